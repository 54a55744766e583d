"""A private Ray for one run: loopback only, no contact with the outside, nothing left behind."""

import logging
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import psutil

from distmaxcut._base.errors import RunError
from distmaxcut._base.scratch import check_room, temporary_folder
from distmaxcut._base.text import one_line
from distmaxcut.runtime.signals import hang_up_ignored

# Ray keeps the first token that a process uses.
_TOKEN = secrets.token_hex(32)
# Ray adds about 70 bytes to its folder for socket paths, which systems cap at 103.
_LONGEST_TEMPORARY_ROOT = 20
_FILES_AT_START, _FILES_PER_WORKER, _BYTES_PER_FILE = 64, 4, 8192

QUIET_RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_SCHEDULER_EVENTS": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else `uv run` makes Ray upload the current folder
}
_LOCAL_RAY = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system: stay on 127.0.0.1, probe nothing
    "RAY_AUTH_TOKEN": _TOKEN,
    # Every worker gets one core.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "POLARS_MAX_THREADS": "1",
}


@contextmanager
def embedded_ray(workers: int) -> Iterator[None]:
    """Run Ray on this machine for the length of the context."""
    with ExitStack() as stack:
        folder = str(stack.enter_context(_folder_for_ray(workers)))
        stack.enter_context(patch.dict(os.environ, QUIET_RAY | _LOCAL_RAY))

        import ray
        from ray._private import node, ray_constants

        # The constants are read at import, which may have happened before the variables were set.
        stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        stack.enter_context(patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
        # This server asks cloud metadata addresses even with the dashboard off, whatever is set.
        stack.enter_context(patch.object(node.Node, "start_api_server", lambda *_, **__: None))
        started: list[psutil.Process] = []  # its agents are orphans if it dies
        stack.callback(_stop, folder, started)
        try:
            with hang_up_ignored():
                ray.init(
                    address="local",
                    num_cpus=workers,
                    num_gpus=0,
                    resources={"TPU": 0},  # else Ray may ask Google's metadata service about TPUs
                    include_dashboard=False,
                    logging_level=logging.ERROR,
                    log_to_driver=False,
                    _temp_dir=folder,
                )
        except Exception as error:
            check_room(Path(folder), 1, _BYTES_PER_FILE)  # the disk may have filled meanwhile
            raise RunError(f"Ray did not start: {one_line(error)}") from error
        started += _processes_of(folder)
        yield


@contextmanager
def _folder_for_ray(workers: int) -> Iterator[Path]:
    """Without room for its logs Ray only times out, and does not say why."""
    default = tempfile.gettempdir()
    too_long = len(default) > _LONGEST_TEMPORARY_ROOT and os.access("/tmp", os.W_OK)
    with temporary_folder("/tmp" if too_long else default, prefix="dmc") as folder:
        check_room(folder, _FILES_AT_START + _FILES_PER_WORKER * workers, _BYTES_PER_FILE)
        yield folder


def _processes_of(folder: str) -> list[psutil.Process]:
    """Our own descendants that belong to the Ray in this folder."""
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(folder in argument for argument in child.cmdline()):
                found += [child, *child.children(recursive=True)]
    return found


def _stop(folder: str, started: list[psutil.Process]) -> None:
    """Disconnect, and end its processes. Ray's own way is slower, and its agents linger."""
    import ray
    from ray._private.node import Node

    ours = list({*started, *_processes_of(folder)})

    def kill_all(*_: object, **__: object) -> None:
        for process in ours:
            with suppress(psutil.Error):
                process.kill()

    try:
        with patch.object(Node, "kill_all_processes", kill_all):
            ray.shutdown()
    finally:
        kill_all()
        psutil.wait_procs(ours, timeout=0.2)
