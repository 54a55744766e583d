"""The whole search of one graph: reduce it, solve what is small, and run islands on the rest."""

import threading
from fractions import Fraction

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.layout import renumbered
from distmaxcut.presolve.enumeration import solve_small_components
from distmaxcut.presolve.model import Model, integer_model
from distmaxcut.presolve.reduce import reduce
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph
from distmaxcut.search.anneal import Annealer
from distmaxcut.search.budget import WORK_PER_SECOND, Budget
from distmaxcut.search.dense import DenseSearch, suits_dense_search
from distmaxcut.search.island import Island
from distmaxcut.search.recombine import cross
from distmaxcut.search.renormalise import PARENTS, recombine

# Enough to enumerate about 21 vertices, however short the budget.
_LEAST_EXACT_WORK = 3e7
_EXACT_WORK_WITHOUT_CLOCK = 5e8
_EXACT_TIME_SHARE = 0.3


class Search:
    """The state that a solve's threads share. Cuts are exact integers: weights times 2^shift."""

    def __init__(self, graph: Graph, deadline: Deadline) -> None:
        self.model, self.shift, self.rounding_error = integer_model(graph)
        self.reduction = reduce(self.model, deadline.share(0.3))
        core = self.reduction.core
        work = min(
            _EXACT_TIME_SHARE * deadline.remaining * WORK_PER_SECOND, _EXACT_WORK_WITHOUT_CLOCK
        )
        self._core_sides, self._open = solve_small_components(core, max(work, _LEAST_EXACT_WORK))
        self._rest = (
            core if len(self._open) == core.n else Model(renumbered(core.adjacency, self._open))
        )
        self._base = self.model.cut(self.reduction.expand(self._core_sides))
        self._target = self.model.positive_weight
        self._lock = threading.Lock()
        self._engine: Annealer | DenseSearch | None = None
        self._finds: dict[int, tuple[int, Array]] = {-1: (0, np.zeros(self._rest.n, np.int8))}

    @property
    def is_exact(self) -> bool:
        """Whether reduction and enumeration left nothing to search."""
        return not self._rest.n

    @property
    def cut(self) -> int:
        """The best cut so far."""
        return self._base + self._best()[0]

    @property
    def reached_target(self) -> bool:
        """Whether no cut of `model` can be better."""
        return self.is_exact or self.cut >= self._target

    def in_graph_units(self, cut: int) -> Fraction:
        """A cut of `model` as a weight of the graph."""
        return cut / Fraction(2) ** self.shift

    def learn_bound(self, upper_bound: float) -> None:
        """Cuts are multiples of a step, so the last multiple within a proven bound is optimal."""
        if not self.rounding_error:
            step = self.model.cut_step
            self._target = min(
                self._target, Fraction(upper_bound) // self.in_graph_units(step) * step
            )

    def sides(self) -> Array:
        """The best partition so far, as 0 and 1."""
        core = self._core_sides.copy()
        core[self._open] = self._best()[1]
        return (self.reduction.expand(core) != 0).view(np.uint8)

    def offer_start(self, sides: Array) -> None:
        """A partition of the graph, as 0 and 1, for later islands to start with."""
        start = -sides[self.reduction.kept[self._open]].view(np.int8)
        self._finds[-1] = max(
            self._finds[-1], (self._rest.cut(start), start), key=lambda find: find[0]
        )

    def run_island(self, number: int, seed: int, deadline: Deadline, sweeps: float | None) -> None:
        """Search until the deadline, or for this many sweeps, or until the target is reached."""
        engine = self._prepare(deadline, sweeps)
        deadline, rng = Deadline(None, deadline), np.random.default_rng([seed, number])
        budget = Budget(deadline, sweeps and sweeps * self._sweep_work(engine))

        def offer(sides: Array) -> None:
            cut = self._rest.cut(sides)
            if number not in self._finds or cut > self._finds[number][0]:
                self._finds[number] = cut, sides
            if self._base + cut >= self._target:
                deadline.cancel()

        if isinstance(engine, DenseSearch):
            engine.run(budget, rng, offer)
        else:
            island = Island(engine, rng, lambda sides: offer(engine.restore(sides)))
            island.run(budget, self._finds[-1][1][engine.order])

    def combine(self, seed: int, budget: Budget) -> None:
        """Recombine the islands' results."""
        cut, best = self._best()
        best, rng = best.copy(), np.random.default_rng(seed)
        others = [sides for _, sides in self._ranked()[1 : 1 + PARENTS]]
        cut += sum(cross(self._rest, best, other) for other in others if not budget.exhausted)
        if len(others) > 1 and not budget.exhausted and isinstance(self._engine, Annealer):
            cut += recombine(self._rest, best, others, budget, rng)
        self._finds[-2] = cut, best

    def _ranked(self) -> list[tuple[int, Array]]:
        # Ties go by island number, so that timing does not choose between equal cuts.
        ordered = sorted(self._finds.copy().items(), key=lambda item: (-item[1][0], item[0]))
        return [find for _, find in ordered]

    def _best(self) -> tuple[int, Array]:
        return self._ranked()[0]

    def _prepare(self, deadline: Deadline, sweeps: float | None) -> Annealer | DenseSearch:
        with self._lock:
            if self._engine is None:
                work = sweeps * self._rest.size if sweeps else deadline.remaining * WORK_PER_SECOND
                dense = suits_dense_search(self._rest, work)
                self._engine = DenseSearch(self._rest) if dense else Annealer(self._rest)
            return self._engine

    def _sweep_work(self, engine: Annealer | DenseSearch) -> int:
        return engine.sweep_work if isinstance(engine, Annealer) else self._rest.size
