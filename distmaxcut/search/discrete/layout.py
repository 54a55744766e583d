"""A model with integers or higher powers, as arrays for the kernels that search it."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distmaxcut.problem.discrete import DiscreteModel, Kind
from distmaxcut.problem.exact import Array

_DRIFT = 1e-13  # of the sizes in a row that is not whole, between two recounts
_MOST_EXPANDED = 2_000_000  # terms, on the way from bits to spins


class Lines(NamedTuple):
    """A sparse matrix. Line k has the entries from `starts[k]` to `starts[k + 1]`."""

    starts: Array
    indices: Array
    values: Array


class Layout(NamedTuple):
    """A function to maximize. Variable k goes from `lower[k]` to `upper[k]` in steps of `step`."""

    lower: Array
    upper: Array
    step: float
    linear: Array
    squares: Array
    pairs: Lines
    # By variable, its terms of three factors or more. `indices` says where their others start.
    powers: Lines
    others: Array
    rows: Lines  # scaled to a largest coefficient from 1 to 2
    columns: Lines
    least: Array  # these two are the rows' limits
    most: Array


class Terrain:
    """A layout, and the way to the model's values. Threads share it.

    A polynomial in bits is searched in spins if it then has fewer terms, as many from physics do.
    """

    def __init__(self, model: DiscreteModel, lower: Array, upper: Array) -> None:
        self.n, rounded = len(lower), model.judged_rows.rounded
        factors, values = _merged(
            model.factors, model.direction * model.coefficients.astype(float), self.n
        )
        matrix = csr_array(
            (rounded.values, (rounded.row_of, model.rows.variables)), (len(model.rows), self.n)
        )
        sizes = abs(matrix) @ np.maximum(np.maximum(-lower, upper), 1)
        margins = rounded.tolerance + _DRIFT * sizes * (rounded.error > 0)
        least, most = rounded.lower - margins, rounded.upper + margins
        in_spins = None
        if model.kind == Kind.POLYNOMIAL and not model.spins:
            in_spins = _in_spins(factors, values, self.n)
        self._is_turned = in_spins is not None
        if in_spins:
            (factors, values), totals = in_spins, matrix.sum(axis=1)
            least, most, lower, upper = (
                2 * least - totals,
                2 * most - totals,
                2 * lower - 1,
                2 * upper - 1,
            )
        scales = np.ldexp(2.0, -np.frexp(rounded.scales)[1])
        matrix.data *= np.repeat(scales, np.diff(matrix.indptr))
        matrix.eliminate_zeros()
        step = 2.0 if model.spins or in_spins else 1.0
        rows = _lines(matrix), _lines(matrix.T.tocsr()), least * scales, most * scales
        self.layout = Layout(
            1.0 * lower, 1.0 * upper, step, *_objective(factors, values, self.n), *rows
        )
        entries = np.count_nonzero(factors < self.n, axis=1) ** 2
        self.move_work = 20 + 2 * (entries.sum() + 3 * matrix.nnz) / self.n  # of a typical move
        self.smallest = float(np.abs(values).min(initial=np.inf)) if len(values) else 1.0

    def values(self, point: Array) -> Array:
        """A point of the layout as the model's answer."""
        return (point > 0 if self._is_turned else point).astype(np.int64)

    def point(self, values: Array) -> Array:
        """The inverse of `values`."""
        return 2.0 * values - 1 if self._is_turned else 1.0 * values


def _merged(factors: Array, values: Array, n: int) -> tuple[Array, Array]:
    """Each line of `factors` must be sorted. A constant is left out, as is what cancels."""
    order = np.lexsort(factors.T)
    firsts = np.flatnonzero(np.any(np.diff(factors[order], axis=0, prepend=-1) != 0, axis=1))
    factors, sums = factors[order[firsts]], np.add.reduceat(values[order], firsts)
    kept = (sums != 0) & (factors[:, 0] < n)
    return factors[kept], sums[kept]


def _in_spins(factors: Array, values: Array, n: int) -> tuple[Array, Array] | None:
    """With each bit as (1 + s) / 2. None unless a move is then cheaper."""
    degrees = np.count_nonzero(factors < n, axis=1)
    if not len(values) or 2 ** factors.shape[1] * len(values) > _MOST_EXPANDED:
        return None
    lines, shares = [], []
    for kept in itertools.product((False, True), repeat=factors.shape[1]):
        own = np.all(factors[:, kept] < n, axis=1)
        lines.append(np.sort(np.where(kept, factors[own], n), axis=1))
        shares.append(np.ldexp(values[own], -degrees[own]))
    turned, sums = _merged(np.vstack(lines), np.concatenate(shares), n)
    is_cheaper = np.sum(np.count_nonzero(turned < n, axis=1) ** 2) < np.sum(degrees**2)
    return (turned, sums) if is_cheaper else None


def _objective(factors: Array, values: Array, n: int) -> tuple[Array, Array, Lines, Lines, Array]:
    degrees, (first, second) = np.count_nonzero(factors < n, axis=1), factors.T[:2]
    is_square, is_pair = first == second, (degrees == 2) & (first != second)
    linear, squares = (
        np.bincount(first[own], values[own], n).astype(float) for own in (degrees == 1, is_square)
    )
    pairs = csr_array((values[is_pair], (first[is_pair], second[is_pair])), (n, n))
    terms, places = np.nonzero((factors < n) & (degrees > 2)[:, None])
    order = np.argsort(factors[terms, places], kind="stable")
    terms, owners = terms[order], factors[terms, places][order]
    others = factors[terms][(factors[terms] < n) & (factors[terms] != owners[:, None])]
    starts = (
        np.append(0, counts.cumsum()).astype(np.uint32)
        for counts in (np.bincount(owners, minlength=n), degrees[terms] - 1)
    )
    powers = Lines(next(starts), next(starts), values[terms])
    return linear, squares, _lines((pairs + pairs.T).tocsr()), powers, others.astype(np.uint32)


def _lines(matrix: csr_array) -> Lines:
    matrix.sort_indices()
    return Lines(
        matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(float)
    )
