"""Several searches of one graph take turns, and those that have done best get the most time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import Budget
from distmaxcut.search.crossover import cross
from distmaxcut.search.fields import Couplings

Offer = Callable[[Array], None]


class Search(Protocol):
    """Offers its best cuts, and can be run again."""

    def run(self, budget: Budget) -> None:
        """Spend the budget."""


# Is given a random generator, and where to offer its cuts.
Maker = Callable[[np.random.Generator, Offer], Search]
# The same, with a partition to improve.
Polisher = Callable[[Array, np.random.Generator, Offer], Search]

_FIRST_TURN_SHARE, _LONGEST_FIRST_TURN = 0.008, 2e7
_LEAST_PASSES = 12  # over the graph, in a turn
_GROWTH = 0.5  # a turn is this share of all that its search has had
_POLISH_SHARE = 0.1  # of the turn that found a new best


@dataclass
class _Arm:
    make: Maker
    search: Search | None = None
    spent: float = 0.0
    cut: float = -np.inf
    sides: Array | None = None


class Portfolio:
    """The search in place k gets time in proportion to 1 / k². Each is judged on its own cuts."""

    def __init__(
        self,
        couplings: Couplings,
        makers: Sequence[Maker],
        polisher: Polisher | None,
        start: Array,
        rng: np.random.Generator,
        offer: Offer,
    ) -> None:
        self._model, self._polisher, self._rng, self._offer = couplings.model, polisher, rng, offer
        self._arms = [_Arm(make) for make in makers]
        self._best = start.copy()

    def run(self, budget: Budget) -> None:
        """Spend the budget."""
        first_turn = min(_FIRST_TURN_SHARE * budget.work_left, _LONGEST_FIRST_TURN)
        first_turn = max(first_turn, _LEAST_PASSES * self._model.size)
        while not budget.exhausted:
            arm = min(self._arms, key=lambda arm: arm.spent * self._place(arm) ** 2)
            search, before = arm.search or self._begin(arm), self._best
            left, work = budget.work_left, max(first_turn, _GROWTH * arm.spent)
            search.run(budget.share(work / left if work < 0.7 * left else 0.97))
            arm.spent += max(left - budget.work_left, 1)
            if arm.sides is not None:
                self._absorb(arm.sides)
                budget.spend(4 * self._model.size)
            if self._best is not before and self._polisher and not budget.exhausted:
                polishing = budget.at_most(_POLISH_SHARE * work, 1)
                self._polisher(self._best, self._rng, self._absorb).run(polishing)

    def _place(self, arm: _Arm) -> int:
        return 1 + sum(other.cut > arm.cut for other in self._arms)

    def _begin(self, arm: _Arm) -> Search:
        def offer(sides: Array) -> None:
            if (cut := self._model.cut(sides)) > arm.cut:
                arm.cut, arm.sides = cut, sides
            self._offer(sides)

        arm.search = arm.make(self._rng, offer)
        return arm.search

    def _absorb(self, sides: Array) -> None:
        child = self._best.copy()
        if cross(self._model, child, sides):
            self._best = child
            self._offer(child)
