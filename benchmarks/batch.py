"""Many small problems, from files to Parquet and a report."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import distmaxcut
from benchmarks.common import COMMAND, GIB, Options, Row, watched
from distmaxcut._base.cores import usable_cores

VARIABLES, FEW = 30, 2000
GUESSING = """import numpy as np
def guess(graph, time_limit, seed):
    rng = np.random.default_rng(seed)
    while True:
        yield rng.integers(2, size=graph.n)
"""


class Batch(NamedTuple):
    """What a run and its report took."""

    seconds: float
    solving_seconds: float  # over the cores
    report_seconds: float
    peak_bytes: int  # of the driver or the report


def measure(_: Options) -> Iterator[Row]:
    """Whole commands, Ray's start included. Every problem must come back proven."""
    _run(4)
    few = _run(FEW)
    ratio = few.seconds / few.solving_seconds
    measured = f"{few.seconds:.0f} s, × {ratio:.2f} of the {few.solving_seconds:.0f} s of solving"
    yield Row(f"{FEW:,} QUBOs of 30 variables", measured, "× 1.3", ratio <= 1.3)


def measure_growth(_: Options) -> Iterator[Row]:
    """A run and its report, on ten times the problems."""
    _run(4)
    few, many = _run(FEW // 2), _run(5 * FEW)
    growth = (many.seconds + many.report_seconds) / (few.seconds + few.report_seconds)
    measured = f"{many.seconds:.0f} s and {many.report_seconds:.0f} s, × {growth:.1f}"
    work = f"{5 * FEW:,} QUBOs and their report, against {FEW // 2:,}"
    yield Row(work, measured, "× 11", growth <= 11)
    peak = many.peak_bytes / GIB
    yield Row("The memory of that driver and report", f"{peak:.2f} GiB", "1 GiB", peak < 1)


def measure_outside(_: Options) -> Iterator[Row]:
    """Solvers that give thousands of partitions a second, each of which must be weighed."""
    count, limit = FEW // 2, 0.03
    own = count * limit / usable_cores()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(GUESSING)
        family = "random", "--n", VARIABLES, "--count", count, "--out", "."
        watched(*COMMAND, "generate", *family, cwd=folder)
        for k, solver in enumerate(("mine.py:guess", "dwave.samplers:SimulatedAnnealingSampler")):
            solving = "--solvers", solver, "--time-limit", limit, "--out", k
            seconds = watched(*COMMAND, "run", "--graphs", "graphs", *solving, cwd=folder).seconds
            measured = f"{seconds:.0f} s, × {seconds / own:.2f} of the limits"
            work = f"{count:,} graphs at {limit} s with `{solver}`"
            yield Row(work, measured, "× 2, which is 30 s on two cores", seconds <= 2 * own)


def _run(count: int) -> Batch:
    rng, (tails, heads) = np.random.default_rng(0), np.triu_indices(VARIABLES)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problems").mkdir()
        for k in range(count):
            terms = np.stack([tails, heads, rng.integers(1, 50, len(tails))], axis=1)
            terms[:, 2] *= rng.choice([-1, 1], len(tails))
            header = f"p qubo 0 {VARIABLES} {VARIABLES} {len(tails) - VARIABLES}"
            np.savetxt(f"{folder}/problems/{k}.qubo", terms, "%d", header=header, comments="")
        solving = "--solvers", "exact", "--time-limit", 60
        run = watched(*COMMAND, "run", "--graphs", "problems", *solving, cwd=folder)
        report = watched(*COMMAND, "report", cwd=folder)
        rows = distmaxcut.scan(f"{folder}/results", "solves").select("optimal", "seconds").collect()
    if rows["optimal"].sum() != count:
        raise RuntimeError("some problems were not proven")
    peak = max(run.own_peak_bytes, report.own_peak_bytes)
    return Batch(run.seconds, rows["seconds"].sum() / usable_cores(), report.seconds, peak)
