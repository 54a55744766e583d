"""What runs inside Ray: SDP actors, and stateless tasks for the trials."""

import time
from dataclasses import dataclass, field
from typing import Any

import ray

from distmaxcut._base.errors import RunError
from distmaxcut._version import __version__
from distmaxcut.lake.store import GraphFacts, Settings
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph
from distmaxcut.runtime.capacity import Capacity
from distmaxcut.study import trial


class SdpSolver:
    """Solves one relaxation at a time, and keeps its compiled kernels between them."""

    def solve(
        self, version: str, facts: GraphFacts, graph: Graph, settings: Settings
    ) -> tuple[Array, trial.Outcome]:
        """The factor is returned, not put: the driver then owns it, and it outlives this actor."""
        _check_version(version)
        return trial.solve_graph(facts, graph, settings)


def run_batch(
    version: str, facts: GraphFacts, graph: Graph, vectors: Array, slices: list[trial.Slice]
) -> trial.Outcome:
    """The task."""
    _check_version(version)
    return trial.run_slices(facts, graph, vectors, slices)


def _check_version(version: str) -> None:
    from distmaxcut import _version  # the worker's own, however this function got here

    if version != _version.__version__:
        raise RunError(f"a worker has distmaxcut {_version.__version__}, the driver {version}")


@dataclass
class _Member:
    actor: Any
    memory: int
    idle_since: float = field(default_factory=time.monotonic)


class Workers:
    """Submits work. Ray's own retries are off: the driver retries, from the stored factor."""

    def __init__(self, capacity: Capacity, settings: Settings) -> None:
        self._capacity = capacity
        self._settings = settings
        self._task = ray.remote(num_cpus=1, max_retries=0)(run_batch)
        self._solver_class = ray.remote(SdpSolver)
        self._idle: list[_Member] = []
        self._busy: dict[Any, _Member] = {}
        # Idle cores import this module while the first relaxation is being solved.
        for _ in range(capacity.cores - capacity.solvers):
            ray.remote(_check_version).remote(__version__)

    @property
    def solving(self) -> int:
        """How many relaxations are in flight."""
        return len(self._busy)

    def solve(self, facts: GraphFacts, graph: Any) -> tuple[Any, Any]:
        """References to the factor and to the outcome."""
        options = self._capacity.solver_options(facts)
        memory = options.get("memory", 0)
        member = next((member for member in self._idle if member.memory >= memory), None)
        if member:
            self._idle.remove(member)
        else:
            self._idle[:1] = []  # one that is too small makes room
            member = _Member(self._solver_class.options(**options).remote(), memory)
        solve = member.actor.solve.options(num_returns=2)
        vectors, outcome = solve.remote(__version__, facts, graph, self._settings)
        self._busy[outcome] = member
        return vectors, outcome

    def solved(self, outcome: Any, survived: bool) -> None:
        """Take back the solver behind this reference."""
        member = self._busy.pop(outcome)
        if survived:
            member.idle_since = time.monotonic()
            self._idle.append(member)

    def dismiss_idle(self, seconds: float) -> None:
        """Drop the solvers that have had no work for this long; Ray then ends them."""
        now = time.monotonic()
        self._idle = [member for member in self._idle if now - member.idle_since < seconds]

    def run(self, facts: GraphFacts, graph: Any, vectors: Any, slices: list[trial.Slice]) -> Any:
        """A reference to the batch's outcome."""
        return self._task.remote(__version__, facts, graph, vectors, slices)

    def close(self) -> None:
        """Stop every solver, busy or not."""
        for member in self._busy.values():
            ray.kill(member.actor)
        self._idle, self._busy = [], {}
