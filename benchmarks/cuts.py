"""Cut quality on one core: beside dwave-samplers' annealer, and against the records."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import distmaxcut
from benchmarks import peers
from benchmarks.common import Options, Row, each
from distmaxcut.problem import gset

TWELVE = ("G1", "G14", "G22", "G32", "G35", "G39", "G55", "G58", "G63", "G67", "G70", "G81")
SEEDS = (0, 1, 2)


def measure_against_peer(options: Options) -> Iterator[Row]:
    """Total shortfall from the best known, as a mean over three seeds, with no bound."""
    solvers = [(_peer, 10), (_ours, 1), (_ours, 10)]
    tasks = [
        (solver, name, seconds, seed)
        for seed in SEEDS
        for name in TWELVE
        for solver, seconds in solvers
    ]
    found = np.array(each(options, tasks)).reshape(len(SEEDS), len(TWELVE), len(solvers), 2)
    records = np.array([gset.catalogue()[name].best_known for name in TWELVE])
    peer, quick, long = (records[:, None] - found[..., 0]).sum(axis=1).mean(axis=0)
    yield Row(
        "Shortfall on twelve G-set graphs: dwave-samplers, 10 s each",
        f"{peer:.0f}, in {found[:, :, 0, 1].mean():.1f} s each",
    )
    yield Row(
        "The same, `solve` for 1 s each",
        f"{quick:.0f}, {quick / peer:.2f} of the peer's",
        "0.5",
        bool(quick <= peer / 2),
    )
    yield Row(
        "The same, `solve` for 10 s each",
        f"{long:.0f}, {long / peer:.2f} of the peer's",
        "0.25",
        bool(long <= peer / 4),
    )


def measure_records(options: Options) -> Iterator[Row]:
    """How often the best-known or the proven cut is reached."""
    names = [f"G{number}" for number in range(1, 55)]
    found = each(options, [(_ours, name, 10, 0) for name in names])
    missed = [
        name
        for name, (cut, _) in zip(names, found, strict=True)
        if cut < gset.catalogue()[name].best_known
    ]
    measured = f"{54 - len(missed)} of 54 (not {', '.join(missed) or 'one missed'})"
    yield Row(
        "Best-known cuts reached on G1–G54, 10 s each, one seed", measured, "45", len(missed) <= 9
    )
    work = "Biq Mac optima reached with each of three seeds, 2 s each"
    if options.biqmac is None:
        yield Row(work, "not measured: give --biqmac FOLDER")
        return
    optima = list(csv.DictReader(Path(options.biqmac, "optima.csv").read_text().splitlines()))
    found = each(
        options,
        [
            (_ours, str(Path(options.biqmac, row["file"])), 2, seed)
            for row in optima
            for seed in SEEDS
        ],
    )
    worst = np.array(found)[:, 0].reshape(len(optima), -1).min(axis=1)
    reached = sum(
        cut == int(row["optimum"]) for cut, row in zip(worst.tolist(), optima, strict=True)
    )
    yield Row(work, f"{reached} of {len(optima)}", "all", reached == len(optima))


def measure_gset(options: Options) -> Iterator[Row]:
    """Write gset.md: all 71 graphs, with the bound, on one core."""
    lines = [
        "| Graph | n | Cut | Best known | Short by | Bound | Seconds |",
        "|---|--:|--:|--:|--:|--:|--:|",
    ]
    found = each(options, [(_with_bound, name) for name in gset.catalogue()])
    shortfalls = []
    for entry, (cut, bound, kind, seconds) in zip(gset.catalogue().values(), found, strict=True):
        shortfalls.append(entry.best_known - cut)
        shown = f"{math.ceil(bound * 10) / 10:.1f}" + ("" if kind == "certified" else f" ({kind})")
        counts = map(int, (entry.n, cut, entry.best_known, shortfalls[-1]))
        lines.append(f"| {entry.name} | {' | '.join(map(str, counts))} | {shown} | {seconds:.1f} |")
    Path("gset.md").write_text("\n".join([*lines, ""]))
    reached = sum(short <= 0 for short in shortfalls)
    measured = f"the best known on {reached}, {sum(shortfalls):.0f} short in all"
    yield Row("All 71 graphs with the bound, 5 s each (written to gset.md)", measured)


def _solve(source: str, seconds: float, seed: int, bound: bool) -> distmaxcut.Solution:
    solution = distmaxcut.solve(source, seconds, seed, threads=1, bound=bound)
    if source in gset.catalogue() and solution.cut > gset.catalogue()[source].best_known:
        solution.save(f"record-{source}-{solution.cut:.0f}.json")
    return solution


def _ours(source: str, seconds: float, seed: int) -> tuple[float, float]:
    solution = _solve(source, seconds, seed, bound=False)
    return solution.cut, solution.seconds


def _with_bound(name: str) -> tuple[Any, ...]:
    solution = _solve(name, 5, 0, bound=True)
    return solution.cut, solution.upper_bound, str(solution.bound_kind), solution.seconds


def _peer(name: str, seconds: float, seed: int) -> tuple[float, float]:
    """One read, with β from 1 / (0.9 √mean degree) to 5."""
    graph = distmaxcut.load(name)
    betas = 1 / (0.9 * math.sqrt(2 * graph.m / graph.n)), 5
    sides, taken = peers.anneal(peers.spin_model(graph), seconds, seed, beta_range=betas)
    return graph.cut_value(sides), taken
