"""Problems so small that trying every answer takes less time than loading the kernels."""

import time
from dataclasses import replace

from distmaxcut.presolve.exact import MOST_ENUMERATED, best_partitions, solve_exactly
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.limits import Limits, Stop
from distmaxcut.solver.outcome import Outcome, conclude
from distmaxcut.solver.state import (
    LOG,
    LOG_LINE,
    DualBound,
    Elimination,
    Incumbent,
    Snapshot,
    Watch,
    describe,
)


def is_tiny(problem: Problem, limits: Limits) -> bool:
    """A checkpoint is kept whatever the size, as it was asked for."""
    return problem.graph.n <= MOST_ENUMERATED and not limits.checkpoint


def solve_tiny(problem: Problem, limits: Limits, watch: Watch | None) -> Outcome:
    """In exact arithmetic, so the answer is always optimal."""
    started, cpu = time.monotonic(), time.process_time()
    solved = solve_exactly(problem, 0)
    assert solved
    optimum, sides, log = solved
    if limits.start is not None and problem.cut(limits.start) == optimum:
        sides = limits.start
    proven = DualBound(optimum, Elimination(None, log))
    others = best_answers(problem, limits.keep_best) if limits.keep_best else []
    snapshot = Snapshot(Incumbent(sides, optimum), proven, proven, alternatives=tuple(others))
    LOG.info(LOG_LINE, time.monotonic() - started, f"enumeration: {describe(problem, snapshot)}")
    if watch:
        watch(time.monotonic() - started, problem, snapshot)
    outcome = conclude(problem, snapshot, limits, Stop.OPTIMAL, time.monotonic() - started)
    LOG.info(LOG_LINE, outcome.seconds, f"stopped: {outcome.stop}")
    return replace(outcome, cpu_seconds=time.process_time() - cpu)


def best_answers(problem: Problem, count: int) -> list[Incumbent]:
    """Exactly the best ones, among twice as many: a pair of partitions may be one answer."""
    found = {problem.answer_key(sides): sides for sides in best_partitions(problem, 2 * count)}
    return [Incumbent(sides, problem.cut(sides)) for sides in found.values()]
