"""The small stages around the search, which work on the user's own coefficients or graph."""

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve import exact
from distmaxcut.presolve.exact import MOST_ENUMERATED
from distmaxcut.presolve.graph import integer_model
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.quadratic import Quadratic
from distmaxcut.search.alternatives import alternatives
from distmaxcut.search.budget import Budget
from distmaxcut.search.walk import greedy_cut, walk, walk_bits
from distmaxcut.solver.clocks import ALTERNATIVES_SHARE
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.state import Elimination, Incumbent, Snapshot, State
from distmaxcut.solver.tiny import best_answers

_LEAST_ALTERNATIVES_WORK, _RECOUNT_SECONDS_PER_EDGE = 1e8, 2e-8
_LEAST_EXACT_SECONDS = 0.03  # for solving in Python's integers, however short the budget


def first_snapshot(problem: Problem, *given: Array) -> Snapshot:
    """Plain descents, which no time limit cuts short: no answer is ever worse than these."""
    starts = *given, greedy_cut(problem.graph), np.zeros(problem.graph.n, np.uint8)
    found = [Incumbent(sides, problem.cut(sides)) for sides in given]
    found += [incumbent for sides in starts for incumbent in descents(problem, sides)]
    return Snapshot(max(found, key=lambda incumbent: incumbent.cut))


def descents(problem: Problem, sides: Array, finder: int = 0) -> list[Incumbent]:
    """Local optima near a partition."""
    ends = [walk(problem.graph, sides)]
    if problem.slack and isinstance(problem, Quadratic) and not problem.spins:
        ends.append(walk_bits(problem, sides))  # the graph may have lost the linear terms
    return [Incumbent(end, problem.cut(end), finder) for end in ends]


def solve_exactly(problem: Problem, state: State, deadline: Deadline) -> None:
    """The rounded graph is solved. If time allows, solve the true one the same way."""
    seconds = deadline.remaining + _LEAST_EXACT_SECONDS
    best, tree = state.snapshot.incumbent.sides, state.snapshot.tree
    is_proven = (
        problem.judge(best, tree.ceiling).optimal if tree else problem.judge(best, None).exactly
    )
    if not is_proven and (solved := exact.solve_exactly(problem, seconds)):
        cut, sides, log = solved
        state.offer(Incumbent((-sides).view(np.uint8), cut))
        state.prove(cut, Elimination(None, log))


def gather_alternatives(problem: Problem, limits: Limits, state: State, deadline: Deadline) -> None:
    """On the whole graph, since the presolve keeps only one of each tie."""
    count, found = limits.keep_best or 1, []
    is_small = problem.graph.n <= MOST_ENUMERATED
    for sides in (
        best_answers(problem, count)
        if is_small
        else _searched(problem, count, limits, state, deadline)
    ):
        found.append(Incumbent(sides, problem.cut(sides), Incumbent.LAST_FINDER))
        state.offer(found[-1])
        if deadline.expired:  # the caller may stop waiting at any moment
            state.learn(alternatives=tuple(found))
    state.learn(alternatives=tuple(found))


def _searched(
    problem: Problem, count: int, limits: Limits, state: State, deadline: Deadline
) -> list[Array]:
    model, sweeps = integer_model(problem.graph)[0], limits.sweeps
    work = sweeps and max(ALTERNATIVES_SHARE * sweeps * model.size, _LEAST_ALTERNATIVES_WORK)
    recounting = count * _RECOUNT_SECONDS_PER_EDGE * (problem.graph.m + 2000)
    seconds = max(deadline.remaining - recounting, deadline.remaining / 4)
    budget, best = Budget(Deadline(seconds, deadline), work), state.snapshot.incumbent.sides
    return alternatives(
        model, -best.view(np.int8), count, budget, np.random.default_rng(limits.seed)
    )
