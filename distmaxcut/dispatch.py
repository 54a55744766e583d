"""The one way in to a solve: check its options, and run it where they say."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from distmaxcut._base.errors import InputError
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver import tiny
from distmaxcut.solver.limits import Limits, prepare
from distmaxcut.solver.outcome import Outcome
from distmaxcut.solver.state import Watch

if TYPE_CHECKING:
    from distmaxcut.cluster.lifecycle import Cluster
    from distmaxcut.runtime.target import RayTarget


@dataclass(frozen=True)
class SolvePlan:
    """Without a `place` it runs on this process's threads, and loads nothing for Ray."""

    problem: Problem
    limits: Limits
    place: "RayTarget | Cluster | None" = None

    def news(self) -> str:
        """What to say first, if kernels are about to be compiled."""
        if self._is_tiny:
            return ""
        from distmaxcut.solver.solve import news_before_solving

        return news_before_solving()

    @property
    def _is_tiny(self) -> bool:
        return self.place is None and tiny.is_tiny(self.problem, self.limits)

    def run(
        self, watch: Watch | None, shows_launch: bool = False, keeps_proof: bool = True
    ) -> Outcome:
        """A launched cluster's news does not go through `watch`."""
        problem, limits = self.problem, replace(self.limits, keeps_proof=keeps_proof)
        if self._is_tiny:
            return tiny.solve_tiny(problem, limits, watch)
        if self.place is None:
            from distmaxcut.solver.solve import solve_problem

            return solve_problem(problem, limits, watch)

        from distmaxcut.distributed.head_job import solve_on_cluster
        from distmaxcut.distributed.on_ray import solve_on_ray
        from distmaxcut.runtime.display import terminal_watcher
        from distmaxcut.runtime.target import RayTarget

        with terminal_watcher(shows_launch) as watcher:
            if isinstance(self.place, RayTarget):
                return solve_on_ray(self.place, problem, limits, watch, watcher)
            return solve_on_cluster(self.place, problem, limits, watcher)


def plan_solve(
    problem: Problem,
    local_command: str,
    /,
    *,
    workers: int | None = None,
    address: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    keep: bool = False,
    yes: bool = False,
    **options: Any,
) -> SolvePlan:
    """`options` are those of `prepare`."""
    problem, limits = prepare(problem, **options)
    if workers is None and address is None and cluster is None and not keep:
        return SolvePlan(problem, limits)

    from distmaxcut.cluster.place import choose_place

    place = choose_place(workers, address, cluster, keep, yes, local_command)
    if options.get("threads") is not None:
        raise InputError("a solve on Ray uses all of its workers, so it takes no number of threads")
    if limits.sweeps:
        raise InputError("a solve on Ray cannot repeat exactly, so it takes no budget in sweeps")
    return SolvePlan(problem, limits, place)
