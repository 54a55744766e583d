"""The stages of one solve, in order. Each adds to the state, which always holds a result."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.log import LeafLog
from distmaxcut.branch.part import Affordable
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver import finishing
from distmaxcut.solver.branching import Branching
from distmaxcut.solver.clocks import Clocks
from distmaxcut.solver.crew import Crew
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.reach import component_sizes
from distmaxcut.solver.searching import Searching
from distmaxcut.solver.state import Incumbent, State

# The shares of the time for the search before the tree, and for a tree that does not look about to
# close. Up to this size, and without penalties, the search needs little time.
_SMALL_PART = 300
_OPENING_SHARE, _OPENING_SHARE_PENALISED = 0.08, 0.3
_TREE_SHARE_SMALL, _TREE_SHARE_LARGE, _TREE_SHARE_PENALISED = 0.5, 0.35, 0.15
_TREE_SHARE_BESIDE = 0.8  # of one thread, while the others search
_FIRST_TREE_TURN = 1.0
_SEARCH_BETWEEN_TURNS, _SEARCH_BETWEEN_ROOT_TURNS = 0.03, 0.3  # as shares of the turn
_LONGEST_CREW_PAUSE = 1.0  # its tasks last about so long without the driver
_MOST_TREES = 3
_OUT_OF_REACH = "the proof is out of reach: the graph is too large to branch on, with such a gap"


class Proving(NamedTuple):
    """What a tree needs."""

    log: LeafLog
    reach: Affordable


class Stages:
    """Making one is the first stage, the presolve. Without `proving` there is no tree."""

    def __init__(
        self,
        problem: Problem,
        limits: Limits,
        state: State,
        proving: Proving | None,
        deadline: Deadline,
        crew: Crew | None = None,
    ) -> None:
        self._problem, self._limits, self._state, self._proving = problem, limits, state, proving
        self._clocks, self._crew = Clocks(problem, limits, deadline), crew
        self._searching = Searching(problem, limits, state, self._clocks, proving is not None, crew)

    def run(self) -> None:
        """Bound, search and branch; then finish on the user's own coefficients."""
        problem, state, searching = self._problem, self._state, self._searching
        if not searching.is_done:
            if self._proving:
                self._search_and_branch(self._proving)
            else:
                self._search_alone()
        if searching.doubt and state.snapshot.settled:
            finishing.solve_exactly(problem, state, self._clocks.limit)
        if searching.doubt or not state.snapshot.settled:
            sides = state.snapshot.incumbent.sides
            for found in finishing.descents(problem, sides, Incumbent.LAST_FINDER):
                state.offer(found)
        if self._limits.keep_best:
            finishing.gather_alternatives(
                problem, self._limits, state, self._clocks.for_alternatives()
            )

    def _search_alone(self) -> None:
        if self._limits.gap is not None:
            self._state.learn(warning=_OUT_OF_REACH)
        self._searching.bound_and_search(self._clocks.usual(), self._limits.bound)

    def _search_and_branch(self, proving: Proving) -> None:
        limits, clocks, searching = self._limits, self._clocks, self._searching
        left, is_penalised = clocks.unsettled.remaining, searching.is_penalised
        is_small = component_sizes(searching.presolved)[0].max() <= _SMALL_PART
        is_beside = self._crew or (limits.threads > 1 and not (is_small or is_penalised))
        if is_beside and limits.gap is None:
            branch = partial(self._branch, proving, _TREE_SHARE_BESIDE, is_beside=True)
            searching.bound_and_search(clocks.unsettled, True, branch)
            return
        opening = _OPENING_SHARE * min(left, clocks.usual_seconds)
        share = _TREE_SHARE_SMALL if is_small else _TREE_SHARE_LARGE
        if is_penalised:
            opening = min(_OPENING_SHARE_PENALISED * left, clocks.usual_seconds)
            share = _TREE_SHARE_PENALISED
        searching.relax_alone(clocks.usual())
        searching.bound_and_search(
            Deadline(None if limits.sweeps else opening, clocks.unsettled), False
        )
        self._branch(proving, share)
        if not (limits.sweeps or searching.is_done or clocks.unsettled.expired):
            searching.bound_and_search(clocks.usual(), False)

    def _branch(self, proving: Proving, share: float, is_beside: bool = False) -> None:
        """Weights that were rounded towards a cut which is then beaten may need another tree."""
        problem, state, trial = self._problem, self._state, self._clocks.unsettled.share(share)
        for attempt in range(_MOST_TREES):
            if self._searching.is_done or self._clocks.unproven.expired:
                return
            branching = Branching(problem, self._limits, state, *proving, trial, attempt > 0)
            self._searching.narrow_to(branching.presolved)
            self._take_turns(branching, trial, is_beside)
            if branching.proof.status.open:
                if self._limits.gap is not None and not branching.tree.has_work:
                    state.learn(warning=_OUT_OF_REACH)
                return
            best, towards = state.snapshot.incumbent, branching.proof.grid.towards
            is_stale = towards is not None and problem.cut((-towards).view(np.uint8)) < best.cut
            if not is_stale or problem.judge(best.sides, branching.proof.ceiling).optimal:
                break
        state.learn(settled=True)
        self._searching.stop_if_done()

    def _take_turns(self, branching: Branching, trial: Deadline, is_beside: bool) -> None:
        """Past `trial`, the tree goes on only if it was asked for or looks about to close."""
        limits, searching, unproven = self._limits, self._searching, self._clocks.unproven
        is_asked, seconds = limits.gap is not None, _FIRST_TREE_TURN
        while branching.tree.has_work and not (searching.is_done or unproven.expired):
            goes_on = is_asked or branching.may_close_within(unproven.remaining)
            if trial.expired and not goes_on:
                return
            # A race is not lent, so with a crew any of them comes first.
            is_racing = branching.tree.sparse_roots > 0 and (
                bool(self._crew) or branching.tree.waiting == 1
            )
            length = None if is_racing and not goes_on else seconds
            turn = Deadline(length, unproven if goes_on else trial)
            if is_beside or limits.sweeps:
                branching.run(turn, threads=1)
            elif is_racing and searching.is_parallel:
                searching.search(turn, partial(self._race, branching, turn))
            else:
                branching.run(turn, crew=self._crew)
                share = (
                    _SEARCH_BETWEEN_ROOT_TURNS if is_racing and is_asked else _SEARCH_BETWEEN_TURNS
                )
                pause = min(seconds * share, _LONGEST_CREW_PAUSE if self._crew else math.inf)
                if branching.tree.has_work:
                    searching.search(Deadline(pause, self._clocks.unsettled), is_brief=True)
            seconds *= 2

    def _race(self, branching: Branching, turn: Deadline) -> None:
        branching.run(turn, threads=1)
        turn.cancel()
