"""How many cores there are to use, and what our threads on them are called."""

import os
from contextlib import suppress
from pathlib import Path

SOLVER_THREAD = "distmaxcut-solver"


def usable_cores() -> int:
    """The cores that this process may use, which in a container can be fewer than the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, -(-quota // period))
    return cores or 1
