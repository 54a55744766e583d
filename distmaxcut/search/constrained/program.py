"""A graph with rows as a binary quadratic program, which is how the searches under rows see it."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array
from distmaxcut.reformulate.bits import BitRows
from distmaxcut.search.shared import Shared


class BinaryProgram(Shared):
    """Maximize linear · x + ½ xᵀ couplings x over n bits, with lower ≤ matrix x ≤ upper.

    That is the graph's cut in units of `unit`. Its last vertex is the anchor, and bit k says
    whether vertex k lies across from it. The rows call that vertex `origins[k]`. Threads share it.
    """

    def __init__(self, graph: IntegerGraph, rows: BitRows, origins: Array) -> None:
        super().__init__()
        self.graph, self.n, self.unit = graph, graph.n - 1, graph.divisor or 1
        self.lower, self.upper = rows.lower, rows.upper
        columns = np.searchsorted(origins, rows.vertices)
        self.matrix = csr_array((rows.values, (rows.row_of, columns)), (len(rows.lower), self.n))
        self.matrix.eliminate_zeros()
        indptr, indices, weights = graph.adjacency
        whole = weights // self.unit
        self.linear = np.diff(np.append(0, whole.cumsum())[indptr])[:-1].astype(np.float64)
        entries = -2.0 * whole, indices.astype(np.int32), indptr.astype(np.int32)
        self.couplings = csr_array(entries, (graph.n, graph.n))[:-1, :-1].sorted_indices()

    @property
    def size(self) -> int:
        """The work of one pass over the objective and the rows."""
        return self.graph.size + self.matrix.nnz

    @property
    def sweep_work(self) -> int:
        """What a sweep counts for, in a budget of sweeps."""
        return self.size

    @property
    def products(self) -> int:
        """How many pairs of bits the objective couples."""
        return int(self.couplings.nnz) // 2

    @cached_property
    def scales(self) -> Array:
        """Each row's largest coefficient, or 1."""
        largest = abs(self.matrix).max(axis=1).toarray().ravel()
        return largest + (largest == 0)

    @cached_property
    def flip_gains(self) -> Array:
        """About what flipping each bit gains or loses, and at least 1."""
        spread = np.sqrt(self.couplings.power(2).sum(axis=1)) + np.abs(self.linear)
        return np.maximum(spread, 1.0)

    @cached_property
    def attainable_limits(self) -> tuple[Array, Array]:
        """For whole rows: the least and the greatest total that the limits and the bits allow."""
        least, most = self.matrix.minimum(0).sum(axis=1), self.matrix.maximum(0).sum(axis=1)
        return np.maximum(np.ceil(self.lower), least), np.minimum(np.floor(self.upper), most)

    def violation(self, bits: Array) -> float:
        """The sum of what the rows are missed by, each over its scale."""
        totals = self.matrix @ bits
        amounts = np.maximum(np.maximum(self.lower - totals, totals - self.upper), 0)
        return float((amounts / self.scales).sum())

    def bits(self, sides: Array) -> Array:
        """A partition as int8 of 0 and 1."""
        return (sides[:-1] != sides[-1]).view(np.int8)

    def sides(self, bits: Array) -> Array:
        """The inverse of `bits`."""
        return np.append(-bits.astype(np.int8), np.int8(0))
