"""Problems so small that trying every answer takes less time than loading the kernels."""

import time
from dataclasses import replace

import numpy as np

from distmaxcut.check.elimination import as_matrix, best_partitions, maximum_cut, whole_numbers
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.limits import Limits, Stop
from distmaxcut.solver.outcome import Outcome, conclude
from distmaxcut.solver.state import Elimination, Incumbent, Snapshot

MOST_ENUMERATED = 21  # vertices


def is_tiny(problem: Problem, limits: Limits) -> bool:
    """A checkpoint is kept whatever the size, as it was asked for."""
    return problem.graph.n <= MOST_ENUMERATED and not limits.checkpoint


def solve_tiny(problem: Problem, limits: Limits) -> Outcome:
    """In exact arithmetic, so the answer is always optimal."""
    started, cpu = time.monotonic(), time.process_time()
    optimum, sides = maximum_cut(problem.graph.n, problem.exact_edges(), ())
    if limits.start is not None and problem.cut(limits.start) == optimum:
        sides = limits.start
    others = best_answers(problem, limits.keep_best) if limits.keep_best else []
    snapshot = Snapshot(
        Incumbent(sides, optimum),
        Elimination(0, np.empty(0, np.uint32)),
        optimum,
        alternatives=tuple(Incumbent(other, problem.cut(other)) for other in others),
    )
    outcome = conclude(problem, snapshot, limits, Stop.OPTIMAL, time.monotonic() - started)
    return replace(outcome, cpu_seconds=time.process_time() - cpu)


def best_answers(problem: Problem, count: int) -> list[Array]:
    """Exactly the best partitions, in any order."""
    edges = problem.exact_edges()
    whole = edges._replace(values=whole_numbers(edges.values)[0])
    return list(best_partitions(as_matrix(problem.graph.n, whole), count))
