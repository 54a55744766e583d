"""One node's tightened relaxation: set it up, improve it, and prove what it shows."""

import math
from typing import NamedTuple

import numpy as np

from distmaxcut.bounds.certify.dense import DenseProver
from distmaxcut.bounds.tight import lagrangian, pool
from distmaxcut.bounds.tight.descent import Descent
from distmaxcut.problem.exact import Array

_RANKS = (125, 32), (400, 48), (math.inf, 64)  # up to so many vertices
# Where vertices' weights differ in scale, penalties and spare room follow these powers of it.
_PENALTY_TILT, _SPARE_TILT = 0.5, 0.3


class Start(NamedTuple):
    """Where the work on a node ended. Its children go on from here."""

    terms: Array
    multipliers: Array
    names: Array
    vectors: Array


class TightRelaxation(Descent):
    """The relaxation of a node without rows."""

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        super().__init__(n, next(rank for most, rank in _RANKS if n <= most), rng)

    def load(self, weights: Array, joined: Array, names: Array, start: Start | None) -> None:
        """Set up a node: a graph with joined vertices, described as for `DenseProver`."""
        self._graph, n, space = (weights, joined, names), len(names), self._space
        self._n, self._names = n, names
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
        self._inherit_inequalities(start and (start.terms, start.multipliers), joined)

    def point(self) -> Start:
        """A copy of the present vectors and multipliers, to go on from."""
        return Start(*self._inequalities(), self._graph[2], self.vectors.copy())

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
