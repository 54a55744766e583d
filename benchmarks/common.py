"""Rows, clocks, and commands whose memory is watched."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import psutil

import distmaxcut
from distmaxcut.problem.graph import Graph, canonical_text, from_edges

COMMAND = [sys.executable, "-m", "distmaxcut"]
GIB = 1 << 30


class Options(NamedTuple):
    """From the command line."""

    jobs: int
    biqmac: str | None
    instances: str | None
    sketch: str
    row_sketch: str
    narrow_sketch: str
    release: str | None
    models: str | None
    parameters: list[str]


class Row(NamedTuple):
    """One measurement. `met` is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


class Usage(NamedTuple):
    """What a command took."""

    seconds: float
    own_peak_bytes: int
    largest_peak_bytes: int  # of any of its processes
    output: str


def seconds_of(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def each(options: Options, tasks: Iterable[tuple[Any, ...]]) -> list[Any]:
    """The results of (function, arguments…), `jobs` at a time."""
    return [future.result() for future in [_pool(options.jobs).submit(*task) for task in tasks]]


def contest(
    options: Options, graphs: Any, solvers: Any, time_limit: Any, seeds: int
) -> pl.DataFrame:
    """The rows of `run --solvers`. A cut that passes a record is saved with its partition."""
    with tempfile.TemporaryDirectory() as lake:
        distmaxcut.run(
            graphs, lake, solvers=solvers, time_limit=time_limit, seeds=seeds, workers=options.jobs
        )
        rows = distmaxcut.scan(lake, "solves").collect()
    for row in rows.filter(pl.col("cut") > pl.col("best_known")).iter_rows(named=True):
        np.savetxt(f"record-{row['graph']}-{row['cut']:.0f}.txt", row["values"], "%d")
    return rows


def medians(rows: pl.DataFrame) -> dict[str, dict[str, float]]:
    """Of the objective over the seeds, by graph and solver."""
    table: dict[str, dict[str, float]] = {}
    for graph, solver, value in rows.group_by("graph", "solver").agg(pl.median("objective")).rows():
        table.setdefault(graph, {})[solver] = value
    return table


@cache
def _pool(jobs: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(jobs, get_context("spawn"))


def watched(*command: Any, **options: Any) -> Usage:
    """Run a command to its end."""
    own = largest = 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=errors, **options)
        while True:
            with suppress(psutil.Error):
                own = max(own, _peak(process))
                largest = max(largest, own, *map(_peak, process.children(recursive=True)))
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.25)
                break
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            raise subprocess.SubprocessError(errors.read())
        return Usage(seconds, own, largest, output.read())


def _peak(process: psutil.Process) -> int:
    """Linux keeps the high-water mark; elsewhere the samples have to do."""
    with suppress(OSError, IndexError):
        return 1024 * int(
            Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        )
    return process.memory_info().rss


def random_graph(n: int, m: int, skew: float = 1) -> Graph:
    """With a skew of 2, degrees follow a power law of exponent 3."""
    rng = np.random.default_rng(0)
    ends = np.sort((rng.random((m + m // 20, 2)) ** skew * n).astype(np.int64), axis=1)
    keys = rng.permutation(np.unique((ends[:, 0] * n + ends[:, 1])[ends[:, 0] < ends[:, 1]]))[:m]
    return from_edges(n, keys // n, keys % n, np.ones(len(keys)))


def write_graph(graph: Graph, path: Path) -> Path:
    """As G-set text."""
    with path.open("w") as file:
        file.writelines(canonical_text(graph))
    return path
