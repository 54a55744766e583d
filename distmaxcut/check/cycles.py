"""Bounds from inequalities on a graph's own edges, in Python's own integers.

Let x_e be 1 on a cut edge. The literal 2e has the length x_e, and 2e + 1 has the length 1 − x_e. A
cut meets a cycle an even number of times, so if an odd number of its literals are odd, their
lengths add up to at least 1. Ten literals on five vertices are tried against all sixteen cuts.

Adding μ · (the lengths − their least sum) to a cut's weight never lowers it, for any μ ≥ 0. That
gives new weights and a constant. The new graph's best cut is then bounded in a simple way.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.semidefinite import is_semidefinite
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.model import Terms
from distmaxcut.proof.leaf import Cycles

_ONE = 2**40  # multipliers are rounded to multiples of its inverse, which leaves them valid
_as_integers = np.frompyfunc(int, 1, 1)

# Under rows: the least sum of any other inequality, from its edges' ends and its odd literals.
Stated = Callable[[Array, Array], int] | None


def linear_bound(
    edges: Terms, cycles: Cycles, merged: Array, signs: Array, stated: Stated = None
) -> Fraction:
    """Every edge at its best, except that `signs` decide those inside a merged vertex."""
    weights, constant = _reweighted(edges, cycles, stated)
    is_inside = merged[edges.tails] == merged[edges.heads]
    is_cut = np.where(is_inside, signs[edges.tails] != signs[edges.heads], weights > 0)
    return Fraction(constant + weights[is_cut].sum(), _ONE)


def as_floats(edges: Terms, cycles: Cycles, stated: Stated = None) -> tuple[Array, Fraction]:
    """Weights and a constant, which together give every cut at least its own weight."""
    weights, constant = _reweighted(edges, cycles, stated)
    rounded = weights.astype(np.float64)
    loss = np.maximum(weights - _as_integers(rounded), 0).sum()
    return rounded / _ONE, Fraction(constant + loss, _ONE)


def semidefinite_bound(
    n: int, edges: Terms, cycles: Cycles, dual: Array, stated: Stated = None
) -> Fraction:
    """By a dual vector for the new weights."""
    weights, constant = as_floats(edges, cycles, stated)
    if len(dual) != n or not np.abs(dual).sum() < 1e100:
        raise VerificationError("the dual vector of a leaf is malformed")
    if not is_semidefinite(from_edges(n, edges.tails, edges.heads, weights), dual):
        raise VerificationError("the bound of a leaf does not hold: its matrix is not semidefinite")
    return constant + exact_sum(weights) / 2 + exact_sum(dual) / 4


def _reweighted(edges: Terms, cycles: Cycles, stated: Stated) -> tuple[Array, int]:
    is_last = cycles.literals < 0
    numbers, is_odd = np.divmod(np.where(is_last, ~cycles.literals, cycles.literals), 2)
    rows: Array = np.cumsum(is_last) - is_last
    count = len(cycles.multipliers)
    if is_last.sum() != count or rows.max(initial=-1) >= count:
        raise VerificationError("a leaf of the proof has the wrong number of entries")
    if not np.all(cycles.multipliers >= 0):
        raise VerificationError("a multiplier of the proof is negative")
    if not cycles.multipliers.sum() < 1e100 or np.any(numbers >= len(edges.values)):
        raise VerificationError("a leaf of the proof holds a number that is out of range")
    odd = np.bincount(rows[is_odd == 1], minlength=count)
    ends = np.stack([edges.tails[numbers], edges.heads[numbers]], 1)
    least, starts = least_sums(rows, ends, is_odd), np.append(0, np.flatnonzero(is_last) + 1)
    if stated:
        for t in np.flatnonzero(least == 0).tolist():
            least[t] = stated(ends[starts[t] : starts[t + 1]], is_odd[starts[t] : starts[t + 1]])
    if not least.all():
        raise VerificationError("an inequality of the proof is not valid")
    multipliers = _as_integers(np.rint(cycles.multipliers * _ONE))
    weights = edges.values.astype(object) * _ONE
    np.add.at(weights, numbers[is_odd == 0], multipliers[rows[is_odd == 0]])
    np.subtract.at(weights, numbers[is_odd == 1], multipliers[rows[is_odd == 1]])
    return weights, (multipliers * (odd - least).astype(object)).sum()


def least_sums(rows: Array, ends: Array, is_odd: Array) -> Array:
    """What each row's lengths add up to at least, on every cut; 0 if that cannot be shown."""
    n, sizes = int(ends.max(initial=0)) + 1, np.bincount(rows)
    met, places, visits = np.unique(
        rows[:, None] * n + ends, return_inverse=True, return_counts=True
    )
    least = np.bincount(rows[is_odd == 1], minlength=len(sizes)) % 2
    least[met[visits % 2 == 1] // n] = 0  # the edges do not close
    is_pentagon = (sizes == 10) & (np.bincount(met // n) == 5)
    corners = places.reshape(-1, 2)[is_pentagon[rows]].reshape(-1, 10, 2)
    corners -= corners.min(axis=(1, 2), keepdims=True)
    signs, sums = is_odd[is_pentagon[rows]].reshape(-1, 10), np.full(len(corners), 10)
    for cut in range(16):
        lengths = (cut >> corners[..., 0] ^ cut >> corners[..., 1] ^ signs) & 1
        sums = np.minimum(sums, lengths.sum(axis=1))
    least[is_pentagon] = sums
    return least
