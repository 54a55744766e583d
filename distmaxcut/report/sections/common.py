"""Columns and pictures that several sections use."""

from typing import Any

from matplotlib.figure import Figure

from distmaxcut.report.columns import UNDEFINED, Column, percent, text
from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Picture
from distmaxcut.report.style import rendered


def interval(heading: str, low: str, high: str) -> Column:
    """A column of intervals of gains."""

    def cell(row: dict[str, Any]) -> str:
        return UNDEFINED if row[low] is None else f"{percent(row[low])} … {percent(row[high])}"

    return Column(heading, cell)


def search_column(results: Results) -> list[Column]:
    """The local search, where the lake has more than one."""
    return [text("local search", "local_search")] if len(results.searches) > 1 else []


def picture(name: str, figure: Figure | None, caption: str, needs: str) -> Picture | str:
    """The figure, or a sentence that says what it needs."""
    if figure is None:
        return f"{caption.partition('.')[0]} is missing: it needs {needs}."
    return Picture(name, caption, rendered(figure))
