"""The adaptive walk: flip one vertex at a time for as long as a flip improves the cut."""

import numpy as np

from distmaxcut.kernels.jit import kernel
from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph, adjacency_of, frozen, has_exact_sums
from distmaxcut.reformulate.quadratic import Quadratic


def walk(graph: Graph, sides: Array) -> Array:
    """A local optimum reached from `sides`, visiting the vertices in order."""
    spins = np.where(sides, -1.0, 1.0)
    roundoff = 0.0 if has_exact_sums(graph) else 2.0**-53
    _walk(*adjacency_of(graph), spins, np.ones(graph.n, np.uint8), roundoff)
    return (spins < 0).view(np.uint8)


def descended(graph: IntegerGraph, sides: Array) -> Array:
    """The same on a graph inside the solver, with its sides."""
    (indptr, indices, weights), spins = graph.adjacency, np.where(sides, -1.0, 1.0)
    _walk(indptr, indices, frozen(weights, np.float64), spins, np.ones(graph.n, np.uint8), 2.0**-52)
    return -(spins < 0).view(np.int8)


def walk_bits(problem: Quadratic, sides: Array) -> Array:
    """Like `walk`, on a QUBO's own coefficients. Its graph adds them, and may lose small ones."""
    bits = np.append(problem.values(sides), 0).astype(np.uint8)  # the anchor counts as 0
    _walk_bits(*adjacency_of(problem.graph), problem.direction * problem.linear, bits)
    return bits


def greedy_cut(graph: Graph) -> Array:
    """Each vertex in turn takes the better side. One pass over the edges, with no set-up."""
    fields = np.zeros(graph.n)
    _place_in_turn(graph.tails, graph.heads, graph.weights, fields)
    return (fields > 0).view(np.uint8)


@kernel
def _place_in_turn(tails: Array, heads: Array, weights: Array, fields: Array) -> None:
    for e in range(len(weights)):  # sorted by tail, so a tail's field is final when it is used
        fields[heads[e]] += -weights[e] if fields[tails[e]] > 0 else weights[e]


@kernel
def _walk(
    indptr: Array, indices: Array, weights: Array, spins: Array, stale: Array, roundoff: float
) -> None:
    flipped = True
    while flipped:
        flipped = False
        for i in range(len(spins)):
            if not stale[i]:
                continue
            stale[i] = False
            field = scale = 0.0
            for e in range(indptr[i], indptr[i + 1]):
                field += weights[e] * spins[indices[e]]
                scale += abs(field)
            # A gain within the sum's own rounding error may be a loss, and could cycle for ever.
            if spins[i] * field > roundoff * scale:
                spins[i] = -spins[i]
                flipped = True
                for e in range(indptr[i], indptr[i + 1]):
                    stale[indices[e]] = True


@kernel
def _walk_bits(indptr: Array, indices: Array, weights: Array, linear: Array, bits: Array) -> None:
    flipped = True
    while flipped:
        flipped = False
        for i in range(len(linear)):
            worth, scale = linear[i], 0.0
            for e in range(indptr[i], indptr[i + 1]):
                if bits[indices[e]]:
                    worth -= 2 * weights[e]
                    scale += abs(worth)
            if (-worth if bits[i] else worth) > 2.0**-53 * scale:
                bits[i] ^= 1
                flipped = True
