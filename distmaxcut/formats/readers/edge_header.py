"""Tell an edge table's title and header from its first edge."""

import polars as pl

from distmaxcut.formats.columns import end_columns, is_end_name, is_known_name, is_weight_name
from distmaxcut.formats.reading import quoted
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.separators import BLANKS, guess_separator
from distmaxcut.formats.text.table import MOST_TITLE_ROWS, Table

_SAMPLE_ROWS = 200


def split_header(table: Table) -> tuple[list[str] | None, Table]:
    """The column names, if there are any, and the rows of edges."""
    wanted = table.reading.options.header
    if wanted is False:
        return None, table
    for index in range(min(len(table), MOST_TITLE_ROWS + 1)):
        if _names_the_ends(table, index):
            table = table.without_title(index)
            return table.row(0), table[1:]
        if not _could_be_title(table, index):
            break
    table = table.without_title(_title_rows(table))
    first = table.row(0)
    if wanted or _names_a_weight_too_soon(table):
        return first, table[1:]
    line = f"line {table.line(0)} was read as"
    if _is_unfamiliar_header(table):
        table.reading.note(f"{line} a header; --no-header makes it an edge")
        # Between blanks, unfamiliar words are more likely a title that happens to fit.
        is_title = table.separator == BLANKS and not any(map(is_known_name, first[2:]))
        return None if is_title else first, table[1:]
    if names := _commented_header(table):
        return names, table
    if len(table) > 2 and not any(map(is_number, first)) and not _recurs(table, 0):
        edge = " – ".join(map(quoted, first[:2]))
        table.reading.note(f"{line} the edge {edge}; --header makes it a header")
    return None, table


def is_numeric(column: pl.Series) -> bool:
    """Whether most of the first fields that are present look like numbers."""
    present = [field for field in column[:_SAMPLE_ROWS] if field]
    return 2 * sum(is_number(field.replace(" ", "")) for field in present) > len(present)


def _names_the_ends(table: Table, index: int) -> bool:
    """Vertices can be called `u` and `v`, or `node1` and `node2`, but then they come up again."""
    row = table.row(index)
    if any(map(is_number, row)) or end_columns(row) is None:
        return False
    is_clear = index + 1 < len(table) or end_columns(row, letters_count=False) is not None
    return len(row) > 2 or (is_clear and not _recurs(table, index))


def _names_a_weight_too_soon(table: Table) -> bool:
    """As in `target,weight`: a header, though of a table that lacks an end."""
    first, below = table.row(0), table[1:]
    if len(first) != 2 or any(map(is_number, first)) or _recurs(table, 0):
        return False
    is_title = table.separator == BLANKS and not any(map(is_end_name, first))
    return not is_title and any(
        len(name) > 1 and is_weight_name(name) and is_numeric(below.column(k))
        for k, name in enumerate(first)
    )


def _recurs(table: Table, index: int) -> bool:
    """Whether a word among a row's first two fields is a vertex further down."""
    row, below = table.row(index), table[index + 1 :]
    words = [field for field in row[:2] if not is_number(field)]
    if not words or not len(below):
        return False
    tails, heads = below.column(0), below.column(1).fill_null("")
    is_copy = (tails == row[0]) & (heads == (*row, "")[1])  # files joined end to end
    return bool(((tails.is_in(words) | heads.is_in(words)) & ~is_copy).any())


def _could_be_title(table: Table, index: int) -> bool:
    row = table.row(index)
    if all(map(is_number, row)):
        return False
    if len(row) == 1:
        return True
    labels_are_numbers = is_numeric(table[index + 1 :][-_SAMPLE_ROWS:].column(0))
    is_edge = len(row) == 3 and is_number(row[2]) and not labels_are_numbers
    return not is_edge and not _recurs(table, index)


def _title_rows(table: Table) -> int:
    """The leading rows of words, up to the last one that is not as wide as the table."""
    rows = 0
    for index in range(min(len(table) - 1, MOST_TITLE_ROWS)):
        row = table.row(index)
        if len(row) == table.usual_width and any(map(is_number, row[2:] or row)):
            break
        if not _could_be_title(table, index):
            break
        if len(row) == table.usual_width:
            if not is_numeric(table[-_SAMPLE_ROWS:].column(len(row) - 1)):
                break
        elif table.separator == BLANKS or len(row) < table.usual_width:
            rows = index + 1
    return rows


def _is_unfamiliar_header(table: Table) -> bool:
    """Words above a column of numbers."""
    first, below = table.row(0), table[1 : 1 + _SAMPLE_ROWS]
    if not len(below) or len(first) < 2 or any(map(is_number, first)) or _recurs(table, 0):
        return False
    if further := range(2, len(first)):
        return any(is_numeric(below.column(k)) or is_known_name(first[k]) for k in further)
    return all(is_number(field or "") for k in (0, 1) for field in below.column(k))


def _commented_header(table: Table) -> list[str] | None:
    """SNAP and STRING put the column names in the last comment above the edges."""
    above = table.comments.filter(pl.col("line") < table.line(0))["text"]
    if above.is_empty():
        return None
    text = above[-1].lstrip("#%/ ")
    separator = guess_separator([text])
    names = [name.strip(' "') for name in text.split(None if separator == BLANKS else separator)]
    return names if len(names) == table.usual_width and end_columns(names) else None
