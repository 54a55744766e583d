"""A matrix with something more: a row of totals, a further column, or lines below it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distmaxcut._base.text import counted
from distmaxcut.formats.matrix_rules import are_sums, is_total_label
from distmaxcut.formats.reading import quoted
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.table import MOST_TITLE_ROWS, MOST_TRAILER_ROWS, Table
from distmaxcut.problem.exact import Array

_MOST_EXTRA_COLUMNS = 2
_LEAST_SIZE = 3
_LEAST_TRIANGLE = 4


class _Core(NamedTuple):
    """A square of numbers inside a table, and what stands around it."""

    values: Array
    above: list[str]  # the row of names, if any
    left: int  # columns of labels
    beside: int  # columns too many
    rows: Table
    below: Table

    def is_plainly_a_matrix(self) -> bool:
        values, n = self.values, len(self.values)
        if self.left and not is_number(self.above[0]):
            return True
        if n < _LEAST_TRIANGLE and values.diagonal().any():
            return False
        upper, lower = np.count_nonzero(np.triu(values, 1)), np.count_nonzero(np.tril(values, -1))
        is_triangle = n >= _LEAST_TRIANGLE and not upper * lower
        return bool((is_triangle or np.array_equal(values, values.T)) and upper + lower >= n - 1)

    def has_totals(self) -> bool:
        n = len(self.values)
        if self.beside:
            return are_sums(self.rows.floats(1, self.left + n)[:, 0], self.values.sum(axis=1))
        row = self.below[:1].floats(n, self.left)[0]
        return is_total_label(self.below.row(0)[0]) or are_sums(row, self.values.sum(axis=0))

    def has_words(self) -> bool:
        extra = (
            self.rows.row(0)[self.left + len(self.values) :] if self.beside else self.below.row(0)
        )
        return bool(extra) and not is_number(extra[0])

    def refusal(self) -> Exception:
        n, below, error = len(self.values), self.below, self.rows.reading.error
        matrix = f"the {n} × {n} matrix"
        if self.beside:
            has_names = len(self.above) >= n + self.beside
            name = quoted(self.above[-self.beside]) if has_names else self.left + n + 1
            what = "holds the totals of" if self.has_totals() else "is no part of"
            more = ", and what stands below the matrix" if len(below) else ""
            return error(f"the column {name} {what} {matrix} beside it; remove it{more}")
        lines, first = counted(len(below), "line"), below.text(0)
        cause = f"{lines} too many below {matrix}, from {first}; a comment starts with #"
        if self.has_totals():
            cause = f"the row {first} holds the totals of {matrix} above it; remove it"
        return error(cause, below.line(0))


def refuse_extras(table: Table, is_called_a_matrix: bool) -> None:
    """Name what is too much, if the rest is a square.

    Unless the user has said so, only labels or symmetry tell that square from a list of edges.
    """
    cores = sorted(_cores(table), key=lambda core: -core.left)  # those with labels first
    plain = [core for core in cores if core.is_plainly_a_matrix()]
    plain += [c for c in cores if is_called_a_matrix and (c.has_totals() or c.has_words())]
    if plain:
        raise plain[0].refusal()


def refuse_row_of_totals(table: Table) -> None:
    """The same, but only for a row of totals."""
    for core in _cores(table):
        if not core.beside and core.has_totals():
            raise core.refusal()


def _cores(table: Table) -> Iterator[_Core]:
    if len(table) > table.widths.max(initial=0) + MOST_TITLE_ROWS + MOST_TRAILER_ROWS + 1:
        return
    tops = range(min(len(table) - _LEAST_SIZE, MOST_TITLE_ROWS + 1) + 1)
    first = next((k for k in tops if _is_row_of_numbers(table.row(k))), None)
    for top in () if first is None else (first, first + 1):  # the first may be numbered columns
        width = int(table.widths[top : top + _LEAST_SIZE].max(initial=0))
        above = table.row(top - 1) if top else []
        for left, beside in np.ndindex(2, _MOST_EXTRA_COLUMNS + 1):
            n = width - left - beside
            below = len(table) - top - n
            if n >= _LEAST_SIZE and 0 <= below <= MOST_TRAILER_ROWS and below + beside:
                rows = table[top : top + n]
                is_framed = len(set(rows.column(0)) & set(above)) == n if left else top == first
                if is_framed and not np.isnan(values := rows.floats(n, left)).any():
                    yield _Core(values, above, left, beside, rows, table[top + n :])


def _is_row_of_numbers(row: list[str]) -> bool:
    return len(row) > 2 and any(row[1:3]) and all(is_number(field or "0") for field in row[1:3])
