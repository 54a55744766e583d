"""The stages of one solve, in order. Each adds to the state, which always holds a result."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.bounds.sdp.options import DEFAULT_GAP
from distmaxcut.bounds.sdp.relaxation import solve_relaxation
from distmaxcut.branch.log import LeafLog
from distmaxcut.presolve.presolved import presolve
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, cut_step
from distmaxcut.rounding.embedding import Embedding
from distmaxcut.rounding.registry import METHODS
from distmaxcut.search.budget import WORK_PER_SECOND, Budget
from distmaxcut.search.team import Team
from distmaxcut.search.walk import walk
from distmaxcut.solver import finishing
from distmaxcut.solver.branching import LARGEST_PART, Branching, largest_part
from distmaxcut.solver.limits import Limits, default_seconds
from distmaxcut.solver.state import Elimination, Incumbent, State
from distmaxcut.solver.threads import run_in_parallel

# A budget in sweeps is shared by this many searches, so that the threads do not matter.
_ISLANDS_WITHOUT_CLOCK = 4
_COMBINING_WORK = 1e9
_ROUNDINGS = 4
# Shares of the time left. With a second thread the search does not wait for the relaxation.
_REDUCTION_SHARE = _ENUMERATION_SHARE = 0.3
_RELAXATION_SHARE_ALONE, _RELAXATION_SHARE_BESIDE = 0.55, 0.8
_RELAXATION_SHARE_PENALISED = 0.25  # its bound says little there, and the search needs the time
_FIRST_SEARCH_SHARE, _SEARCH_SHARE, _ROUNDING_SHARE = 0.1, 0.97, 0.03
# Enough to enumerate about 21 vertices, however short the budget; and 24 of degree 55.
_LEAST_ENUMERATION_WORK, _MOST_ENUMERATION_WORK = 3e7, 5e8
# From this size, a tighter bound would cost more time than it is worth beside the search's own gap.
_HUGE_VERTICES, _HUGE_GAP = 100_000, 4e-3
# Up to this size the search needs little time, and a tree that will not close may have half.
_SMALL_PART = 300
_OPENING_SHARE_SMALL, _OPENING_SHARE_LARGE = 0.08, 0.3
_TREE_SHARE_SMALL, _TREE_SHARE_LARGE = 0.5, 0.25
_FIRST_TREE_TURN, _SEARCH_BETWEEN_TURNS = 1.0, 0.03  # in seconds, and as a share of the turn
_MOST_TREES = 3


class Stages:
    """Making one is the first stage, the presolve. `run` does the others.

    Without a `log` there is no branch and bound.
    """

    def __init__(
        self,
        problem: Problem,
        limits: Limits,
        state: State,
        log: LeafLog | None,
        deadline: Deadline,
    ) -> None:
        self._problem, self._limits, self._state, self._log = problem, limits, state, log
        self._usual_seconds = default_seconds(problem.graph.n, problem.graph.m)
        # `_deadline` is for all but a tree that is asked for, or is about to close.
        self._deadline = Deadline(limits.seconds, deadline)
        working = 1 - finishing.ALTERNATIVES_SHARE * bool(limits.keep_best)
        # These two also end once searching is pointless.
        self._unproven = deadline.share(working)
        self._unsettled = Deadline(self._deadline.remaining * working, self._unproven)
        self._last_deadline = deadline
        work = _ENUMERATION_SHARE * self._deadline.remaining * WORK_PER_SECOND
        work = (
            _LEAST_ENUMERATION_WORK
            if log
            else min(max(work, _LEAST_ENUMERATION_WORK), _MOST_ENUMERATION_WORK)
        )
        self._presolved = presolve(problem.graph, self._deadline.share(_REDUCTION_SHARE), work)
        self._doubt = self._presolved.rounding_error + problem.slack
        # The rounded graph's best cut so far, and one that it cannot pass.
        self._reached, self._unbeatable = Fraction(), self._presolved.positive_weight
        self._start = self._presolved.project(state.snapshot.incumbent.sides)
        self._start_from(state.snapshot.incumbent.sides)

    def run(self) -> None:
        """Bound, search and branch; then finish on the user's own coefficients."""
        problem, presolved, state = self._problem, self._presolved, self._state
        if not presolved.rest.n:
            elimination = Elimination(presolved.shift, presolved.reduction.order)
            state.prove(self._reached + self._doubt, elimination, settled=True)
        if not self._is_done:
            self._team = Team(presolved.rest, self._start, self._limits.seed, self._report)
            self._search_and_branch()
        if self._doubt and state.snapshot.settled and not state.snapshot.tree:
            finishing.solve_exactly(problem, presolved, state, self._deadline)
        if self._doubt or not state.snapshot.settled:
            sides = state.snapshot.incumbent.sides
            for found in finishing.descents(problem, sides, Incumbent.LAST_FINDER):
                state.offer(found)
        if self._limits.keep_best:
            seconds = self._deadline.remaining
            if self._limits.grace or not (self._limits.seconds or self._limits.sweeps):
                seconds = self._usual_seconds * (
                    finishing.ALTERNATIVES_SHARE if self._limits.grace else 1
                )
            finishing.gather_alternatives(
                problem, self._limits, state, Deadline(seconds, self._last_deadline)
            )

    @property
    def _is_done(self) -> bool:
        snapshot = self._state.snapshot
        return snapshot.settled or bool(self._limits.stop_for(self._problem, snapshot))

    def _search_and_branch(self) -> None:
        limits, size = self._limits, largest_part(self._presolved) if self._log else 0
        is_endless = not (limits.seconds or limits.sweeps)
        if size > LARGEST_PART:
            reason = f"{size:,} vertices hang together, and a tree can take {LARGEST_PART:,}"
            self._state.learn(warning=f"branch and bound is out of reach: {reason}")
        if self._log is None or size > LARGEST_PART:
            seconds = self._usual_seconds if is_endless else None
            return self._bound_and_search(Deadline(seconds, self._unsettled), limits.bound)
        is_small = size <= _SMALL_PART and not self._team.engines.is_penalised
        seconds = min(
            self._unsettled.remaining,
            self._usual_seconds / (1 if is_small else _OPENING_SHARE_LARGE),
        )
        seconds *= _OPENING_SHARE_SMALL if is_small else _OPENING_SHARE_LARGE
        self._bound_and_search(Deadline(None if limits.sweeps else seconds, self._unsettled), True)
        trial = self._unsettled.share(_TREE_SHARE_SMALL if is_small else _TREE_SHARE_LARGE)
        for attempt in range(_MOST_TREES):
            if (
                self._is_done
                or self._unproven.expired
                or not self._branch(self._log, trial, attempt)
            ):
                break
        if not (self._is_done or self._unsettled.expired or is_endless or limits.sweeps):
            self._bound_and_search(self._unsettled, False)
        return None

    def _branch(self, log: LeafLog, trial: Deadline, attempt: int) -> bool:
        """Tree and search take turns. Returns whether another tree is needed.

        It is, if rounding the weights towards a cut that was later beaten keeps the proof open.
        """
        problem, limits, state = self._problem, self._limits, self._state
        branching, turn = (
            Branching(problem, limits, state, log, afresh=attempt > 0),
            _FIRST_TREE_TURN,
        )
        while branching.proof.status.open and not (self._is_done or self._unproven.expired):
            if limits.gap is not None or branching.may_close_within(self._unproven.remaining):
                branching.run(Deadline(turn, self._unproven))
            elif not trial.expired:
                branching.run(Deadline(turn, trial))
            else:
                return False
            if branching.proof.status.open and not limits.sweeps:
                self._search(Deadline(turn * _SEARCH_BETWEEN_TURNS, self._unsettled))
            turn *= 2
        if branching.proof.status.open or self._is_done:
            return False
        best, towards = state.snapshot.incumbent.sides, branching.proof.grid.towards
        is_stale = towards is not None and problem.cut(np.array(towards)) < problem.cut(best)
        if (
            is_stale
            and attempt + 1 < _MOST_TREES
            and not problem.judge(best, branching.proof.ceiling).optimal
        ):
            return True
        state.learn(settled=True)
        return False

    def _bound_and_search(self, deadline: Deadline, relaxes: bool) -> None:
        limits = self._limits
        relaxes_beside = relaxes and limits.threads > 1 and not limits.sweeps
        if relaxes and not relaxes_beside:
            if limits.enough is not None and not limits.sweeps:
                self._search(deadline.share(_FIRST_SEARCH_SHARE))
            if not self._is_done:
                is_penalised = self._team.engines.is_penalised
                self._relax(
                    deadline,
                    _RELAXATION_SHARE_PENALISED if is_penalised else _RELAXATION_SHARE_ALONE,
                )
        relax = partial(self._relax, deadline, _RELAXATION_SHARE_BESIDE) if relaxes_beside else None
        self._search(deadline.share(_SEARCH_SHARE), relax)
        if not self._is_done:
            child = self._team.combine(Budget(deadline, limits.sweeps and _COMBINING_WORK))
            if child is not None:
                self._report(Incumbent.LAST_FINDER, self._presolved.rest.cut(child), child)

    def _search(self, deadline: Deadline, first: Callable[[], None] | None = None) -> None:
        """One of the threads does `first` before it joins in."""
        limits = self._limits
        count = _ISLANDS_WITHOUT_CLOCK if limits.sweeps else limits.threads

        def search(number: int) -> None:
            if first and number == 0:
                first()
            if limits.sweeps or not (self._is_done or deadline.expired):
                sweeps = limits.sweeps and limits.sweeps / count
                self._team.run_island(number, self._start, deadline, sweeps)

        if self._state.snapshot.tree:
            self._start_from(self._state.snapshot.incumbent.sides)
        if not self._is_done:
            tasks = [partial(search, number) for number in range(count)]
            run_in_parallel(tasks, limits.threads, self._last_deadline)

    def _relax(self, deadline: Deadline, share: float) -> None:
        """The bound, and the clustered cut that the search starts from."""
        graph, limits = self._problem.graph, self._limits
        is_huge = graph.n >= _HUGE_VERTICES
        relaxation = solve_relaxation(
            graph,
            _HUGE_GAP if is_huge else DEFAULT_GAP,
            max_sweeps=limits.sweeps,
            deadline=deadline.share(share),
        )
        bound = Bound(relaxation.upper_bound, relaxation.bound_kind, relaxation.dual)
        self._state.prove(Fraction(bound.upper_bound) + self._problem.slack, bound)
        self._stops_if(self._is_done)
        if bound.kind == BoundKind.CERTIFIED and not self._doubt and (step := cut_step(graph)):
            self._unbeatable = min(self._unbeatable, Fraction(bound.upper_bound) // step * step)
            self._settles(self._reached)
        embedding, rng = Embedding(graph, relaxation.vectors), np.random.default_rng(limits.seed)
        method, rounding = (
            METHODS["rr" if is_huge else "kmeans-nm"],
            deadline.share(_ROUNDING_SHARE),
        )
        for _ in range(1 if is_huge else _ROUNDINGS):
            if not rounding.expired:
                self._start_from(walk(graph, method.round(embedding, rng).sides))

    def _start_from(self, sides: Array) -> None:
        rest = self._presolved.rest
        self._start = max(self._start, self._presolved.project(sides), key=rest.cut)
        self._report(0, rest.cut(self._start), self._start)

    def _report(self, finder: int, rest_cut: int, rest_sides: Array) -> bool:
        weight, sides = self._presolved.weight(rest_cut), self._presolved.expand(rest_sides)
        cut = self._problem.cut(sides) if self._doubt else weight
        self._state.offer(found := Incumbent(sides, cut, finder))
        self._reached = max(self._reached, weight)
        return self._settles(weight) or self._stops_if(self._is_enough(found))

    def _settles(self, weight: Fraction) -> bool:
        if weight >= self._unbeatable:
            self._state.learn(settled=True)
        return self._stops_if(weight >= self._unbeatable)

    def _is_enough(self, found: Incumbent) -> bool:
        """By this cut alone, whatever other islands have."""
        snapshot = replace(self._state.snapshot, incumbent=found)
        return bool(self._limits.stop_for(self._problem, snapshot))

    def _stops_if(self, is_enough: bool) -> bool:
        # With a budget in sweeps, a race between the islands would spoil repeatability.
        if is_enough and not self._limits.sweeps:
            self._unproven.cancel()
        return is_enough
