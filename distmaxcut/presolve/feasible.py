"""What is exact about rows: one that nothing meets, and the answers of a tiny problem."""

import math

import numpy as np

from distmaxcut.presolve.exact import as_integers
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
    allowed = np.ones((2 ** (n - n // 2), 2 ** (n // 2)), bool)
    for row in rows:
        whole, scale = as_integers(_dense(row, n))
        high, low = _half_totals(whole)
        order = np.argsort(low, kind="stable")
        ranks = np.argsort(order).astype(np.int16)
        if row.lower is not None:
            first = np.searchsorted(low[order], math.ceil(row.lower * scale) - high, "left")
            allowed &= ranks >= first.astype(np.int16)[:, None]
        if row.upper is not None:
            end = np.searchsorted(low[order], math.floor(row.upper * scale) - high, "right")
            allowed &= ranks < end.astype(np.int16)[:, None]
    return allowed.ravel()


def least_violating_code(n: int, rows: list[Row], scales: Array) -> int:
    """By the sum of the violations, each over its row's scale."""
    violation = np.zeros((2 ** (n - n // 2), 2 ** (n // 2)))
    for scale, row in zip(scales, rows, strict=True):
        totals = np.add.outer(*_half_totals(_dense(row, n).astype(np.float64)))
        below = 0.0 if row.lower is None else float(row.lower) - totals
        above = 0.0 if row.upper is None else totals - float(row.upper)
        violation += np.maximum(np.maximum(below, above), 0) / scale
    return int(violation.argmin())


def _dense(row: Row, n: int) -> Array:
    coefficients = np.zeros(n, object)
    coefficients[row.variables] = row.coefficients
    return coefficients


def _half_totals(values: Array) -> tuple[Array, Array]:
    """The sums of all subsets of the later half of them, and of the earlier."""
    halves = []
    for half in values[len(values) // 2 :], values[: len(values) // 2]:
        sums = np.zeros(1, values.dtype)
        for value in half:
            sums = np.concatenate([sums, sums + value])
        halves.append(sums)
    return halves[0], halves[1]
