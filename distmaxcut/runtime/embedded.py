"""A private Ray for one run: loopback only, no contact with the outside, nothing left behind."""

import logging
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import psutil

from distmaxcut._base.errors import RunError
from distmaxcut._base.scratch import check_room, temporary_folder
from distmaxcut._base.text import one_line
from distmaxcut.runtime import sweeper
from distmaxcut.runtime.signals import hang_up_ignored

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
        stack.enter_context(patch.dict(os.environ, QUIET_RAY))

        # Before the local variables are set, or Ray would keep to them for a later cluster too.
        import ray
        from ray._private import node, ray_constants

        stack.callback(forget_token)
        token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
        stack.enter_context(patch.dict(os.environ, _LOCAL_RAY | token))
        forget_token()
        # Ray has read these constants at import.
        stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        stack.enter_context(patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
        # This server asks cloud metadata addresses even with the dashboard off, whatever is set.
        stack.enter_context(patch.object(node.Node, "start_api_server", lambda *_, **__: None))
        if os.name == "posix":  # Windows ends them all with the driver
            helper = sweeper.start(folder)
            stack.callback(helper.wait)
            stack.callback(helper.kill)
        started: set[psutil.Process] = set()  # its agents are orphans if it dies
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
        started |= sweeper.processes_of(os.getpid(), folder)
        Path(folder, sweeper.STARTED).touch()
        yield


def forget_token() -> None:
    """Ray keeps the first token that a process reads, and would show it to any later cluster."""
    from ray._private.authentication.authentication_token_setup import AuthenticationTokenLoader

    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _folder_for_ray(workers: int) -> Iterator[Path]:
    """Without room for its logs Ray only times out, and does not say why."""
    default = tempfile.gettempdir()
    too_long = len(default) > _LONGEST_TEMPORARY_ROOT and os.access("/tmp", os.W_OK)
    with temporary_folder("/tmp" if too_long else default, prefix="dmc") as folder:
        check_room(folder, _FILES_AT_START + _FILES_PER_WORKER * workers, _BYTES_PER_FILE)
        yield folder


def _stop(folder: str, started: set[psutil.Process]) -> None:
    """Disconnect, and end its processes. Ray's own way is slower, and its agents linger."""
    import ray
    from ray._private.node import Node

    ours = started | sweeper.processes_of(os.getpid(), folder)
    try:
        with patch.object(Node, "kill_all_processes", lambda *_, **__: sweeper.kill_all(ours)):
            ray.shutdown()
    finally:
        sweeper.kill_all(ours)
        psutil.wait_procs(ours, timeout=0.2)
