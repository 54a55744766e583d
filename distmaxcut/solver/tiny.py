"""Problems so small that trying every answer takes less time than loading the kernels."""

import time
from dataclasses import replace

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import BoundKind
from distmaxcut.presolve.exact import MOST_ENUMERATED, best_partitions, solve_exactly
from distmaxcut.presolve.feasible import feasible_codes, least_violating_code
from distmaxcut.problem.maxcut import Problem, as_sides
from distmaxcut.reformulate.bits import exact_bit_rows
from distmaxcut.solver.counting import count_optima
from distmaxcut.solver.limits import Limits, Stop
from distmaxcut.solver.outcome import Outcome, conclude
from distmaxcut.solver.state import (
    LOG,
    LOG_LINE,
    DualBound,
    Elimination,
    Enumeration,
    Incumbent,
    PolynomialEnumeration,
    Snapshot,
    Watch,
    describe,
)


def is_tiny(problem: Problem, limits: Limits) -> bool:
    """A checkpoint is kept whatever the size, as it was asked for."""
    size = (
        len(problem.labels) - len(problem.fixed) + 1 if _is_polynomial(problem) else problem.graph.n
    )
    return size <= MOST_ENUMERATED and not limits.checkpoint


def _is_polynomial(problem: Problem) -> bool:
    return getattr(problem.model, "kind", None) == "polynomial"


def solve_tiny(problem: Problem, limits: Limits, watch: Watch | None) -> Outcome:
    """In exact arithmetic, so the answer is always optimal."""
    started, cpu = time.monotonic(), time.process_time()
    solve = (
        _polynomial if _is_polynomial(problem) else _under_rows if problem.rows else _without_rows
    )
    snapshot = solve(problem, limits)
    best = snapshot.incumbent
    if limits.start is not None and not best.violation:
        best = max(Incumbent.of(problem, limits.start), best, key=lambda one: one.merit)
    snapshot = replace(snapshot, incumbent=best)
    if limits.count:
        snapshot = replace(snapshot, count=count_optima(problem, Deadline()))
    LOG.info(LOG_LINE, time.monotonic() - started, f"enumeration: {describe(problem, snapshot)}")
    if watch:
        watch(time.monotonic() - started, problem, snapshot)
    outcome = conclude(problem, snapshot, limits, Stop.OPTIMAL, time.monotonic() - started)
    LOG.info(LOG_LINE, outcome.seconds, f"stopped: {outcome.stop}")
    return replace(outcome, cpu_seconds=time.process_time() - cpu)


def _without_rows(problem: Problem, limits: Limits) -> Snapshot:
    solved = solve_exactly(problem, 0)
    assert solved
    optimum, sides, log = solved
    others = best_answers(problem, limits.keep_best) if limits.keep_best else []
    proven = {BoundKind.CERTIFIED: DualBound(optimum, Elimination(None, log))}
    return Snapshot(Incumbent(sides, optimum), proven, alternatives=tuple(others))


def _under_rows(problem: Problem, limits: Limits) -> Snapshot:
    if not (found := best_answers(problem, limits.keep_best or 1)):
        n, scales = problem.graph.n, problem.rows.rounded.scales
        code = least_violating_code(n - 1, list(exact_bit_rows(problem)), scales)
        sides = as_sides(code >> np.arange(n) & 1)
        return Snapshot(Incumbent.of(problem, sides), infeasible=Enumeration())
    best = max(found, key=lambda one: one.merit)
    proven = {BoundKind.CERTIFIED: DualBound(best.cut, Enumeration())}
    return Snapshot(best, proven, alternatives=tuple(found))


def _polynomial(problem: Problem, limits: Limits) -> Snapshot:
    from distmaxcut.solver.polynomial import enumerated, enumerator_for, least_violating

    enumerator = enumerator_for(problem, limits.keep_best or 1)
    while enumerator.blocks_left:
        enumerator.advance()
    if not (found := enumerated(problem, enumerator)):
        return Snapshot(least_violating(problem), infeasible=PolynomialEnumeration())
    proven = {BoundKind.CERTIFIED: DualBound(found[0].cut, PolynomialEnumeration())}
    return Snapshot(found[0], proven, alternatives=tuple(found))


def best_answers(problem: Problem, count: int) -> list[Incumbent]:
    """Exactly the best feasible ones, among twice as many: two partitions may be one answer."""
    rows = list(exact_bit_rows(problem)) if problem.rows else None
    allowed = None if rows is None else feasible_codes(problem.graph.n - 1, rows)
    found = {problem.answer_key(one): one for one in best_partitions(problem, 2 * count, allowed)}
    return [Incumbent.of(problem, sides) for sides in found.values()]
