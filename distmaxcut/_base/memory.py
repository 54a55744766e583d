"""How much memory there is to use."""

from contextlib import suppress
from pathlib import Path


def free_bytes() -> int:
    """What this process could still take, which in a container can be less than the machine has."""
    import psutil  # most solves never ask

    free, group = psutil.virtual_memory().available, Path("/sys/fs/cgroup")
    with suppress(OSError, ValueError, KeyError):
        used = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        free = min(free, int((group / "memory.max").read_text()) - int(used["anon"]))
    return max(free, 0)
