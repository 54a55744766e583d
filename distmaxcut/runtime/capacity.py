"""How much work to keep in flight: on this machine, or on a cluster that grows and shrinks."""

import math
import time
from collections.abc import Callable
from typing import Any

from distmaxcut._base.errors import RunError
from distmaxcut.runtime import autoscaler
from distmaxcut.runtime.launch_errors import LaunchErrors

# A node takes a minute to start, so each core asked for should get at least this much work.
_SECONDS_PER_REQUESTED_CORE = 5.0
_POLL_SECONDS = 1.0  # while there is no core
_REQUEST_SECONDS = 5.0


class Capacity:
    """The embedded Ray. Actors reserve no core there, since an idle one would starve the tasks of
    a one-core run; the pool counts a busy actor as a core instead.
    """

    is_cluster = False
    stays_connected = False  # after the run, since the calling program started this Ray

    def __init__(self, cores: int) -> None:
        self.cores = cores
        self.idle_actor_seconds = math.inf

    @property
    def most_actors(self) -> int:
        """The most actors to have at work."""
        return max(1, self.cores // 2)

    def most_tasks(self, busy_actors: int) -> int:
        """The most tasks in flight. A short queue hides the driver's round trip."""
        return self.cores - busy_actors if busy_actors else 2 * self.cores

    def actor_options(self, memory_bytes: float) -> dict[str, Any]:
        """What Ray is told about an actor that may need this much memory."""
        return {"num_cpus": 0}

    def adjust(self, seconds_left: float, tasks_left: int) -> None:
        """Ask for the cores that the work left can use. A driver calls this on every turn."""

    def release(self) -> None:
        """Called once, however the run ends."""


class ClusterCapacity(Capacity):
    """A cluster, which may start with no workers at all.

    `note` is told why workers fail to come. It gives up after `wait_minutes` without a core.
    """

    is_cluster = True

    def __init__(self, note: Callable[[str], None], wait_minutes: float = math.inf) -> None:
        super().__init__(cores=0)
        self._note, self._wait_minutes = note, wait_minutes
        self._errors = LaunchErrors(autoscaler.logs_folder() / "monitor.log")
        self._settings, self._workers = autoscaler.running_settings(), 0
        self._had_cores_at = time.monotonic()
        self.idle_actor_seconds = 1.0  # it holds a core, and keeps its node from leaving
        self._memories: list[float] = []
        self._polled = self._requested_at = -math.inf

    @property
    def most_actors(self) -> int:
        if not self.cores:  # the autoscaler may not know a node's memory until there is one
            return 0
        # One a node or half the cores, but always a core for the tasks.
        return max(1, min(self.cores - 1, max(len(self._memories), self.cores // 2)))

    def most_tasks(self, busy_actors: int) -> int:
        return 2 * max(1, self.cores)

    def actor_options(self, memory_bytes: float) -> dict[str, Any]:
        # More than any node has could never be scheduled, and estimates are generous.
        memory = min(memory_bytes, max(self._memories, default=0))
        return {"num_cpus": 1, "memory": int(memory), "scheduling_strategy": "SPREAD"}

    def adjust(self, seconds_left: float, tasks_left: int) -> None:
        import ray

        now = time.monotonic()
        if now - self._polled >= (_REQUEST_SECONDS if self.cores else _POLL_SECONDS):
            self._polled = now
            alive = [node["Resources"] for node in ray.nodes() if node["Alive"]]
            self._workers = sum(autoscaler.HEAD not in resources for resources in alive)
            workers = [resources for resources in alive if resources.get("CPU")]
            self.cores = int(sum(resources["CPU"] for resources in workers))
            self._memories = [resources.get("memory", 0) for resources in workers]
            self._watch_launches(now)
        if now - self._requested_at >= _REQUEST_SECONDS:
            self._requested_at = now
            useful = min(tasks_left, math.ceil(seconds_left / _SECONDS_PER_REQUESTED_CORE))
            autoscaler.request_cores(max(1, min(useful, self._most_cores())))

    def release(self) -> None:
        autoscaler.request_cores(0)

    def _watch_launches(self, now: float) -> None:
        for error in self._errors.news():
            self._note(f"{error}; going on with the cores that there are")
        if self.cores:
            self._had_cores_at = now
        elif now - self._had_cores_at > 60 * self._wait_minutes:
            cause = self._errors.latest or "the autoscaler gave no reason"
            raise RunError(f"no worker came within {self._wait_minutes:g} minutes: {cause}")

    def _most_cores(self) -> int:
        """The autoscaler ignores altogether a request that it cannot meet in full."""
        more = autoscaler.cores_to_come(self._settings, self._workers) if self._settings else None
        return self.cores + (self.cores + 1 if more is None else more)
