"""A solve whose driver is this process, and whose cores are those of a Ray."""

from dataclasses import replace

from distmaxcut.branch.part import Affordable
from distmaxcut.problem.maxcut import Problem
from distmaxcut.runtime.progress import Watcher
from distmaxcut.runtime.target import RayTarget
from distmaxcut.solver.checkpoint import open_checkpoint
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.outcome import Outcome
from distmaxcut.solver.solve import solve_problem, warm_up
from distmaxcut.solver.state import Watch
from distmaxcut.solver.subsolvers.tree import warm_up_tree


def compile_solver(bound: bool, proves: bool) -> None:
    """Ahead of any problem. The few kernels that only some problems need compile when they come."""
    warm_up(bound)
    if proves:
        warm_up_tree(Affordable())


def solve_on_ray(
    target: RayTarget, problem: Problem, limits: Limits, watch: Watch | None, watcher: Watcher
) -> Outcome:
    """The driver keeps the state and the checkpoint. Ctrl-C gives an answer whenever it comes."""
    if limits.checkpoint:
        with open_checkpoint(limits.checkpoint, problem):  # refuse a wrong one before Ray starts
            pass
    warm_up(limits.bound)
    outcome = None
    try:
        with target.connected(watcher.note) as capacity:
            from distmaxcut.distributed.executor import RayExecutor  # these import Ray
            from distmaxcut.runtime.pool import TaskPool

            with TaskPool(capacity) as pool:
                outcome = solve_problem(problem, limits, watch, RayExecutor(pool, capacity))
    except KeyboardInterrupt:  # while Ray was starting or stopping
        return replace(
            outcome or solve_problem(problem, limits, is_interrupted=True), was_interrupted=True
        )
    return outcome
