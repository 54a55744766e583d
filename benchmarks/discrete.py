"""Integers, polynomials and more than two parts, on one core."""

import csv
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import distmaxcut
from benchmarks.common import Options, Row, each
from distmaxcut.problem.maxcut import problem_of

SECONDS, PROVING_SECONDS, LARGEST_PROVEN = 10, 60, 30
THREE_PARTS = {"G1": 15165, "G22": 17169, "G43": 8573, "G55": 12437, "G81": 16510}  # published
_WITHIN, _ROUNDING = 0.003, 1e-6


def measure_integers(options: Options) -> Iterator[Row]:
    """The small ones are proven, and the others stop at their reference."""
    for entry, path in _entries(options, "integer"):
        is_small, reference = entry["family"] == "minlplib-integer", float(entry["reference"])
        limits = {"exact": True} if is_small else {"target": reference + _ROUNDING}
        value, seconds, is_proven = _solved(distmaxcut.load(path), time_limit=SECONDS, **limits)
        is_met = value <= reference + _ROUNDING and (not is_small or (is_proven and seconds <= 1))
        measured = f"{value:.7g} in {seconds:.2f} s" + ", proven" * is_proven
        yield Row(entry["name"], measured, f"{reference:g}" + ", proven in 1 s" * is_small, is_met)


def measure_polynomials(options: Options) -> Iterator[Row]:
    """Beside dimod's `make_quadratic` with dwave-samplers' annealer."""
    entries = [*_entries(options, "autocorr")]
    ours = each(options, [(_polynomial, path, float(one["reference"])) for one, path in entries])
    theirs = each(options, [(_annealed, path) for _, path in entries])
    for (entry, _), (value, seconds, proof), peer in zip(entries, ours, theirs, strict=True):
        measured = f"{value:g} in {seconds:.2f} s; the annealer {peer:g}"
        is_met = value <= min(float(entry["reference"]), peer)
        if proof:
            measured += f"; proven in {proof[1]:.2f} s" if proof[2] else "; not proven"
        yield Row(entry["name"], measured, entry["reference"], is_met and (not proof or proof[2]))


def measure_parts(options: Options) -> Iterator[Row]:
    """Max-3-Cut, with the bound."""
    found = each(options, [(_three_parts, name) for name in THREE_PARTS])
    for (name, best), (cut, bound) in zip(THREE_PARTS.items(), found, strict=True):
        measured = f"{cut:g}, {1 - cut / best:.2%} short; bound {bound:.1f}"
        yield Row(name, measured, f"within {_WITHIN:.1%} of {best}", cut >= (1 - _WITHIN) * best)
    for density in 0.2, 0.5:
        draws = (np.random.default_rng(seed).random((40, 40)) for seed in range(3))
        graphs = (
            distmaxcut.load(np.argwhere(np.triu(draw < density, 1)), "edgelist") for draw in draws
        )
        proofs = [_solved(graph, parts=3, exact=True, time_limit=SECONDS) for graph in graphs]
        measured = ", ".join(
            f"{seconds:.2f} s" if is_proven else "not proven" for _, seconds, is_proven in proofs
        )
        work = f"Proofs for 40 vertices at density {density}"
        yield Row(work, measured, f"{SECONDS} s", all(proof[2] for proof in proofs))


def _entries(options: Options, family: str) -> Iterator[tuple[dict[str, str], Path]]:
    if options.models is None:
        raise SystemExit("this group needs --models FOLDER")
    index = csv.DictReader(Path(options.models, "index.csv").read_text().splitlines())
    return ((one, Path(options.models, one["file"])) for one in index if family in one["family"])


def _solved(graph: Any, **options: Any) -> tuple[float, float, bool]:
    """The value, the seconds, and whether `verify` confirms an optimum."""
    found = distmaxcut.solve(graph, threads=1, **options)
    with tempfile.TemporaryDirectory() as scratch:
        found.save(saved := Path(scratch, "r.json"))
        is_proven = distmaxcut.verify(graph, saved, parts=options.get("parts")).optimal
    return found.objective, found.seconds, is_proven


def _polynomial(path: Path, reference: float) -> tuple[float, float, Any]:
    graph = distmaxcut.load(path, "polynomial")
    value, seconds, _ = _solved(graph, time_limit=SECONDS, target=reference)
    is_small = len(problem_of(graph).labels) <= LARGEST_PROVEN
    return value, seconds, is_small and _solved(graph, exact=True, time_limit=PROVING_SECONDS)


def _annealed(path: Path) -> float:
    """The best true value of its reads, whether or not they keep the products."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    model = problem_of(distmaxcut.load(path, "polynomial")).model
    n, values = len(model.labels), model.coefficients.tolist()
    keys = [tuple(k for k in line if k < n) for line in model.factors.tolist()]
    polynomial = dimod.BinaryPolynomial([*zip(keys, values, strict=True)], "BINARY")
    reduced, reads = dimod.make_quadratic(polynomial, 2 * max(map(abs, values)), "BINARY"), []
    end = time.perf_counter() + SECONDS
    while time.perf_counter() < end:
        samples = SimulatedAnnealingSampler().sample(reduced, num_reads=10, seed=len(reads))
        reads.append(samples.record.sample[:, [*map(samples.variables.index, range(n))]])
    return float(min(map(model.value, np.unique(np.vstack(reads), axis=0))))


def _three_parts(name: str) -> tuple[float, float]:
    found = distmaxcut.solve(name, SECONDS, threads=1, parts=3)
    return found.cut, found.upper_bound
