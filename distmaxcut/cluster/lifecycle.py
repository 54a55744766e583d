"""One job on a launched cluster, seen from the user's machine.

The rule throughout: a cluster that this command started is torn down whatever happens, but only
once the job has received its finished results. Where that cannot be done, the user is told.
If this program dies, the head's switch ends a cloud's cluster.
"""

import os
import shlex
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from distmaxcut._base.errors import InputError, RunError
from distmaxcut._base.scratch import temporary_folder
from distmaxcut._base.text import one_line
from distmaxcut.cluster import JOBS
from distmaxcut.cluster.access import check_access, on_machines
from distmaxcut.cluster.config import ClusterConfig
from distmaxcut.cluster.job import RESULTS, Document, Job, Rescue, write_folder
from distmaxcut.cluster.launcher import Launcher, Message
from distmaxcut.cluster.wheel import build_digest
from distmaxcut.runtime.progress import Progress, Watcher
from distmaxcut.runtime.signals import interrupt_held_once, terminate_as_interrupt

_RECONNECT_SECONDS = 120
_ATTEMPTS = 3
_PAUSE_SECONDS = 2

Result = TypeVar("Result")


@dataclass(frozen=True)
class Cluster:
    """The cluster of a launcher file. `local_command` is suggested to a user without access."""

    config: ClusterConfig
    keep: bool
    yes: bool
    local_command: str

    def describe(self, rescue: Rescue | None = None) -> list[str]:
        """What would be started, and what becomes of it."""
        hours, minutes = self.config.patience
        ending = "left up" if self.keep else "torn down once the results are fetched"
        lines = [
            *self.config.describe(),
            f"  with no core to work on for {minutes:g} min, the run gives up",
            f"  afterwards: {ending}",
        ]
        if self.config.is_cloud and self.keep:
            lines.append(f"Nothing ends it, and it is billed, until `ray down {self.config.path}`.")
        elif self.config.is_cloud:
            fate = "Results that are not fetched by then must be computed again."
            if rescue:
                fate = f"Before that, it writes the results to {rescue.destination}."
            lines += [
                f"If this machine goes away, the head ends the cluster {hours:g} h after the job.",
                f"  {fate}",
                f"  To change that time, set metadata.distmaxcut.end_after_hours in "
                f"{self.config.path}.",
            ]
        return lines

    def run(self, job: Job, watcher: Watcher) -> Document:
        """Run the job there, or attach to it, and return its driver's outcome."""
        was_up = check_access(self.config, self.local_command)
        with terminate_as_interrupt(), temporary_folder() as folder, _launch_log() as log:
            launcher = Launcher(self.config, folder, log, job.warm_ups)
            write_folder(folder / "job", job, self.config.patience.wait_for_workers_minutes)
            return _Visit(self, launcher, job, folder, watcher).run(was_up)


@contextmanager
def _launch_log() -> Iterator[Path]:
    """A temporary file, which stays only if the work fails with an error that points to it."""
    handle, name = tempfile.mkstemp(prefix="distmaxcut-cluster-", suffix=".log")
    os.close(handle)
    log, is_kept = Path(name), False
    try:
        yield log
    except BaseException as error:
        is_kept = any(name in str(each) for each in (error, error.__cause__, error.__context__))
        raise
    finally:
        if not is_kept:
            log.unlink(missing_ok=True)


class _Visit:
    def __init__(
        self, plan: Cluster, launcher: Launcher, job: Job, folder: Path, watcher: Watcher
    ) -> None:
        self._plan, self._launcher, self._folder = plan, launcher, folder
        self._job_id, self._receive = job.id, job.receive
        self._description = plan.describe(job.rescue)
        self._watcher, self._config = watcher, plan.config
        self._owns_cluster = False
        self._may_hold_results = False
        self._switch_hours: float | None = None
        self._notes_shown = 0

    def run(self, was_up: bool) -> Document:
        state = self._inspect() if was_up else {}
        running = self._job_id in state.get("running", [])
        is_ready = state.get("ray") and state["build"] == build_digest()
        lacking = set(self._config.requirements) - set(state.get("requirements", []))
        needs_launch = not running and bool(lacking or not is_ready)
        if needs_launch:
            self._ask_permission(was_up)
        self._owns_cluster = (
            not was_up or state.get("owns_cluster", False)
        ) and not self._plan.keep
        self._may_hold_results = state.get("has_job", False)
        try:
            if "switch_hours" in state:  # an older build has no switch
                self._set_switch(state["switch_hours"])
            if needs_launch:
                self._launch(was_up)
            if running:
                self._watcher.note("attached to the run that is already going on the cluster")
            else:
                self._show("sending the job")
                source, target = str(self._folder / "job"), f"{JOBS}/{self._job_id}"
                _persistently(lambda: self._launcher.copy(source, target, down=False))
            self._may_hold_results = True
            outcome = self._follow(start=not running)
        except _ContactLostError as error:
            raise self._still_running(f"{error}; the run goes on there", fetched=False) from error
        except BaseException as error:
            if running and isinstance(error, RunError):  # no reason to stop a healthy run
                raise self._still_running(f"{error}; the run goes on there", False) from error
            self._wind_down(stop_first=True, cause=error)
            raise
        self._wind_down(stop_first=False)
        if "error" in outcome:
            raise RunError(f"on the cluster, {one_line(outcome['error'])}")
        return outcome

    def _inspect(self) -> Message:
        self._show("looking at the cluster, which is up")
        try:
            state = _persistently(lambda: self._launcher.inspect_head(self._job_id))
        except RunError as error:
            raise RunError(
                f"the cluster {self._config.name} is up, and was left as it is: {error}\n"
                f"  Try again, or stop it: {self._stop_command}"
            ) from error
        if state.get("unusable"):
            if state["busy"]:
                raise RunError(
                    f"a run is going on the cluster {self._config.name}, but distmaxcut does not "
                    f"start there any more (see {self._launcher.log})"
                )
            return {}
        if set(state["running"]) - {self._job_id}:
            raise InputError(
                f"another run is using the cluster {self._config.name}: repeat its command to "
                "attach to it, or choose another cluster_name"
            )
        return state

    def _ask_permission(self, was_up: bool) -> None:
        lacks = "this build or its requirements" if self._config.requirements else "this build"
        restart = [f"The cluster is up without {lacks}, so its Ray will be restarted."]
        if self._config.is_cloud:
            restart.append("If the file's settings for the head have changed, Ray replaces it.")
        self._watcher.show(restart if was_up else self._description)
        if not self._plan.yes and not self._watcher.confirm("Go ahead?"):
            raise RunError("nothing was started")

    @property
    def _claim(self) -> list[str]:
        hours = [str(self._config.patience.end_after_hours)] if self._config.is_cloud else []
        return ["claim", self._job_id, *hours] if self._owns_cluster else []

    def _set_switch(self, hours: float | None) -> None:
        """On a cluster that is up, the latest command's wishes hold."""
        if self._plan.keep and hours:
            _persistently(lambda: self._launcher.ask_head("keep", self._job_id))
        elif self._owns_cluster and self._config.is_cloud:
            _persistently(lambda: self._launcher.ask_head(*self._claim))
        else:
            self._switch_hours = hours

    def _launch(self, was_up: bool) -> None:
        if self._may_hold_results:  # Ray may replace the head
            self._fetch(stop_first=True)
            self._may_hold_results = False
        self._show("restarting Ray with this build" if was_up else "starting the cluster")
        self._launcher.up(*self._claim)
        if not self._owns_cluster:  # either command makes the folder of the jobs
            _persistently(lambda: self._launcher.ask_head("status", self._job_id))

    def _follow(self, start: bool) -> Message:
        last_heard = time.monotonic()

        def hear(message: Message) -> None:
            nonlocal last_heard, start
            last_heard, start = time.monotonic(), False
            for text in message.get("notes", [])[self._notes_shown :]:
                self._watcher.note(text)
                self._notes_shown += 1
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

    def _wind_down(self, stop_first: bool, cause: BaseException | None = None) -> None:
        fetched = False
        warning = "still winding down; another Ctrl-C leaves the cluster as it is"
        try:
            with interrupt_held_once(lambda: self._watcher.note(warning)):
                if isinstance(cause, RunError):  # this takes a while, and may fail in its turn
                    self._watcher.note(f"winding down, because {cause}")
                if self._may_hold_results:
                    self._fetch(stop_first)
                fetched = True
                head_stays = self._config.own_machines or not self._owns_cluster
                if head_stays and (self._may_hold_results or self._owns_cluster):
                    with suppress(RunError):  # it only tidies the head
                        self._launcher.ask_head("forget", self._job_id)
                if self._owns_cluster:
                    self._tear_down()
                else:
                    hours = self._switch_hours
                    until = f" until it has been idle for {hours:g} h" if hours else ""
                    self._watcher.note(
                        f"the cluster is left up{until}; to stop it: {self._stop_command}"
                    )
        except (RunError, KeyboardInterrupt) as error:
            raise self._still_running(str(error) or "interrupted again", fetched) from error

    def _fetch(self, stop_first: bool) -> None:
        self._show("fetching the results")
        launcher, incoming = self._launcher, tempfile.mkdtemp(dir=self._folder)
        if stop_first:
            stopped = _persistently(lambda: launcher.ask_head("stop", self._job_id))
            if not stopped["has_lake"]:
                return
        source = f"{JOBS}/{self._job_id}/{RESULTS}"
        _persistently(lambda: launcher.copy(source, incoming, down=True))
        self._receive(Path(incoming))

    def _tear_down(self) -> None:
        self._show("tearing the cluster down")
        _persistently(self._launcher.down)
        if self._config.filled.get("docker"):
            return
        # Ray stops only the head of such a cluster, and says nothing if even that fails.
        script = "source ~/.bashrc; ! command -v ray || ray stop --force"  # some may not be set up
        stop = shlex.join(["bash", "--login", "-i", "-c", script])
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
        if self._owns_cluster and self._config.is_cloud:
            hours = self._config.patience.end_after_hours
            lines.append(f"If its launch was completed, it ends itself {hours:g} h after the job.")
        return RunError("\n  ".join([*lines, f"To stop the cluster: {self._stop_command}"]))

    def _show(self, status: str) -> None:
        self._watcher.update(Progress(status=status))


def _persistently(call: Callable[[], Result]) -> Result:
    """A brief failure of the network must not decide anything."""
    for _ in range(_ATTEMPTS - 1):
        with suppress(RunError):
            return call()
        time.sleep(_PAUSE_SECONDS)
    return call()


class _ContactLostError(Exception):
    pass
