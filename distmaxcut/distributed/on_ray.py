"""A solve whose driver is this process, and whose crew is a Ray."""

from dataclasses import replace

from distmaxcut.problem.maxcut import Problem
from distmaxcut.runtime.progress import Watcher
from distmaxcut.runtime.target import RayTarget
from distmaxcut.solver.checkpoint import open_checkpoint
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.outcome import Outcome
from distmaxcut.solver.state import Watch
from distmaxcut.solver.supervise import solve_problem


def solve_on_ray(
    target: RayTarget, problem: Problem, limits: Limits, watch: Watch | None, watcher: Watcher
) -> Outcome:
    """The driver keeps the tree and the checkpoint, and has one thread for the rest."""
    if limits.checkpoint:
        with open_checkpoint(limits.checkpoint, problem):  # refuse a wrong one before Ray starts
            pass
    outcome = None
    try:
        with target.connected(watcher.note) as capacity:
            from distmaxcut.distributed.crew import ray_crew  # imports Ray, now that it is set up

            with ray_crew(capacity, limits.seed) as crew:
                outcome = solve_problem(problem, replace(limits, threads=1), watch, crew)
    except KeyboardInterrupt:
        if outcome is None:  # else it came while Ray was stopping, and must not cost the result
            raise
    return outcome
