"""What a launch adds to the user's file: this build, the run's packages, and compiled kernels."""

import copy
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from distmaxcut.cluster import INSTALLED
from distmaxcut.cluster.config import ClusterConfig
from distmaxcut.cluster.job import WarmUp
from distmaxcut.cluster.wheel import WHEEL_NAME, build_digest

# Not inside ~/.distmaxcut: Docker makes a mount's missing parents as root, and jobs go there.
_BUILD_FOLDER = "~/.distmaxcut-build"
_WHEEL = f"{_BUILD_FOLDER}/{WHEEL_NAME}"
_PIP = "python -m pip install --quiet"
# AWS may refuse in full a request for several machines, though the quota allows some of them.
_SINGLY = "export AUTOSCALER_MAX_LAUNCH_BATCH=1; "


def with_build(
    config: ClusterConfig, wheel_folder: Path, warm_ups: Sequence[WarmUp] = ()
) -> dict[str, Any]:
    """The file's settings, with our own steps last in each node's set-up."""
    settings, filled = copy.deepcopy(config.settings), config.filled
    settings["file_mounts"] = {
        **(settings.get("file_mounts") or {}),
        _BUILD_FOLDER: str(wheel_folder),
    }
    ours = [*_install(config.requirements), *map(_call, warm_ups)]
    settings["setup_commands"] = []  # Ray has put those in front of both lists
    for key in ("head_setup_commands", "worker_setup_commands"):
        commands = filled[key] + ours
        settings[key] = commands if config.is_cloud else list(map(_in_turn, commands))
    for kind in settings.get("available_node_types", {}).values():
        if "worker_setup_commands" in kind:
            kind["worker_setup_commands"] += ours
    prefix = _SINGLY if config.provider["type"] == "aws" else ""
    starts = filled["head_start_ray_commands"]
    settings["head_start_ray_commands"] = [prefix + command for command in starts]
    return settings


def _install(requirements: Sequence[str]) -> list[str]:
    """A node that has this build is left alone, since others may be running from its files."""
    check = f"from distmaxcut.cluster.wheel import *; assert build_digest() == '{build_digest()}'"
    listed = shlex.join(requirements)
    return [
        f"{_PIP} {_WHEEL} {listed}",
        # The version may be the same while the code is not.
        f"{_python(check)} 2> /dev/null || {_PIP} --force-reinstall --no-deps {_WHEEL}",
        f"mkdir -p ~/.distmaxcut && printf '%s\\n' {listed} > {INSTALLED}",
    ]


def _call(warm_up: WarmUp) -> str:
    function, arguments = warm_up.func, ", ".join(map(repr, warm_up.args))
    name = function.__name__
    return _python(f"from {function.__module__} import {name}; {name}({arguments})")


def _python(code: str) -> str:
    return shlex.join(["python", "-P", "-c", code])


def _in_turn(command: str) -> str:
    """Machines that share a home folder run it one at a time, if they can lock a file.

    The command does not inherit the lock, which a daemon that it starts would hold for ever.
    """
    return f"( flock 9 2> /dev/null; eval {shlex.quote(command)} 9>&- ) 9>> ~/.distmaxcut-lock"
