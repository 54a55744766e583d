"""The rigorous bound of a node of the tree, from any multipliers and any dual vector.

For every s of ±1 and μ ≥ 0, −sᵀWs ≤ −sᵀ(W − Σ μ b bᵀ)s − Σμ, since (bᵀs)² ≥ 1. So if
W − Σ μ b bᵀ + Diag(d) is semidefinite, no cut weighs more than (total weight) / 2 + (Σd − Σμ) / 4.

The matrix is tested with its diagonal lowered by a margin. With N vertices before any were joined,
k inequalities, and `size` the sum of the magnitudes that went into a row, building that row errs by
less than (25 k + 2) · 2⁻⁵³ · size, and factorising it by less than N (N + 4) · 2⁻⁵² · size (see
`cholesky`). The margin is several times their sum, so that the checker's own test passes too.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.cholesky import factor_dense
from distmaxcut.kernels import simd, slices
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.slices import check_time
from distmaxcut.problem.exact import Array, exact_sum

_QUAD = simd.lanes(np.float64, 4)
_LARGEST_UNBLOCKED = 500  # a larger matrix is factorised in blocks, between which it can stop


class Certificate(NamedTuple):
    """The numbers that prove a node's bound. They name unjoined vertices, so serve its children."""

    terms: Array  # a row of five for each inequality: ± a vertex's number from 1, or 0
    multipliers: Array
    dual: Array

    def excess(self) -> Fraction:
        """The bound, less half of the total weight."""
        return exact_sum(np.concatenate([self.dual, -self.multipliers.astype(np.float64)])) / 4


class DenseProver:
    """Makes certificates from one set of multipliers.

    `weights` has the edges inside joined vertices on its diagonal.
    Vertex v of the whole graph is the term `joined[v]`, and `names` gives one v for each row.
    `offsets` is the dual vector of the matrix without that diagonal. What a bound leaves to spare
    is added to it in the given `shares`.
    """

    def __init__(
        self,
        weights: Array,
        strengths: Array,
        joined: Array,
        names: Array,
        terms: Array,
        multipliers: Array,
        offsets: Array,
        shares: Array,
    ) -> None:
        n, whole = len(weights), len(joined)
        self._names, self._whole, self._inequalities = names, whole, (terms, multipliers)
        self._matrix, sizes = weights.astype(np.float64), strengths.copy()
        subtract_inequalities(self._matrix, sizes, joined, terms, multipliers)
        self._dual = offsets - self._matrix.diagonal()
        sizes += np.abs(self._dual)
        self._margin_share = (16 * (whole + 4) ** 2 + 64 * len(terms)) * 2.0**-52
        self._sizes, self._shares, self._factor = sizes, shares, np.zeros((n, n + 3 & -4))
        self._least_excess = (self._dual.sum() - multipliers.sum(dtype=np.float64)) / 4

    def tightest(self, unit: float, deadline: Deadline | None = None) -> Certificate:
        """The best of a few trials, which start some `unit`s above the estimate."""
        spare = 4 * unit
        while not (best := self.prove(self._least_excess + spare, deadline)):
            check_time(deadline, self._matrix.size)
            spare *= 4
            if not spare < math.inf:
                raise ArithmeticError("the relaxation of a node did not stay finite")
        for factor in (0.5, 0.7, 0.85):
            if tighter := self.prove(self._least_excess + factor * spare, deadline):
                best, spare = tighter, factor * spare
        return best

    def prove(self, excess: float, deadline: Deadline | None = None) -> Certificate | None:
        """A certificate with about this excess, if there is one and the time allows it."""
        spare = 4 * (excess - self._least_excess) * self._shares
        dual, margin = self._dual + spare, self._margin_share * (self._sizes + np.abs(spare))
        if not self._factorises(dual - margin, deadline):
            return None
        whole = np.zeros(self._whole)
        whole[self._names] = dual
        return Certificate(*self._inequalities, whole)

    def _factorises(self, added: Array, deadline: Deadline | None) -> bool:
        if len(added) <= _LARGEST_UNBLOCKED:
            return _is_definite(self._matrix, added, self._factor)
        if deadline is None or self._matrix.size <= slices.SLICE:
            deadline = Deadline()
        elif deadline.expired:
            return False
        lower = self._matrix.copy()
        lower[np.diag_indices(len(added))] += added
        return factor_dense(lower.T, deadline)


@kernel
def subtract_inequalities(
    matrix: Array, sizes: Array, joined: Array, terms: Array, multipliers: Array
) -> None:
    """Only the lower triangle comes out right."""
    for t in range(len(terms)):
        for a in range(5 if terms[t, 4] else 3):
            i = joined[abs(terms[t, a]) - 1] - 1
            sizes[i] += 5 * multipliers[t]
            for b in range(a + 1):
                j = joined[abs(terms[t, b]) - 1] - 1
                agree = (terms[t, a] > 0) == (terms[t, b] > 0)
                taken = multipliers[t] * (2 if i == j and a != b else 1)  # if a vertex repeats
                matrix[max(i, j), min(i, j)] -= taken if agree else -taken


@kernel
def _is_definite(matrix: Array, added: Array, factor: Array) -> bool:
    """Whether Cholesky's factorisation of the lower triangle, plus a diagonal, runs to the end."""
    n, width = factor.shape
    for i in range(n):
        for j in range(width):
            factor[i, j] = 0
    for j in range(n):
        reciprocal = 0.0
        for i in range(j, n):
            products = simd.splat(0, _QUAD)
            for k in range(0, j, 4):  # what lies beyond column j is still zero in row i
                row = simd.load(factor, i * width + k, _QUAD)
                products = simd.multiply_add(row, simd.load(factor, j * width + k, _QUAD), products)
            if i > j:
                factor[i, j] = (matrix[i, j] - simd.total(products)) * reciprocal
                continue
            pivot = matrix[j, j] + added[j] - simd.total(products)
            if not 0 < pivot < math.inf:
                return False
            reciprocal = 1 / math.sqrt(pivot)
    return True
