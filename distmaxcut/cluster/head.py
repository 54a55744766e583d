"""The program on the head node: `python -m distmaxcut.cluster.head COMMAND JOB`.

The driver runs detached, so it outlives any SSH connection. It holds a lock while it lives and
leaves its news in files, which `follow` relays.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, Timeout

from distmaxcut._base.errors import DistMaxCutError
from distmaxcut._base.files import write_atomically
from distmaxcut.cluster import INSTALLED, JOBS, MESSAGE_MARK
from distmaxcut.cluster.job import RESULTS, rescue_folder, run_folder
from distmaxcut.cluster.switch import Switch, end_cluster
from distmaxcut.cluster.wheel import build_digest
from distmaxcut.runtime.progress import Progress, Watcher

_POLL_SECONDS = 0.3
_STOP_SECONDS = 30
_GUARD_SECONDS = 5
_OWNS_CLUSTER = "owns-cluster"


def status(job: Path, *_: str) -> None:
    """What is installed, and what is running."""
    (switch := _switch(job)).postpone()
    ray_is_up = any(
        process.info["name"] == "gcs_server" for process in psutil.process_iter(["name"])
    )
    job.parent.mkdir(parents=True, exist_ok=True)  # rsync makes only the last folder of a path
    installed = Path(INSTALLED).expanduser()
    _send(
        build=build_digest(),
        requirements=installed.read_text().splitlines() if installed.exists() else [],
        ray=ray_is_up,
        running=_running_beside(job),
        has_job=job.exists(),
        owns_cluster=(job / _OWNS_CLUSTER).exists(),
        switch_hours=switch.hours,
    )


def claim(job: Path, hours: str = "") -> None:
    """Record that the cluster was started for this job. With `hours`, arm the switch too."""
    job.mkdir(parents=True, exist_ok=True)
    (job / _OWNS_CLUSTER).touch()
    if hours:
        _switch(job).arm(float(hours))
        _detach("guard", job, job.parent.parent / "guard.log")
    _send()


def keep(job: Path, *_: str) -> None:
    """Disarm the switch."""
    _switch(job).disarm()
    _send()


def guard(job: Path, *_: str) -> None:
    """Watch the switch, unless another process does."""

    def rescue() -> None:
        for folder in job.parent.glob("*"):
            rescue_folder(folder)

    with suppress(Timeout), FileLock(job.parent.parent / "guarding", timeout=_GUARD_SECONDS):
        if _switch(job).wait(lambda: bool(_running_beside(job)), rescue):
            end_cluster()


def follow(job: Path, ownership: str, action: str) -> None:
    """Start the driver if asked to, then relay its news until it ends."""
    marker = job / _OWNS_CLUSTER
    marker.touch() if ownership == "owner" else marker.unlink(missing_ok=True)
    if action == "start" and not _is_running(job):
        _start_driver(job)
    while _is_running(job):
        _send(**_read(job / "news.json"))
        time.sleep(_POLL_SECONDS)
    outcome = _read(job / "outcome.json")
    if not outcome:
        with suppress(OSError):
            outcome["error"] = (
                "the driver died: " + (job / "driver.log").read_text(errors="replace")[-300:]
            )
    _send(**_read(job / "news.json"), outcome=outcome or {"error": "the driver never started"})


def stop(job: Path, *_: str) -> None:
    """End the driver, so that its results stand still."""
    for request in (signal.SIGTERM, signal.SIGKILL):
        if _is_running(job):
            with suppress(ProcessLookupError):
                os.kill(int((job / "pid").read_text()), request)
            with suppress(Timeout), FileLock(job / "running", timeout=_STOP_SECONDS):
                pass
    _send(has_lake=(job / RESULTS).exists())


def forget(job: Path, *_: str) -> None:
    """Delete a job whose results have been fetched."""
    shutil.rmtree(job, ignore_errors=True)
    _send()


def drive(job: Path, *_: str) -> None:
    """Run the job, and leave its outcome."""
    with FileLock(job / "running", timeout=5):
        _write(job / "pid", os.getpid())
        news = _Newsfile(job / "news.json")
        try:
            outcome = run_folder(job, news)
        except (DistMaxCutError, KeyboardInterrupt) as error:
            outcome = {"error": str(error) or "the driver was stopped"}
        news.flush()
        _write(job / "outcome.json", outcome)


class _Newsfile(Watcher):
    """Writes no more often than `follow` reads, since the driver waits for the disk each time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._latest: Progress | None = None
        self._notes: list[str] = []
        self._due = 0.0

    def note(self, text: str) -> None:
        self._notes.append(text)
        self.flush()

    def update(self, progress: Progress) -> None:
        self._latest = progress
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        news: dict[str, Any] = {"notes": self._notes} if self._notes else {}
        if self._latest:
            news["progress"] = self._latest.as_json()
        _write(self._path, news)
        self._due = time.monotonic() + _POLL_SECONDS


def _start_driver(job: Path) -> None:
    for name in ("pid", "news.json", "outcome.json"):
        (job / name).unlink(missing_ok=True)
    driver = _detach("drive", job, job / "driver.log")
    while driver.poll() is None and not (job / "pid").exists():
        time.sleep(0.05)


def _detach(command: str, job: Path, log: Path) -> subprocess.Popen[bytes]:
    arguments = [sys.executable, "-P", "-m", "distmaxcut.cluster.head", command, job.name]
    with log.open("wb") as file:
        return subprocess.Popen(
            arguments, stdin=subprocess.DEVNULL, stdout=file, stderr=file, start_new_session=True
        )


def _switch(job: Path) -> Switch:
    return Switch(job.parent.parent)


def _running_beside(job: Path) -> list[str]:
    """The names of the running jobs, this one included."""
    return [other.name for other in job.parent.glob("*") if _is_running(other)]


def _is_running(job: Path) -> bool:
    try:
        if (job / "pid").exists():
            with FileLock(job / "running", timeout=0.2):  # another look may hold it for a moment
                pass
    except Timeout:
        return True
    return False


def _read(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text()) if path.exists() else {}


def _write(path: Path, value: Any) -> None:
    write_atomically(path, [json.dumps(value).encode()])


def _send(**message: Any) -> None:
    print(MESSAGE_MARK + json.dumps(message), flush=True)


if __name__ == "__main__":
    known = (status, claim, keep, guard, follow, stop, forget, drive)
    commands: dict[str, Any] = {command.__name__: command for command in known}
    commands[sys.argv[1]](Path(JOBS).expanduser() / sys.argv[2], *sys.argv[3:])
