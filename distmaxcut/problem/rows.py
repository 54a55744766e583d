"""Linear constraints, or rows: lower ≤ Σ coefficient · variable ≤ upper, judged exactly.

A row of whole numbers has no tolerance. Any other may be missed by 1e-14 of the sum of the sizes of
its numbers that are not whole. That covers their rounding, so that 0.1 + 0.2 ≤ 0.3 holds.
"""

import hashlib
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distmaxcut.problem.exact import EXACT_INTEGER_LIMIT, Array, exact_dot, exact_sum

FEASIBLE_WITHIN = Fraction(1, 10**14)

LARGEST_DENOMINATOR = 2**1074  # the smallest float's, so that no number of a row rounds to 0

Limit = Fraction | None  # None is no limit


class Row(NamedTuple):
    """One constraint. A variable may repeat, and then adds up."""

    name: Hashable
    variables: Array  # by position
    coefficients: Array  # as `exact.coefficients` makes them
    lower: Limit
    upper: Limit
    given_tolerance: Fraction | None = None  # where its variables are integers, or stand for some

    @property
    def tolerance(self) -> Fraction:
        """By how much it may be missed."""
        if self.given_tolerance is not None:
            return self.given_tolerance
        rounded = np.abs(self.coefficients[self.coefficients % 1 != 0])
        limits = {abs(limit) for limit in (self.lower, self.upper) if limit and limit % 1}
        return FEASIBLE_WITHIN * (exact_sum(rounded) + max(limits, default=0))

    def violation(self, values: Array) -> Fraction:
        """By how much an answer misses it; 0 if that is within the tolerance."""
        total = exact_dot(self.coefficients, values[self.variables])
        below = Fraction() if self.lower is None else self.lower - total
        amount = max(below, Fraction() if self.upper is None else total - self.upper)
        return amount if amount > 0 and amount > self.tolerance else Fraction()


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows with distinct names. Row k has the entries from starts[k] to starts[k + 1]."""

    names: Sequence[Hashable]
    starts: Array
    variables: Array
    coefficients: Array
    lower: Sequence[Limit]
    upper: Sequence[Limit]
    tolerances: Sequence[Fraction] | None = None  # if they are given

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, k: int) -> Row:
        entries = slice(self.starts[k], self.starts[k + 1])
        own = self.variables[entries], self.coefficients[entries]
        return Row(
            self.names[k],
            *own,
            self.lower[k],
            self.upper[k],
            self.tolerances[k] if self.tolerances else None,
        )

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    @cached_property
    def digest(self) -> str:
        """Of the rows in order. Names, zeros and the order within a row do not count."""
        row_of = np.repeat(np.arange(len(self)), np.diff(self.starts))
        order = np.lexsort((self.variables, row_of))
        order = order[self.coefficients[order] != 0]
        starts = np.searchsorted(row_of[order], np.arange(len(self) + 1))
        columns = starts.tolist(), self.variables[order].tolist(), self.coefficients[order].tolist()
        exact = [
            [None if x is None else x.as_integer_ratio() for x in one]
            for one in (*columns, self.lower, self.upper)
        ]
        return hashlib.sha256(repr(exact).encode()).hexdigest()

    @cached_property
    def rounded(self) -> "RoundedRows":
        """In floats, for searches."""
        row_of = np.repeat(np.arange(len(self)), np.diff(self.starts))
        values = self.coefficients.astype(np.float64)
        lower = np.array([-math.inf if limit is None else float(limit) for limit in self.lower])
        upper = np.array([math.inf if limit is None else float(limit) for limit in self.upper])
        limits = np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0))
        sizes = np.bincount(row_of, np.abs(values), len(self)) + limits.max(axis=0, initial=0)
        inexact = np.bincount(row_of, np.abs(values) * (self.coefficients % 1 != 0), len(self))
        is_fraction = [[bool(one and one % 1) for one in side] for side in (self.lower, self.upper)]
        inexact = inexact + (limits * is_fraction).max(axis=0, initial=0)
        is_exact = (inexact == 0) & (sizes < EXACT_INTEGER_LIMIT)
        error = np.where(is_exact, 0, self._error(sizes))
        scales = np.zeros(len(self))
        np.maximum.at(scales, row_of, np.abs(values))
        tolerance = float(FEASIBLE_WITHIN) * inexact
        tolerance = np.array(self.tolerances, float) if self.tolerances else tolerance
        return RoundedRows(
            row_of, values, lower, upper, tolerance, error, scales + (scales == 0), sizes
        )

    def _error(self, sizes: Array) -> Array:
        return (np.diff(self.starts) + 4) * 2.0**-52 * sizes + 1e-300

    def violations(self, values: Array) -> dict[int, Fraction]:
        """The rows that an answer misses, by position, and by how much."""
        rounded = self.rounded
        totals = np.bincount(rounded.row_of, rounded.values * values[self.variables], len(self))
        amounts = np.maximum(rounded.lower - totals, totals - rounded.upper)
        error = rounded.error
        if (largest := int(np.abs(values).max(initial=0))) > 1:
            sizes = largest * rounded.sizes
            error = np.where((error > 0) | (sizes >= EXACT_INTEGER_LIMIT), self._error(sizes), 0)
        suspects = np.flatnonzero(amounts + error > rounded.tolerance / 2).tolist()
        exact = (self[k].violation(values) if error[k] else Fraction(amounts[k]) for k in suspects)
        return {k: amount for k, amount in zip(suspects, exact, strict=True) if amount}


class RoundedRows(NamedTuple):
    """The first two have an entry for each coefficient, and the rest one for each row."""

    row_of: Array
    values: Array
    lower: Array  # or −∞
    upper: Array
    tolerance: Array
    error: Array  # of a total that is added up in floats; 0 if there is none
    scales: Array  # the largest coefficient's size, or 1
    sizes: Array  # of the coefficients and the larger limit, added up


def distinct_names(given: Iterable[Hashable]) -> list[Hashable]:
    """A row with no name gets one by its number, and so does one whose name is taken."""
    names, taken = [], Counter[Hashable]()
    for number, own in enumerate(given, 1):
        name = f"constraint {number}" if own is None else own
        while taken[str(name)]:  # a saved result has names as text
            name = f"{name} ({number})"
        taken[str(name)] += 1
        names.append(name)
    return names


def rows_of(listed: Iterable[Row]) -> Rows:
    """They get `distinct_names`."""
    rows = list(listed)
    columns = [row.coefficients for row in rows]
    if any(column.dtype == object for column in columns):
        columns = [np.array([*map(Fraction, column)], object) for column in columns]
    return Rows(
        distinct_names(row.name for row in rows),
        np.cumsum([0, *map(len, columns)]),
        np.concatenate(
            [np.zeros(0, np.int64), *(row.variables for row in rows)],
            dtype=np.int64,
            casting="unsafe",
        ),
        np.concatenate([np.zeros(0), *columns]),
        [row.lower for row in rows],
        [row.upper for row in rows],
    )


NO_ROWS = rows_of(())
