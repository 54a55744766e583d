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
from distmaxcut.presolve.model import integer_model
from distmaxcut.presolve.presolved import presolve
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, cut_step
from distmaxcut.problem.quadratic import Quadratic
from distmaxcut.rounding.embedding import Embedding
from distmaxcut.rounding.registry import METHODS
from distmaxcut.search.alternatives import alternatives
from distmaxcut.search.budget import WORK_PER_SECOND, Budget
from distmaxcut.search.team import Team
from distmaxcut.search.walk import greedy_cut, walk, walk_bits
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.state import Elimination, Incumbent, Snapshot, State
from distmaxcut.solver.threads import run_in_parallel

# A budget in sweeps is shared by this many searches, so that the threads do not matter.
_ISLANDS_WITHOUT_CLOCK = 4
_COMBINING_WORK = 1e9
_LEAST_ALTERNATIVES_WORK, _RECOUNT_SECONDS_PER_EDGE = 1e8, 2e-8
_ROUNDINGS = 4
_LAST_FINDER = 10**6  # after any island
# Shares of the time left. With a second thread the search does not wait for the relaxation.
_REDUCTION_SHARE = _ENUMERATION_SHARE = 0.3
_RELAXATION_SHARE_ALONE, _RELAXATION_SHARE_BESIDE = 0.55, 0.8
_RELAXATION_SHARE_PENALISED = 0.25  # its bound says little there, and the search needs the time
_FIRST_SEARCH_SHARE, _ALTERNATIVES_SHARE = 0.1, 0.25
_ROUNDING_SHARE = 0.03
_SEARCH_SHARE = 0.97
# Enough to enumerate about 21 vertices, however short the budget; and 24 of degree 55.
_LEAST_ENUMERATION_WORK, _MOST_ENUMERATION_WORK = 3e7, 5e8
# From this size, a tighter bound would cost more time than it is worth beside the search's own gap.
_HUGE_VERTICES, _HUGE_GAP = 100_000, 4e-3
# The cost of solving in Python's integers, and what it may take however short the budget.
_EXACT_SECONDS_PER_EDGE, _EXACT_SECONDS_PER_CUT, _LEAST_EXACT_SECONDS = 2e-5, 1e-8, 0.03


def first_snapshot(problem: Problem, start: Array | None = None) -> Snapshot:
    """Plain descents, which no time limit cuts short: no answer is ever worse than these."""
    starts = greedy_cut(problem.graph), np.zeros(problem.graph.n, np.uint8)
    found = [incumbent for sides in starts for incumbent in _descents(problem, sides)]
    if start is not None:
        found = [Incumbent(start, problem.cut(start)), *_descents(problem, start), *found]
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
        # It also ends once searching is pointless.
        self._unsettled = deadline.share(1 - _ALTERNATIVES_SHARE * bool(limits.keep_best))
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
            self._state.prove(ceiling, elimination=elimination, settled=True)
        if not self._is_done:
            self._bound_and_search()
        if self._doubt and self._state.snapshot.settled:
            self._solve_exactly()
        if self._doubt or not self._state.snapshot.settled:
            for found in _descents(self._problem, self._state.snapshot.incumbent.sides):
                self._state.offer(replace(found, finder=_LAST_FINDER))
        if self._limits.keep_best:
            self._gather_alternatives(self._limits.keep_best)

    @property
    def _is_done(self) -> bool:
        snapshot, enough = self._state.snapshot, self._limits.enough
        return snapshot.settled or (enough is not None and snapshot.incumbent.cut >= enough)

    def _bound_and_search(self) -> None:
        limits = self._limits
        self._team = Team(self._presolved.rest, self._start, limits.seed, self._report)
        relaxes_beside = limits.bound and limits.threads > 1 and not limits.sweeps
        if limits.bound and not relaxes_beside:
            if limits.enough is not None and not limits.sweeps:
                self._search(_FIRST_SEARCH_SHARE)
            if not self._is_done:
                is_penalised = self._team.engines.is_penalised
                self._relax(
                    _RELAXATION_SHARE_PENALISED if is_penalised else _RELAXATION_SHARE_ALONE
                )
        self._search(_SEARCH_SHARE, relaxes_beside)
        if not self._is_done:
            child = self._team.combine(Budget(self._unsettled, limits.sweeps and _COMBINING_WORK))
            if child is not None:
                self._report(_LAST_FINDER, self._presolved.rest.cut(child), child)

    def _search(self, share: float, relaxes_beside: bool = False) -> None:
        limits, searching = self._limits, self._unsettled.share(share)
        count = _ISLANDS_WITHOUT_CLOCK if limits.sweeps else limits.threads

        def search(number: int) -> None:
            if relaxes_beside and number == 0:
                self._relax(_RELAXATION_SHARE_BESIDE)
            if limits.sweeps or not self._is_done:
                sweeps = limits.sweeps and limits.sweeps / count
                self._team.run_island(number, self._start, searching, sweeps)

        if not self._is_done:
            tasks = [partial(search, number) for number in range(count)]
            run_in_parallel(tasks, limits.threads, self._deadline)

    def _gather_alternatives(self, count: int) -> None:
        """On the whole graph, since the presolve keeps only one of each tie."""
        problem, sweeps = self._problem, self._limits.sweeps
        model, best = (
            integer_model(problem.graph)[0],
            -self._state.snapshot.incumbent.sides.view(np.int8),
        )
        work = sweeps and max(_ALTERNATIVES_SHARE * sweeps * model.size, _LEAST_ALTERNATIVES_WORK)
        recounting = count * _RECOUNT_SECONDS_PER_EDGE * (problem.graph.m + 2000)
        seconds = max(self._deadline.remaining - recounting, self._deadline.remaining / 4)
        budget, rng = (
            Budget(Deadline(seconds, self._deadline), work),
            np.random.default_rng(self._limits.seed),
        )
        found: list[Incumbent] = []
        for sides in alternatives(model, best, count, budget, rng):
            found.append(Incumbent(sides, problem.cut(sides), _LAST_FINDER))
            self._state.offer(found[-1])
            if self._deadline.expired:  # the caller may stop waiting at any moment
                self._state.learn(alternatives=tuple(found))
        self._state.learn(alternatives=tuple(found))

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
        self._state.prove(Fraction(bound.upper_bound) + self._problem.slack, bound=bound)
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
            self._state.prove(cut, elimination=Elimination(presolved.shift, order, cut))

    def _start_from(self, sides: Array) -> None:
        rest = self._presolved.rest
        self._start = max(self._start, self._presolved.project(sides), key=rest.cut)
        self._report(0, rest.cut(self._start), self._start)

    def _report(self, finder: int, rest_cut: int, rest_sides: Array) -> bool:
        weight, sides = self._presolved.weight(rest_cut), self._presolved.expand(rest_sides)
        cut = self._problem.cut(sides) if self._doubt else weight
        self._state.offer(Incumbent(sides, cut, finder))
        self._reached = max(self._reached, weight)
        return self._settles(weight) or self._meets_target(cut)

    def _settles(self, weight: Fraction) -> bool:
        if weight >= self._unbeatable:
            self._state.learn(settled=True)
        return self._stops_if(weight >= self._unbeatable)

    def _meets_target(self, cut: Fraction) -> bool:
        return self._stops_if(self._limits.enough is not None and cut >= self._limits.enough)

    def _stops_if(self, is_enough: bool) -> bool:
        if (
            is_enough and not self._limits.sweeps
        ):  # a race between islands would spoil repeatability
            self._unsettled.cancel()
        return is_enough
