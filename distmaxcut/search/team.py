"""Several searches of one graph, which share their set-up and are recombined at the end."""

import threading
from collections.abc import Callable

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.model import Model
from distmaxcut.problem.exact import Array
from distmaxcut.search.anneal import Annealer
from distmaxcut.search.budget import WORK_PER_SECOND, Budget
from distmaxcut.search.crossover import cross
from distmaxcut.search.dense import DenseSearch, suits_dense_search
from distmaxcut.search.island import Island
from distmaxcut.search.recombine import PARENTS, recombine

# Is told each new best of an island (its number, the cut, the sides), and says if that is enough.
Report = Callable[[int, int, Array], bool]


class Team:
    """Islands may run on any threads. The graph has no isolated vertex."""

    def __init__(self, model: Model, seed: int, report: Report) -> None:
        self._model, self._seed, self._report = model, seed, report
        self._lock = threading.Lock()
        self._engine: Annealer | DenseSearch | None = None
        self._bests: dict[int, tuple[int, Array]] = {}

    def run_island(
        self, number: int, start: Array, deadline: Deadline, sweeps: float | None
    ) -> None:
        """Search until the deadline, or for this many sweeps, or until a cut is enough."""
        engine = self._prepare(deadline, sweeps)
        deadline, rng = Deadline(None, deadline), np.random.default_rng([self._seed, number])
        budget = Budget(deadline, sweeps and sweeps * self._sweep_work(engine))

        def offer(sides: Array) -> None:
            cut = self._model.cut(sides)
            if number not in self._bests or cut > self._bests[number][0]:
                self._bests[number] = cut, sides
                if self._report(number, cut, sides):
                    deadline.cancel()

        if isinstance(engine, DenseSearch):
            engine.run(budget, rng, offer)
        else:
            island = Island(engine, rng, lambda sides: offer(engine.restore(sides)))
            island.run(budget, start[engine.order])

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
        if not budget.exhausted and isinstance(self._engine, Annealer):
            recombine(self._model, best, others, budget, np.random.default_rng(self._seed))
        return best

    def _prepare(self, deadline: Deadline, sweeps: float | None) -> Annealer | DenseSearch:
        with self._lock:
            if self._engine is None:
                work = sweeps * self._model.size if sweeps else deadline.remaining * WORK_PER_SECOND
                dense = suits_dense_search(self._model, work)
                self._engine = DenseSearch(self._model) if dense else Annealer(self._model)
            return self._engine

    def _sweep_work(self, engine: Annealer | DenseSearch) -> int:
        return engine.sweep_work if isinstance(engine, Annealer) else self._model.size
