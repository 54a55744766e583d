"""More workers, more seeds, and the driver's limit."""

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


def _run(*arguments: object) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        return watched(*COMMAND, "run", *arguments, cwd=folder)


def measure_driver(_: Options) -> Iterator[Row]:
    """The driver saturates when its CPU time equals the time that passes.

    That time includes the run's start and Ray's idling, which do not grow with the cores. So the
    figure is a lower limit, and is lower still for a short run, whose batches are short too.
    """
    graphs = "G22,G32,G35,G55,G57,G58"
    with embedded_ray(2):
        for seeds, target in ((300, None), (10_000, 250)):
            with tempfile.TemporaryDirectory() as folder:
                distmaxcut.run(graphs, folder, seeds=1)
                started = time.process_time()
                trials = distmaxcut.run(graphs, folder, seeds=seeds).computed
                driver = time.process_time() - started
                record = json.loads(max(Path(folder, "runs").iterdir()).read_text())
            workers = record["worker_cpu_seconds"]
            yield Row(
                f"The driver's limit, from its CPU time in a run of {workers:.0f} core-seconds",
                f"{trials / driver:,.0f} trials a second, the work of {workers / driver:.0f} cores",
                f"{target} cores" if target else "",
                workers / driver >= target if target else None,
            )
