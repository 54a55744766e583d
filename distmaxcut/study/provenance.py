"""The record of a run: versions, command, hardware and outcome."""

import platform
import sys
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from distmaxcut._base.cores import usable_cores
from distmaxcut._version import __version__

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


def new_record() -> dict[str, Any]:
    """What is known when a run starts."""
    versions = {"distmaxcut": __version__, "python": platform.python_version()}
    return {
        "started": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "command": [Path(sys.argv[0]).name, *sys.argv[1:]],
        "versions": versions | {name: metadata.version(name) for name in _LIBRARIES},
        "hardware": hardware(),
    }
