"""Annealing for large dense graphs: one replica, whose fields are updated only when a vertex flips.

A sweep in lanes reads every edge. Here a sweep reads one contiguous row for each flip, and few
vertices flip, so a budget that affords dozens of sweeps in lanes affords thousands.
"""

import math
from collections.abc import Callable

import numpy as np

from distmaxcut.kernels.jit import kernel
from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import Budget

_LEAST_DENSITY = 0.1
_LEAST_DEGREE = 200
# With time for this many sweeps, lanes and recombination are the better use of the time.
_AMPLE_LANE_SWEEPS = 2000
_HOT, _COLD = 0.9, 0.12
_MOST_SWEEPS, _FIRST_SHARE, _LATER_SHARE = 20_000, 0.05, 0.97
_WORK_PER_ENTRY = 0.15  # of a row, against an edge in lanes


def is_dense(n: int, entries: int) -> bool:
    """Whether a graph with this many directed edges could take this path."""
    return entries >= n * max(_LEAST_DEGREE, _LEAST_DENSITY * n)


def suits_dense_search(model: IntegerGraph, work: float) -> bool:
    """Whether this path is the better one for a budget."""
    return (
        is_dense(model.n, len(model.adjacency.indices))
        and work < _AMPLE_LANE_SWEEPS * 2 * model.size
    )


def dense_matrix(model: IntegerGraph) -> Array:
    """The weights in float32, since reading the rows is what takes the time."""
    matrix = np.zeros((model.n, model.n), np.float32)
    _fill(*model.adjacency, matrix)
    return matrix


class DenseSearch:
    """One thread's annealer."""

    def __init__(
        self, matrix: Array, rng: np.random.Generator, offer: Callable[[Array], None]
    ) -> None:
        self._matrix, self._rng, self._offer = matrix, rng, offer
        self._scales = np.sqrt(np.einsum("ij,ij->i", matrix, matrix, dtype=np.float64)) / 2
        self._share = _FIRST_SHARE

    def run(self, budget: Budget) -> None:
        """Anneal once, from a random start. The first time is a short one."""
        n, rng = len(self._matrix), self._rng
        spins = rng.choice(np.array([-1, 1], np.float32), n)
        fields = np.einsum("ij,j->i", self._matrix, spins)
        cooling = budget.at_most(_MOST_SWEEPS * n * (10 + 0.2 * n * _WORK_PER_ENTRY), self._share)
        while (used := cooling.used) < 1:
            temperatures = self._scales * _HOT * math.pow(_COLD / _HOT, used)
            flips = _sweep(self._matrix, spins, fields, temperatures * rng.standard_exponential(n))
            budget.spend(n * (10 + flips * _WORK_PER_ENTRY))
        for _ in range(10):
            _sweep(self._matrix, spins, fields, np.zeros(n))
        budget.spend(n * n)
        self._offer(-(spins < 0).view(np.int8))
        self._share = _LATER_SHARE


@kernel
def _fill(indptr: Array, indices: Array, weights: Array, matrix: Array) -> None:
    for i in range(len(matrix)):
        for e in range(indptr[i], indptr[i + 1]):
            matrix[i, indices[e]] = weights[e]


@kernel
def _sweep(matrix: Array, spins: Array, fields: Array, thresholds: Array) -> int:
    flips = 0
    for i in range(len(spins)):
        if -spins[i] * fields[i] < thresholds[i]:
            spins[i] = -spins[i]
            change, row = spins[i] + spins[i], matrix[i]
            for j in range(len(fields)):
                fields[j] += change * row[j]
            flips += 1
    return flips
