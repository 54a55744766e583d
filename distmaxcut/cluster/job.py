"""What a cluster needs to know of a job, and the job's folder on the head.

The folder holds `job.json`, whatever else the job has staged, and the results in `RESULTS`.
"""

import json
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Protocol

from distmaxcut.runtime.progress import Watcher

RESULTS = "lake"  # whatever they are: a head with an older build looks for this name
_DESCRIPTION = "job.json"
_FIRST_RELEASES_DRIVER = "distmaxcut.study.head_job:drive"  # its folders name none

Document = dict[str, Any]
# Runs on the head, given the job's folder and what `stage` returned, and returns the outcome. It
# may find the results of an earlier attempt. DistMaxCutError is reported to the user.
Driver = Callable[[Path, Document, Watcher], Document]


class Job(Protocol):
    """A job, on the user's machine."""

    @property
    def id(self) -> str:
        """Names the folder. It is the same for the same command, which can then attach."""

    @property
    def driver(self) -> Driver:
        """A function at the top level of one of this package's modules."""

    def stage(self, folder: Path) -> Document:
        """Put the driver's files into an empty folder, and return the rest of what it needs."""

    def receive(self, results: Path) -> None:
        """Take in a copy of the head's results, which are partial if the job was stopped."""


def write_folder(folder: Path, job: Job) -> None:
    """JSON and not a pickle, since the head's Python may differ from this one."""
    folder.mkdir()
    driver = f"{job.driver.__module__}:{job.driver.__qualname__}"
    (folder / _DESCRIPTION).write_text(json.dumps(job.stage(folder) | {"driver": driver}))


def run_folder(folder: Path, watcher: Watcher) -> Document:
    """Call the driver that the folder names."""
    document = json.loads((folder / _DESCRIPTION).read_text())
    driver: Driver = resolve_name(document.pop("driver", _FIRST_RELEASES_DRIVER))
    return driver(folder, document, watcher)
