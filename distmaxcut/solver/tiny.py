"""Problems so small that trying every answer takes less time than loading the kernels."""

import time
from dataclasses import replace

import numpy as np

from distmaxcut.presolve.exact import MOST_ENUMERATED, best_partitions, solve_exactly
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.limits import Limits, Stop
from distmaxcut.solver.outcome import Outcome, conclude
from distmaxcut.solver.state import Elimination, Incumbent, Snapshot


def is_tiny(problem: Problem, limits: Limits) -> bool:
    """A checkpoint is kept whatever the size, as it was asked for."""
    return problem.graph.n <= MOST_ENUMERATED and not limits.checkpoint


def solve_tiny(problem: Problem, limits: Limits) -> Outcome:
    """In exact arithmetic, so the answer is always optimal."""
    started, cpu = time.monotonic(), time.process_time()
    solved = solve_exactly(problem, 0)
    assert solved
    optimum, sides, log = solved
    sides = (-sides).view(np.uint8)
    if limits.start is not None and problem.cut(limits.start) == optimum:
        sides = limits.start
    others = best_answers(problem, limits.keep_best) if limits.keep_best else []
    snapshot = Snapshot(
        Incumbent(sides, optimum),
        Elimination(None, log),
        optimum,
        alternatives=tuple(Incumbent(other, problem.cut(other)) for other in others),
    )
    outcome = conclude(problem, snapshot, limits, Stop.OPTIMAL, time.monotonic() - started)
    return replace(outcome, cpu_seconds=time.process_time() - cpu)


def best_answers(problem: Problem, count: int) -> list[Array]:
    """Exactly the best partitions, in any order."""
    return [(-sides).view(np.uint8) for sides in best_partitions(problem, count)]
