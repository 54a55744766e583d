"""Exact reductions: take out the vertices whose best side follows from their neighbours' sides.

A vertex with one edge at least as heavy as its others together (any of degree 2 or less) follows
that neighbour, which inherits its edges. One of degree 3 becomes a triangle on its neighbours.
Either way every cut of the rest, completed at its best, changes by the same constant.
"""

from dataclasses import dataclass

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.jit import kernel
from distmaxcut.presolve.graph import IntegerGraph, from_pairs
from distmaxcut.problem.exact import Array

# Rounds that remove little are allowed until they have cost this many passes over the first graph,
# or over a graph of the second size if that is more.
_MOST_PASSES = 30
_SMALL_SIZE = 50_000


@dataclass(frozen=True)
class Reduction:
    """`core` is what is left; its vertex k is the original's `kept[k]`."""

    n: int
    core: IntegerGraph
    kept: Array
    # For each round: the vertices removed and the edges they had, in the original's numbers.
    rounds: list[tuple[Array, Array, Array, Array]]

    @property
    def order(self) -> Array:
        """The removed vertices, first to last."""
        return np.concatenate([np.empty(0, np.uint32), *(removed for removed, *_ in self.rounds)])

    def expand(self, core_sides: Array) -> Array:
        """The best partition of the original that agrees with one of the core."""
        sides = np.zeros(self.n, np.int8)
        sides[self.kept] = core_sides
        for removed in reversed(self.rounds):
            _place(*removed, sides)
        return sides


def reduce(model: IntegerGraph, deadline: Deadline, least_share: float = 0.0) -> Reduction:
    """Remove vertices in rounds, until a round would remove no more than `least_share` of them.

    However early it stops, the core has no isolated vertex.
    """
    n, kept, rounds = model.n, np.arange(model.n, dtype=np.uint32), []
    allowance = _MOST_PASSES * max(model.size, _SMALL_SIZE)
    while model.n:
        allowance -= model.size
        indptr, indices, weights = model.adjacency
        partners = np.full(model.n, _FREE, np.int64)
        stops = allowance < 0 or deadline.expired
        if stops or _choose(indptr, indices, weights, partners) <= least_share * model.n:
            partners = np.where(np.diff(indptr) == 0, _TRIANGLE, _STAYS)  # only the isolated go
            if np.all(partners == _STAYS):
                break
        removed = partners >= _TRIANGLE
        new_number = (np.cumsum(~removed) - 1).astype(np.uint32)
        edges = [np.empty(len(indices) // 2, dtype) for dtype in (np.uint32, np.uint32, np.int64)]
        count = _rewire(indptr, indices, weights, partners, new_number, *edges)
        degrees = np.diff(indptr).astype(np.int64)
        theirs = np.repeat(removed, degrees)
        rounds.append((kept[removed], degrees[removed], kept[indices[theirs]], weights[theirs]))
        kept = kept[~removed]
        model = from_pairs(len(kept), *(column[:count] for column in edges))
    return Reduction(n, model, kept, rounds)


# What becomes of a vertex in a round. From 0 up: it follows the edge of that number.
_FREE, _STAYS, _TRIANGLE = -3, -2, -1


@kernel
def _choose(indptr: Array, indices: Array, weights: Array, partners: Array) -> int:
    """Pick removable vertices of which no two are neighbours."""
    count = 0
    for i in range(len(partners)):
        if partners[i] == _STAYS:
            continue
        strength, heaviest, at = 0, 0, 0
        for e in range(indptr[i], indptr[i + 1]):
            strength += abs(weights[e])
            if abs(weights[e]) > heaviest:
                heaviest, at = abs(weights[e]), e
        if 2 * heaviest >= strength:
            partners[i] = at
        elif indptr[i + 1] - indptr[i] == 3 and strength % 2 == 0:  # odd would need half weights
            partners[i] = _TRIANGLE
        else:
            continue
        count += 1
        for e in range(indptr[i], indptr[i + 1]):
            partners[indices[e]] = _STAYS
    return count


@kernel
def _rewire(
    indptr: Array,
    indices: Array,
    weights: Array,
    partners: Array,
    new_number: Array,
    tails: Array,
    heads: Array,
    new_weights: Array,
) -> int:
    count = 0
    for i in range(len(partners)):
        first, last, partner = indptr[i] + 0, indptr[i + 1] + 0, partners[i]
        for e in range(first, last):
            j, weight = indices[e], weights[e]
            if partner < _TRIANGLE:
                if j < i or partners[j] >= _TRIANGLE:
                    continue
                tail = i
            elif partner == _TRIANGLE:
                # With no dominant edge, two edges couple their ends by half of what they have
                # in excess of the third.
                other, third = first + (e - first + 1) % 3, first + (e - first + 2) % 3
                excess = (abs(weight) + abs(weights[other]) - abs(weights[third])) // 2
                tail, weight = (
                    indices[other],
                    -excess if (weight > 0) == (weights[other] > 0) else excess,
                )
            elif e == partner:
                continue
            else:
                tail, weight = indices[partner], -weight if weights[partner] > 0 else weight
            tails[count], heads[count], new_weights[count] = new_number[tail], new_number[j], weight
            count += 1
    return count


@kernel
def _place(removed: Array, degrees: Array, neighbours: Array, weights: Array, sides: Array) -> None:
    e = 0
    for k in range(len(removed)):
        gain_on_far_side = 0
        for _ in range(degrees[k]):
            gain_on_far_side += -weights[e] if sides[neighbours[e]] else weights[e]
            e += 1
        sides[removed[k]] = -1 if gain_on_far_side > 0 else 0
