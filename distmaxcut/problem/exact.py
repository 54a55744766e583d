"""Arithmetic without rounding on arrays of coefficients.

Coefficients are float64 wherever that holds every one of them, and otherwise an object array of
ints and Fractions.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# float64 adds integers without error up to here.
EXACT_INTEGER_LIMIT = 2.0**53
# Beyond this a whole number is too long to read, and is shown as a float.
_LONGEST_INTEGER = 10**40


def fraction(number: Any) -> Fraction:
    """Any finite real number, NumPy's and Decimal included. Text is read as a float."""
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if hasattr(number, "as_integer_ratio"):
        return Fraction(*number.as_integer_ratio())
    if np.iscomplexobj(number):
        raise TypeError(f"{number!r} is complex")
    return Fraction(float(number))


def coefficients(numbers: Iterable[Any]) -> Array:
    """A flat array of the same values. NaN and infinity are kept, for the caller to refuse."""
    if isinstance(numbers, np.ndarray) and numbers.dtype.kind in "biuf":
        rounded = numbers.astype(np.float64, copy=False)
        if numbers.dtype.kind == "f" and numbers.dtype.itemsize <= 8:
            return rounded
        if numbers.dtype.kind != "f" and np.abs(rounded).max(initial=0) < EXACT_INTEGER_LIMIT:
            return rounded
    given = list(numbers)
    if set(map(type, given)) <= {float, np.float64}:
        return np.array(given, np.float64)
    if any(map(np.iscomplexobj, {type(number): number for number in given}.values())):
        raise TypeError("complex numbers are not supported")
    floats = [float(number) for number in given]
    if not all(map(math.isfinite, floats)) or all(map(_is_held, given, floats)):
        return np.array(floats)
    return np.array([fraction(number) for number in given], object)


def _is_held(number: Any, rounded: float) -> bool:
    return number == rounded if type(number) in (int, float) else fraction(number) == rounded


def exact_sum(values: Array) -> Fraction:
    """The sum. The magnitudes must add up to less than 1e307."""
    if values.dtype == object:
        return sum(map(Fraction, values), Fraction())
    total = Fraction()
    while len(values):
        leading = _leading_bits(values)
        total += Fraction(leading.sum())
        values = (values - leading)[values != leading]
    return total


def exact_dot(values: Array, whole: Array) -> Fraction:
    """The sum of the values times int64 numbers, which is taken a bit of those at a time."""
    sizes, signed = np.abs(whole.astype(np.int64)), np.where(whole < 0, -values, values)
    places = range(int(sizes.max(initial=0)).bit_length())
    return sum((exact_sum(signed[sizes >> k & 1 == 1]) * 2**k for k in places), Fraction())


def adds_exactly(values: Array) -> bool:
    """Whether float64 holds every sum of these values or of their halves, with any signs."""
    if values.dtype == object or np.any((values != 0) & (np.abs(values) < 2.0**-1000)):
        return False
    return np.array_equal(_leading_bits(values, spare_bits=2), values)


def _leading_bits(values: Array, spare_bits: int = 0) -> Array:
    """Each value rounded to a grid so coarse that no sum of them rounds (Rump, Ogita, Oishi)."""
    pivot = math.ldexp(2, math.frexp(np.abs(values).sum())[1] + spare_bits)
    return (values + pivot) - pivot


def are_whole(values: Array) -> bool:
    """Whether every value is an integer."""
    return not np.any(values % 1 if values.dtype == object else values != np.rint(values))


def sums_are_exact(values: Array) -> bool:
    """Whether these are integers small enough for every sum of them to be exact in float64."""
    return are_whole(values) and bool(np.abs(values).sum() < EXACT_INTEGER_LIMIT)


def nearest_number(value: Fraction) -> float:
    """The nearest float, or an int where the value is whole and no float holds it."""
    is_long_integer = value.denominator == 1 and abs(value) < _LONGEST_INTEGER
    return int(value) if is_long_integer and float(value) != value else float(value)


def number_beyond(value: Fraction, direction: int) -> float:
    """Like `nearest_number`, but never below the value (direction 1) or above it (−1)."""
    return _not_short_of(value, nearest_number(value), direction)


def float_beyond(value: Fraction, direction: int) -> float:
    """The same for a column of floats, which holds no long integers."""
    return _not_short_of(value, float(value), direction)


def _not_short_of(value: Fraction, nearest: float, direction: int) -> float:
    is_safe = direction * (Fraction(nearest) - value) >= 0
    return nearest if is_safe else math.nextafter(nearest, direction * math.inf)


def plain_number(value: float) -> int | float:
    """An int where the value is whole, so that it prints as 3 and not 3.0."""
    if isinstance(value, int):
        return value
    value = float(value)
    return int(value) if value.is_integer() and abs(value) <= EXACT_INTEGER_LIMIT else value
