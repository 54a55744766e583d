"""The stages of one solve, in order. Each adds to the state, which always holds a result."""

from contextlib import suppress

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.errors import VerificationError
from distmaxcut.branch.log import LeafLog
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver import finishing
from distmaxcut.solver.branching import LARGEST_PART, Branching, largest_part
from distmaxcut.solver.clocks import Clocks
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.searching import Searching
from distmaxcut.solver.state import Incumbent, State

# Up to this size, and without penalties, the search needs little time. The shares are of the time
# for the search before the tree, and for a tree that does not look about to close.
_SMALL_PART = 300
_OPENING_SHARE_SMALL, _OPENING_SHARE_LARGE = 0.08, 0.3
_TREE_SHARE_SMALL, _TREE_SHARE_LARGE = 0.5, 0.25
_FIRST_TREE_TURN, _SEARCH_BETWEEN_TURNS = 1.0, 0.03  # in seconds, and as a share of the turn
_MOST_TREES = 3


class Stages:
    """Making one is the first stage, the presolve. Without a `log` there is no tree."""

    def __init__(
        self,
        problem: Problem,
        limits: Limits,
        state: State,
        log: LeafLog | None,
        deadline: Deadline,
    ) -> None:
        self._problem, self._limits, self._state, self._log = problem, limits, state, log
        self._clocks = Clocks(problem, limits, deadline)
        self._searching = Searching(problem, limits, state, self._clocks, log is not None)

    def run(self) -> None:
        """Bound, search and branch; then finish on the user's own coefficients."""
        problem, state, searching = self._problem, self._state, self._searching
        if not searching.is_done:
            if self._log:
                self._search_and_branch(self._log)
            else:
                self._search_alone()
        if searching.doubt and state.snapshot.settled:
            finishing.solve_exactly(problem, searching.presolved, state, self._clocks.limit)
        if searching.doubt or not state.snapshot.settled:
            sides = state.snapshot.incumbent.sides
            for found in finishing.descents(problem, sides, Incumbent.LAST_FINDER):
                state.offer(found)
        if self._limits.keep_best:
            finishing.gather_alternatives(
                problem, self._limits, state, self._clocks.for_alternatives()
            )

    def _search_alone(self) -> None:
        clocks, wants_proof = self._clocks, self._limits.gap is not None
        if wants_proof and (size := largest_part(self._searching.presolved)) > LARGEST_PART:
            reason = f"{size:,} vertices hang together, and a tree can take {LARGEST_PART:,}"
            self._state.learn(warning=f"branch and bound is out of reach: {reason}")
        deadline = Deadline(clocks.usual_seconds if clocks.is_endless else None, clocks.unsettled)
        self._searching.bound_and_search(deadline, self._limits.bound)

    def _search_and_branch(self, log: LeafLog) -> None:
        clocks, searching, left = self._clocks, self._searching, self._clocks.unsettled.remaining
        if largest_part(searching.presolved) <= _SMALL_PART and not searching.is_penalised:
            opening, share = (
                _OPENING_SHARE_SMALL * min(left, clocks.usual_seconds),
                _TREE_SHARE_SMALL,
            )
        else:
            opening, share = (
                min(_OPENING_SHARE_LARGE * left, clocks.usual_seconds),
                _TREE_SHARE_LARGE,
            )
        searching.bound_and_search(
            Deadline(None if self._limits.sweeps else opening, clocks.unsettled), True
        )
        with suppress(VerificationError):  # weights that the presolve lost hold too much together
            self._branch(log, clocks.unsettled.share(share))
        if self._limits.seconds and not (searching.is_done or clocks.unsettled.expired):
            searching.bound_and_search(clocks.unsettled, False)

    def _branch(self, log: LeafLog, trial: Deadline) -> None:
        """Weights that were rounded towards a cut which is then beaten may need another tree."""
        problem, state = self._problem, self._state
        for attempt in range(_MOST_TREES):
            if self._searching.is_done or self._clocks.unproven.expired:
                return
            branching = Branching(problem, self._limits, state, log, afresh=attempt > 0)
            self._take_turns(branching, trial)
            if branching.proof.status.open:
                return
            best, towards = state.snapshot.incumbent, branching.proof.grid.towards
            is_stale = towards is not None and problem.cut(np.array(towards)) < best.cut
            if not is_stale or problem.judge(best.sides, branching.proof.ceiling).optimal:
                break
        state.learn(settled=True)

    def _take_turns(self, branching: Branching, trial: Deadline) -> None:
        """Past `trial`, the tree goes on only if it was asked for or looks about to close."""
        limits, unproven, turn = self._limits, self._clocks.unproven, _FIRST_TREE_TURN
        while branching.proof.status.open and not (self._searching.is_done or unproven.expired):
            goes_on = limits.gap is not None or branching.may_close_within(unproven.remaining)
            if trial.expired and not goes_on:
                return
            branching.run(Deadline(turn, unproven if goes_on else trial))
            if branching.proof.status.open and not limits.sweeps:
                self._searching.search(
                    Deadline(turn * _SEARCH_BETWEEN_TURNS, self._clocks.unsettled)
                )
            turn *= 2
