"""The format of a table that has no keywords, judged by its comments and the shape of its rows."""

import numpy as np

from distmaxcut.formats.arcs import are_mirrored
from distmaxcut.formats.columns import end_columns, is_known_name
from distmaxcut.formats.objects.squares import MATRIX_OR_EDGES, Square
from distmaxcut.formats.readers.comments import QOBLIB_COMMENT, VARTYPE_COMMENT
from distmaxcut.formats.readers.dense import find_frame
from distmaxcut.formats.readers.edge_list import konect_kind
from distmaxcut.formats.readers.metis import could_be_metis, counts_fit_metis
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.table import Table

# With fewer edges, an edge list's first line matches the line count too easily.
_CONVINCING_COUNT = 10
_SAMPLE_ROWS = 100_000


def table_format(table: Table) -> str:
    """What nothing else fits is a list of edges, whose reader refuses the lines that are none."""
    options = table.reading.options
    if table.comments_matching(VARTYPE_COMMENT) or options.vartype:
        return "coo"
    if table.comments_matching(QOBLIB_COMMENT):
        return "qoblib"
    if not konect_kind(table):
        if _is_matrix(table):
            return "dense"
        if options.header is not False and not _starts_with_words_that_fit(table):
            if not options.header and (name := _format_by_counts(table[table.title_rows :])):
                return name
            if _is_too_wide_for_edges(table):
                return "dense"  # whose reader will say that it is not square
    if table.separator in ",;|":
        return "csv"
    return "tsv" if table.separator == "\t" and not is_number(table.row(0)[0]) else "edgelist"


def _is_matrix(table: Table) -> bool:
    if (frame := find_frame(table)) is None:
        return False
    top, body = table.row(frame.title_rows), table[frame.title_rows + frame.top_labels :]
    if frame.top_labels and frame.side_labels:
        # Small edge lists can repeat their first row's names down their first column.
        if len(top) > 3 and not end_columns(top):
            return True
        fields = [field for index in (0, len(body) - 1) for field in body.row(index)[1:] if field]
        has_room = len(top) > 2 or (body.usual_width == 3 and not all(map(is_number, top)))
        return has_room and all(map(is_number, fields))
    if frame.top_labels and (end_columns(top) or (len(top) > 2 and is_known_name(top[2]))):
        return False
    if len(body) > 3:
        return not counts_fit_metis(body)
    is_full = np.all(body.widths == len(body) + frame.side_labels)
    return bool(is_full) and _is_small_matrix(body, frame.side_labels)


def _is_small_matrix(rows: Table, has_labels: bool) -> bool:
    """Up to three rows of as many numbers are a matrix only if they make a poor list of edges."""
    values = rows.floats(len(rows), has_labels)
    if len(rows) == 1:
        return not values.any()
    square = Square(values.tolist(), are_records=False)
    is_symmetric, is_hollow = square.is_symmetric, square.is_hollow
    if has_labels:  # three numbers after a label are no end and weight
        return is_symmetric and (is_hollow or len(rows) > 2)
    if np.isfinite(values).all() and not square.has_indices:
        return is_symmetric or is_hollow
    if is_hollow and (is_symmetric or square.has_loops):
        return True
    if is_hollow or (is_symmetric and square.has_loops):
        raise rows.reading.error(MATRIX_OR_EDGES)
    return False


def _starts_with_words_that_fit(table: Table) -> bool:
    """Whether the words above the first numbers are a header or edges, and so no title."""
    rows, numbers = [table.row(k) for k in range(table.title_rows)], table[table.title_rows :]
    if numbers.widths[0] != numbers.usual_width:
        return any(len(row) == numbers.usual_width and is_number(row[-1]) for row in rows[1:])
    return any(len(row) == numbers.usual_width for row in rows)


def _format_by_counts(table: Table) -> str | None:
    """The format whose header the first row is, if it counts what stands below it."""
    counts, body, error = table.counts(), table[1:], table.reading.error
    if not 0 < len(counts) <= 4:
        return None
    n, width, height = counts[0], body.usual_width, len(body)
    if len(counts) == 1 and len(body.row(0)) == 2 and width == 3:
        remedy = "read one with --format qubo-orlib --problem K"
        raise error(f"it looks like QUBO problems of the OR-Library; {remedy}")
    if counts == [height] and height == width > 0:
        either = "a QUBO (--format qubo-biqmac-dense) or a graph (--format dense)"
        raise error(f"a size and a matrix: say whether it is {either}")
    # Edges as wide as the first line may hold as many numbers as METIS declares, by chance.
    if counts_fit_metis(table) and (width != len(counts) or _lists_both_ends(body, n)):
        return "metis"
    if len(counts) == 2 and (width == 3 or counts[1] == height == 0):
        return "rudy"
    largest = np.max(body[:_SAMPLE_ROWS].floats(2), initial=0)  # NaN if some end is no number
    if len(counts) == 2 and width in (0, 2) and largest <= n:
        m = counts[1]
        could_count = (m == height or m > n or not height) and m <= n * (n - 1) // 2
        if could_count and m == height >= _CONVINCING_COUNT:
            return "rudy"
        if could_count and not (height and n < m <= 2 * largest):  # which is a new vertex
            remedy = "choose --format rudy or --format edgelist"
            raise error(f"this line may be a header `n m` or an edge; {remedy}", table.line(0))
    if len(counts) == 3 and width == 2 and (n == counts[1] or counts[2] == height):
        return "matrix-market"
    if len(counts) == 3 and width == 3 and largest <= n:
        if counts[2] == 0 and (counts[1] == height or counts[1] > n):
            return "rudy"
        # Compared as text, since 007 and 7 are two labels.
        if table.row(0)[0] == table.row(0)[1] and (counts[2] == height or n > 3):
            return "matrix-market"
    is_ragged = np.count_nonzero(body.widths != width) > height / 5 and body.widths.max() != 3
    return "metis" if is_ragged and could_be_metis(table) else None  # which will name the fault


def _lists_both_ends(body: Table, n: int) -> bool:
    neighbours = np.nan_to_num(body.flat().floats(1)[:, 0]) - 1
    owners = np.repeat(np.arange(len(body)), body.widths)
    return n == len(body) and bool(are_mirrored(owners, neighbours, n).all())


def _is_too_wide_for_edges(table: Table) -> bool:
    """Rows of numbers alone, too many or of the wrong kind."""
    rows = [table.row(index) for index in range(min(len(table), 5))]
    if table.usual_width < 4 or not all(is_number(field) for row in rows for field in row):
        return False
    ends = table[:100].floats(2)
    are_indices = np.all((ends >= 0) & (ends % 1 == 0))
    return table.usual_width > 4 or not are_indices or np.mean(ends[:, 0] == ends[:, 1]) > 0.2
