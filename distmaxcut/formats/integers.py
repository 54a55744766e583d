"""From listed terms, bounds and rows to a model with integers. The rows narrow the bounds."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction

import numpy as np

from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.discrete import LARGEST_INTEGER, DiscreteModel, Kind
from distmaxcut.problem.exact import Array, coefficients
from distmaxcut.problem.model import Terms
from distmaxcut.problem.rows import Rows

_MOST_ROUNDS = 100
_SLACK = 1e-9  # of the numbers that go into a bound: far more than their rounding, or a tolerance


def integer_model(
    labels: Sequence[Hashable],
    terms: Terms,
    offset: Fraction,
    maximize: bool,
    bounds: Array,
    rows: Rows,
    reading: Reading,
) -> DiscreteModel:
    """Each term is a product, in which the index after the last variable means 1."""
    lower, upper = np.ceil(bounds[:, 0]), np.floor(bounds[:, 1])
    for k in np.flatnonzero(lower > upper)[:1]:
        span = "from {:g} to {:g}".format(*bounds[k])
        raise reading.error(f"the integer {quoted(labels[k])} has no value {span}")
    lower, upper = implied_bounds(lower, upper, rows)
    for side, sizes in ("lower", np.abs(lower)), ("upper", np.abs(upper)):
        for k in np.flatnonzero(sizes > LARGEST_INTEGER)[:1]:
            raise reading.error(
                f"the integer {quoted(labels[k])} has no {side} bound within ±{LARGEST_INTEGER:,}, "
                "and no row implies one; give it one"
            )
    factors = np.sort(np.column_stack(terms[:2]).astype(np.int64), axis=1)
    ranges = lower.astype(np.int64), upper.astype(np.int64)
    listed = factors, coefficients(terms.values)
    return DiscreteModel(
        Kind.INTEGERS, labels, *ranges, *listed, maximize=maximize, offset=offset, rows=rows
    )


@np.errstate(all="ignore")
def implied_bounds(lower: Array, upper: Array, rows: Rows) -> tuple[Array, Array]:
    """What each row leaves to a variable, with the others at their best. They never cross."""
    rounded, used = rows.rounded, rows.rounded.values != 0
    row_of, variables, m = rounded.row_of[used], rows.variables[used], len(rows)
    for _ in range(_MOST_ROUNDS):
        low, high = lower.copy(), upper.copy()
        for side, limits in (1, rounded.upper), (-1, -rounded.lower):
            values = side * rounded.values[used]
            least = values * np.where(values > 0, lower[variables], upper[variables])
            is_open = ~(least > -1e14 * np.abs(values))  # such a bound would drown the others
            least[is_open] = 0
            others = np.bincount(row_of, least, m)[row_of] - least
            others[np.bincount(row_of, is_open, m)[row_of] > is_open] = -math.inf
            sizes = (np.bincount(row_of, np.abs(least), m) + np.abs(limits))[row_of]
            ends = (limits[row_of] - others + _SLACK * sizes) / values
            np.fmin.at(high, variables[values > 0], np.floor(ends[values > 0]))
            np.fmax.at(low, variables[values < 0], np.ceil(ends[values < 0]))
        # If they would, no answer is feasible, and any value will do to show that.
        high = np.maximum(high, lower)
        low = np.minimum(low, high)
        if np.array_equal((low, high), (lower, upper)):
            break
        lower, upper = low, high
    return lower, upper
