"""One job on a launched cluster, seen from the user's machine.

The rule throughout: a cluster that this command started is torn down whatever happens, but only
once the job has received its finished results. Where that cannot be done, the user is told.
"""

import os
import shlex
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from distmaxcut._base.errors import InputError, RunError
from distmaxcut._base.text import one_line
from distmaxcut.cluster import JOBS
from distmaxcut.cluster.access import check_access, on_machines
from distmaxcut.cluster.config import ClusterConfig
from distmaxcut.cluster.job import RESULTS, Document, Job, write_folder
from distmaxcut.cluster.launcher import Launcher, Message
from distmaxcut.cluster.wheel import build_digest
from distmaxcut.runtime.progress import Progress, Watcher
from distmaxcut.runtime.signals import terminate_as_interrupt

_RECONNECT_SECONDS = 120
_FETCH_ATTEMPTS = 3
_PAUSE_SECONDS = 2


@dataclass(frozen=True)
class Cluster:
    """The cluster of a launcher file. `local_command` is suggested to a user without access."""

    config: ClusterConfig
    keep: bool
    yes: bool
    local_command: str

    def describe(self) -> list[str]:
        """What would be started, and what becomes of it."""
        ending = "left up" if self.keep else "torn down once the results are fetched"
        return [*self.config.describe(), f"  afterwards: {ending}"]

    def run(self, job: Job, watcher: Watcher) -> Document:
        """Run the job there, or attach to it, and return its driver's outcome."""
        was_up = check_access(self.config, self.local_command)
        log_handle, log = tempfile.mkstemp(prefix="distmaxcut-cluster-", suffix=".log")
        os.close(log_handle)
        with tempfile.TemporaryDirectory() as folder, terminate_as_interrupt():
            launcher = Launcher(self.config, Path(folder), Path(log))
            write_folder(Path(folder) / "job", job)
            outcome = _Visit(self, launcher, job, Path(folder), watcher).run(was_up)
        Path(log).unlink()  # it is kept only when something went wrong
        return outcome


class _Visit:
    def __init__(
        self, plan: Cluster, launcher: Launcher, job: Job, folder: Path, watcher: Watcher
    ) -> None:
        self._plan, self._launcher, self._folder = plan, launcher, folder
        self._job_id, self._receive = job.id, job.receive
        self._watcher, self._config = watcher, plan.config
        self._owns_cluster = False
        self._may_hold_results = False

    def run(self, was_up: bool) -> Document:
        state = self._inspect() if was_up else {}
        running = self._job_id in state.get("running", [])
        needs_launch = not running and not (state.get("ray") and state["build"] == build_digest())
        if needs_launch:
            self._ask_permission(was_up)
        self._owns_cluster = (
            not was_up or state.get("owns_cluster", False)
        ) and not self._plan.keep
        self._may_hold_results = state.get("has_job", False)
        try:
            if needs_launch:
                self._show("restarting Ray with this build" if was_up else "starting the cluster")
                self._launcher.up()
                self._launcher.ask_head("status", self._job_id)
            if running:
                self._watcher.note("attached to the run that is already going on the cluster")
            else:
                self._show("sending the job")
                self._launcher.copy(str(self._folder / "job"), f"{JOBS}/{self._job_id}", down=False)
            self._may_hold_results = True
            outcome = self._follow(start=not running)
        except _ContactLostError as error:
            raise self._still_running(f"{error}; the run goes on there", fetched=False) from error
        except BaseException as error:
            if isinstance(error, RunError):  # winding down takes a while, and may fail in its turn
                self._watcher.note(f"winding down, because {error}")
            self._wind_down(stop_first=True)
            raise
        self._wind_down(stop_first=False)
        if "error" in outcome:
            raise RunError(f"on the cluster, {one_line(outcome['error'])}")
        return outcome

    def _inspect(self) -> Message:
        self._show("looking at the cluster, which is up")
        try:
            state = self._launcher.ask_head("status", self._job_id)
        except RunError:
            return {}  # this package is not installed there, or the head is half set up
        if set(state["running"]) - {self._job_id}:
            raise InputError(
                f"another run is using the cluster {self._config.name}: repeat its command to "
                "attach to it, or choose another cluster_name"
            )
        return state

    def _ask_permission(self, was_up: bool) -> None:
        restart = "The cluster is up without this build: its Ray will be restarted, and left up."
        self._watcher.show([restart] if was_up else self._plan.describe())
        if not self._plan.yes and not self._watcher.confirm("Go ahead?"):
            raise RunError("nothing was started")

    def _follow(self, start: bool) -> Message:
        last_heard = time.monotonic()

        def hear(message: Message) -> None:
            nonlocal last_heard, start
            last_heard, start = time.monotonic(), False
            if "progress" in message:
                self._watcher.update(Progress.from_json(message["progress"]))

        while True:
            arguments = "owner" if self._owns_cluster else "guest", "start" if start else "attach"
            try:
                last = self._launcher.ask_head("follow", self._job_id, *arguments, on_message=hear)
                if "outcome" in last:
                    return last["outcome"]
            except RunError as error:
                if time.monotonic() - last_heard > _RECONNECT_SECONDS:
                    raise _ContactLostError(error) from error
            self._show("the connection dropped; trying again")
            time.sleep(_PAUSE_SECONDS)

    def _wind_down(self, stop_first: bool) -> None:
        fetched = False
        try:
            if self._may_hold_results:
                self._fetch(stop_first)
            fetched = True
            if self._may_hold_results and (self._config.own_machines or not self._owns_cluster):
                with suppress(RunError):  # it only frees the head's disk
                    self._launcher.ask_head("forget", self._job_id)
            if self._owns_cluster:
                self._tear_down()
            else:
                self._watcher.note(f"the cluster is left up; to stop it: {self._stop_command}")
        except (RunError, KeyboardInterrupt) as error:
            raise self._still_running(str(error) or "interrupted again", fetched) from error

    def _fetch(self, stop_first: bool) -> None:
        self._show("fetching the results")
        incoming = self._folder / "fetched"
        incoming.mkdir()
        for attempts_left in reversed(range(_FETCH_ATTEMPTS)):
            try:
                if stop_first and not self._launcher.ask_head("stop", self._job_id)["has_lake"]:
                    return
                self._launcher.copy(f"{JOBS}/{self._job_id}/{RESULTS}", str(incoming), down=True)
                break
            except RunError:
                if not attempts_left:
                    raise
                time.sleep(_PAUSE_SECONDS)
        self._receive(incoming)

    def _tear_down(self) -> None:
        self._show("tearing the cluster down")
        self._launcher.down()
        if self._config.filled.get("docker"):
            return
        # Ray stops only the head of such a cluster, and says nothing if even that fails.
        stop = shlex.join(["bash", "--login", "-i", "-c", "source ~/.bashrc; ray stop --force"])
        stopped = on_machines(self._config, self._config.own_machines, stop, seconds=60)
        if failed := [host for host, done in stopped.items() if done.returncode]:
            raise RunError(f"Ray could not be stopped on {', '.join(failed)}")

    @property
    def _stop_command(self) -> str:
        command = shlex.join(["ray", "down", str(self._config.path)])
        workers = self._config.own_machines[1:]
        return command + (f", then `ray stop` on {', '.join(workers)}" if workers else "")

    def _still_running(self, cause: str, fetched: bool) -> RunError:
        costs = "" if self._config.own_machines else " AND COSTS MONEY"
        lines = [f"THE CLUSTER {self._config.name} IS STILL RUNNING{costs}: {cause}"]
        if not fetched:
            remote = f"{JOBS}/{self._job_id}/{RESULTS}/"
            by_hand = shlex.join(["ray", "rsync-down", str(self._config.path), remote, "fetched/"])
            lines += [
                "Its results are NOT fetched. To fetch them, repeat this command.",
                f"To copy them by hand: {by_hand}",
            ]
        return RunError("\n  ".join([*lines, f"To stop the cluster: {self._stop_command}"]))

    def _show(self, status: str) -> None:
        self._watcher.update(Progress(status=status))


class _ContactLostError(Exception):
    pass
