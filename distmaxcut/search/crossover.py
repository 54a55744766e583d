"""Make better cuts out of several good ones."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from distmaxcut.kernels.jit import kernel
from distmaxcut.presolve.graph import IntegerGraph, from_pairs
from distmaxcut.problem.exact import Array


def cross(model: IntegerGraph, sides: Array, other: Array) -> int:
    """Take from `other` every connected region of difference that is no loss. Returns the gain.

    A cut equals its mirror image, so `other` is first turned to agree with most of `sides`.
    """
    differs = sides ^ other
    if 2 * np.count_nonzero(differs) > len(differs):
        np.invert(differs, out=differs)
    return _take_regions(*model.adjacency, sides, differs, np.empty(len(sides), np.uint32))


@kernel
def _take_regions(
    indptr: Array, indices: Array, weights: Array, sides: Array, differs: Array, queue: Array
) -> int:
    total = 0
    for seed in range(len(sides)):
        if differs[seed] != -1:
            continue
        queue[0], differs[seed] = seed, 1  # 1 marks a vertex that has been reached
        done, size, gain = 0, 1, 0
        while done < size:
            i = queue[done]
            done += 1
            for e in range(indptr[i], indptr[i + 1]):
                j = indices[e]
                if differs[j] == -1:
                    queue[size], differs[j] = j, 1
                    size += 1
                elif differs[j] == 0:
                    gain += -weights[e] if sides[i] != sides[j] else weights[e]
        if gain >= 0:
            total += gain
            for k in range(size):
                sides[queue[k]] ^= -1
    return total


@dataclass(frozen=True)
class Contraction:
    """A graph of blocks. Moving a block flips its vertices from where `reference` has them."""

    blocks: IntegerGraph
    block_of: Array
    reference: Array

    def expand(self, block_sides: Array) -> Array:
        """The partition of the whole graph. Its cut is the reference's plus that of the blocks."""
        return self.reference ^ block_sides[self.block_of]


def contract(
    model: IntegerGraph, reference: Array, parents: Iterable[Array], least_share: float = 0.0
) -> Contraction:
    """Join neighbours that every parent keeps together or apart as `reference` does.

    Every parent is then a partition of the blocks. An edge lighter than `least_share` of the
    heaviest at its vertex joins nothing.
    """
    patterns = np.zeros(model.n, np.uint32)
    for parent in parents:
        patterns += patterns + (parent != reference)
    block_of = np.full(model.n, -1, np.int32)
    _find_blocks(*model.adjacency, patterns, least_share, block_of, np.empty(model.n, np.uint32))
    count = int(block_of.max()) + 1
    edges = [
        np.empty(len(model.adjacency.indices) // 2, kind)
        for kind in (np.uint32, np.uint32, np.int64)
    ]
    between = _edges_between(*model.adjacency, reference, block_of, *edges)
    return Contraction(
        from_pairs(count, *(column[:between] for column in edges)), block_of, reference
    )


@kernel
def _find_blocks(
    indptr: Array,
    indices: Array,
    weights: Array,
    patterns: Array,
    least_share: float,
    block_of: Array,
    queue: Array,
) -> None:
    count = 0
    for seed in range(len(patterns)):
        if block_of[seed] >= 0:
            continue
        queue[0], block_of[seed] = seed, count
        done, size = 0, 1
        while done < size:
            i = queue[done]
            done += 1
            heaviest = 0
            if least_share:
                for e in range(indptr[i], indptr[i + 1]):
                    heaviest = max(heaviest, abs(weights[e]))
            for e in range(indptr[i], indptr[i + 1]):
                j = indices[e]
                if (patterns[j] == patterns[i]) & (block_of[j] < 0) and abs(
                    weights[e]
                ) >= least_share * heaviest:
                    queue[size], block_of[j] = j, count
                    size += 1
        count += 1


@kernel
def _edges_between(
    indptr: Array,
    indices: Array,
    weights: Array,
    reference: Array,
    block_of: Array,
    tails: Array,
    heads: Array,
    new_weights: Array,
) -> int:
    count = 0
    for i in range(len(reference)):
        for e in range(indptr[i], indptr[i + 1]):
            j = indices[e]
            if block_of[i] < block_of[j]:
                tails[count], heads[count] = block_of[i], block_of[j]
                new_weights[count] = weights[e] if reference[i] == reference[j] else -weights[e]
                count += 1
    return count
