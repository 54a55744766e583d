"""A model: the variables, objective and constraints as the user gave them.

It alone says what an answer is worth and whether it is feasible, in exact arithmetic. An answer is
an array with a value for each label.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.graph import LARGEST_TOTAL_WEIGHT
from distmaxcut.problem.rows import NO_ROWS, Rows


class Terms(NamedTuple):
    """Coefficients on pairs of indices, in any order. A pair may repeat, and then adds up."""

    tails: Array
    heads: Array
    values: Array  # as `exact.coefficients` makes them

    def check_range(self) -> None:
        """Refuse what could overflow, even if it would cancel."""
        with np.errstate(over="ignore"):
            if not np.abs(self.values.astype(np.float64, copy=False)).sum() < LARGEST_TOTAL_WEIGHT:
                raise InputError(
                    f"the weights must be finite and sum to less than {LARGEST_TOTAL_WEIGHT}"
                )


class Judge(ABC):
    """What every kind of model says of an answer."""

    maximize: bool
    rows: Rows

    @abstractmethod
    def allows(self, position: int, value: Any) -> bool:
        """Whether a variable can have this value."""

    @abstractmethod
    def choices(self, position: int) -> str:
        """The values that it can have, in words."""

    @abstractmethod
    def value(self, values: Array) -> Fraction:
        """The objective of an answer."""

    @property
    def direction(self) -> int:
        """1 if the objective is maximized, −1 if it is minimized."""
        return 1 if self.maximize else -1

    @property
    def judged_rows(self) -> Rows:
        """The rows, with their tolerances."""
        return self.rows

    def violations(self, values: Array) -> dict[Hashable, Fraction]:
        """The constraints that an answer breaks, and by how much. Feasible means none."""
        missed = self.judged_rows.violations(values)
        return {self.rows.names[k]: amount for k, amount in missed.items()}

    def violation(self, values: Array) -> float:
        """Their sum, each over its row's largest coefficient. It is 0 only if there are none."""
        scales, missed = self.judged_rows.rounded.scales, self.judged_rows.violations(values)
        return sum(max(float(amount) / scales[k], 1e-300) for k, amount in missed.items())


@dataclass(frozen=True, eq=False)
class Model(Judge):
    """Optimise offset + Σ value · z_tail · z_head over `terms`, where a pair (i, i) is linear.

    The variables z are ±1 if `spins` is set, and else 0 or 1. In a graph's model, `is_cut`, they
    are the sides, and a term counts if its ends differ.
    """

    labels: Sequence[Hashable]
    terms: Terms
    spins: bool = False
    maximize: bool = False
    offset: Fraction = Fraction()
    off_diagonal: str = "once"  # how the source counted a listed entry (i, j): or "twice"
    is_cut: bool = False
    rows: Rows = NO_ROWS

    parts = None  # a graph's model has two sides, and says no more

    @property
    def domain(self) -> tuple[int, int]:
        """The two values of a variable."""
        return (1, -1) if self.spins else (0, 1)

    def allows(self, position: int, value: Any) -> bool:
        return value in self.domain

    def choices(self, position: int) -> str:
        return "{} or {}".format(*self.domain)

    @cached_property
    def baseline(self) -> Fraction:
        """The value of the answer in which every variable has the first value of `domain`."""
        return self.offset + (exact_sum(self.terms.values) if self.spins else 0)

    def value(self, values: Array) -> Fraction:
        (tails, heads, coefficients), moved = self.terms, values != self.domain[0]
        if self.is_cut:
            return self.baseline + exact_sum(coefficients[moved[tails] != moved[heads]])
        if self.spins:  # these products turn from +1 to −1
            turned = moved[tails] ^ (moved[heads] & (tails != heads))
            return self.baseline - 2 * exact_sum(coefficients[turned])
        return self.baseline + exact_sum(coefficients[moved[tails] & moved[heads]])

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether an answer and its mirror image have the same value, and meet the same rows."""
        tails, heads, values = self.terms
        if not (self.is_cut or (self.spins and not np.any(values[tails == heads]))):
            return False
        return all(
            None not in (row.lower, row.upper)
            and (row.lower or 0) + (row.upper or 0)
            == exact_sum(row.coefficients) * sum(self.domain)
            for row in self.rows
        )
