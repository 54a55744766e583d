"""The deadlines of one solve."""

import math

from distmaxcut._base.deadline import Deadline
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.limits import Limits, default_seconds

ALTERNATIVES_SHARE = 0.25


class Clocks:
    """`last` allows for the grace that a tree may have."""

    def __init__(self, problem: Problem, limits: Limits, last: Deadline) -> None:
        self._limits, working = limits, 1 - ALTERNATIVES_SHARE * bool(limits.keep_best)
        self.usual_seconds = default_seconds(problem.graph.n, problem.graph.m)
        self.is_endless = not (limits.seconds or limits.sweeps)
        self.last = last
        self.limit = Deadline(limits.seconds, last)
        # For the tree and for the search. They leave time for alternatives, and are cancelled
        # once going on is pointless.
        self.unproven = last.share(working)
        self.unsettled = Deadline(self.limit.remaining * working, self.unproven)

    def usual(self) -> Deadline:
        """For the search: the user's limit, or the usual time from now if there is none."""
        return Deadline(self.usual_seconds if self.is_endless else None, self.unsettled)

    def for_alternatives(self) -> Deadline:
        """What is left of the user's limit, or else a share of the usual time."""
        is_given = not (self.is_endless or self._limits.grace)
        return Deadline(
            math.inf if is_given else ALTERNATIVES_SHARE * self.usual_seconds, self.last
        )
