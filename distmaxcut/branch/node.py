"""A node of the tree is the graph with some pairs of vertices joined, together or opposite.

Its path has a row (a, b, how) for each join: b goes to a's side if `how` is positive, and else to
the other. A branch has `how` = ±1. With ±2 the join is forced: b's edge to a is at least as heavy
as its others together, so some best cut of the node has it that way.
"""

from typing import NamedTuple

import numpy as np

from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array


class Joined(NamedTuple):
    """The graph of a node. Twice a cut is (total weight) − sᵀ `weights` s / 2."""

    path: Array  # with the forced joins added
    terms: Array  # for each vertex of the whole graph: ± the number from 1 of the vertex it is in
    names: Array  # for each vertex here, the one of the whole graph that the others have joined
    weights: Array  # the edges inside a vertex lie on the diagonal

    def sides(self, spins: Array) -> Array:
        """A partition of the node, given as ±1, as the sides of the whole graph."""
        return spins[np.abs(self.terms) - 1] * np.sign(self.terms).astype(np.int8) >> 1


def join(weights: Array, path: Array) -> Joined:
    """Follow a path, and then make every join that is forced."""
    n = len(weights)
    matrix, terms, steps = weights.copy(), np.arange(1, n + 1), np.zeros((n, 3), np.int16)
    steps[: len(path)] = path
    count = _follow(matrix, terms, steps, len(path))
    names = np.flatnonzero(terms == np.arange(1, n + 1))
    terms = np.sign(terms) * (np.searchsorted(names, np.abs(terms) - 1) + 1)
    return Joined(steps[:count].copy(), terms, names, matrix.take(names, 0).take(names, 1))


@helper
def _merge(matrix: Array, terms: Array, a: int, b: int, sign: int) -> None:
    for k in range(len(terms)):
        matrix[a, k] += sign * matrix[b, k]
        matrix[b, k] = 0
    for k in range(len(terms)):
        matrix[k, a] += sign * matrix[k, b]
        matrix[k, b] = 0
        if abs(terms[k]) == b + 1:
            terms[k] = sign * (a + 1) * (1 if terms[k] > 0 else -1)


@kernel
def _follow(matrix: Array, terms: Array, steps: Array, count: int) -> int:
    n = len(terms)
    for k in range(count):
        _merge(matrix, terms, steps[k, 0], steps[k, 1], 1 if steps[k, 2] > 0 else -1)
    b, unchanged = 0, 0
    while unchanged < n and count < n - 1:
        b, unchanged = (b + 1) % n, unchanged + 1
        if terms[b] != b + 1:
            continue
        a, heaviest, total = b, -1, 0
        for k in range(n):
            if k != b and terms[k] == k + 1:
                total += abs(matrix[b, k])
                if abs(matrix[b, k]) > heaviest:
                    a, heaviest = k, abs(matrix[b, k])
        if heaviest >= total - heaviest:
            sign = -1 if matrix[b, a] > 0 else 1
            steps[count, 0], steps[count, 1], steps[count, 2] = a, b, 2 * sign
            _merge(matrix, terms, a, b, sign)
            count, unchanged = count + 1, 0
    return count


@kernel
def descend(weights: Array, spins: Array, fields: Array) -> int:
    """Flip spins until no flip gains, and return sᵀWs. `fields` is scratch space."""
    n = len(spins)
    for i in range(n):
        field = -weights[i, i] * spins[i]
        for j in range(n):
            field += weights[i, j] if spins[j] > 0 else -weights[i, j]
        fields[i] = field
    flipped = True
    while flipped:
        flipped = False
        for i in range(n):
            if spins[i] * fields[i] > 0:
                spins[i], own, flipped = -spins[i], fields[i], True
                for j in range(n):
                    fields[j] += 2 * weights[i, j] if spins[i] > 0 else -2 * weights[i, j]
                fields[i] = own
    energy = 0
    for i in range(n):
        energy += spins[i] * fields[i] + weights[i, i]
    return energy
