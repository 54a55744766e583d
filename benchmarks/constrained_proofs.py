"""Proofs under constraints on one core, beside the C sketch built and run here."""

import csv
import json
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint

import distmaxcut
from benchmarks.common import COMMAND, GIB, Options, Row, watched
from benchmarks.exact import build
from benchmarks.models import lattice_with_conflicts
from distmaxcut.presolve.whole_rows import whole_rows
from distmaxcut.problem.maxcut import problem_of

LIMIT, SKETCH_LIMIT, LEAST_PROVEN = 60, 20, 26
SECONDS = {"jeu_200_50_2": 30, "nug12": 30}
FOR_THREADS = "jeu_200_50_2"
_DECIMALS = 1e6  # the sketch takes whole numbers only


class Proof(NamedTuple):
    """`checking` is without the reading of the problem, as `seconds` is."""

    is_verified: bool
    seconds: float
    checking: float
    objective: float | None


def measure(options: Options) -> Iterator[Row]:
    """Our times include finding the answer and keeping the proof; the sketch is told the value."""
    if options.models is None:
        yield Row("Proofs", "not measured: give --models FOLDER")
        return
    index = list(csv.DictReader(Path(options.models, "index.csv").read_text().splitlines()))
    paths = {entry["name"]: Path(options.models, entry["file"]) for entry in index}
    sketched = [one["name"] for one in index if one["sketch_seconds"] not in ("", "-")]
    published = [
        one["name"] for one in index if one["family"] == "qplib-binary" and one["peer_seconds"]
    ]
    names = list(dict.fromkeys([*published, *sketched, *SECONDS]))
    pool = ProcessPoolExecutor(options.jobs, get_context("spawn"))
    with pool, tempfile.TemporaryDirectory() as scratch:
        ours = dict(zip(names, pool.map(_prove, map(paths.get, names)), strict=True))
        timed = partial(_sketch_seconds, build(options.row_sketch, scratch))
        given = [paths[name] for name in sketched], [ours[name].objective for name in sketched]
        peer = dict(zip(sketched, pool.map(timed, *given), strict=True))
    total, theirs = sum(ours[name].seconds for name in sketched), sum(peer.values())
    measured = f"{total:.1f} s against the sketch's {theirs:.1f} s: {total / theirs:.2f}"
    is_met = total < theirs and all(ours[name].is_verified for name in sketched)
    yield Row(f"{len(sketched)} models that the sketch proves", measured, "1", is_met)
    missed = [name for name in published if not ours[name].is_verified]
    proven = len(published) - len(missed)
    measured = f"{proven} of {len(published)}; not {', '.join(missed)}"
    yield Row(
        f"QPLIB models proven in {LIMIT} s", measured, str(LEAST_PROVEN), proven >= LEAST_PROVEN
    )
    for name, proof in ours.items():
        measured = f"{proof.seconds:.2f} s" if proof.is_verified else "not proven"
        measured += f", the sketch {peer[name]:.2f} s" if name in peer else ""
        most = SECONDS.get(name)
        is_met = proof.is_verified and proof.seconds <= (most or 0)
        yield Row(name, measured, *((f"{most} s", is_met) if most else ()))
    long = [one for one in ours.values() if one.seconds > 1 and one.is_verified]
    share = max(one.checking / one.seconds for one in long)
    work = "`verify` against the solve, on proofs of over a second"
    yield Row(work, f"at most {share:.2f}", "0.25", share < 0.25)
    yield from _bisections()
    yield _sparse()
    yield from _threads_and_memory(paths[FOR_THREADS])


def _prove(source: Any, **options: Any) -> Proof:
    graph = distmaxcut.load(source)
    found = distmaxcut.solve(graph, threads=1, exact=True, time_limit=LIMIT, **options)
    if not found.optimal:
        return Proof(False, found.seconds, 0.0, found.objective)
    with tempfile.TemporaryDirectory() as scratch:
        found.save(saved := Path(scratch, "r.json"))
        started = time.perf_counter()
        is_verified = distmaxcut.verify(graph, saved, **options).optimal
    return Proof(is_verified, found.seconds, time.perf_counter() - started, found.objective)


def _sketch_seconds(sketch: Path, path: Path, optimum: float) -> float:
    """It gets our whole rows, and so the limits on counts of items. It is cut off if it is slow."""
    problem = problem_of(distmaxcut.load(path))
    (tails, heads, values), rows = problem.model.terms, whole_rows(problem)[0]
    scale = problem.direction * (1 if problem.is_whole else _DECIMALS)
    terms = [
        f"{i + 1} {j + 1} {round(scale * q)}" for i, j, q in zip(tails, heads, values, strict=True)
    ]
    lines = []
    for r, (lower, upper) in enumerate(zip(rows.lower, rows.upper, strict=True)):
        vertices, numbers = (one[rows.starts[r] : rows.starts[r + 1]] for one in rows[1:3])
        for sign, limit in ((1, upper), (-1, -lower))[: 1 + (lower < upper)]:
            if lower == upper or np.maximum(sign * numbers, 0).sum() > limit:
                entries = " ".join(
                    f"{v + 1} {sign * a}" for v, a in zip(vertices, numbers, strict=True)
                )
                lines.append(f"{int(lower < upper)} {limit} {len(numbers)} {entries}")
    given = sketch.with_name(f"{path.name}.txt")
    given.write_text(
        "\n".join([f"{len(problem.labels)} {len(terms)} {len(lines)}", *terms, *lines])
    )
    rounding = 0 if problem.is_whole else len(terms) ** 0.5
    value = str(round(scale * (optimum - problem.model.offset) + rounding))
    try:
        done = subprocess.run(
            [sketch, given, value], capture_output=True, text=True, timeout=SKETCH_LIMIT
        )
    except subprocess.TimeoutExpired:
        return SKETCH_LIMIT
    return float(re.findall(r"([\d.]+) s", done.stdout)[0])


def _bisections() -> Iterator[Row]:
    for density in 0.1, 0.5:
        draws = (np.random.default_rng(seed).random((100, 100)) for seed in range(3))
        uppers = (np.triu(draw < density, 1).astype(float) for draw in draws)
        proofs = [_prove(upper + upper.T, balanced=True, minimize=True) for upper in uppers]
        measured = ", ".join(f"{proof.seconds:.2f} s" for proof in proofs)
        is_met = all(proof.is_verified and proof.seconds <= 3 for proof in proofs)
        yield Row(
            f"Lightest bisections of 100 vertices at density {density}", measured, "3 s", is_met
        )


def _sparse() -> Row:
    model = lattice_with_conflicts(side=120)
    rows = LinearConstraint(model.A, model.lower, model.upper)
    proof = _prove(distmaxcut.load(model.Q, "qubo-matrix"), constraints=rows)
    work = f"A torus of {model.Q.shape[0]:,} variables with {len(model.upper):,} conflicts"
    return Row(work, f"{proof.seconds:.2f} s" if proof.is_verified else "not proven")


def _threads_and_memory(path: Path) -> Iterator[Row]:
    runs = [watched(*COMMAND, "solve", path, "--exact", "--threads", k, "--json") for k in (1, 2)]
    one, two = (json.loads(run.output)["seconds"] for run in runs)
    measured = f"{two:.1f} s against {one:.1f} s, {one / two:.2f} times as fast"
    yield Row(f"{FOR_THREADS}: two threads against one", measured, "1.7 times", one / two >= 1.7)
    peak = max(run.own_peak_bytes for run in runs) / GIB
    yield Row("Its memory", f"{peak:.2f} GiB", "1 GiB", peak < 1)
