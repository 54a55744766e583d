"""A matrix with something more: a row of totals, a further column, or lines below it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from distmaxcut._base.text import counted
from distmaxcut.formats.reading import quoted
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.table import MOST_TITLE_ROWS, MOST_TRAILER_ROWS, Table
from distmaxcut.formats.totals import are_sums, is_total_label
from distmaxcut.problem.exact import Array

_MOST_EXTRA_COLUMNS = 2
_LEAST_SIZE = 3
_LEAST_TRIANGLE = 4


class Core(NamedTuple):
    """A square of numbers inside a table, and how many columns stand to its right."""

    top: int
    left: int
    values: Array
    beside: int


def why_surplus(table: Table, is_called_a_matrix: bool) -> Exception | None:
    """The refusal that names what is too much, if the rest is a square.

    Unless the user has said so, only labels or symmetry tell that square from a list of edges.
    """
    if not len(table) or len(table) > table.widths.max() + MOST_TITLE_ROWS + MOST_TRAILER_ROWS + 1:
        return None
    cores = sorted(_cores(table), key=lambda core: -core.left)  # those with labels first
    plain = [core for core in cores if _is_plainly_a_matrix(table, core)]
    if is_called_a_matrix:
        plain += [core for core in cores if _has_totals(table, core) or _has_words(table, core)]
    return _refusal(table, plain[0]) if plain else None


def why_totals(table: Table) -> Exception | None:
    """The same, but only for a row of totals."""
    core = next((c for c in _cores(table) if not c.beside and _is_total_row(table, c)), None)
    return None if core is None else _refusal(table, core)


def _cores(table: Table) -> Iterator[Core]:
    tops = range(min(len(table) - _LEAST_SIZE, MOST_TITLE_ROWS + 1) + 1)
    first = next((k for k in tops if _is_row_of_numbers(table.row(k))), None)
    for top in () if first is None else (first, first + 1):  # the first may be numbered columns
        width = int(table.widths[top : top + _LEAST_SIZE].max(initial=0))
        for left, beside in np.ndindex(2, _MOST_EXTRA_COLUMNS + 1):
            n = width - left - beside
            below = len(table) - top - n
            if n >= _LEAST_SIZE and 0 <= below <= MOST_TRAILER_ROWS and below + beside:
                core = Core(top, left, _numbers(table[top : top + n], left, n), beside)
                if not np.isnan(core.values).any() and (
                    _is_labelled(table, core) or (top == first and not left)
                ):
                    yield core


def _is_row_of_numbers(row: list[str]) -> bool:
    return len(row) > 2 and any(row[1:3]) and all(is_number(field or "0") for field in row[1:3])


def _numbers(rows: Table, left: int, count: int) -> Array:
    """NaN for words, and 0 for empty cells."""
    columns = [rows.column(k).fill_null("").replace("", "0") for k in range(left, left + count)]
    return np.column_stack(
        [c.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy() for c in columns]
    )


def _is_labelled(table: Table, core: Core) -> bool:
    if not (core.top and core.left):
        return False
    sides = set(table[core.top : core.top + len(core.values)].column(0))
    return len(sides) == len(core.values) and sides <= set(table.row(core.top - 1))


def _is_plainly_a_matrix(table: Table, core: Core) -> bool:
    values = core.values
    above, below = np.count_nonzero(np.triu(values, 1)), np.count_nonzero(np.tril(values, -1))
    if core.left and not is_number(table.row(core.top - 1)[0]):
        return True
    if len(values) < _LEAST_TRIANGLE and values.diagonal().any():
        return False
    is_triangle = len(values) >= _LEAST_TRIANGLE and not above * below
    is_regular = is_triangle or np.array_equal(values, values.T)
    return bool(is_regular and above + below >= len(values) - 1)


def _is_total_row(table: Table, core: Core) -> bool:
    n = len(core.values)
    row = table[core.top + n : core.top + n + 1]
    return bool(len(row)) and (
        is_total_label(row.row(0)[0])
        or are_sums(_numbers(row, core.left, n)[0], core.values.sum(axis=0))
    )


def _is_total_column(table: Table, core: Core) -> bool:
    n = len(core.values)
    column = _numbers(table[core.top : core.top + n], core.left + n, 1)[:, 0]
    return are_sums(column, core.values.sum(axis=1))


def _has_totals(table: Table, core: Core) -> bool:
    return _is_total_column(table, core) if core.beside else _is_total_row(table, core)


def _has_words(table: Table, core: Core) -> bool:
    n = len(core.values)
    field = table.row(core.top)[core.left + n :] if core.beside else table.row(core.top + n)
    return bool(field) and not is_number(field[0])


def _refusal(table: Table, core: Core) -> Exception:
    n = len(core.values)
    end, matrix = core.top + n, f"the {n} × {n} matrix"
    if core.beside:
        names = table.row(core.top - 1) if core.top else []
        has_names = len(names) >= n + core.beside
        name = quoted(names[-core.beside]) if has_names else core.left + n + 1
        what = "holds the totals of" if _is_total_column(table, core) else "is no part of"
        more = ", and what stands below the matrix" if end < len(table) else ""
        return table.reading.error(f"the column {name} {what} {matrix} beside it; remove it{more}")
    first = quoted(table.separator.join(table.row(end)))
    if _is_total_row(table, core):
        cause = f"the row {first} holds the totals of {matrix} above it; remove it"
    else:
        lines = counted(len(table) - end, "line")
        cause = f"{lines} too many below {matrix}, from {first}; a comment starts with #"
    return table.reading.error(cause, table.line(end))
