"""The stages of one solve, in order. Each adds to the state, which always holds a result."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.errors import VerificationError
from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.bounds.sdp.options import DEFAULT_GAP
from distmaxcut.bounds.sdp.relaxation import solve_relaxation
from distmaxcut.check.elimination import maximum_cut
from distmaxcut.presolve.enumeration import LARGEST_COMPONENT
from distmaxcut.presolve.presolved import presolve
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, cut_step
from distmaxcut.problem.quadratic import Quadratic
from distmaxcut.rounding.embedding import Embedding
from distmaxcut.rounding.registry import METHODS
from distmaxcut.search.budget import WORK_PER_SECOND, Budget
from distmaxcut.search.team import Team
from distmaxcut.search.walk import greedy_cut, walk, walk_bits
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.state import Elimination, Incumbent, Snapshot, State
from distmaxcut.solver.threads import run_in_parallel

# A budget in sweeps is shared by this many searches, so that the threads do not matter.
_ISLANDS_WITHOUT_CLOCK = 4
_COMBINING_WORK = 1e9
_ROUNDINGS = 4
_LAST_FINDER = 10**6  # after any island
# Shares of the time left. With a second thread the search does not wait for the relaxation.
_REDUCTION_SHARE = _ENUMERATION_SHARE = 0.3
_RELAXATION_SHARE_ALONE, _RELAXATION_SHARE_BESIDE = 0.55, 0.8
_ROUNDING_SHARE = 0.03
_SEARCH_SHARE = 0.97
# Enough to enumerate about 21 vertices, however short the budget; and 24 of degree 55.
_LEAST_ENUMERATION_WORK, _MOST_ENUMERATION_WORK = 3e7, 5e8
# From this size, a tighter bound would cost more time than it is worth beside the search's own gap.
_HUGE_VERTICES, _HUGE_GAP = 100_000, 4e-3
# The cost of solving in Python's integers, and what it may take however short the budget.
_EXACT_SECONDS_PER_EDGE, _EXACT_SECONDS_PER_CUT, _LEAST_EXACT_SECONDS = 2e-5, 1e-8, 0.03


def first_snapshot(problem: Problem) -> Snapshot:
    """Plain descents, which no time limit cuts short: no answer is ever worse than these."""
    starts = greedy_cut(problem.graph), np.zeros(problem.graph.n, np.uint8)
    found = [incumbent for start in starts for incumbent in _descents(problem, start)]
    return Snapshot(max(found, key=lambda incumbent: incumbent.cut))


def _descents(problem: Problem, sides: Array) -> list[Incumbent]:
    ends = [walk(problem.graph, sides)]
    if problem.slack and isinstance(problem, Quadratic) and not problem.spins:
        ends.append(walk_bits(problem, sides))  # the graph may have lost the linear terms
    return [Incumbent(end, problem.cut(end)) for end in ends]


class Stages:
    """Making one is the first stage, the presolve. `run` does the others."""

    def __init__(self, problem: Problem, limits: Limits, state: State, deadline: Deadline) -> None:
        self._problem, self._limits, self._state, self._deadline = problem, limits, state, deadline
        self._unsettled = Deadline(None, deadline)  # also ends once searching is pointless
        work = _ENUMERATION_SHARE * deadline.remaining * WORK_PER_SECOND
        work = min(max(work, _LEAST_ENUMERATION_WORK), _MOST_ENUMERATION_WORK)
        self._presolved = presolve(problem.graph, deadline.share(_REDUCTION_SHARE), work)
        self._doubt = self._presolved.rounding_error + problem.slack
        # The rounded graph's best cut so far, and one that it cannot pass.
        self._reached, self._unbeatable = Fraction(), self._presolved.positive_weight
        self._start = self._presolved.project(state.snapshot.incumbent.sides)
        self._start_from(state.snapshot.incumbent.sides)

    def run(self) -> None:
        """Bound and search, then finish on the user's own coefficients."""
        if not self._presolved.rest.n:
            order, ceiling = self._presolved.reduction.order, self._reached + self._doubt
            elimination = Elimination(self._presolved.shift, order, ceiling)
            self._state.learn(elimination=elimination, settled=True)
        if not self._state.snapshot.settled:
            self._bound_and_search()
        if self._doubt and self._state.snapshot.settled:
            self._solve_exactly()
        if self._doubt or not self._state.snapshot.settled:
            for found in _descents(self._problem, self._state.snapshot.incumbent.sides):
                self._state.offer(replace(found, finder=_LAST_FINDER))

    def _bound_and_search(self) -> None:
        limits, searching = self._limits, self._unsettled.share(_SEARCH_SHARE)
        self._team = Team(self._presolved.rest, self._start, limits.seed, self._report)
        count = _ISLANDS_WITHOUT_CLOCK if limits.sweeps else limits.threads
        relaxes_beside = limits.bound and count > 1 and not limits.sweeps
        if limits.bound and not relaxes_beside:
            self._relax(_RELAXATION_SHARE_ALONE)

        def search(number: int) -> None:
            if relaxes_beside and number == 0:
                self._relax(_RELAXATION_SHARE_BESIDE)
            if limits.sweeps or not self._state.snapshot.settled:
                sweeps = limits.sweeps and limits.sweeps / count
                self._team.run_island(number, self._start, searching, sweeps)

        if not self._state.snapshot.settled:
            tasks = [partial(search, number) for number in range(count)]
            run_in_parallel(tasks, limits.threads, self._deadline)
        if not self._state.snapshot.settled:
            child = self._team.combine(Budget(self._deadline, limits.sweeps and _COMBINING_WORK))
            if child is not None:
                self._report(_LAST_FINDER, self._presolved.rest.cut(child), child)

    def _relax(self, share: float) -> None:
        """The bound, and the clustered cut that the search starts from."""
        graph, limits = self._problem.graph, self._limits
        is_huge = graph.n >= _HUGE_VERTICES
        relaxation = solve_relaxation(
            graph,
            _HUGE_GAP if is_huge else DEFAULT_GAP,
            max_sweeps=limits.sweeps,
            deadline=self._unsettled.share(share),
        )
        bound = Bound(relaxation.upper_bound, relaxation.bound_kind, relaxation.dual)
        self._state.learn(bound=bound)
        if bound.kind == BoundKind.CERTIFIED and not self._doubt and (step := cut_step(graph)):
            self._unbeatable = min(self._unbeatable, Fraction(bound.upper_bound) // step * step)
            self._settles(self._reached)
        embedding, rng = Embedding(graph, relaxation.vectors), np.random.default_rng(limits.seed)
        method, rounding = (
            METHODS["rr" if is_huge else "kmeans-nm"],
            self._unsettled.share(_ROUNDING_SHARE),
        )
        for _ in range(1 if is_huge else _ROUNDINGS):
            if not rounding.expired:
                self._start_from(walk(graph, method.round(embedding, rng).sides))

    def _solve_exactly(self) -> None:
        """The rounded graph is solved. If time allows, solve the true one the same way."""
        problem, presolved = self._problem, self._presolved
        seconds = self._deadline.remaining + _LEAST_EXACT_SECONDS
        is_proven = problem.judge(self._state.snapshot.incumbent.sides, None).exactly
        if is_proven or problem.graph.m * _EXACT_SECONDS_PER_EDGE > seconds:
            return
        largest = int(min(math.log2(seconds / _EXACT_SECONDS_PER_CUT) + 1, LARGEST_COMPONENT))
        order = presolved.reduction.order
        with suppress(VerificationError):  # weights that were rounded to 0 hold it together
            cut, sides = maximum_cut(
                problem.graph.n, problem.exact_edges(), order.tolist(), largest
            )
            self._state.offer(Incumbent(sides, cut))
            self._state.learn(elimination=Elimination(presolved.shift, order, cut))

    def _start_from(self, sides: Array) -> None:
        rest = self._presolved.rest
        self._start = max(self._start, self._presolved.project(sides), key=rest.cut)
        self._report(0, rest.cut(self._start), self._start)

    def _report(self, finder: int, rest_cut: int, rest_sides: Array) -> bool:
        weight, sides = self._presolved.weight(rest_cut), self._presolved.expand(rest_sides)
        self._state.offer(
            Incumbent(sides, self._problem.cut(sides) if self._doubt else weight, finder)
        )
        self._reached = max(self._reached, weight)
        return self._settles(weight)

    def _settles(self, weight: Fraction) -> bool:
        if weight >= self._unbeatable:
            self._state.learn(settled=True)
            if not self._limits.sweeps:  # a race between islands would spoil repeatability
                self._unsettled.cancel()
        return weight >= self._unbeatable
