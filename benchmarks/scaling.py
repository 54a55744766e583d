"""More workers, more seeds, and the driver's ceiling."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import distmaxcut
from benchmarks.common import COMMAND, Options, Row, Usage, watched
from distmaxcut.runtime.embedded import embedded_ray

_HEAVY = (
    "--graphs",
    "G1-G5",
    "--methods",
    "kmeans-nm",
    "--local-search",
    "anneal",
    "--seeds",
    4000,
)


def measure(_: Options) -> Iterator[Row]:
    """Whole commands, Ray's start included."""
    _run("--graphs", "G1,G22", "--seeds", 1, "--local-search", "walk,anneal")
    one, two = (_run(*_HEAVY, "--workers", workers).seconds for workers in (1, 2))
    yield Row(
        "20,000 annealing trials: two workers against one",
        f"{two:.0f} s against {one:.0f} s, {one / two:.2f} times as fast",
        "1.8 times",
        one / two >= 1.8,
    )
    usual, tenfold = (_run("--graphs", "all", "--seeds", seeds) for seeds in (50, 500))
    time_growth, memory_growth = (
        tenfold.seconds / usual.seconds,
        tenfold.own_peak_bytes / usual.own_peak_bytes,
    )
    yield Row("500 seeds against 50: time", f"× {time_growth:.1f}", "× 10", time_growth <= 10)
    yield Row(
        "500 seeds against 50: the driver's memory",
        f"× {memory_growth:.2f}, to {tenfold.own_peak_bytes >> 20} MiB",
        "× 1.5",
        memory_growth <= 1.5,
    )
    yield _ceiling()


def _run(*arguments: object) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        return watched(*COMMAND, "run", *arguments, cwd=folder)


def _ceiling() -> Row:
    """The driver is one thread, so it saturates when its CPU time equals the time that passes."""
    with tempfile.TemporaryDirectory() as folder, embedded_ray(2):
        graphs = "G22,G32,G35,G55,G57,G58"
        distmaxcut.run(graphs, folder, seeds=1)
        started = time.process_time()
        trials = distmaxcut.run(graphs, folder, seeds=300).computed
        driver = time.process_time() - started
        workers = json.loads(max(Path(folder, "runs").iterdir()).read_text())["worker_cpu_seconds"]
    return Row(
        "The driver's ceiling, from its CPU time",
        f"{trials / driver:,.0f} trials a second, the work of {workers / driver:.0f} cores",
    )
