"""Solve the small components of a graph by trying every partition."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.layout import renumbered
from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array

LARGEST_COMPONENT = 24


def solve_small_components(model: IntegerGraph, work: float) -> tuple[Array, Array]:
    """Best sides for the smallest components that `work` affords, and the vertices left over."""
    indptr, indices = (part.view(np.int32) for part in model.adjacency[:2])
    pattern = csr_array((np.ones(len(indices)), indices, indptr), shape=(model.n, model.n))
    component = connected_components(pattern, connection="strong")[1]  # spares a transpose
    sizes = np.bincount(component)
    entries = np.bincount(component, np.diff(indptr))
    by_size = np.argsort(sizes, kind="stable")
    costs = np.exp2(np.minimum(sizes, LARGEST_COMPONENT) - 1) * (entries / sizes + 4)
    chosen = np.zeros(len(sizes), bool)
    chosen[by_size] = (sizes[by_size] <= LARGEST_COMPONENT) & (np.cumsum(costs[by_size]) <= work)
    vertices = np.flatnonzero(chosen[component])
    vertices = vertices[np.argsort(component[vertices], kind="stable")]
    best = np.zeros(len(vertices), np.int8)
    _enumerate(*renumbered(model.adjacency, vertices), sizes[chosen], best)
    sides = np.zeros(model.n, np.int8)
    sides[vertices] = best
    return sides, np.flatnonzero(~chosen[component])


@kernel
def _enumerate(indptr: Array, indices: Array, weights: Array, sizes: Array, sides: Array) -> None:
    """In Gray code order, so that each partition is one flip from the last."""
    first = 0
    for size in sizes:
        cut = best = best_code = 0
        for step in range(1, 1 << (size - 1)):  # the last vertex stays put
            i = np.uint32(first + simd.lowest_bit(step))
            for e in range(indptr[i], indptr[i + 1]):
                is_cut = sides[i] ^ sides[indices[e]]
                cut += (weights[e] ^ is_cut) - is_cut
            sides[i] ^= -1
            if cut > best:
                best, best_code = cut, step ^ step >> 1
        for k in range(size):
            sides[first + k] = -(best_code >> k & 1)
        first += size
