"""How much work to keep in flight: on this machine, or on a cluster that grows and shrinks."""

import math
import time
from typing import Any

from distmaxcut.lake.store import GraphFacts

# A node takes a minute to start, so each core asked for should get at least this much work.
_SECONDS_PER_REQUESTED_CORE = 5.0
_POLL_SECONDS = 1.0
_REQUEST_SECONDS = 5.0


class Capacity:
    """The embedded Ray. Solvers reserve no core there, since an idle one would starve the tasks of
    a one-core run; the driver counts a busy solver as a core instead.
    """

    def __init__(self, cores: int) -> None:
        self.cores = cores
        self.idle_solver_seconds = math.inf

    @property
    def solvers(self) -> int:
        """The most relaxations to solve at once."""
        return max(1, self.cores // 2)

    @property
    def open_graphs(self) -> float:
        """The most graphs whose factors are held or being solved."""
        return 2 + self.cores

    def batches(self, solving: int) -> int:
        """The most batches in flight. A short queue hides the driver's round trip."""
        return self.cores - solving if solving else 2 * self.cores

    def solver_options(self, facts: GraphFacts) -> dict[str, Any]:
        """What Ray is told about a solver for this graph."""
        return {"num_cpus": 0}

    def adjust(self, seconds_left: float, jobs_left: int) -> None:
        """Called on every turn of the driver."""

    def release(self) -> None:
        """Called once, however the run ends."""


class ClusterCapacity(Capacity):
    """A cluster, which may start with no workers at all."""

    def __init__(self, backend: str) -> None:
        super().__init__(cores=0)
        self.idle_solver_seconds = 1.0  # it holds a core, and keeps its node from leaving
        self._backend = backend
        self._memories: list[float] = []
        self._polled = self._requested_at = -math.inf

    @property
    def solvers(self) -> int:
        if not self.cores:  # the autoscaler may not know a node's memory until there is one
            return 0
        # One a node or half the cores, but always a core for the trials.
        return max(1, min(self.cores - 1, max(len(self._memories), self.cores // 2)))

    @property
    def open_graphs(self) -> float:
        return math.inf  # solvers run ahead and then give their cores back; memory is the limit

    def batches(self, solving: int) -> int:
        return 2 * max(1, self.cores)

    def solver_options(self, facts: GraphFacts) -> dict[str, Any]:
        # More than any node has could never be scheduled, and the estimate is a generous one.
        memory = min(_solver_bytes(facts, self._backend), max(self._memories, default=0))
        return {"num_cpus": 1, "memory": int(memory), "scheduling_strategy": "SPREAD"}

    def adjust(self, seconds_left: float, jobs_left: int) -> None:
        import ray

        now = time.monotonic()
        if now - self._polled >= _POLL_SECONDS:
            self._polled = now
            alive = [node["Resources"] for node in ray.nodes() if node["Alive"]]
            workers = [resources for resources in alive if resources.get("CPU")]
            self.cores = int(sum(resources["CPU"] for resources in workers))
            self._memories = [resources.get("memory", 0) for resources in workers]
        if now - self._requested_at >= _REQUEST_SECONDS:
            self._requested_at = now
            useful = min(jobs_left, math.ceil(seconds_left / _SECONDS_PER_REQUESTED_CORE))
            _request(max(1, min(useful, self._most_cores())))

    def release(self) -> None:
        _request(0)

    def _most_cores(self) -> int:
        """The autoscaler ignores altogether a request that it cannot meet in full."""
        from ray._private.state import state

        limits = state.get_max_resources_from_cluster_config() or {}
        return int(limits.get("CPU") or 2 * self.cores + 1)


def _request(cores: int) -> None:
    from ray.autoscaler.sdk import request_resources

    request_resources(num_cpus=cores)


def _solver_bytes(facts: GraphFacts, backend: str) -> float:
    """The interpreter, the graph's copies, the vectors in float64, and the certificate's factor."""
    dense = 600 * facts.n**2 if backend == "scs" else min(8 * facts.n**2, 1e5 * facts.n, 2e9)
    return 3e8 + 120 * facts.m + 1000 * facts.n + dense
