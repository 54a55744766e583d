"""A model that is no QUBO as it stands: it has integers, higher powers, or more than two parts."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from distmaxcut.problem.exact import Array, exact_dot
from distmaxcut.problem.model import Judge
from distmaxcut.problem.rows import FEASIBLE_WITHIN, NO_ROWS, Rows

LARGEST_INTEGER = 10**9  # in size, so that int64 holds a product of two


class Kind(StrEnum):
    """What sets a model apart. Saved results and lakes hold these names."""

    INTEGERS = "integers"  # with a linear or quadratic objective
    POLYNOMIAL = "polynomial"  # over 0 and 1, or ±1; no variable repeats in a term
    PARTS = "parts"


@dataclass(frozen=True, eq=False)
class DiscreteModel(Judge):
    """Optimise offset + Σ coefficient · term, where variable k goes from `lower[k]` to `upper[k]`.

    A term is a line of `factors`: the product of those variables, padded with the index after the
    last. With parts it is an edge instead, which counts if its two ends differ.
    """

    kind: Kind
    labels: Sequence[Hashable]
    lower: Array
    upper: Array
    factors: Array
    coefficients: Array  # as `exact.coefficients` makes them
    spins: bool = False  # then a variable is never 0
    maximize: bool = False
    offset: Fraction = Fraction()
    off_diagonal: str = "once"
    rows: Rows = NO_ROWS
    balanced: bool = False  # the parts' sizes differ by one at most

    is_symmetric = False  # no two answers count as one because they are mirror images

    @property
    def is_cut(self) -> bool:
        """Whether it is a graph's."""
        return self.kind == Kind.PARTS

    @property
    def parts(self) -> int | None:
        """At most so many, if it is a graph's."""
        return int(self.upper[0]) + 1 if self.is_cut else None

    @cached_property
    def degrees(self) -> Array:
        """How many factors each term has."""
        return np.count_nonzero(self.factors < len(self.labels), axis=1)

    def nameless(self) -> "DiscreteModel":
        """With numbers for labels and for the rows' names."""
        rows = replace(self.rows, names=range(len(self.rows)))
        return replace(self, labels=range(len(self.labels)), rows=rows)

    def allows(self, position: int, value: Any) -> bool:
        if self.spins:
            return value in (1, -1)
        return bool(self.lower[position] <= value <= self.upper[position] and value % 1 == 0)

    def choices(self, position: int) -> str:
        low, high = self.lower[position], self.upper[position]
        if self.spins or high - low == 1:
            return f"{low} or {high}"
        return f"a whole number from {low} to {high}" if low < high else str(low)

    def value(self, values: Array) -> Fraction:
        factors = np.append(values, 1).astype(np.int64)[self.factors]
        terms = factors[:, 0] != factors[:, 1] if self.is_cut else factors.prod(axis=1)
        return self.offset + exact_dot(self.coefficients, terms)

    def violations(self, values: Array) -> dict[Hashable, Fraction]:
        excess = self._imbalance(values)
        return {"balance": Fraction(excess)} if excess else super().violations(values)

    def violation(self, values: Array) -> float:
        return self._imbalance(values) + super().violation(values)

    def _imbalance(self, values: Array) -> int:
        """How many vertices would have to move."""
        if not (self.balanced and self.parts):
            return 0
        n, sizes = len(values), np.unique(values, return_counts=True)[1]
        least, most = n // self.parts, -(-n // self.parts)
        lacking = np.maximum(least - sizes, 0).sum() + least * (self.parts - len(sizes))
        return int(max(lacking, np.maximum(sizes - most, 0).sum()))

    @cached_property
    def judged_rows(self) -> Rows:
        """A coefficient's rounding grows with its variable, and so does the tolerance."""
        rows, sizes = self.rows, np.maximum(np.maximum(-self.lower, self.upper), 1)
        if self.kind != Kind.INTEGERS:
            return rows
        more = (
            exact_dot(
                np.abs(row.coefficients), (row.coefficients % 1 != 0) * (sizes[row.variables] - 1)
            )
            for row in rows
        )
        tolerances = [
            row.tolerance + FEASIBLE_WITHIN * one for row, one in zip(rows, more, strict=True)
        ]
        return replace(rows, tolerances=tolerances)
