"""Cut quality on one core: beside dwave-samplers' annealer, and against the records."""

import math
import subprocess
import sys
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


def measure_against_release(options: Options) -> Iterator[Row]:
    """The same twelve graphs for 1 s each, with six seeds."""
    work = "Shortfall on twelve G-set graphs at 1 s, against an earlier release"
    if options.release is None:
        yield Row(work, "not measured: give --release FOLDER")
        return
    folders = Path(distmaxcut.__file__).parent.parent, options.release
    tasks = [(_in_folder, folder, seed) for seed in range(6) for folder in folders]
    ours, theirs = np.reshape(each(options, tasks), (-1, 2)).mean(axis=0)
    yield Row(work, f"{ours:.0f} against {theirs:.0f}", "no higher", bool(ours <= theirs))


def _in_folder(folder: Path, seed: int) -> float:
    cuts = f"distmaxcut.solve(name, 1, {seed}, 1, False).cut for name in {TWELVE}"
    script = f"import distmaxcut; print(sum({cuts}))"
    total = float(subprocess.check_output([sys.executable, "-c", script], cwd=folder))
    return sum(gset.catalogue()[name].best_known for name in TWELVE) - total


def measure_records(options: Options) -> Iterator[Row]:
    """How often the best-known cut is reached."""
    records = {name: entry.best_known for name, entry in gset.catalogue().items()}
    found = each(options, [(_until_reached, name, 60) for name in records])
    missed = [
        f"{name} by {records[name] - cut:.0f}"
        for name, cut in zip(records, found, strict=True)
        if cut < records[name]
    ]
    measured = f"{71 - len(missed)} of 71; missed: {', '.join(missed) or 'none'}"
    yield Row("Best-known cuts reached in 60 s each, one seed", measured, "68", len(missed) <= 3)


def measure_gset(options: Options) -> Iterator[Row]:
    """Write gset.md: all 71 graphs, with the bound, on one core."""
    lines = [
        "| Graph | n | Cut | Best known | Short by | Bound | Proven | Seconds |",
        "|---|--:|--:|--:|--:|--:|---|--:|",
    ]
    found = each(options, [(_with_bound, name) for name in gset.catalogue()])
    shortfalls = []
    for entry, (cut, bound, kind, seconds) in zip(gset.catalogue().values(), found, strict=True):
        shortfalls.append(entry.best_known - cut)
        shown = f"{math.floor(bound)}" + ("" if kind == "certified" else f" ({kind})")
        shown += " | yes" if math.floor(bound) == cut else " |"
        counts = map(int, (entry.n, cut, entry.best_known, shortfalls[-1]))
        lines.append(f"| {entry.name} | {' | '.join(map(str, counts))} | {shown} | {seconds:.1f} |")
    Path("gset.md").write_text("\n".join([*lines, ""]))
    reached = sum(short <= 0 for short in shortfalls)
    measured = f"the best known on {reached}, {sum(shortfalls):.0f} short in all"
    yield Row("All 71 graphs with the bound, 10 s each (written to gset.md)", measured)


def _solve(
    source: str, seconds: float, seed: int, bound: bool, target: float | None = None
) -> distmaxcut.Solution:
    solution = distmaxcut.solve(source, seconds, seed, threads=1, bound=bound, target=target)
    if source in gset.catalogue() and solution.cut > gset.catalogue()[source].best_known:
        solution.save(f"record-{source}-{solution.cut:.0f}.json")
    return solution


def _ours(source: str, seconds: float, seed: int) -> tuple[float, float]:
    solution = _solve(source, seconds, seed, bound=False)
    return solution.cut, solution.seconds


def _until_reached(name: str, seconds: float) -> float:
    """The target only ends the solve; the search does not see it."""
    return _solve(name, seconds, 0, False, gset.catalogue()[name].best_known).cut


def _with_bound(name: str) -> tuple[Any, ...]:
    solution = _solve(name, 10, 0, bound=True)
    return solution.cut, solution.upper_bound, str(solution.bound_kind), solution.seconds


def _peer(name: str, seconds: float, seed: int) -> tuple[float, float]:
    """One read, with β from 1 / (0.9 √mean degree) to 5."""
    graph = distmaxcut.load(name)
    betas = 1 / (0.9 * math.sqrt(2 * graph.m / graph.n)), 5
    sides, taken = peers.anneal(peers.spin_model(graph), seconds, seed, beta_range=betas)
    return graph.cut_value(sides), taken
