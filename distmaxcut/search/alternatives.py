"""Many distinct good cuts: the neighbours of the best, and what a tabu search meets."""

import heapq
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array
from distmaxcut.search import flips
from distmaxcut.search.budget import Budget
from distmaxcut.search.fields import Couplings, oriented, sides_of, spins_of
from distmaxcut.search.tabu import Style, Tabu

_STYLE = Style(tenure=8, patience=1, adds_first=False)
_EPISODES_PER_TURN = _DESCENTS_PER_TURN = 10
_IDLE_TURNS = 40  # with nothing new for so long, and as long again as it took, all is found


class _Pool:
    """The best cuts seen, as the bits that `key_of` gives."""

    def __init__(self, model: IntegerGraph, size: int, key_of: Callable[[Array], bytes]) -> None:
        self._key_of = key_of
        indptr, indices, weights = model.adjacency
        self._matrix = csr_array(
            (weights, indices.view(np.int32), indptr.view(np.int32)), [model.n] * 2
        )
        self._model, self._size, self.changes = model, size, 0
        self.kept: list[tuple[int, int, bytes]] = []  # a heap: the worst and latest comes first
        self._seen: set[bytes] = set()
        self._unexplored: list[tuple[int, bytes]] = []

    def add(self, sides: Array, cut: int | None = None) -> None:
        cut = self._model.cut(sides) if cut is None else cut
        if cut > self._floor and (key := self._key_of(sides)) not in self._seen:
            self.changes += 1
            self._seen.add(key)
            heapq.heappush(self._unexplored, (-cut, key))
            heapq.heappush(self.kept, (cut, -self.changes, key))
            if len(self.kept) > self._size:
                heapq.heappop(self.kept)

    def explore(self, budget: Budget) -> None:
        """Add what is one flip away, from the best cut down. The first step is always made."""
        while self._unexplored and -self._unexplored[0][0] >= self._floor:
            loss, key = heapq.heappop(self._unexplored)
            sides = self.unpacked(key)
            spins = 1 + 2 * sides.astype(np.int64)
            cuts = spins * (self._matrix @ spins) - loss
            best = np.argsort(-cuts, kind="stable")[: self._size]
            for vertex in best[cuts[best] > self._floor].tolist():
                sides[vertex] ^= -1
                self.add(sides, int(cuts[vertex]))
                sides[vertex] ^= -1
            budget.spend(30_000 + 4 * self._model.size)
            if budget.exhausted:
                return

    def any(self, rng: np.random.Generator) -> Array:
        return self.unpacked(self.kept[rng.integers(len(self.kept))][-1])

    def unpacked(self, key: bytes) -> Array:
        return -np.unpackbits(np.frombuffer(key, np.uint8), count=self._model.n).view(np.int8)

    @property
    def _floor(self) -> int:
        return self.kept[0][0] if len(self.kept) == self._size else -(2**62)


def alternatives(
    model: IntegerGraph,
    best: Array,
    count: int,
    budget: Budget,
    rng: np.random.Generator,
    key_of: Callable[[Array], bytes],
) -> list[Array]:
    """Up to `count` partitions with distinct keys, best first. The graph must be unreduced."""
    pool = _Pool(model, count, key_of)
    pool.add(best)
    pool.explore(budget)
    couplings, turns, idle = Couplings(model), 0, 0
    tabu = Tabu(couplings, _STYLE, oriented(spins_of(best)), rng, pool.add, offers_all=True)
    while model.divisor and not budget.exhausted and idle < _IDLE_TURNS + turns / 2:
        before = pool.changes
        tabu.run(budget.at_most(_EPISODES_PER_TURN * tabu.episode_work, 1))
        for _ in range(_DESCENTS_PER_TURN):  # a tabu search passes over the lesser optima
            if not budget.exhausted:
                pool.add(_shaken(couplings, pool.any(rng), rng))
                budget.spend(20_000 + 6 * model.size)
        pool.explore(budget)
        turns, idle = turns + 1, idle + 1 if pool.changes == before else 0
    return [pool.unpacked(key) for *_, key in sorted(pool.kept, reverse=True)]


def _shaken(couplings: Couplings, sides: Array, rng: np.random.Generator) -> Array:
    spins = spins_of(sides)
    spins[rng.integers(couplings.n, size=round(2 * (couplings.n / 2) ** rng.random()))] *= -1
    flips.descend(couplings.rows, spins, couplings.matrix @ spins, couplings.resolution)
    return sides_of(spins)
