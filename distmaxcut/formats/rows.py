"""From the numbers of a source's linear constraints to rows."""

import math
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from numbers import Number
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.formats.reading import quoted
from distmaxcut.problem.exact import Array, are_whole, coefficients, exact_sum, fraction
from distmaxcut.problem.graph import LARGEST_TOTAL_WEIGHT
from distmaxcut.problem.model import Terms
from distmaxcut.problem.rows import LARGEST_DENOMINATOR, Limit, Row

_STANDS_FOR_INFINITY = 1e20  # and more, in LP and MPS files


def checked_row(
    name: Hashable, variables: Array, values: Any, lower: Any, upper: Any, where: str
) -> Row:
    """A limit may be infinite. `where` names the row in a refusal."""
    numbers = _numbers(values, where)
    return Row(name, variables, numbers, _limit(lower, -1, where), _limit(upper, 1, where))


@np.errstate(over="ignore")
def _numbers(values: Any, where: str) -> Array:
    is_array = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
    numbers = None
    if is_array or all(isinstance(value, Number | np.bool_) for value in values):
        with suppress(TypeError, ValueError, OverflowError):
            numbers = coefficients(values)
    if numbers is None or not np.isfinite(rounded := numbers.astype(np.float64)).all():
        raise InputError(f"{where} must hold only finite real numbers")
    if not np.abs(rounded).sum() < LARGEST_TOTAL_WEIGHT:
        raise InputError(f"{where} has numbers that add up to {LARGEST_TOTAL_WEIGHT} or more")
    if numbers.dtype == object and max(x.denominator for x in numbers) > LARGEST_DENOMINATOR:
        raise InputError(f"{where} has a fraction that is finer than the smallest float")
    return numbers


def _limit(value: Any, side: int, where: str) -> Limit:
    is_unlimited = isinstance(value, float | np.floating) and value == side * math.inf
    return None if is_unlimited else fraction(_numbers([value], where)[0])


def listed_rows(
    names: Sequence[Hashable], entries: Terms, lower: Iterable, upper: Iterable, source: str
) -> list[Row]:
    """Each entry is a row's position, a variable's, and the coefficient."""
    order = np.argsort(entries.tails, kind="stable")
    starts = np.searchsorted(entries.tails[order], np.arange(len(names) + 1))
    rows = []
    for k, (name, low, high) in enumerate(zip(names, lower, upper, strict=True)):
        own, where = order[starts[k] : starts[k + 1]], _where(source, name or k + 1)
        rows.append(checked_row(name, entries.heads[own], entries.values[own], low, high, where))
    return rows


def _where(source: str, name: Hashable) -> str:
    return f"{source}: the constraint {quoted(name)}"


def with_range(row: Row, below: Any, above: Any) -> Row:
    """A row with these added to its one limit. Decimals add up as they were written."""

    def written(number: Any) -> Fraction:
        return Fraction(str(float(number))) if number % 1 else fraction(number)

    limit = written(row.upper if row.lower is None else row.lower)
    lower, upper = (None if math.isinf(step) else limit + written(step) for step in (below, above))
    return row._replace(lower=lower, upper=upper)


def substituted_row(row: Row, number: Array, held: Array, source: str) -> Row:
    """On the variables' new numbers. Those with −1 take their `held` value, and move to the limits.

    Their rounding moves with them, so the limits are eased until the row has its tolerance again.
    """
    is_free = number[row.variables] >= 0
    free = row._replace(
        variables=number[row.variables[is_free]], coefficients=row.coefficients[is_free]
    )
    if not is_free.all():
        pairs = zip(row.coefficients[~is_free], held[row.variables[~is_free]], strict=True)
        constants = [fraction(value) * fraction(at) for value, at in pairs]
        numbers = _numbers([*free.coefficients, *constants], _where(source, row.name))
        tolerance, constant = row._replace(coefficients=numbers).tolerance, sum(constants)
        lower, upper = (None if limit is None else limit - constant for limit in row[3:5])
        free = free._replace(lower=lower, upper=upper)
        lower, upper = _eased(free, lower, -1, tolerance), _eased(free, upper, 1, tolerance)
        free = free._replace(lower=lower, upper=upper)
    for side, name in ((-1, "lower"), (1, "upper")):
        size = side * (getattr(free, name) or 0)
        if size >= _STANDS_FOR_INFINITY and size >= exact_sum(np.abs(free.coefficients)):
            free = free._replace(lower=None) if side < 0 else free._replace(upper=None)
    return free


def _eased(row: Row, limit: Limit, side: int, tolerance: Fraction) -> Limit:
    if limit is None:
        return None
    if are_whole(row.coefficients):  # and so is every total
        return Fraction(round(limit)) if abs(round(limit) - limit) <= tolerance else limit
    return limit + side * max(tolerance - row.tolerance, Fraction())
