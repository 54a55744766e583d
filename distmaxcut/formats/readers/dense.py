"""A weight matrix written out in full, with or without labels above and beside it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from distmaxcut.formats.arcs import Arcs, matrix_arcs
from distmaxcut.formats.matrix_rules import unmatched
from distmaxcut.formats.objects.values import positions
from distmaxcut.formats.readers.matrix_extras import refuse_extras, refuse_row_of_totals
from distmaxcut.formats.reading import first_repeat, quoted
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import MOST_TITLE_ROWS, Table
from distmaxcut.problem.exact import Array


class Frame(NamedTuple):
    """Where the numbers of a matrix start."""

    title_rows: int
    top_labels: bool
    side_labels: bool


def with_labels_first(table: Table) -> Table:
    """If the rows' labels stand in another column of a square, move them to the front."""
    width = int(table.widths.max(initial=0))
    title_rows = len(table) - width
    if width < 4 or not 0 <= title_rows <= MOST_TITLE_ROWS:
        return table
    first, body = table.row(title_rows + 1), table[title_rows + 1 :]
    names = (table.row(title_rows) + [""] * width)[:width]
    words = [k for k, field in enumerate(first) if field and not is_number(field)]
    words = words or [k for k, name in enumerate(names) if not is_number(name)]
    if len(words) != 1 or not (k := words[0]):
        return table
    if sorted(names[:k] + names[k + 1 :]) != sorted(body.column(k).fill_null("")):
        return table
    table = table.without_title(title_rows)
    order = [k, *range(k), *range(k + 1, width)]
    return replace(
        table, cells=pl.DataFrame({str(j): table.column(j).fill_null("") for j in order})
    )


def find_frame(table: Table) -> Frame | None:
    """The way, if any, in which the table is a square of numbers with labels around it."""
    if not len(table) or len(table) > table.widths.max() + 1 + MOST_TITLE_ROWS:
        return None
    for skipped in range(min(len(table), MOST_TITLE_ROWS + 1)):
        if labels := _labels_around(table[skipped:]):
            return Frame(skipped, *labels)
        row = table.row(skipped)
        if _all_numbers(row) or (len(row) == table.usual_width and _all_numbers(row[1:])):
            break  # a row of the matrix is no title
    return None


def _labels_around(table: Table) -> tuple[bool, bool] | None:
    """Whether there are labels above and beside the square, or None if this is no square."""
    header, top, last = table.reading.options.header, table.row(0), table.row(len(table) - 1)
    count, width = len(table), int(table.widths[1:].max(initial=0))
    if header is not False and count > 2 and (len(top) == count or len(top) + 1 == width == count):
        same_names = sorted(top[1 - count :]) == sorted(table.column(0)[1:])
        has_numeric_corner = len(top) == count and all(map(is_number, top))
        if same_names and (header or not has_numeric_corner):
            return True, True
        if same_names and count > 4 and top[1:] == [str(k) for k in range(1, count)]:
            cause = "the first row and column may be labels or weights; say --header or --no-header"
            raise table.reading.error(cause, table.line(0))
    if not _all_numbers(last[1:]):
        return None
    numbered = [str(k) for k in range(width + 1)]
    is_header = header or not _all_numbers(top) or top in (numbered[:-1], numbered[1:])
    if header is not False and is_header and len(top) == width == count - 1 and _all_numbers(last):
        return True, False
    if _all_numbers(top) and max(width, len(top)) == count:
        return False, False
    if _all_numbers(top[1:]) and not _all_numbers(top) and len(top) == width == count + 1:
        return False, True
    return None


def _all_numbers(fields: list[str]) -> bool:
    return all(is_number(field) or not field for field in fields)


def read_dense(table: Table) -> Arcs:
    """An empty cell is 0."""
    reading = table.reading
    if table.widths[0] == 1 and table.counts() == [len(table) - 1]:  # a line that gives the size
        table = table[1:]
    frame = find_frame(table) if len(table) else None
    if frame is None:
        refuse_extras(table, is_called_a_matrix=True)
        raise _why_not_square(table)
    # With a row too many below it, a first row such as 0 1 2 3 passes for the columns' numbers.
    if frame[1:] == (True, False) and _all_numbers(table.row(frame.title_rows)):
        refuse_row_of_totals(table)
    _check_other_labels_above(table, frame)
    table = table.without_title(frame.title_rows)
    body = table[int(frame.top_labels) :]
    n = len(body)
    labels: Sequence[Hashable] = range(1, n + 1)
    if frame.side_labels:
        labels = body.column(0).to_list()
        body = body.without_first_column()
    columns = table.row(0)[-n:] if frame.top_labels else labels
    if len(set(columns)) < n:
        repeated = first_repeat(columns)
        raise reading.error(f"the label {quoted(repeated)} is used twice", table.line(0))
    matrix = read_square(body)
    if frame.top_labels and frame.side_labels:
        return matrix_arcs(matrix[:, positions(columns, labels)], labels, body.lines)
    return matrix_arcs(matrix, columns, body.lines)


def _check_other_labels_above(table: Table, frame: Frame) -> None:
    """A pivot table's columns need not be its rows. Their labels must not pass for a title."""
    if not frame.title_rows or frame[1:] != (False, True):
        return
    rows, above = table[frame.title_rows :].column(0).to_list(), table.row(frame.title_rows - 1)
    if len(above) - len(rows) not in (0, 1):
        return
    if set(columns := above[-len(rows) :]) & set(rows):
        raise unmatched(rows, columns, table.reading)
    table.reading.warn(
        f"line {table.line(frame.title_rows - 1)} holds none of the rows' labels, "
        "so the columns were taken to be in the order of the rows; "
        "if they are not, label them like the rows"
    )


def read_square(body: Table) -> Array:
    """The numbers of a table with as many columns as rows."""
    n, reading = len(body), body.reading
    # A spreadsheet's row may end in empty cells; a row of blanks cannot say which cell is missing.
    fits = body.widths == n if body.separator == BLANKS else body.widths <= n
    body.require(fits, f"{n} numbers, as the matrix has {n} rows")
    cells = body.flat()
    if (cells.column(0) == "").any() or len(cells) < n * n:
        reading.note("the matrix's empty cells were read as 0")
        cells = replace(cells, cells=cells.column(0).replace("", "0").to_frame())
    values = cells.weights(0)
    matrix, filled = np.zeros((n, n), values.dtype), np.arange(n) < body.widths[:, None]
    matrix[filled] = values
    return matrix


def _why_not_square(table: Table) -> Exception:
    width = table.usual_width
    if len(table) == width and any(map(is_number, table.row(0))) and np.all(table.widths == width):
        read_square(table)  # names the cell that made the first row look like a title
    table = table[table.title_rows :]
    if len(table) == width:
        table.require(table.widths == width, f"{width} numbers, like the other rows")
    return table.reading.error(
        f"the matrix is not square ({len(table)} × {width}), or its row and column labels differ; "
        "for a list of edges, use --format edgelist"
    )
