"""Proof that W + Diag(d) is positive semidefinite, by a Cholesky factorisation that succeeds.

In floating point, a factorisation of A that runs to the end gives L Lᵀ = A + E with
|E_ij| ≤ γ √(A_ii A_jj) / (1 − γ), where γ ≈ (terms in the sum + 1) · 2⁻⁵³, whatever the order of
summation (Demmel 1989; Rump, "Verification of positive definiteness", 2006). E is zero outside
the pattern of L + Lᵀ. If row i of that pattern has t_i entries, then E ⪯ Diag(t_i γ(t_i) A_ii), and
adding that much to the diagonal covers every rounding error.
"""

import math

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.ordering import Plan, plan_factorisation
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.layout import renumbered
from distmaxcut.kernels.slices import OutOfTimeError
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency

# Twice the unit roundoff, and spare terms for libraries that multiply by a pivot's reciprocal.
_ROUNDOFF = 2.0**-52
_SPARE_TERMS = 4
# Covers underflow, for entries of any size.
_UNDERFLOW = 2.0**-500
_COLUMNS_PER_CALL = 64
_DENSE_BLOCK, _PANEL_COLUMNS = 128, 1024


def certify(
    matrix: Adjacency, dual: Array, plan: Plan | None = None, deadline: Deadline | None = None
) -> Array | None:
    """A slightly larger d with matrix + Diag(d) ⪰ 0 proven; None if that fails or time runs out.

    A plan depends on the pattern alone, so one serves every reweighting of a graph.
    """
    plan, deadline, n = plan or plan_factorisation(matrix), deadline or Deadline(), len(dual)
    if plan is None:
        return None
    core = np.zeros((plan.core_size, plan.core_size))
    factor = plan.starts, plan.rows.view(np.uint32), np.empty(len(plan.rows)), core
    scratch = np.zeros(n), np.full((3, n), -1)
    try:
        ordered = renumbered(matrix, plan.order, deadline)
    except OutOfTimeError:
        return None
    arguments = (*ordered, dual[plan.order], *factor, *scratch)
    for first in range(0, n, _COLUMNS_PER_CALL):
        last = min(first + _COLUMNS_PER_CALL, n)
        if deadline.expired or not _factor_sparse_columns(*arguments, first, last):
            return None
    if not factor_dense(core, deadline):
        return None
    entries = plan.entries_by_vertex
    return dual * (1 + entries * (entries + _SPARE_TERMS) * _ROUNDOFF) + _UNDERFLOW


def factor_dense(upper: Array, deadline: Deadline) -> bool:
    """Whether Cholesky of an upper triangle, in place and in blocks, runs to its end in time."""
    for first in range(0, len(upper), _DENSE_BLOCK):
        size = min(_DENSE_BLOCK, len(upper) - first)
        panel, above = upper[first : first + size, first:], upper[:first, first:]
        for left in range(0, panel.shape[1], _PANEL_COLUMNS):
            if deadline.expired:
                return False
            columns = slice(left, left + _PANEL_COLUMNS)
            with np.errstate(all="ignore"):  # an overflow ends as a pivot that fails below
                panel[:, columns] -= above[:, :size].T @ above[:, columns]
        corner, failed_at = dpotrf(panel[:, :size])
        if failed_at or not np.all(np.isfinite(corner.diagonal())):
            return False
        panel[:, size:] = dtrsm(1.0, corner, panel[:, size:].T, side=1).T
    return True


@kernel
def _factor_sparse_columns(
    indptr: Array,
    indices: Array,
    weights: Array,
    diagonal: Array,
    starts: Array,
    rows: Array,
    values: Array,
    core: Array,
    column: Array,
    scratch: Array,
    first: int,
    last: int,
) -> bool:
    """Left-looking Cholesky of some columns. Those of the core get their Schur complement."""
    sparse_count = len(starts) - 1
    # Each finished column waits in the list of the next row that it updates.
    first_waiting, next_waiting, cursor = scratch[0], scratch[1], scratch[2]
    for j in range(first, last):
        column[j] = diagonal[j]
        for e in range(indptr[j], indptr[j + 1]):
            if indices[e] > j:
                column[indices[e]] = weights[e]
        k = first_waiting[j]
        while k >= 0:
            at, end, following = cursor[k], starts[k + 1], next_waiting[k]
            multiplier = values[at]
            for entry in range(np.uint64(at), np.uint64(end)):
                column[rows[entry]] -= multiplier * values[entry]
            if at + 1 < end:
                cursor[k], next_waiting[k] = at + 1, first_waiting[rows[at + 1]]
                first_waiting[rows[at + 1]] = k
            k = following

        if not 0 < column[j] < math.inf:
            return False
        if j >= sparse_count:
            for i in range(j, len(diagonal)):
                core[j - sparse_count, i - sparse_count] = column[i]
                column[i] = 0
            continue
        pivot = math.sqrt(column[j])
        for entry in range(starts[j], starts[j + 1]):
            values[entry] = column[rows[entry]] / pivot
            column[rows[entry]] = 0
        if starts[j] < starts[j + 1]:
            cursor[j], next_waiting[j] = starts[j], first_waiting[rows[starts[j]]]
            first_waiting[rows[starts[j]]] = j
    return True
