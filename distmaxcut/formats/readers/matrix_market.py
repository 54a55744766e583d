"""Matrix Market, also without its banner or with the size line commented out."""

from dataclasses import replace

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.text.table import Table

_BANNER = r"(?i)^(%+\s*MatrixMarket\b.*)"


def has_banner(table: Table) -> bool:
    """Whether a comment announces this format."""
    return bool(table.comments_matching(_BANNER))


def read_matrix_market(table: Table) -> Arcs:
    """SciPy's reader gives no line numbers and takes none of the loose forms."""
    reading = table.reading
    line, banner = (*table.comments_matching(_BANNER), (0, ""))[0]
    words = banner.lower().replace(table.separator, " ").split()
    if unfit := {"complex", "hermitian", "skew-symmetric", "vector"}.intersection(words):
        raise reading.error(f"a {min(unfit)} Matrix Market file is no graph", line)
    if not words:
        reading.note("no Matrix Market banner: the first line was read as `rows columns entries`")
    elif not words[0].startswith("%%"):
        reading.note("the Matrix Market banner has one % instead of two")
    matrix = "half" if "symmetric" in words else "full"
    table = table.without_title()
    if "array" in words:
        return _read_array(table, matrix)

    (rows, columns, entries), line, body = _size_line(table)
    _check_size(rows, columns, entries, table, line)
    # Network Repository calls some weighted files `pattern`; the spec gives such entries no value.
    weighted = body.usual_width == 3 if not words or "pattern" in words else True
    if weighted and "pattern" in words and not reading.options.weight:
        cause = "a `pattern` matrix with values; --weight 3 uses them and --weight none does not"
        raise reading.error(cause, body.line(0))
    hint = "" if words else " (is it --format edgelist?)"
    reading.check_count("entries", entries, len(body), line, hint)
    return replace(body.arcs(rows, weighted), matrix=matrix, may_be_terms=weighted)


def _check_size(rows: int, columns: int, entries: int, table: Table, line: int) -> None:
    if rows != columns:
        raise table.reading.error(f"the matrix is not square ({rows} × {columns})", line)
    table.reading.check_size(rows, entries, line)


def _size_line(table: Table) -> tuple[list[int], int, Table]:
    size = table.counts()
    if not (len(size) == 3 and size[0] == size[1] and size[2] == len(table) - 1):
        first = table.line(0) if len(table) else np.inf
        above = table.comments.filter(table.comments["line"] < first).tail(1)
        words = above["text"].str.strip_chars_start("%").str.extract_all(r"\S+")
        commented = replace(table, cells=words, lines=above["line"].to_numpy())
        if len(numbers := commented.counts()) == 3:
            table.reading.note(f"the size line, line {commented.line(0)}, is commented out")
            if numbers[1] == numbers[2] != numbers[0]:  # KONECT puts the count first
                numbers.reverse()
            return numbers, commented.line(0), table
    return table.header("rows columns entries", (3,)), table.line(0), table[1:]


def _read_array(table: Table, matrix: str) -> Arcs:
    reading, body = table.reading, table[1:].flat()
    n, columns = table.header("rows columns", (2,))
    _check_size(n, columns, 0, table, table.line(0))
    expected = n * (n + 1) // 2 if matrix == "half" else n * n
    reading.check_count("values", expected, len(body), table.line(0))
    heads, tails = np.triu_indices(n) if matrix == "half" else np.divmod(np.arange(n * n), n)
    return Arcs(
        range(1, n + 1), tails, heads, body.weights(0), body.lines, matrix, may_be_terms=True
    )
