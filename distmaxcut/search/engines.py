"""Which searches suit a graph, and their set-up, which all threads share."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.graph import IntegerGraph, from_pairs
from distmaxcut.problem.exact import Array
from distmaxcut.search import flips
from distmaxcut.search.anneal import Annealer, measured_heat
from distmaxcut.search.budget import Budget
from distmaxcut.search.dense import DenseSearch, dense_matrix, is_dense, suits_dense_search
from distmaxcut.search.exchange import Exchange, Swaps
from distmaxcut.search.fields import Couplings, oriented, rows_of, spins_of
from distmaxcut.search.grid import find_grid
from distmaxcut.search.island import Island
from distmaxcut.search.permute import Permuter
from distmaxcut.search.portfolio import Maker, Offer, Portfolio, Search
from distmaxcut.search.slack import find_slack
from distmaxcut.search.tabu import STYLES, Tabu

# At a local optimum of a spin glass or a network, a flip costs 0.85 to 2 times its vertex's scale
# on average. Penalties are large weights that cancel, and bring that down to between 0.4 and 0.01.
_PENALISED_BELOW, _DOUBTFUL_BELOW = 0.55, 0.8
_SWEEPS_TO_SPARE = 20_000  # with so many in reach, a doubtful graph can afford to try everything
_LEAST_LANE_SWEEPS, _SPARSE_DEGREE = 4000, 40
_MOST_TABU_VERTICES = 20_000  # a move looks at every vertex
_DETECTION_SHARE = 0.05


class Engines:
    """The graph has no isolated vertex, and `start` is any partition of it."""

    def __init__(self, model: IntegerGraph, start: Array) -> None:
        self.model, self.couplings = model, Couplings(model)
        couplings, spins = self.couplings, spins_of(start)
        fields = couplings.matrix @ spins
        flips.descend(rows_of(couplings.matrix, False), spins, fields, couplings.resolution)
        self._costs = -spins * fields
        self._stiffness = float(np.mean(self._costs / couplings.scales))
        self._start = oriented(spins)
        self._shared: dict[str, Any] = {}
        self._lock = threading.RLock()

    @property
    def is_penalised(self) -> bool:
        """Whether the weights look like constraints that were added to an objective."""
        return self._stiffness < _PENALISED_BELOW

    @property
    def sweep_work(self) -> int:
        """What a sweep counts for, in a budget of sweeps."""
        model = self.model
        return model.size if is_dense(model.n, model.size) else self._annealer().sweep_work

    def choose(
        self, start: Array, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search:
        """One thread's search. With a budget in work, the choice does not depend on the machine."""
        sweeps = budget.work_left / self.model.size
        if self.is_penalised or (self._stiffness < _DOUBTFUL_BELOW and sweeps > _SWEEPS_TO_SPARE):
            polisher = self.tabu if self.model.n <= _MOST_TABU_VERTICES else None
            return Portfolio(self.couplings, self.makers(budget), polisher, start, rng, offer)
        if suits_dense_search(self.model, budget.work_left):
            return DenseSearch(self._once("dense", lambda: dense_matrix(self.model)), rng, offer)
        return _in_lanes(self._annealer(), rng, offer, start)

    def tabu(self, sides: Array, rng: np.random.Generator, offer: Offer) -> Search:
        """A tabu search from this partition."""
        return Tabu(self.couplings, STYLES[0], oriented(spins_of(sides)), rng, offer)

    def makers(self, budget: Budget) -> list[Maker]:
        """Every search that may suit a graph with penalties."""
        couplings, start, model = self.couplings, self._start, self.model
        makers: list[Maker] = []
        if grid := self._once("grid", lambda: find_grid(couplings, start)):
            makers.append(partial(Permuter, couplings, grid))
        looking = Budget(budget.deadline, _DETECTION_SHARE * budget.work_left)
        swaps = self._once("swaps", lambda: Swaps(couplings, find_slack(couplings, looking)))
        makers.append(partial(Exchange, swaps, 2, start))
        if model.n <= _MOST_TABU_VERTICES:
            makers += [partial(Tabu, couplings, style, start) for style in STYLES]
        makers.append(partial(Exchange, swaps, 0, start))
        is_sparse = model.size < _SPARSE_DEGREE * model.n
        if is_sparse or budget.work_left > _LEAST_LANE_SWEEPS * model.size:
            makers.append(lambda rng, offer: _in_lanes(self._measured_annealer(), rng, offer))
            makers.append(lambda rng, offer: _in_lanes(self._annealer(), rng, offer))
        return makers

    def _annealer(self) -> Annealer:
        return self._once("annealer", lambda: Annealer(self.model))

    def _measured_annealer(self) -> Annealer:
        costs = self._costs[self._costs > self.couplings.resolution] * self.model.divisor
        return self._once("measured", lambda: Annealer(self.model, measured_heat(costs)))

    def _once(self, name: str, make: Callable[[], Any]) -> Any:
        with self._lock:
            if name not in self._shared:
                self._shared[name] = make()
            return self._shared[name]


def _in_lanes(
    annealer: Annealer, rng: np.random.Generator, offer: Offer, start: Array | None = None
) -> Island:
    start = None if start is None else start[annealer.order]
    return Island(annealer, rng, lambda sides: offer(annealer.restore(sides)), start)


def warm_up_search() -> None:
    """Compile or load the kernels that only some graphs use."""
    rook = np.kron(np.eye(3), np.ones((3, 3))) + np.kron(np.ones((3, 3)), np.eye(3))
    tails, heads = np.nonzero(np.triu(np.pad(rook, (0, 1), constant_values=4), 1))
    model = from_pairs(10, tails.astype(np.uint32), heads.astype(np.uint32), 1 + 3 * (heads == 9))
    rng, engines = np.random.default_rng(0), Engines(model, np.zeros(10, np.int8))
    makers = engines.makers(Budget(Deadline(), 1))
    makers.append(partial(DenseSearch, dense_matrix(model)))
    for make in makers:
        make(rng, lambda _: None).run(Budget(Deadline(), 1))
