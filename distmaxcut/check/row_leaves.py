"""The leaves of a tree under rows. Each bounds the feasible cuts at the end of its path.

A semidefinite one goes beyond `dense` in two ways. A form f is a linear function of the spins for
which fᵀs has the anchor's sign on every feasible cut, so multiples of f gᵀ may be taken off the
matrix. And rows whose limits meet say E s = 0, so U E + Eᵀ Uᵀ may be added, whatever U is.
"""

import math
from contextlib import nullcontext
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.budget import Budget
from distmaxcut.check.dense import Summed, bound_from, dense_matrix
from distmaxcut.check.row_paths import Node, RowPaths
from distmaxcut.check.split import PartGraph
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import Leaf, Products

_MOST_FREE, _MOST_STATES, _CHUNK = 62, 1 << 21, 1 << 12  # of an enumeration
_TOTALS_AT_ONCE, _FREE_TOTALS = 1 << 21, 1 << 26  # of its rows; any more are on the clock
_LIMB = 30  # bits of a weight; floats add up a cut of such pieces exactly
_DEPENDENT_BELOW = 2e-11  # of the largest eigenvalue of the equations' products
_MOST_EQUATIONS = 4000
_DENSE_ENTRIES = 3  # for each entry of the matrix, in the forms that are multiplied


def infeasible_bound(part: PartGraph, leaf: Leaf) -> int:
    """Below every cut."""
    if not part.paths.is_infeasible(part.paths.follow(leaf.path)):
        raise VerificationError("a leaf of the proof is called infeasible, but no row shows that")
    return part.least


def termwise_bound(part: PartGraph, leaf: Leaf) -> int:
    """Each free bit gains what it does alone, and half of each product that gains."""
    cut, gains, weights = _in_bits(part, part.paths.follow(leaf.path))
    return cut + int(np.maximum(gains + np.maximum(-weights, 0).sum(axis=1), 0).sum())


def enumerated_bound(part: PartGraph, leaf: Leaf, budget: Budget | None = None) -> int:
    """Choices of the free bits grow by one bit at a time, as long as every row stays in range."""
    node, budget, work = part.paths.follow(leaf.path), budget or Budget(math.inf), 0
    if (n := int(node.free.sum())) > _MOST_FREE:
        raise VerificationError(f"a leaf has {n} free bits and no bound, too many to enumerate")
    binds = (node.lower > node.least) | (node.upper < node.most)
    matrix = part.paths.matrix[np.flatnonzero(binds)][:, node.free].toarray().astype(float)
    least, most = node.least[binds].astype(float), node.most[binds].astype(float)
    codes, states = np.zeros(int(np.all(node.lower <= node.upper)), np.int64), 0
    for k, column in enumerate(matrix.T):
        codes, own = np.append(codes, codes | 1 << k), column != 0
        if (states := states + len(codes)) > _MOST_STATES:
            raise VerificationError("a leaf has no bound, and too many answers to enumerate")
        least, most = least - np.minimum(column, 0), most - np.maximum(column, 0)
        lower, upper = (node.lower[binds] - most)[own], (node.upper[binds] - least)[own]
        if len(codes) and own.any():
            work += len(codes) * len(lower)
            with budget.clock(runs=True) if work > _FREE_TOTALS else nullcontext():
                codes = _within(codes, matrix[own, : k + 1], lower, upper, budget)
    cut, gains, weights = _in_bits(part, node)
    limbs = [limb.astype(float) for limb in np.divmod(np.diag(gains) - weights, 1 << _LIMB)]
    best = part.least
    for bits in (_bits(chunk, n) for chunk in _chunks(codes)):
        high, low = (np.einsum("ij,ij->i", bits @ limb, bits).astype(np.int64) for limb in limbs)
        best = max(best, cut + int(((high << _LIMB) + low).max()))
    return best


def semidefinite_bound(part: PartGraph, leaf: Leaf) -> Fraction:
    """It is made at some depth of the path, and so holds for all that lies below."""
    paths, products = part.paths, leaf.products
    assert products
    _check_contents(paths, products, len(leaf.path))
    node = paths.follow(leaf.path[: products.depth])
    node, n = paths.with_counts_tightened(node), int(node.free.sum()) + 1
    merged, signs = np.where(node.free, node.free.cumsum() - 1, n - 1), 1 - 2 * node.ones
    summed = dense_matrix(part, leaf, merged, signs)
    sides, widths = _sides(paths, node, products.excepted)
    on_literals = np.all(products.forms < 2 * paths.n, axis=1)
    first, second = products.forms[products.multipliers < 0].T - 2 * paths.n
    if np.any(first < 0) or np.any(first ^ second != 1) or np.any(widths[first >> 1] > 1):
        raise VerificationError("a multiplier of the proof is negative")
    multipliers = products.multipliers.astype(float)
    _take_literals(summed, products.forms[on_literals], multipliers[on_literals], merged, signs)
    if not on_literals.all():
        literals = _literals(merged, signs)
        _take_forms(
            summed, products.forms[~on_literals], multipliers[~on_literals], literals, sides
        )
    meeting = np.flatnonzero((widths == 0) & (np.diff(sides.indptr)[::2] > 1))[:_MOST_EQUATIONS]
    if len(meeting):
        _cancel_equations(summed, sides[2 * meeting].toarray())
    more = 3 * len(multipliers) + 2 * (n + len(meeting))
    bound = bound_from(part, leaf, summed._replace(summands=summed.summands + more))
    if len(products.excepted):
        is_one = np.where(node.free, products.excepted == 1, node.ones)
        bound = max(bound, Fraction(int(part.matrix[is_one][:, ~is_one].sum())))
    return bound


def _check_contents(paths: RowPaths, products: Products, steps: int) -> None:
    depth, forms, multipliers, excepted = products
    if (
        len(forms) != len(multipliers)
        or len(excepted) not in (0, paths.n)
        or not 0 <= depth <= steps
    ):
        raise VerificationError("a leaf of the proof has the wrong number of entries")
    count = 2 * (paths.n + len(paths.rows.lower) + bool(len(excepted)))
    if np.any(forms < 0) or np.any(forms >= count) or not np.isin(excepted, (0, 1)).all():
        raise VerificationError("a leaf of the proof names a row that the proof does not have")
    if not np.isfinite(multipliers).all():
        raise VerificationError("a leaf of the proof holds a number that is out of range")


def _in_bits(part: PartGraph, node: Node) -> tuple[int, Array, Array]:
    """The cut with no free bit set, what setting each one adds, and the weights between them."""
    weights, own = part.matrix, part.matrix[node.free]
    cut = int(weights[node.ones][:, ~node.ones].sum())
    return cut, own @ (1 - 2 * node.ones.astype(np.int64)), own[:, node.free]


def _within(codes: Array, rows: Array, lower: Array, upper: Array, budget: Budget) -> Array:
    """The choices that keep the totals of these rows within these limits."""
    kept = []
    for chunk in _chunks(codes, min(_CHUNK, 1 + _TOTALS_AT_ONCE // len(rows))):
        budget.check()
        totals = _bits(chunk, rows.shape[1]) @ rows.T
        kept.append(chunk[((lower <= totals) & (totals <= upper)).all(axis=1)])
    return np.concatenate(kept)


def _chunks(codes: Array, size: int = _CHUNK) -> list[Array]:
    return [codes[first : first + size] for first in range(0, len(codes), size)]


def _bits(codes: Array, count: int) -> Array:
    octets = codes.astype("<i8").view(np.uint8).reshape(-1, 8)
    return np.unpackbits(octets, 1, count, "little").astype(float)


def _sides(paths: RowPaths, node: Node, excepted: Array) -> tuple[csr_array, Array]:
    """The forms 2 (upper − total) s_A and 2 (total − lower) s_A of each row; and upper − lower."""
    is_free, count = node.free[paths.rows.vertices], int(node.free.sum())
    row_of, values = paths.row_of[is_free], paths.rows.coefficients[is_free]
    vertices = (node.free.cumsum() - 1)[paths.rows.vertices[is_free]]
    lower, upper, sums = node.lower, node.upper, node.least + node.most
    if len(excepted):
        bits = excepted[node.free].astype(np.int64)
        row_of, values = (
            np.append(row_of, np.full(count, len(lower))),
            np.append(values, 1 - 2 * bits),
        )
        vertices, sums = (
            np.append(vertices, np.arange(count)),
            np.append(sums, count - 2 * bits.sum()),
        )
        lower, upper = np.append(lower, 1 - bits.sum()), np.append(upper, count - bits.sum())
    anchors = np.column_stack([2 * upper - sums, sums - 2 * lower]).ravel()
    lines = np.concatenate([2 * row_of, 2 * row_of + 1, np.arange(len(anchors))])
    columns = np.concatenate([vertices, vertices, np.full(len(anchors), count)])
    entries = np.concatenate([values, -values, anchors], dtype=float)
    return csr_array((entries, (lines, columns)), (len(anchors), count + 1)), upper - lower


def _literals(merged: Array, signs: Array) -> csr_array:
    """The forms s_A − s_v and s_A + s_v of each vertex."""
    count, anchor = 2 * len(merged), merged[-1]
    columns = np.column_stack([merged.repeat(2), np.full(count, anchor)]).ravel()
    entries = np.column_stack([np.outer(signs, [-1.0, 1.0]).ravel(), np.ones(count)]).ravel()
    return csr_array((entries, columns, np.arange(0, 2 * count + 1, 2)), (count, anchor + 1))


def _take_literals(
    summed: Summed, forms: Array, multipliers: Array, merged: Array, signs: Array
) -> None:
    """Like `_take_forms`, and far quicker for the many products of two literals."""
    n, own = len(summed.matrix), np.outer(signs, [-1.0, 1.0]).ravel()
    (i, j), (left, right) = merged.repeat(2)[forms.T], own[forms.T] * multipliers
    taken = np.bincount(i * n + j, left * own[forms[:, 1]], n * n).reshape(n, n).astype(float)
    taken[-1] += np.bincount(i, left, n) + np.bincount(j, right, n)
    taken[-1, -1] += multipliers.sum()
    summed.matrix[:] -= (taken + taken.T) / 2
    summed.sizes[:] += 2 * (np.bincount(i, multipliers, n) + np.bincount(j, multipliers, n))
    summed.sizes[-1] += 4 * multipliers.sum()


def _take_forms(
    summed: Summed, forms: Array, multipliers: Array, literals: csr_array, sides: csr_array
) -> None:
    """Σ λ (f gᵀ + g fᵀ) / 2."""
    starts = np.append(literals.indptr[:-1], literals.nnz + sides.indptr)
    entries = np.append(literals.data, sides.data), np.append(literals.indices, sides.indices)
    lines = csr_array((*entries, starts), (count := len(starts) - 1, n := len(summed.matrix)))
    (firsts, seconds), amounts = forms.T, np.abs(multipliers)
    used, places = np.unique(firsts, return_inverse=True)
    if count * max(len(used), n) <= _DENSE_ENTRIES * n * n:  # which is far quicker
        weighted = np.bincount(places * count + seconds, multipliers, len(used) * count)
        lines = lines.toarray()
        taken = lines[used].T @ (weighted.reshape(-1, count) @ lines)
    else:
        taken = (
            lines.T.tocsr() @ (csr_array((multipliers, forms.T), (count, count)) @ lines)
        ).toarray()
    lengths = (sizes := abs(lines)) @ np.ones(n)
    loads = np.bincount(firsts, amounts * lengths[seconds], count)
    summed.matrix[:] -= (taken + taken.T) / 2
    summed.sizes[:] += (loads + np.bincount(seconds, amounts * lengths[firsts], count)) @ sizes


def _cancel_equations(summed: Summed, equations: Array) -> None:
    """Add the U E + Eᵀ Uᵀ that leaves the matrix as it is on E's null space, and positive off it.

    U needs no care, since any is valid. Only the rounding of the last product counts.
    """
    lengths = np.linalg.norm(equations[:, :-1], axis=1)
    equations = np.ldexp(equations, -np.frexp(lengths)[1][:, None])
    if not np.abs(summed.matrix).sum() < 1e100:
        raise VerificationError("a leaf of the proof holds a number that is out of range")
    values, vectors = np.linalg.eigh(equations @ equations.T)
    kept = values > _DEPENDENT_BELOW * values[-1]
    to_basis = (vectors[:, kept] / np.sqrt(values[kept])).T
    basis = to_basis @ equations
    pulled, outside = summed.matrix @ basis.T, summed.sizes.mean() + 1
    free = (basis.T @ (basis @ pulled + outside * np.eye(len(basis))) / 2 - pulled) @ to_basis
    half, left, right = free @ equations, np.abs(free), np.abs(equations)
    summed.matrix[:] += half + half.T
    summed.sizes[:] += left @ right.sum(axis=1) + left.sum(axis=0) @ right
