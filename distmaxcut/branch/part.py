"""A connected graph that has a tree of its own, and the best cut of it that is known."""

import threading
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.exact import Reweighting
from distmaxcut.bounds.cycles.graph import Held, SparseGraph
from distmaxcut.kernels.slices import OutOfTimeError
from distmaxcut.presolve.graph import IntegerGraph, from_pairs
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms
from distmaxcut.proof.leaf import NO_CYCLES, Cycles, Leaf, LeafKind
from distmaxcut.proof.rows import WholeRows
from distmaxcut.search.crossover import cross
from distmaxcut.search.walk import descended

LARGEST_DENSE = 2000
# A graph of up to so many vertices, or with this share of n² in edges, counts as dense.
_ALWAYS_DENSE, _DENSE_SHARE = 150, 1 / 8


class Affordable(NamedTuple):
    """Which engines a solve can afford, and has compiled."""

    largest_dense: int = LARGEST_DENSE
    sparse: bool = True
    rows: bool = False  # the engine under rows, in place of the others
    narrow: bool = False


class PartState(NamedTuple):
    """What changes of a part while its tree grows."""

    best_cut: int
    best_sides: Array
    allowance: int
    engine: str


def is_sparse(n: Any, m: Any) -> Any:
    """Whether cycles are worth a try, for numbers or for arrays of them."""
    return (n > _ALWAYS_DENSE) & (m <= _DENSE_SHARE * n * n)


class Part:
    """A graph with sorted edges and int64 weights, and its incumbent. Sides are int8, 0 or −1.

    `worth` weighs a unit of its weights against those of the other parts.
    """

    rows: WholeRows | None = None
    least = 0  # no bound is lower
    order: Array | None = None  # a narrow one of its vertices, once that has been found

    def __init__(
        self,
        n: int,
        edges: Terms,
        worth: float = 1.0,
        affordable: Affordable = Affordable(),  # noqa: B008
    ) -> None:
        self.n, self.edges, self.worth, self.affordable = n, edges, worth, affordable
        tails, heads, weights = edges
        self.total, sizes = int(weights.sum()), np.abs(weights).astype(np.float64)
        self.strengths = np.bincount(tails, sizes, n) + np.bincount(heads, sizes, n)
        self.scale = float(np.sqrt(2 * sizes @ sizes)) / n or 1.0
        # Moving a vertex changes a cut by its weighted degree, modulo 2.
        degrees = np.bincount(tails, weights & 1, n) + np.bincount(heads, weights & 1, n)
        self.step = 2 - int((degrees % 2).max())  # every cut is a multiple of it
        self.may_be_dense = n <= affordable.largest_dense
        self.engine = ""  # a name; if there is none yet, the tree chooses
        self.best_cut, self.best_sides = 0, np.zeros(n, np.int8)
        self.allowance = 0  # a node may be closed this far above the best cut
        self.claim: int | None = None  # or, if a leaf's claim is being proven, only at that
        self._lock = threading.Lock()

    @cached_property
    def matrix(self) -> Array:
        """The weights as a symmetric array, for the dense engine."""
        matrix, (tails, heads, weights) = np.zeros((self.n, self.n), np.int64), self.edges
        matrix[tails, heads] = matrix[heads, tails] = weights
        return matrix

    @cached_property
    def sparse(self) -> SparseGraph:
        """The graph for the engines that work with cycles."""
        return SparseGraph(self.n, self.edges)

    @cached_property
    def _graph(self) -> IntegerGraph:
        tails, heads, weights = self.edges
        return from_pairs(self.n, tails.astype(np.uint32), heads.astype(np.uint32), weights)

    @property
    def cutoff(self) -> int:
        """The largest bound that closes a node."""
        return self.floor(self.best_cut + self.allowance if self.claim is None else self.claim)

    @property
    def state(self) -> PartState:
        """What a copy of the part elsewhere needs, to `adopt` it."""
        with self._lock:
            return PartState(self.best_cut, self.best_sides, self.allowance, self.engine)

    def adopt(self, state: PartState) -> None:
        """Take over the state of the original."""
        self.best_cut, self.best_sides, self.allowance, self.engine = state

    def floor(self, bound: Fraction | int) -> int:
        """The largest cut that a bound leaves possible."""
        return int(bound - bound % self.step)

    def distance(self, estimate: float) -> float:
        """How far a bound must fall to close a node; negative if it does."""
        return estimate - (self.cutoff + self.step)

    def offer(self, sides: Array) -> int:
        """Keep a partition if it is the best. Returns its cut."""
        tails, heads, weights = self.edges
        cut = int(weights[sides[tails] != sides[heads]].sum())
        with self._lock:
            if cut > self.best_cut:
                self.best_sides, self.best_cut = sides, cut
        return cut

    def offer_rounded(self, x: Array, deadline: Deadline) -> None:
        """Round the edges' values to a cut, and take its regions that beat the best cut's."""
        with suppress(OutOfTimeError):
            rounded, sides = self.sparse.rounded(x, deadline), self.best_sides.copy()
            cross(self._graph, sides, rounded)
            self.offer(descended(self._graph, sides))

    def groups(self, path: Array) -> tuple[Array, Array]:
        """The vertex that each has joined at the end of a path, and whether it lies opposite."""
        leaders, is_opposite = np.arange(self.n), np.zeros(self.n, bool)
        for a, b, how in path[::-1].tolist():  # backwards, so that a's own joins are known
            leaders[b], is_opposite[b] = leaders[a], is_opposite[a] ^ (how < 0)
        return leaders, is_opposite

    def follow(self, path: Array) -> tuple[Array, Held]:
        """The vertex that each has joined at the end of a path, and the edges that this decides."""
        leaders, is_opposite = self.groups(path)
        tails, heads = self.sparse.tails, self.sparse.heads
        is_held = leaders[tails] == leaders[heads]
        return leaders, Held(is_held, is_held & (is_opposite[tails] ^ is_opposite[heads]))

    def plain_leaf(self, path: Array) -> tuple[Leaf, int]:
        """A leaf that needs no work, and its bound."""
        leaf, weights = Leaf(LeafKind.CYCLES, path, cycles=NO_CYCLES), self.edges.values
        if len(path):
            return leaf, self.linear_bound(path, NO_CYCLES)
        return leaf, self.floor(int(np.maximum(weights, 0).sum()))

    def obeys(self, sides: Array, path: Array) -> bool:
        """Whether a partition lies in the node at the end of a path."""
        a, b, how = path.T
        return np.array_equal(sides[a] != sides[b], how < 0)

    def linear_bound(self, path: Array, cycles: Cycles) -> int:
        """The largest cut of a node that these cycles leave possible, in exact arithmetic."""
        bound = Reweighting(self.sparse, cycles).linear_bound(self.follow(path)[1])
        return max(self.floor(bound), self.least)


def complete_part(n: int) -> Part:
    """A complete graph with fixed random weights, on which an engine can warm up."""
    tails, heads = np.triu_indices(n, 1)
    return Part(n, Terms(tails, heads, np.random.default_rng(0).integers(1, 9, len(tails))))
