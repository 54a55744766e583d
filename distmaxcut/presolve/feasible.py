"""What is exact about rows: one that nothing meets, and the answers of a tiny problem."""

from collections.abc import Iterator

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.rows import Row
from distmaxcut.reformulate.bits import bit_rows


def impossible_row(problem: Problem) -> int | None:
    """The position of a row whose limits no answer's total can come between, if there is one.

    The limits of `bit_rows` are wide enough for the rounding of these sums.
    """
    row_of, _, values, lower, upper = bit_rows(problem)
    least, most = (
        np.bincount(row_of, side(values, 0), len(lower)) for side in (np.minimum, np.maximum)
    )
    found = np.flatnonzero((least > upper) | (most < lower) | (lower > upper))
    return int(found[0]) if len(found) else None


def feasible_codes(n: int, rows: list[Row]) -> Array:
    """Whether each choice of n bits meets the exact rows. Bit k of its number is bit k."""
    allowed = np.ones(2**n, bool).reshape(2 ** (n - n // 2), 2 ** (n // 2))
    for row, high, low in _half_totals(n, rows):
        order = np.argsort(low, kind="stable")
        ranks = np.argsort(order)
        if row.lower is not None:
            allowed &= ranks >= np.searchsorted(low[order], row.lower - high, "left")[:, None]
        if row.upper is not None:
            allowed &= ranks < np.searchsorted(low[order], row.upper - high, "right")[:, None]
    return allowed.ravel()


def least_violating_code(n: int, rows: list[Row], scales: Array) -> int:
    """By the sum of the violations, each over its row's scale."""
    violation = np.zeros((2 ** (n - n // 2), 2 ** (n // 2)))
    for scale, (row, high, low) in zip(scales, _half_totals(n, rows), strict=True):
        totals = np.add.outer(high.astype(np.float64), low.astype(np.float64))
        below = 0.0 if row.lower is None else float(row.lower) - totals
        above = 0.0 if row.upper is None else totals - float(row.upper)
        violation += np.maximum(np.maximum(below, above), 0) / scale
    return int(violation.argmin())


def _half_totals(n: int, rows: list[Row]) -> Iterator[tuple[Row, Array, Array]]:
    """Each row, with its exact totals over the high bits and over the low ones."""
    for row in rows:
        coefficients = np.zeros(n, object)
        coefficients[row.variables] = row.coefficients
        yield row, _subset_sums(coefficients[n // 2 :]), _subset_sums(coefficients[: n // 2])


def _subset_sums(values: Array) -> Array:
    sums = np.zeros(1, object)
    for value in values:
        sums = np.concatenate([sums, sums + value if value else sums])
    return sums
