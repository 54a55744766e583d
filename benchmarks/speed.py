"""The study, the relaxation and k-means, beside cvxpy with SCS and scikit-learn."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

import distmaxcut
from benchmarks.common import COMMAND, GIB, Options, Row, seconds_of, watched
from distmaxcut.bounds.sdp import lowrank
from distmaxcut.bounds.sdp.conic import formulate
from distmaxcut.bounds.sdp.factor import Factor, Momentum
from distmaxcut.bounds.sdp.scaled import ScaledGraph
from distmaxcut.problem import gset
from distmaxcut.problem.graph import Graph
from distmaxcut.rounding import starts
from distmaxcut.rounding.embedding import Embedding
from distmaxcut.rounding.registry import METHODS

NINE = ("G1", "G14", "G22", "G32", "G39", "G55", "G63", "G70", "G81")


def measure(_: Options) -> Iterator[Row]:
    """Compiled code is cached before anything is timed."""
    peer = _scs_seconds(distmaxcut.load("G14"))
    yield Row("The peer: cvxpy with SCS on G14's relaxation, not certified", f"{peer:.1f} s")
    yield from _study(peer)
    distmaxcut.relax("G14"), distmaxcut.relax("G22")
    g14 = _relax_seconds("G14", repeats=9)
    yield Row(
        "G14's relaxation, certified to 1e-4, one core",
        f"{1000 * g14:.0f} ms, {peer / g14:,.0f} times as fast",
        "1,000 times",
        peer / g14 >= 1000,
    )
    every = sum(_relax_seconds(name, repeats=1) for name in gset.catalogue())
    yield Row(
        "All 71 relaxations, certified to 1e-4, one core",
        f"{every:.1f} s, {every / peer:.2f} of the peer's",
        "0.2",
        every <= peer / 5,
    )
    gain = geometric_mean(_momentum_gain(distmaxcut.load(name)) for name in NINE)
    yield Row(
        "Sweeps to within 1e-4 of the optimum on nine graphs, against β = 0",
        f"{gain:.1f} times as fast",
        "5 times",
        gain >= 5,
    )
    ours, theirs = _kmeans_seconds()
    yield Row(
        "`kmeans-nm` with cuts, 50 seeds on G22, against scikit-learn's KMeans without",
        f"{1000 * ours:.0f} ms against {1000 * theirs:.0f} ms, {theirs / ours:.1f} times as fast",
        "5 times",
        theirs / ours >= 5,
    )


def measure_study(_: Options) -> Iterator[Row]:
    """The first rows of `measure` alone."""
    yield from _study(_scs_seconds(distmaxcut.load("G14")))


def measure_precision(_: Options) -> Iterator[Row]:
    """The tightest gap that is promised."""
    found = [distmaxcut.relax(name, gap=1e-7) for name in gset.catalogue()]
    proven = sum(r.gap <= 1e-7 and r.bound_kind == "certified" for r in found)
    yield Row(
        "Relaxations certified to 1e-7",
        f"{proven} of 71",
        "71",
        proven == 71,
    )


def _scs_seconds(graph: Graph) -> float:
    weights = np.zeros((graph.n, graph.n))
    weights[graph.tails, graph.heads] = weights[graph.heads, graph.tails] = graph.weights
    problem = formulate(weights)[0]
    return seconds_of(lambda: problem.solve(solver="SCS", eps=1e-4))


def _relax_seconds(name: str, repeats: int) -> float:
    graphs = [distmaxcut.load(name) for _ in range(repeats)]  # each with nothing cached
    return seconds_of(lambda: distmaxcut.relax(graphs.pop()), repeats)


def _study(peer: float) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        watched(*COMMAND, "run", "--graphs", "G1,G22", "--seeds", 1, "--out", "warm", cwd=folder)
        watched(*COMMAND, "report", "warm", cwd=folder)
        run = watched(*COMMAND, "run", "--graphs", "all", "--workers", 2, cwd=folder)
        report = watched(*COMMAND, "report", cwd=folder)
        lake = Path(folder, "results")
        record = json.loads(next((lake / "runs").iterdir()).read_text())
        trials = (
            distmaxcut.scan(lake).select(pl.sum("seconds_rounding", "seconds_search")).collect()
        )
        relaxations = (
            distmaxcut.scan(lake, "relaxations").select(pl.sum("seconds")).collect().item()
        )
    share = run.seconds / peer
    yield Row(
        "The whole default study on 2 cores, Ray's start included",
        f"{run.seconds:.1f} s, {share:.2f} of the peer's",
        "0.4",
        share <= 0.4,
    )
    yield Row(
        "Its largest process",
        f"{run.largest_peak_bytes / GIB:.2f} GiB",
        "2 GiB",
        run.largest_peak_bytes <= 2 * GIB,
    )
    rounding, walk = trials.row(0)
    phases = {
        "relaxations": relaxations,
        "roundings": rounding,
        "walks": walk,
        "recounts and Parquet": record["worker_cpu_seconds"] - relaxations - rounding - walk,
        "Ray's start": 2 * record["ray_start_seconds"],
        "imports, plan and summary": 2 * (run.seconds - record["seconds"]),
    }
    phases["worker start-up, driver, scheduling and shutdown"] = 2 * run.seconds - sum(
        phases.values()
    )
    yield Row(
        "Its core-seconds by phase",
        ", ".join(f"{name} {seconds / run.seconds / 2:.0%}" for name, seconds in phases.items()),
    )
    share = report.seconds / run.seconds
    yield Row("Its report", f"{report.seconds:.1f} s, {share:.2f} of the run", "0.25", share < 0.25)


def _momentum_gain(graph: Graph) -> float:
    """The optimum is taken from a much tighter solve. The sweeps are counted, then timed."""
    goal = distmaxcut.relax(graph, gap=1e-6).upper_bound * (1 - 1e-4)
    scaled = ScaledGraph(graph)

    def run(adaptive: bool, is_done: Callable[[Factor, int], bool]) -> tuple[int, float]:
        factor = Factor(scaled.layout, scaled.strengths, lowrank.first_rank(graph))
        momentum, count, started = Momentum(), 0, time.perf_counter()
        while not is_done(factor, count):
            momentum.observe(factor.sweep(momentum.beta if adaptive else 0.0))
            count += 1
        return count, time.perf_counter() - started

    def reaches_goal(factor: Factor, count: int) -> bool:
        return count % (1 + count // 100) == 0 and scaled.assess(factor.vectors).value >= goal

    def seconds(adaptive: bool, sweeps: int) -> float:
        return run(adaptive, lambda _, count: count == sweeps)[1]

    with threadpool_limits(1):
        plain, ours = (run(adaptive, reaches_goal)[0] for adaptive in (False, True))
        return float(np.median([seconds(False, plain) / seconds(True, ours) for _ in range(5)]))


def _kmeans_seconds() -> tuple[float, float]:
    from sklearn.cluster import KMeans

    graph = distmaxcut.load("G22")
    embedding = Embedding(graph, distmaxcut.relax(graph).vectors)
    vectors = embedding.vectors.copy()

    def ours() -> None:
        for seed in range(50):
            METHODS["kmeans-nm"].round(embedding, np.random.default_rng(seed))

    def theirs() -> None:
        for seed in range(50):
            start = starts.opposite_directions(embedding, np.random.default_rng(seed))
            KMeans(2, init=start, n_init=1).fit(vectors)

    with threadpool_limits(1):
        pairs = [(seconds_of(ours), seconds_of(theirs)) for _ in range(9)]
    our_seconds, their_seconds = np.median(pairs, axis=0)
    return our_seconds, their_seconds
