"""Several searches of one graph, which share their set-up and are recombined at the end."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import Budget
from distmaxcut.search.crossover import cross
from distmaxcut.search.dense import is_dense
from distmaxcut.search.engines import Engines
from distmaxcut.search.recombine import PARENTS, recombine

# Is told each new best of an island (its number, the cut, the sides), and says if that is enough.
Report = Callable[[int, int, Array], bool]


class Team:
    """Islands may run on any threads. The graph has no isolated vertex."""

    def __init__(self, model: IntegerGraph, start: Array, seed: int, report: Report) -> None:
        self.model, self._seed, self._report = model, seed, report
        self.engines = Engines(model, start)
        self._bests: dict[int, tuple[int, Array]] = {}
        self._runs: Counter[int] = Counter()

    def run_island(
        self, number: int, start: Array, deadline: Deadline, sweeps: float | None
    ) -> None:
        """Search until the deadline, or for this many sweeps, or until a cut is enough."""
        self._runs[number] += 1
        rng = np.random.default_rng([self._seed, number, self._runs[number] - 1])
        deadline = Deadline(None, deadline)
        budget = Budget(deadline, sweeps and sweeps * self.engines.sweep_work)

        def offer(sides: Array) -> None:
            if self.adopt(number, sides):
                deadline.cancel()

        self.engines.choose(start, budget, rng, offer).run(budget)

    def adopt(self, number: int, sides: Array) -> bool:
        """Take a cut from an island, which may have run elsewhere. True if that is enough."""
        cut = self.model.cut(sides)
        if number in self._bests and cut <= self._bests[number][0]:
            return False
        self._bests[number] = cut, sides
        return self._report(number, cut, sides)

    def breed(self, start: Array, budget: Budget) -> Array:
        """Combine the results so far, keep only the best few, and return where to start next."""
        if (child := self.combine(budget)) is not None:
            self.adopt(self._ranked()[0], child)
        self._bests = {number: self._bests[number] for number in self._ranked()[: 1 + PARENTS]}
        return max([start, *(sides for _, sides in self._bests.values())], key=self.model.cut)

    def combine(self, budget: Budget) -> Array | None:
        """The child of the islands' results, if there are several."""
        ranked = self._ranked()
        if len(ranked) < 2:
            return None
        best, *others = (self._bests[number][1].copy() for number in ranked[: 1 + PARENTS])
        for other in others:
            if not budget.exhausted:
                cross(self.model, best, other)
        if not (budget.exhausted or is_dense(self.model.n, self.model.size)):
            recombine(self.model, best, others, budget, np.random.default_rng(self._seed))
        return best

    def _ranked(self) -> list[int]:
        # Ties go by island number, so that timing does not choose between equal cuts.
        return sorted(self._bests, key=lambda number: (-self._bests[number][0], number))
