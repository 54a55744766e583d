"""What the relaxations of nodes share, with rows or without: the descent and the separation."""

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.tight import lagrangian, pool, products
from distmaxcut.kernels import slices
from distmaxcut.problem.exact import Array

_CAPACITY = 50  # inequalities of each kind, for each vertex
_NEW_TRIANGLES, _NEW_PENTAGONS = 5.2, 2.0  # in a round, for each of 100 vertices
_LEAST_GROWTH, _MOST_GROWTH = 0.8, 2.5  # of that rate, with the number of vertices
_ENTRIES_PER_NUMBER = 10  # of a slice: a step passes over n² entries, many at a time


class Descent:
    """One thread's work space, for graphs of up to n vertices. A subclass loads nodes into it.

    Values are cuts, less half of the whole graph's total weight.
    """

    unit: float  # a typical weight
    vectors: Array
    _n: int
    _names: Array  # of the node's vertices in the whole graph
    _inside: float  # a quarter of the weight on the diagonal
    _rows: products.RowSpace | None = None

    def __init__(self, n: int, rank: int, rng: np.random.Generator) -> None:
        self._rng, self._rank, capacity = rng, rank, _CAPACITY * n
        self._pool = pool.new_pool(n, capacity)
        self._space = lagrangian.new_space(n, self._rank, capacity)
        self._exported = np.zeros((2 * capacity, 5), np.int16), np.zeros(2 * capacity, np.float32)

    def descend(
        self, updates: int, steps: int, softness: float = 1.0, deadline: Deadline | None = None
    ) -> float:
        """Improve the relaxation, and estimate its bound. `softness` scales the penalty."""
        task = self._space, self._pool, self._rows, self._n, self._rank, softness, updates, steps
        at, most = lagrangian.Progress(), 1 + _ENTRIES_PER_NUMBER * slices.SLICE // self._n**2
        while (at := lagrangian.descend(*task, at, most)).update < updates:
            if deadline and deadline.expired:
                for family, count in enumerate(self._pool.counts):  # so that they suit the dual
                    self._pool.multipliers[family, :count] = self._space.trial[family, :count]
                if self._rows:
                    products.update(self._rows)
                break
        return self.unit * at.estimate - self._inside

    def separate(self, eagerness: float = 1.0, deadline: Deadline | None = None) -> None:
        """Swap idle inequalities for violated ones."""
        n, state = self._n, int(self._rng.integers(2**63))
        rate = eagerness * n * min(max(n / 100, _LEAST_GROWTH), _MOST_GROWTH)
        wanted = int(_NEW_TRIANGLES * rate), int(_NEW_PENTAGONS * rate)
        pool.separate(self._pool, self._space.gram, n, *wanted, state, deadline)
        lagrangian.link(self._space, self._pool, n)

    def _inherit_inequalities(self, earlier: tuple[Array, Array] | None, joined: Array) -> None:
        terms, multipliers = earlier or (array[:0] for array in self._exported)
        pool.inherit(self._pool, terms, multipliers * np.float32(0.5 / self.unit), joined)
        lagrangian.link(self._space, self._pool, self._n)

    def _inequalities(self) -> tuple[Array, Array]:
        count = pool.export(self._pool, self._names, 2 * self.unit, *self._exported)
        return self._exported[0][:count].copy(), self._exported[1][:count].copy()
