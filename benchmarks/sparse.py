"""Proofs and bounds for sparse graphs on one core, beside HiGHS on the standard linearisation."""

import csv
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import distmaxcut
from benchmarks import peers
from benchmarks.common import COMMAND, GIB, Options, Row, each, random_graph, watched, write_graph
from benchmarks.exact import machine_scale
from distmaxcut.problem import gset
from distmaxcut.problem.graph import Graph, from_edges

SMALL_TORI = "G11", "G12", "G13", "G32", "G33", "G34", "G48", "G49", "G50"
LARGE_TORI = "G57", "G62", "G65", "G66", "G67", "G72", "G77", "G81"
QUICK = "power", "ca-netscience", "imgseg_106025_kernel"
CLOSE = "imgseg_138032", "mannino_k487b", "pegasus_2172", "QPLIB_3506"
BOUNDS = {"G1": 12060, "G14": 3149, "G18": 1090, "G55": 10965, "G70": 9730}
PUBLIC_BOUNDS = {"selby-c16-01": 766, "droplet2048_001": 1720}
FOR_HIGHS, HIGHS_SECONDS = ("G11", "G32", "power", "ca-netscience", "pegasus_2172"), 20


class Found(NamedTuple):
    """A result that `verify` has accepted."""

    cut: float
    bound: float
    gap: float
    seconds: float


def measure(options: Options) -> Iterator[Row]:
    """Each solve includes finding the cut. The targets' seconds are scaled as for dense proofs."""
    scale = machine_scale(options)

    def path(name: str) -> str:
        return name if name in gset.catalogue() else f"{options.instances}/maxcut/{name}.txt.xz"

    def solved(sources: Any, **keywords: Any) -> list[Found]:
        return each(options, [(_solve, source, keywords) for source in sources])

    def proofs(work: str, sources: Any, seconds: float, gap: float = 0.0) -> Row:
        found = solved(sources, gap=gap, time_limit=seconds * scale)
        times = ", ".join(f"{one.seconds:.1f}" + "*" * (one.gap > gap) for one in found)
        return Row(
            work,
            f"{times} s",
            f"{seconds * scale:.0f} s each",
            all(one.gap <= gap for one in found),
        )

    if options.biqmac:
        entries = csv.DictReader(Path(options.biqmac, "optima.csv").read_text().splitlines())
        names = [entry["file"] for entry in entries if entry["file"][:3] in ("t2g", "t3g")]
        yield proofs(", ".join(names), [f"{options.biqmac}/{name}" for name in names], 10)
    (plain,) = solved(["G11"])
    yield Row("G11 with no options", f"{plain.seconds:.1f} s", "proven", plain.gap == 0)
    yield proofs(", ".join(SMALL_TORI), SMALL_TORI, 10)
    yield proofs(", ".join(LARGE_TORI), LARGE_TORI, 60)  # which meets both of their targets
    bounds = BOUNDS | (PUBLIC_BOUNDS if options.instances else {})
    for (name, most), one in zip(
        bounds.items(), solved(map(path, bounds), time_limit=10 * scale), strict=True
    ):
        yield Row(
            f"{name} in 10 s", f"cut {one.cut:g}, bound {one.bound:g}", f"{most}", one.bound <= most
        )
    if options.instances:
        yield proofs(", ".join(QUICK), map(path, QUICK), 10)
        yield proofs(f"{', '.join(CLOSE)}, to a gap of 1e-9", map(path, CLOSE), 120, 1e-9)
        (one,) = solved([path("t_g_200_144")], time_limit=60 * scale)
        yield Row("t_g_200_144 in 60 s", f"a gap of {one.gap:.4%}", "0.05%", one.gap <= 5e-4)
        sources = [path(name) for name in FOR_HIGHS]
        theirs = each(options, [(peers.linearised, source, HIGHS_SECONDS) for source in sources])
        for name, ours, (cut, bound, seconds) in zip(
            FOR_HIGHS, solved(sources, exact=True), theirs, strict=True
        ):
            measured = f"proven in {ours.seconds:.1f} s; HiGHS has {cut:g} to {bound:g}"
            measured += f" after {seconds:.1f} s"
            yield Row(f"{name} against HiGHS", measured)


def measure_growth(_: Options) -> Iterator[Row]:
    """Ten times the vertices, with limits that let the tree start on both."""
    with tempfile.TemporaryDirectory() as folder:
        for kind, make in ("torus", _torus), ("random graph", lambda n: random_graph(n, 2 * n)):
            peaks, late = [], []
            for n, limit in (10_000, 10), (100_000, 40):
                path = write_graph(make(n), Path(folder, "graph.txt"))
                run = watched(
                    *COMMAND, "solve", path, "--time-limit", limit, "--threads", 1, "--json"
                )
                peaks.append(run.own_peak_bytes / GIB)
                late.append(json.loads(run.output)["seconds"] / limit)
            measured = (
                f"{peaks[0]:.2f} to {peaks[1]:.2f} GiB, in at most {max(late):.2f} of the limit"
            )
            met = peaks[1] <= 10 * peaks[0] and max(late) <= 1.05
            yield Row(f"A {kind}, from 10,000 to 100,000 vertices", measured, "× 10, and 1.05", met)


def _torus(n: int) -> Graph:
    grid = np.arange(n).reshape(100, -1)
    heads = np.concatenate([np.roll(grid, 1, axis).ravel() for axis in (0, 1)])
    return from_edges(
        n, np.tile(grid.ravel(), 2), heads, np.random.default_rng(0).choice([-1, 1], 2 * n)
    )


def _solve(source: str, keywords: dict[str, Any]) -> Found:
    found = distmaxcut.solve(source, threads=1, **keywords)
    with tempfile.TemporaryDirectory() as folder:
        found.save(Path(folder, "r.json"))
        verified = distmaxcut.verify(source, Path(folder, "r.json"))
    return Found(verified.objective, verified.bound, verified.gap, found.seconds)
