"""What a cluster needs to know of a job, and the job's folder on the head.

The folder holds `job.json`, whatever else the job has staged, and the results in `RESULTS`.
"""

import json
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple, Protocol

from distmaxcut.runtime.progress import Watcher
from distmaxcut.runtime.target import RayTarget

RESULTS = "lake"  # whatever they are: a head with an older build looks for this name
_DESCRIPTION = "job.json"
_FIRST_RELEASES_DRIVER = "distmaxcut.study.head_job:drive"  # its folders name none

Document = dict[str, Any]
# Runs on the head, given the job's folder, what `stage` returned and the Ray to use, and returns
# the outcome, which must not be empty. It may find the results of an earlier attempt.
# DistMaxCutError reaches the user.
Driver = Callable[[Path, Document, RayTarget, Watcher], Document]
# A function at the top level of a module, with plain values as its positional arguments.
WarmUp = partial[None]


class Rescue(NamedTuple):
    """How a head that was abandoned saves the results: `save(results, destination, *details)`."""

    save: Callable[..., None]  # at the top level of a module, like the driver
    destination: str
    details: tuple[str, ...] = ()


class Job(Protocol):
    """A job, on the user's machine."""

    @property
    def id(self) -> str:
        """Names the folder. It is the same for the same command, which can then attach."""

    @property
    def driver(self) -> Driver:
        """A function at the top level of one of this package's modules."""

    @property
    def rescue(self) -> Rescue | None:
        """None if the head cannot reach the place where the results belong."""

    @property
    def warm_ups(self) -> list[WarmUp]:
        """What each machine calls before it joins, to compile the job's kernels."""

    def stage(self, folder: Path) -> Document:
        """Put the driver's files into an empty folder, and return the rest of what it needs."""

    def receive(self, results: Path) -> None:
        """Take in a copy of the head's results, which are partial if the job was stopped."""


def write_folder(folder: Path, job: Job, wait_minutes: float) -> None:
    """JSON and not a pickle, since the head's Python may differ from this one."""
    folder.mkdir()
    own: Document = {"driver": _name_of(job.driver), "wait_minutes": wait_minutes}
    if rescue := job.rescue:
        own["rescue"] = _name_of(rescue.save), rescue.destination, *rescue.details
    (folder / _DESCRIPTION).write_text(json.dumps(job.stage(folder) | own))


def run_folder(folder: Path, watcher: Watcher) -> Document:
    """Call the driver that the folder names."""
    document = json.loads((folder / _DESCRIPTION).read_text())
    driver: Driver = resolve_name(document.pop("driver", _FIRST_RELEASES_DRIVER))
    target = RayTarget(address="auto", wait_minutes=document.pop("wait_minutes", math.inf))
    document.pop("rescue", None)
    return driver(folder, document, target, watcher)


def rescue_folder(folder: Path) -> None:
    """Save the folder's results, if it has any and says how."""
    if (folder / _DESCRIPTION).exists() and (folder / RESULTS).exists():
        document = json.loads((folder / _DESCRIPTION).read_text())
        if "rescue" in document:
            save, *arguments = document["rescue"]
            resolve_name(save)(folder / RESULTS, *arguments)


def _name_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}:{function.__qualname__}"
