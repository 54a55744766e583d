"""Is W + Diag(d) positive semidefinite? If so, no cut weighs more than Σw / 2 + Σd / 4.

Every rounding error is covered in one way: if the errors in each row of a symmetric matrix add up
to at most e_i, then lowering the diagonal by e gives a matrix that is below the true one.
"""

import math

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.schema import FAILURE_PROBABILITY
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph

# Twice the error of one operation. The spare half covers the rounding of the error bounds.
_ROUNDOFF = 2.0**-52
_UNDERFLOW = 2.0**-900  # far more than all underflows in a row, with the diagonal scaled to about 1
_ALWAYS_DENSE, _LARGEST_DENSE, _DENSE_SHARE = 500, 14_000, 0.04
_MOST_ENTRIES = 2e8
_BLOCK_ROWS = 512


def is_semidefinite(graph: Graph, dual: Array) -> bool:
    """True is a proof. False may also mean that the matrix is too nearly singular to tell."""
    weights, diagonal = _without_isolated(graph, dual)
    if not (np.all(dual >= 0) and np.all(diagonal > 0)):
        return False
    halves = np.frexp(diagonal)[1] // 2  # scaling by powers of two rounds nothing
    entries = weights.tocoo()
    entries.data = np.ldexp(entries.data, -halves[entries.row] - halves[entries.col])
    weights, diagonal = entries.tocsr(), np.ldexp(diagonal, -2 * halves) * (1 - _ROUNDOFF)
    while np.all(diagonal > 0) and np.all(np.abs(weights.data) < 2):
        n = len(diagonal)
        if n <= _ALWAYS_DENSE or (n <= _LARGEST_DENSE and weights.nnz > _DENSE_SHARE * n * n):
            return not n or _dense_is_semidefinite(weights + sparse.diags_array(diagonal))
        weights, diagonal = _eliminate_some(weights, diagonal)
    return False


def is_dense_semidefinite(matrix: Array) -> bool:
    """Like `is_semidefinite`, for a symmetric array."""
    halves = np.frexp(matrix.diagonal())[1] // 2
    scaled = np.ldexp(matrix, -np.add.outer(halves, halves))
    return bool(np.all(np.abs(scaled) < 2)) and _dense_is_semidefinite(scaled)


def _without_isolated(graph: Graph, dual: Array) -> tuple[sparse.csr_array, Array]:
    upper = sparse.csr_array((graph.weights, (graph.tails, graph.heads)), shape=(graph.n, graph.n))
    weights = upper + upper.T
    kept = np.flatnonzero(np.diff(weights.indptr))
    return weights[kept][:, kept], dual[kept]


def _eliminate_some(weights: sparse.csr_array, diagonal: Array) -> tuple[sparse.csr_array, Array]:
    """[[D, B], [Bᵀ, C]] with a positive diagonal D is semidefinite if C − Bᵀ D⁻¹ B is."""
    n, degrees = len(diagonal), np.diff(weights.indptr)
    rank = degrees + np.random.default_rng(n).random(n)
    goes = degrees <= np.quantile(degrees, 0.3)
    rows = np.repeat(np.arange(n), degrees)
    goes[rows[rank[weights.indices] <= rank[rows]]] = False  # so no two neighbours go
    if not goes.any() or weights.nnz + np.square(degrees[goes], dtype=float).sum() > _MOST_ENTRIES:
        raise VerificationError("the certificate's matrix is too large to factorise")
    factor = sparse.diags_array(1 / np.sqrt(diagonal[goes])) @ weights[goes][:, ~goes]
    rest = weights[~goes][:, ~goes] + sparse.diags_array(diagonal[~goes])
    complement = rest - factor.T @ factor
    # An entry in row i is a sum of terms[i] products of factors that were each rounded thrice.
    terms = np.bincount(factor.indices, minlength=rest.shape[0])
    sizes = abs(rest).sum(axis=1) + abs(factor).T @ abs(factor).sum(axis=1)
    errors = np.where(terms, (terms + 8) * _ROUNDOFF * sizes + _UNDERFLOW, 0)
    upper = sparse.triu(complement, 1, "csr")
    return upper + upper.T, complement.diagonal() - errors


def _as_array(matrix: sparse.csr_array | Array) -> Array:
    return matrix.copy("F") if isinstance(matrix, np.ndarray) else matrix.toarray("F")


def _dense_is_semidefinite(matrix: sparse.csr_array | Array) -> bool:
    """L Lᵀ is semidefinite whatever L is, so it suffices that A − L Lᵀ is diagonally dominant."""
    n = matrix.shape[0]
    for room in (4, 1 / 4, 1 / 64):  # for the errors: first the most that they can be
        lowered = _as_array(matrix)
        lowered[np.diag_indices(n)] -= room * n * (n + 4) * _ROUNDOFF
        try:
            factor = scipy.linalg.cholesky(lowered, lower=True, overwrite_a=True)
        except scipy.linalg.LinAlgError:
            continue
        return _remainder_is_dominant(matrix, factor)
    return False


def _remainder_is_dominant(matrix: sparse.csr_array | Array, factor: Array) -> bool:
    n = len(factor)
    blocks = [slice(first, first + _BLOCK_ROWS) for first in range(0, n, _BLOCK_ROWS)]
    column_sizes = sum(np.abs(factor[block]).sum(axis=0) for block in blocks)
    for block in blocks:
        rows = _as_array(matrix[block])
        width = np.flatnonzero(factor[block].any(axis=0)).max(initial=0) + 1  # zeros add nothing
        remainder = rows - factor[block, :width] @ factor[:, :width].T
        sizes = np.abs(rows).sum(axis=1) + np.abs(factor[block]) @ column_sizes
        errors = (n + 4) * _ROUNDOFF * (sizes + np.abs(remainder).sum(axis=1)) + _UNDERFLOW
        if not np.all(2 * remainder.diagonal(block.start) > np.abs(remainder).sum(axis=1) + errors):
            return False
    return True


def is_probably_semidefinite(graph: Graph, dual: Array) -> bool:
    """Lanczos, from a start that the author of the dual vector could not foresee.

    After k steps each end of the spectrum is off by more than a share e of its width with
    probability at most 1.648 √n exp(−√e (2k − 1)) (Kuczyński and Woźniakowski, 1992). That is a
    result for exact arithmetic.
    """
    weights, diagonal = _without_isolated(graph, dual)
    scale = sparse.diags_array(abs(weights).sum(axis=1) ** -0.5)
    matrix, n = scale @ (weights + sparse.diags_array(diagonal)) @ scale, len(diagonal)
    if not (np.all(dual >= 0) and np.all(np.abs(matrix.data) < 1e100)):
        return False
    if n <= _ALWAYS_DENSE:
        return is_semidefinite(graph, dual)
    log_odds = math.log(1.648 * math.sqrt(n) * 16 / FAILURE_PROBABILITY)  # 8 looks at 2 ends
    current, previous = np.random.default_rng().standard_normal(n), np.zeros(n)
    along: list[float] = []
    beside = [np.linalg.norm(current)]
    for steps in 320 * 2 ** np.arange(8):
        while len(along) < steps and beside[-1] > 1e-12:  # below that, nothing new can be found
            current /= beside[-1]
            following = matrix @ current - beside[-1] * previous
            along.append(following @ current)
            previous, current = current, following - along[-1] * current
            beside.append(np.linalg.norm(current))
        lowest, *_, highest = np.repeat(scipy.linalg.eigvalsh_tridiagonal(along, beside[1:-1]), 2)
        error = (log_odds / (2 * steps - 1)) ** 2
        if lowest < 0 or lowest > error * (highest - lowest) / (1 - 2 * error):
            return bool(lowest > 0)
    return False
