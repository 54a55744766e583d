"""One node's tightened relaxation: set it up, improve it, and prove what it shows."""

import math
from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.dense import DenseProver
from distmaxcut.bounds.tight import lagrangian, pool
from distmaxcut.kernels import slices
from distmaxcut.problem.exact import Array

_RANKS = (125, 32), (400, 48), (math.inf, 64)  # up to so many vertices
_CAPACITY = 50  # inequalities of each kind, for each vertex
_NEW_TRIANGLES, _NEW_PENTAGONS = 5.2, 2.0  # in a round, for each of 100 vertices
_LEAST_GROWTH, _MOST_GROWTH = 0.8, 2.5  # of that rate, with the number of vertices
# Where vertices' weights differ in scale, penalties and spare room follow these powers of it.
_PENALTY_TILT, _SPARE_TILT = 0.5, 0.3
_ENTRIES_PER_NUMBER = 10  # of a slice: a step passes over n² entries, many at a time


class Start(NamedTuple):
    """Where the work on a node ended. Its children go on from here."""

    terms: Array
    multipliers: Array
    names: Array
    vectors: Array


class TightRelaxation:
    """One thread's work space, for graphs of up to n vertices.

    Values are cuts, less half of the whole graph's total weight. `unit` is a typical weight.
    """

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        self._rng, capacity = rng, _CAPACITY * n
        self._rank = next(rank for most, rank in _RANKS if n <= most)
        self._pool = pool.new_pool(n, capacity)
        self._space = lagrangian.new_space(n, self._rank, capacity)
        self._exported = np.zeros((2 * capacity, 5), np.int16), np.zeros(2 * capacity, np.float32)

    def load(self, weights: Array, joined: Array, names: Array, start: Start | None) -> None:
        """Set up a node: a graph with joined vertices, described as for `DenseProver`."""
        self._graph, n, space = (weights, joined, names), len(names), self._space
        self._n = n
        edges = weights.astype(np.float64)
        self._inside = edges.trace() / 4
        np.fill_diagonal(edges, 0)
        scales = np.sqrt(np.einsum("ij,ij->i", edges, edges) / n)
        self.unit = float(np.sort(scales)[n // 2])
        space.lightness[:n] = (self.unit / scales) ** _PENALTY_TILT
        self._shares = scales**_SPARE_TILT / np.sum(scales**_SPARE_TILT)
        lagrangian.set_costs(space, edges, 0.25 / self.unit)
        self.vectors = space.factors[lagrangian.VECTORS, : n * self._rank].reshape(n, self._rank)
        if start is None:
            self.vectors[:] = self._rng.standard_normal(self.vectors.shape)
        else:
            self._inherit_vectors(start.vectors, start.names)
        self.vectors /= np.sqrt(np.einsum("ij,ij->i", self.vectors, self.vectors))[:, None]
        terms, multipliers = start[:2] if start else (a[:0] for a in self._exported)
        pool.inherit(self._pool, terms, multipliers * np.float32(0.5 / self.unit), joined)
        lagrangian.link(space, self._pool, n)

    def descend(
        self, updates: int, steps: int, softness: float = 1.0, deadline: Deadline | None = None
    ) -> float:
        """Improve the relaxation, and estimate its bound. `softness` scales the penalty."""
        task = self._space, self._pool, self._n, self._rank, softness, updates, steps
        at, most = lagrangian.Progress(), 1 + _ENTRIES_PER_NUMBER * slices.SLICE // self._n**2
        while (at := lagrangian.descend(*task, at, most)).update < updates:
            if deadline and deadline.expired:
                for family, count in enumerate(self._pool.counts):  # so that they suit the dual
                    self._pool.multipliers[family, :count] = self._space.trial[family, :count]
                break
        return self.unit * at.estimate - self._inside

    def separate(self, eagerness: float = 1.0, deadline: Deadline | None = None) -> None:
        """Swap idle inequalities for violated ones."""
        n, state = self._n, int(self._rng.integers(2**63))
        rate = eagerness * n * min(max(n / 100, _LEAST_GROWTH), _MOST_GROWTH)
        wanted = int(_NEW_TRIANGLES * rate), int(_NEW_PENTAGONS * rate)
        pool.separate(self._pool, self._space.gram, n, *wanted, state, deadline)
        lagrangian.link(self._space, self._pool, n)

    def point(self) -> Start:
        """A copy of the present vectors and multipliers, to go on from."""
        return Start(*self._inequalities(), self._graph[2], self.vectors.copy())

    def _inequalities(self) -> tuple[Array, Array]:
        count = pool.export(self._pool, self._graph[2], 2 * self.unit, *self._exported)
        return self._exported[0][:count].copy(), self._exported[1][:count].copy()

    def prover(self, strengths: Array) -> DenseProver:
        """A prover for the present multipliers. `strengths` are the whole graph's."""
        (weights, joined, names), (terms, multipliers) = self._graph, self._inequalities()
        offsets = 4 * self.unit * self._space.dual[: self._n].astype(np.float64)
        sizes = np.bincount(np.abs(joined) - 1, strengths)
        return DenseProver(weights, sizes, joined, names, terms, multipliers, offsets, self._shares)

    def loads(self) -> Array:
        """How much of the bound rests on each vertex: its dual value and its multipliers."""
        loads = np.abs(self._space.dual[: self._n]).astype(np.float64)
        pool.add_multipliers(self._pool, loads)
        return loads

    def _inherit_vectors(self, vectors: Array, earlier_names: Array) -> None:
        _, joined, names = self._graph
        terms = joined[earlier_names]
        stays = names[np.abs(terms) - 1] == earlier_names
        self.vectors[:] = vectors[stays]
        for k in np.flatnonzero(~stays):  # a little less, so that opposite vectors do not cancel
            self.vectors[abs(terms[k]) - 1] += 0.99 * np.sign(terms[k]) * vectors[k]
