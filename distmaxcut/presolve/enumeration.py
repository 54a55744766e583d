"""Solve the small components of a graph by trying every partition."""

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.layout import renumbered
from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array

LARGEST_COMPONENT = 24


def solve_small_components(
    graph: IntegerGraph, work: float, is_protected: Array
) -> tuple[Array, Array]:
    """The vertices of the smallest components that `work` affords, and their best sides."""
    component = graph.component_of
    sizes, entries = np.bincount(component), np.bincount(component, np.diff(graph.adjacency.indptr))
    costs = np.exp2(np.minimum(sizes, LARGEST_COMPONENT) - 1) * (entries / sizes + 4)
    is_small = (sizes <= LARGEST_COMPONENT) & (np.bincount(component, is_protected) == 0)
    by_size = np.flatnonzero(is_small)[np.argsort(sizes[is_small], kind="stable")]
    vertices = np.flatnonzero(np.isin(component, by_size[np.cumsum(costs[by_size]) <= work]))
    vertices = vertices[np.argsort(component[vertices], kind="stable")]
    return vertices, enumerate_components(graph, vertices)


def enumerate_components(graph: IntegerGraph, vertices: Array) -> Array:
    """Best sides for whole components, which are listed one after another."""
    starts = np.flatnonzero(np.diff(graph.component_of[vertices], prepend=-1, append=-1))
    sides = np.zeros(len(vertices), np.int8)
    _enumerate(*renumbered(graph.adjacency, vertices), np.diff(starts), sides)
    return sides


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
