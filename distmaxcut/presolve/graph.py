"""The graph that the search works on: 64-bit integer weights, so that every comparison is exact."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from distmaxcut.kernels.jit import kernel
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency, Graph, adjacency_of, frozen, sorting_order
from distmaxcut.problem.model import Terms

# Σ|w| stays below 2^60, so that four of any sum still fit an int64.
TOTAL_BITS = 60


@dataclass(frozen=True, eq=False)
class IntegerGraph:
    """A graph in CSR form. A partition of it is an int8 array of 0 and −1, which serve as masks."""

    adjacency: Adjacency

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.adjacency.indptr) - 1

    @property
    def size(self) -> int:
        """The work of one pass: a step for each end of an edge, and a few for each vertex."""
        return len(self.adjacency.indices) + 4 * self.n

    @cached_property
    def tails(self) -> Array:
        """The vertex that each entry of `adjacency.indices` is a neighbour of."""
        return np.repeat(np.arange(self.n, dtype=np.uint32), np.diff(self.adjacency.indptr))

    @cached_property
    def edges(self) -> Terms:
        """Each once, with its lower end first."""
        columns = self.tails, *self.adjacency[1:]
        once = np.flatnonzero(self.tails < self.adjacency.indices)
        return Terms(*(column.take(once) for column in columns))

    @cached_property
    def strengths(self) -> Array:
        """The sum of |weight| at each vertex."""
        return np.diff(np.append(0, np.abs(self.adjacency.weights).cumsum())[self.adjacency.indptr])

    @cached_property
    def component_of(self) -> Array:
        """Each vertex's connected component. They are numbered by their lowest vertices."""
        labels = np.full(self.n, -1, np.int32)
        _label(*self.adjacency[:2], labels, np.empty(self.n, np.uint32))
        return labels

    def components(self) -> list[tuple[Array, Terms]]:
        """The vertices of each that has an edge, and its sorted edges in its own numbers."""
        tails, heads, weights = self.edges
        by_ends = sorting_order(tails.astype(np.int64) * self.n + heads)
        labels = self.component_of
        members = groups(np.where(np.diff(self.adjacency.indptr), labels, -1))
        place, found = np.zeros(self.n, np.int64), []
        for vertices, listed in zip(members, groups(labels[tails[by_ends]]), strict=True):
            place[vertices], own = np.arange(len(vertices)), by_ends[listed]
            found.append((vertices, Terms(place[tails[own]], place[heads[own]], weights[own])))
        return found

    def cut(self, sides: Array) -> int:
        """The weight of a cut."""
        return _cut(*self.adjacency, sides)

    @property
    def positive_weight(self) -> int:
        """No cut weighs more."""
        return int(np.maximum(self.adjacency.weights, 0).sum()) // 2

    @cached_property
    def divisor(self) -> int:
        """The greatest common divisor of the weights, or 0 if there are none."""
        weights = self.adjacency.weights
        common = int(np.gcd.reduce(weights[:64]))  # usually final, and far quicker to confirm
        return int(np.gcd.reduce(weights)) if common > 1 and np.any(weights % common) else common


def integer_model(graph: Graph) -> tuple[IntegerGraph, int, Fraction]:
    """The weights times 2^shift, rounded. Returns the shift, and how far rounding can move a cut.

    That is 0 for integers that sum to less than 2^60, and below m · 2^−60 Σ|w| for any weights.
    """
    indptr, indices, weights = adjacency_of(graph)
    shift = TOTAL_BITS - math.frexp(np.abs(graph.weights).sum())[1]
    scaled = np.ldexp(weights, shift)
    rounded = np.rint(scaled, out=np.empty(len(scaled), np.int64), casting="unsafe")
    scaled -= rounded
    error = Fraction(np.abs(scaled, out=scaled).sum())  # at both ends, so twice the need
    model = IntegerGraph(Adjacency(indptr, indices, frozen(rounded)))
    if not rounded.all():
        error += Fraction(len(rounded), 2**1000)  # scaling may have underflowed
        model = from_pairs(graph.n, *model.edges)
    return model, shift, error / Fraction(2) ** shift


def from_pairs(n: int, tails: Array, heads: Array, weights: Array) -> IntegerGraph:
    """Repeated pairs are added up. Those that cancel, loops, and ends from n up are left out."""
    indptr, indices = np.zeros(n + 2, np.uint32), np.empty(2 * len(tails), np.uint32)
    merged, sums = np.empty(2 * len(tails), weights.dtype), np.zeros(n, weights.dtype)
    pairs = frozen(tails, np.uint32), frozen(heads, np.uint32), frozen(weights)
    for_weights(_gather, weights)(*pairs, indptr, indices, merged, sums)
    count = indptr[n]
    return IntegerGraph(Adjacency(*map(frozen, (indptr[:-1], indices[:count], merged[:count]))))


def for_weights(function: Any, weights: Array) -> Any:
    """A kernel, or its Python source if the weights are unbounded integers."""
    return function.py_func if weights.dtype == object else function


def groups(labels: Array) -> list[Array]:
    """The places of each label from 0 up, in rising order."""
    places = sorting_order(labels.astype(np.int64) + 1)[np.count_nonzero(labels < 0) :]
    return np.split(places, np.flatnonzero(np.diff(labels[places])) + 1) if len(places) else []


@kernel
def _gather(
    tails: Array,
    heads: Array,
    weights: Array,
    indptr: Array,
    indices: Array,
    merged: Array,
    sums: Array,
) -> None:
    n = len(sums)
    for e in range(len(tails)):
        if n > tails[e] != heads[e] < n:
            indptr[tails[e] + 2] += 1
            indptr[heads[e] + 2] += 1
    for i in range(n):
        indptr[i + 2] += indptr[i + 1]
    for e in range(len(tails)):
        if n > tails[e] != heads[e] < n:
            for i, j in ((tails[e], heads[e]), (heads[e], tails[e])):
                slot = indptr[i + 1]
                indices[slot], merged[slot] = j, weights[e]
                indptr[i + 1] = slot + 1
    kept = start = 0
    for i in range(n):
        end = indptr[i + 1] + 0
        for e in range(start, end):
            sums[indices[e]] += merged[e]
        for e in range(start, end):
            j = indices[e]
            if sums[j]:
                indices[kept], merged[kept] = j, sums[j]
                sums[j] = 0
                kept += 1
        indptr[i + 1], start = kept, end


@kernel
def _label(indptr: Array, indices: Array, labels: Array, queue: Array) -> None:
    count = head = tail = 0
    for root in range(len(labels)):
        if labels[root] < 0:
            labels[root], queue[tail] = count, root
            count, tail = count + 1, tail + 1
        while head < tail < len(labels):
            for e in range(indptr[queue[head]], indptr[queue[head] + 1]):
                if labels[indices[e]] < 0:
                    labels[indices[e]], queue[tail] = count - 1, indices[e]
                    tail += 1
            head += 1


@kernel
def _cut(indptr: Array, indices: Array, weights: Array, sides: Array) -> int:
    twice = 0
    for i in range(len(sides)):
        for e in range(indptr[i], indptr[i + 1]):
            twice += weights[e] & (sides[i] ^ sides[indices[e]])
    return twice // 2
