"""A graph as the searches of one replica see it: spins of ±1, and the field on each vertex.

The field on i is Σ_j w_ij s_j, and flipping i gains s_i times that. The weights are floats in units
of their common divisor, so whole numbers stay exact up to 2⁵³.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import EXACT_INTEGER_LIMIT, Array

# A full row is added faster than its entries can be scattered, from this density.
_LEAST_DENSITY, _MOST_DENSE_VERTICES = 0.2, 3000


class Rows(NamedTuple):
    """A sparse matrix for kernels. `full` holds the same matrix, or has no rows."""

    indptr: Array
    indices: Array
    weights: Array
    full: Array


def rows_of(matrix: csr_array, may_fill: bool = True) -> Rows:
    """`may_fill` allows the dense copy."""
    n, width = matrix.shape
    is_dense = may_fill and n <= _MOST_DENSE_VERTICES and matrix.nnz > _LEAST_DENSITY * n * width
    return Rows(
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data,
        matrix.toarray() if is_dense else np.zeros((0, 0)),
    )


def spins_of(sides: Array) -> Array:
    """Sides of 0 and −1 as +1 and −1."""
    return 1.0 + 2.0 * sides


def sides_of(spins: Array) -> Array:
    """The inverse of `spins_of`."""
    return -(spins < 0).view(np.int8)


def oriented(spins: Array) -> Array:
    """The partition or its mirror image, whichever has its minority at −1."""
    return spins if spins.sum() >= 0 else -spins


class Couplings:
    """Shared by all threads."""

    def __init__(self, model: IntegerGraph) -> None:
        self.model, self.n = model, model.n
        indptr, indices, weights = model.adjacency
        self.matrix = csr_array(
            (weights / (model.divisor or 1), indices.view(np.int32), indptr.view(np.int32)),
            shape=(model.n, model.n),
        )
        if not self.matrix.has_sorted_indices:  # SciPy would later sort the model's own, in place
            self.matrix = self.matrix.sorted_indices()
        self.scales = np.sqrt(self.by_vertex(np.square(self.matrix.data)))
        # A cut equals its mirror image, so one vertex can stay put. In a QUBO it is the added one.
        self.anchor = int(self.scales.argmax())

    @cached_property
    def rows(self) -> Rows:
        """For kernels."""
        return rows_of(self.matrix)

    @cached_property
    def flip_work(self) -> float:
        """The work of updating the fields after one flip."""
        return 10 + (0.15 * self.n if len(self.rows.full) else 0.5 * self.matrix.nnz / self.n)

    @cached_property
    def resolution(self) -> float:
        """A gain below this may be the fields' rounding error."""
        strongest = self.by_vertex(np.abs(self.matrix.data)).max()
        return 0.5 if strongest < EXACT_INTEGER_LIMIT / 8 else float(2.0**-46 * strongest)

    def by_vertex(self, values: Array) -> Array:
        """The sum of each vertex's entries."""
        sums, indptr = np.zeros(self.n, values.dtype), self.matrix.indptr
        connected = np.flatnonzero(np.diff(indptr))
        sums[connected] = np.add.reduceat(values, indptr[connected])
        return sums

    def flip_costs(self, spins: Array) -> Array:
        """What the cut loses by each single flip."""
        return -spins * (self.matrix @ spins)
