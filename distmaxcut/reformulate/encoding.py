"""What the steps from a discrete model to a binary one have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from distmaxcut.problem.discrete import DiscreteModel
from distmaxcut.problem.exact import Array, are_whole, exact_dot
from distmaxcut.problem.model import Model, Terms
from distmaxcut.problem.rows import Row, rows_of

MOST_TERMS = 20_000_000  # of a binary model


class Encoding(ABC):
    """`binary` has a feasible answer of the same value for each feasible one of `source`.

    The variables go from `lower` to `upper`, which are narrower than the source's where some are
    fixed. The binary model has no other feasible answers.
    """

    binary: Model

    def __init__(self, source: DiscreteModel, lower: Array, upper: Array) -> None:
        self.source, self.lower, self.upper = source, lower, upper

    @abstractmethod
    def encode(self, values: Array) -> Array:
        """An answer as the binary model's."""

    @abstractmethod
    def decode(self, bits: Array) -> Array:
        """An answer for any values of the binary model, even those that break the encoding."""

    def plain_answer(self) -> Array:
        """One to begin with."""
        return np.clip(np.full(len(self.lower), int(self.source.spins)), self.lower, self.upper)

    def _model(self, n: int, terms: Terms, constant: Fraction, rows: Iterable[Row]) -> Model:
        """It always has a row, so that its results have the one format of those under rows."""
        source, listed = self.source, [*rows] or [whole_row([], [], 0, 0)]
        tolerances = [row.given_tolerance or Fraction() for row in listed]
        own = replace(rows_of(listed), tolerances=tolerances)
        return Model(
            range(n), terms, source.spins, source.maximize, source.offset + constant, rows=own
        )

    def _substituted_rows(self, base: Array, starts: Array, weights: Array) -> Iterator[Row]:
        """The source's rows, where variable k is `base[k]` plus its bits from `starts[k]` on."""
        for row in self.source.judged_rows:
            owners, bits = spread(starts, row.variables)
            values, held = (
                row.coefficients[owners] * weights[bits],
                exact_dot(row.coefficients, base[row.variables]),
            )
            lower, upper = (
                None if limit is None else limit - held for limit in (row.lower, row.upper)
            )
            tolerance = row.tolerance
            if are_whole(values):  # such a row has no tolerance of its own
                lower = None if lower is None else Fraction(math.ceil(lower - tolerance))
                upper = None if upper is None else Fraction(math.floor(upper + tolerance))
                tolerance = Fraction()
            yield Row(None, bits, values, lower, upper, tolerance)


def spread(starts: Array, variables: Array) -> tuple[Array, Array]:
    """For each bit of these variables in turn: its variable's place in the list, and its number."""
    counts = starts[variables + 1] - starts[variables]
    owners = np.repeat(np.arange(len(variables)), counts)
    return owners, np.arange(len(owners)) + (starts[variables] - counts.cumsum() + counts)[owners]


def whole_row(
    bits: Iterable[int], values: Iterable[float], lower: int | None, upper: int | None
) -> Row:
    """A row of small whole numbers."""
    limits = (None if limit is None else Fraction(int(limit)) for limit in (lower, upper))
    low, high = limits
    return Row(None, np.array(bits, np.int64), np.array(values, float), low, high)
