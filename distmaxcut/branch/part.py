"""A connected graph that has a tree of its own, and the best cut of it that is known."""

import threading
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distmaxcut.bounds.certify.dense import Certificate
from distmaxcut.bounds.cycles.graph import SparseGraph
from distmaxcut.check.cycles import linear_bound
from distmaxcut.check.split import PartGraph
from distmaxcut.check.tree import merged_vertices
from distmaxcut.presolve.graph import IntegerGraph, from_pairs
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import Cycles
from distmaxcut.search.crossover import cross

LARGEST_DENSE = 2000
# A graph of up to so many vertices, or with this share of n² in edges, counts as dense.
_ALWAYS_DENSE, _DENSE_SHARE = 150, 1 / 8


class Engine(StrEnum):
    """What bounds a part's nodes."""

    RACE = "race"  # the sparse relaxations, side by side, until it is clear how to branch
    DENSE = "dense"
    LINEAR = "linear"


class Reach(NamedTuple):
    """Which engines a solve can afford, and has compiled."""

    largest_dense: int = LARGEST_DENSE
    sparse: bool = True


class Standing(NamedTuple):
    """What changes of a part while its tree grows."""

    best_cut: int
    best_spins: Array
    allowance: int
    engine: Engine


def is_sparse(n: Any, m: Any) -> Any:
    """Whether cycles are worth a try, for numbers or for arrays of them."""
    return (n > _ALWAYS_DENSE) & (m <= _DENSE_SHARE * n * n)


class Part:
    """`worth` weighs a unit of its weights against those of the other parts."""

    def __init__(self, graph: PartGraph, worth: float = 1.0, reach: Reach = Reach()) -> None:  # noqa: B008
        self.graph, self.n, self.step, self.worth = graph, graph.n, graph.step, worth
        tails, heads, weights = graph.edges
        self.total, sizes = int(weights.sum()), np.abs(weights).astype(np.float64)
        self.strengths = np.bincount(tails, sizes, self.n) + np.bincount(heads, sizes, self.n)
        self.scale = float(np.sqrt(2 * sizes @ sizes)) / self.n
        self.may_be_dense = self.n <= reach.largest_dense
        races = reach.sparse and (is_sparse(self.n, len(weights)) or not self.may_be_dense)
        self.engine = Engine.RACE if races else Engine.DENSE
        self.best_cut, self.best_spins = 0, np.ones(self.n, np.int8)
        # A node may be closed this far above the best cut, and in any case at this ceiling.
        self.allowance = self.granted = 0
        self._lock = threading.Lock()

    @cached_property
    def sparse(self) -> SparseGraph:
        """For the engines that work with cycles."""
        return SparseGraph(self.n, self.graph.edges)

    @cached_property
    def _model(self) -> IntegerGraph:
        tails, heads, weights = self.graph.edges
        return from_pairs(self.n, tails.astype(np.uint32), heads.astype(np.uint32), weights)

    @property
    def enough(self) -> int:
        """The ceiling that closes a node."""
        return self.graph.floor(max(self.best_cut + self.allowance, self.granted))

    @property
    def standing(self) -> Standing:
        """For a copy of the part elsewhere."""
        with self._lock:
            return Standing(self.best_cut, self.best_spins, self.allowance, self.engine)

    def adopt(self, standing: Standing) -> None:
        """Take over the standing of the original."""
        self.best_cut, self.best_spins, self.allowance, self.engine = standing

    def distance(self, estimate: float) -> float:
        """How far a bound must fall to close a node; negative if it does."""
        return estimate - (self.enough + self.step)

    def offer(self, spins: Array) -> int:
        """Keep a partition if it is the best. Returns its cut."""
        tails, heads, weights = self.graph.edges
        cut = int(weights[spins[tails] != spins[heads]].sum())
        with self._lock:
            if cut > self.best_cut:
                self.best_spins, self.best_cut = spins, cut
        return cut

    def offer_rounded(self, x: Array) -> None:
        """Round the edges' values to a cut, and take its regions that beat the best cut's."""
        sides = self.best_spins >> 1
        if cross(self._model, sides, self.sparse.rounded(x) >> 1):
            self.offer(sides | 1)

    def ceiling(self, certificate: Certificate) -> int:
        """The largest cut that a dense certificate leaves possible, in exact arithmetic."""
        return self.graph.floor(Fraction(self.total, 2) + certificate.excess())

    def linear_ceiling(self, path: Array, cycles: Cycles) -> int:
        """The same for cycles alone. It is the checker's own sum."""
        merged = merged_vertices(self.graph, path)
        return self.graph.floor(linear_bound(self.graph.edges, cycles, *merged))
