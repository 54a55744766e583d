"""Ends an embedded Ray whose driver was killed: `python sweeper.py DRIVER FOLDER`.

The system ends the driver's own children with it, but Ray's agents would stay for a minute, and its
folder for good. This file imports nothing of the package, so that it starts at once.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

STARTED = "started"  # a file in the folder, once all of Ray's lasting processes are there
_POLL_SECONDS = 0.2


def start(folder: str) -> subprocess.Popen[bytes]:
    """In a session of its own, so that a signal to the driver's whole group spares it."""
    return subprocess.Popen(
        [sys.executable, "-P", __file__, str(os.getpid()), folder],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def processes_of(driver: int, folder: str) -> set[psutil.Process]:
    """The driver's descendants that belong to the Ray in this folder, with the sweeper."""
    found = set()
    for child in psutil.Process(driver).children():
        with suppress(psutil.Error):
            if any(folder in argument for argument in child.cmdline()):
                found |= {child, *child.children(recursive=True)}
    return found


def kill_all(processes: Iterable[psutil.Process]) -> None:
    """psutil spares a process that has only inherited the id of one of them."""
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _sweep(driver: int, folder: str) -> None:
    known, is_complete = set[psutil.Process](), False
    while os.getppid() == driver:
        if not is_complete:  # orphans cannot be traced afterwards
            is_complete = Path(folder, STARTED).exists()
            with suppress(psutil.Error):
                known |= processes_of(driver, folder) - {psutil.Process()}
        time.sleep(_POLL_SECONDS)
    kill_all(known)
    psutil.wait_procs(known, timeout=1)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _sweep(int(sys.argv[1]), sys.argv[2])
