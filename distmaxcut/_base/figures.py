"""Numbers for people to read: short, and rounded the safe way."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

_BOUND_DIGITS, VALUE_DIGITS = 6, 12


def rounded(value: float, direction: int, digits: int = _BOUND_DIGITS) -> str:
    """Rounded up (direction 1) or down (−1), to `digits` figures but at least one decimal."""
    if isinstance(value, int):
        return str(value)
    shortest = Decimal(repr(float(value)))  # as JSON shows it
    digits = min(max(digits, shortest.adjusted() + 2), 17)
    short = Context(digits, ROUND_CEILING if direction > 0 else ROUND_FLOOR).plus(shortest)
    return repr(float(short)).removesuffix(".0")


def shortened(value: float) -> str:
    """A value, to twelve figures unless it is whole."""
    return str(value) if isinstance(value, int) else f"{value:.{VALUE_DIGITS}g}"


def percent(gap: float | None) -> str:
    """A gap, rounded up. None and infinity stand for a value of 0."""
    if gap is None or gap == math.inf:
        return "undefined, since the value is 0"
    return f"{rounded(100 * gap, 1, digits=3)}%"
