"""Numbers for people to read: short, and rounded the safe way.

Every bound that is printed goes through `rounded`, so that what the reader sees still holds.
"""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

_BOUND_DIGITS, VALUE_DIGITS = 6, 12
_MODES = {1: ROUND_CEILING, -1: ROUND_FLOOR, 0: ROUND_HALF_EVEN}


def rounded(value: float | Decimal, direction: int, digits: int = _BOUND_DIGITS) -> str:
    """Rounded up (direction 1), down (−1) or to the nearest (0), to `digits` figures.

    A large number gets more figures, so that it keeps one decimal.
    """
    if isinstance(value, int):
        return str(value)
    number = _decimal(value)
    digits = min(max(digits, number.adjusted() + 2), 17)
    context = Context(digits, _MODES[direction])
    short = context.normalize(number)
    text = repr(float(short)).removesuffix(".0")
    return text if Decimal(text) == short else f"{short:g}"  # no float may hold 17 figures


def shortened(value: float) -> str:
    """A value that bounds nothing, to twelve figures unless it is whole."""
    return rounded(value, 0, VALUE_DIGITS)


def percent(gap: float | None) -> str:
    """A gap, rounded up. None and infinity stand for a value of 0."""
    if gap is None or gap == math.inf:
        return "undefined, since the value is 0"
    return f"{rounded(100 * _decimal(gap), 1, digits=3)}%"


def guarantee(ratio: float, places: int) -> str:
    """A proven ratio, rounded down to so many decimals."""
    if not math.isfinite(ratio):
        return str(ratio)
    steps = _decimal(ratio).scaleb(places).to_integral_value(ROUND_FLOOR)
    return f"{steps.scaleb(-places):.{places}f}"


def _decimal(value: float | Decimal) -> Decimal:
    """A float as JSON shows it; but a whole one exactly, which may take more figures."""
    if isinstance(value, Decimal):
        return value
    value = float(value)
    return Decimal(value if value.is_integer() else repr(value))
