"""Many small problems, from files to Parquet and a report."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import distmaxcut
from benchmarks.common import COMMAND, GIB, Options, Row, watched
from distmaxcut._base.cores import usable_cores

VARIABLES = 30


class Batch(NamedTuple):
    """What a run and its report took."""

    seconds: float
    solving_seconds: float  # over the cores
    report_seconds: float
    peak_bytes: int  # of the driver or the report


def measure(_: Options) -> Iterator[Row]:
    """Whole commands, Ray's start included. Every problem must come back proven."""
    _run(4)
    few = _run(2000)
    allowed = 1.5 * few.solving_seconds + 15
    measured = f"{few.seconds:.0f} s, of which {few.solving_seconds:.0f} s are solving"
    yield Row("2,000 QUBOs of 30 variables", measured, f"{allowed:.0f} s", few.seconds <= allowed)
    many = _run(20_000)
    growth = (many.seconds + many.report_seconds) / (few.seconds + few.report_seconds)
    measured = f"{many.seconds:.0f} s and {many.report_seconds:.0f} s, × {growth:.1f}"
    yield Row("20,000 of them, and their report", measured, "× 10", growth <= 10)
    peak = many.peak_bytes / GIB
    yield Row("The memory of that driver and report", f"{peak:.2f} GiB", "1 GiB", peak < 1)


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
