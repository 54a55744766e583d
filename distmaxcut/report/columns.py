"""How a table's cells read, in the terminal and on the page alike."""

from collections.abc import Callable
from typing import Any, NamedTuple

from distmaxcut._base.figures import guarantee

UNDEFINED = "–"
NO_GUARANTEE = "none"


class Column(NamedTuple):
    """A heading, and how to make its cell from a row."""

    heading: str
    cell: Callable[[dict[str, Any]], str]
    is_numeric: bool = True
    stressed: tuple[str, ...] = ()  # cells that a reader must not miss


def shown(heading: str, key: str | None = None, show: Callable[[Any], str] = str) -> Column:
    """A column of numbers from one field, which by default has the heading's name."""
    field = key or heading
    return Column(heading, lambda row: UNDEFINED if row[field] is None else show(row[field]))


def text(heading: str, key: str | None = None, stressed: tuple[str, ...] = ()) -> Column:
    """Like `shown`, for words."""
    return shown(heading, key)._replace(is_numeric=False, stressed=stressed)


def percent(value: float | None) -> str:
    """A gain, such as +1.54%."""
    return UNDEFINED if value is None else f"{value:+.2%}"


def ratio(value: float) -> str:
    """A ratio near 1, to four places."""
    return f"{value:.4f}"


def proven_ratio(value: float) -> str:
    """Like `ratio`, but never rounded up."""
    return guarantee(value, 4)


def alpha(value: float) -> str:
    """At 0 or below, α claims only that the cut is no worse than the worst possible."""
    return proven_ratio(value) if value > 0 else NO_GUARANTEE


def share(value: float) -> str:
    """A shortfall, such as 0.0132%."""
    return f"{100 * value:.3g}%" if value < 10 else f"{100 * value:,.0f}%"


def duration(seconds: float) -> str:
    """To three figures."""
    return "∞" if seconds == float("inf") else f"{float(f'{seconds:.3g}'):,g} s"
