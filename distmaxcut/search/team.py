"""Several searches of one graph, which share their set-up and are recombined at the end."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.model import Model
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

    def __init__(self, model: Model, start: Array, seed: int, report: Report) -> None:
        self._model, self._seed, self._report = model, seed, report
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
            cut = self._model.cut(sides)
            if number not in self._bests or cut > self._bests[number][0]:
                self._bests[number] = cut, sides
                if self._report(number, cut, sides):
                    deadline.cancel()

        self.engines.choose(start, budget, rng, offer).run(budget)

    def combine(self, budget: Budget) -> Array | None:
        """The child of the islands' results, if there are several."""
        # Ties go by island number, so that timing does not choose between equal cuts.
        ranked = sorted(self._bests, key=lambda number: (-self._bests[number][0], number))
        if len(ranked) < 2:
            return None
        best, *others = (self._bests[number][1].copy() for number in ranked[: 1 + PARENTS])
        for other in others:
            if not budget.exhausted:
                cross(self._model, best, other)
        if not (budget.exhausted or is_dense(self._model.n, self._model.size)):
            recombine(self._model, best, others, budget, np.random.default_rng(self._seed))
        return best
