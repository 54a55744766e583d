"""The record of a run: versions, command, hardware and outcome."""

import platform
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.errors import RunError
from distmaxcut._version import __version__
from distmaxcut.lake import schema
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.study.tally import Tally

_LIBRARIES = ("ray", "numba", "numpy", "scipy", "pyarrow", "polars", "cvxpy", "scs")


def hardware() -> dict[str, Any]:
    """This machine, as far as timings depend on it."""
    processor = platform.processor()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0]
    return {
        "processor": processor.strip("\t :") or platform.machine(),
        "cores": usable_cores(),
        "memory_bytes": psutil.virtual_memory().total,
        "system": f"{platform.system()} {platform.machine()}",
    }


@contextmanager
def recorded(
    lake: Lake, settings: Settings, place: dict[str, Any], suffix: str = ""
) -> Iterator[tuple[dict[str, Any], Tally]]:
    """A run's record and its tally. They go into the lake now, and again however the run ends."""
    record, tally, started = _new_record(), Tally(), time.monotonic()
    path = f"{schema.RUNS}/{re.sub(r'[-:.]|[+].*', '', record['started'])}{suffix}.json"
    record |= {"settings": asdict(settings), "finished": False} | place
    lake.write_json(path, record)
    try:
        yield record, tally
    finally:
        record |= tally.as_json() | {"seconds": time.monotonic() - started}
        with suppress(RunError):  # on a full disk, the first error is the one to show
            lake.write_json(path, record)


def _new_record() -> dict[str, Any]:
    versions = {"distmaxcut": __version__, "python": platform.python_version()}
    return {
        "started": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "command": [Path(sys.argv[0]).name, *sys.argv[1:]],
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        "hardware": hardware(),
    }
