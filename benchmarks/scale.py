"""Large graphs: a million vertices, dense weights, hubs, and growth with size."""

import json
import math
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import distmaxcut
from benchmarks.common import (
    COMMAND,
    GIB,
    Options,
    Row,
    random_graph,
    seconds_of,
    watched,
    write_graph,
)
from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.sdp.factor import Factor
from distmaxcut.kernels.layout import sweep_layout
from distmaxcut.kernels.parallel import ALONE, Helpers, helped
from distmaxcut.presolve.graph import integer_model
from distmaxcut.presolve.reduce import reduce
from distmaxcut.problem.graph import Graph, adjacency_of, from_edges, strengths
from distmaxcut.search.anneal import Annealer
from distmaxcut.search.budget import Budget


def measure(_: Options) -> Iterator[Row]:
    """Whole commands. `seconds` is the solve's own, which leaves out start-up and reading."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph")
        for name, graph in (
            ("random graph of 10⁶ vertices and 3 × 10⁶ edges", random_graph(10**6, 3 * 10**6)),
            ("1000 × 1000 ±1 torus", _torus(1000)),
        ):
            found, usage = _solve(write_graph(graph, path), "--time-limit", 120)
            # Any vectors' value is below the optimum, so this overstates the bound's distance.
            excess = found["upper_bound"] / distmaxcut.relax(graph, gap=1, time_limit=20).value - 1
            met = found["seconds"] <= 132 and usage <= 4 * GIB and excess <= 0.01
            measured = f"{_described(found, usage)}, within {excess:.2%} of the relaxation"
            yield Row(f"A {name}, `--time-limit 120`", measured, "132 s, 4 GiB, 1%", met)
        upper = np.triu(np.random.default_rng(0).normal(size=(5000, 5000)), 1)
        np.save(path.with_suffix(".npy"), upper + upper.T)
        yield Row(
            "A complete graph of 5,000 vertices, real weights, no options",
            _described(*_solve(path.with_suffix(".npy"))),
        )
        hubs = random_graph(100_000, 500_000, skew=2.6)
        degree = int(np.bincount(hubs.tails).max())
        yield Row(
            f"A power-law graph of 100,000 vertices (degree up to {degree:,}), no options",
            _described(*_solve(write_graph(hubs, path))),
        )


def measure_growth(_: Options) -> Iterator[Row]:
    """Random graphs of mean degree 6, at one rank. The exponent is 1 for linear growth."""
    for name, prepare in (("relaxation", _relaxation_sweep), ("search", _search_sweep)):
        prepare(random_graph(1000, 3000))()
        found = []
        for n in (20_000, 200_000):
            graph = random_graph(n, 3 * n)
            tracemalloc.start()
            sweep = prepare(graph)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            found.append((seconds_of(sweep, 31), peak))
        (small, _), (large, _) = found
        time_growth, memory_growth = np.divide(found[1], found[0])
        measured = f"{1000 * small:.2f} to {1000 * large:.1f} ms: "
        measured += (
            f"time ∝ n^{math.log10(time_growth):.2f}, memory ∝ n^{math.log10(memory_growth):.2f}"
        )
        yield Row(
            f"A sweep of the {name}, from 20,000 to 200,000 vertices",
            measured,
            "n^1.25",
            bool(max(time_growth, memory_growth) <= 10**1.25),
        )


def measure_sweeps(_: Options) -> Iterator[Row]:
    """The relaxation's sweep at rank 16: on two threads, and once it has left the cache."""
    small, large = random_graph(20_000, 60_000), random_graph(200_000, 600_000)
    one = seconds_of(_relaxation_sweep(large), 101)
    with helped(2) as helpers:
        faster = one / seconds_of(_relaxation_sweep(large, helpers), 101)
    name = "A sweep of 200,000 vertices, two threads against one"
    yield Row(name, f"{faster:.2f} times as fast", "1.7", faster >= 1.7)
    dearer = one / seconds_of(_relaxation_sweep(small), 101) / 10
    name = "An edge at 200,000 vertices against 20,000"
    yield Row(name, f"{dearer:.2f} times as dear", "1.4", dearer <= 1.4)


def measure_huge(_: Options) -> Iterator[Row]:
    """One whole command, reading included. It needs 16 GiB."""
    graph = random_graph(10**7, 3 * 10**7)
    with tempfile.TemporaryDirectory() as folder:
        path, started = write_graph(graph, Path(folder, "graph")), time.monotonic()
        found, usage = _solve(path, "--time-limit", 480)
    seconds = time.monotonic() - started
    excess = found["upper_bound"] / distmaxcut.relax(graph, gap=1, time_limit=100).value - 1
    yield Row(
        "A random graph of 10⁷ vertices and 3 × 10⁷ edges, `--time-limit 480`",
        f"{_described(found, usage)}, within {excess:.2%} of the relaxation; {seconds:.0f} s",
        "600 s, 16 GiB, 1.5%",
        seconds <= 600 and usage <= 16 * GIB and excess <= 0.015,
    )


def _solve(path: Path, *options: object) -> tuple[dict[str, Any], int]:
    usage = watched(*COMMAND, "solve", path, "--json", *options)
    return json.loads(usage.output), usage.own_peak_bytes


def _described(found: dict[str, Any], peak: int) -> str:
    bound = f"{found['bound_kind']} bound {found['upper_bound']:,.0f}"
    return f"{found['seconds']:.1f} s, {peak / GIB:.1f} GiB, cut {found['cut']:,.0f}, {bound}"


def _torus(side: int) -> Graph:
    cells = np.arange(side * side).reshape(side, side)
    heads = np.concatenate([np.roll(cells, 1, axis).ravel() for axis in (0, 1)])
    return from_edges(
        cells.size,
        np.tile(cells.ravel(), 2),
        heads,
        np.random.default_rng(0).choice([-1, 1], len(heads)),
    )


def _relaxation_sweep(graph: Graph, helpers: Helpers = ALONE) -> Callable[[], object]:
    layout = sweep_layout(adjacency_of(graph))
    factor = Factor(layout, strengths(layout.adjacency), rank=16, helpers=helpers)
    return lambda: factor.sweep(0.8)


def _search_sweep(graph: Graph) -> Callable[[], object]:
    annealer, rng = (
        Annealer(reduce(integer_model(graph)[0], Deadline()).core),
        np.random.default_rng(0),
    )
    replicas, budget = annealer.random_replicas(rng), Budget(Deadline(), 1)
    return lambda: annealer.quench(replicas, budget, rng, sweeps=1)
