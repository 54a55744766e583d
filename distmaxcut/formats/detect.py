"""Which format a file has, judged by its content. What stays ambiguous is refused."""

import re

import numpy as np
import polars as pl

from distmaxcut.formats.columns import end_columns, is_known_name
from distmaxcut.formats.readers.dense import Frame, find_frame
from distmaxcut.formats.readers.edge_list import konect_kind
from distmaxcut.formats.readers.matrix_market import BANNER
from distmaxcut.formats.readers.metis import could_be_metis, counts_fit_metis
from distmaxcut.formats.readers.problems import OFFSET_COMMENT, VARTYPE_COMMENT
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.table import Table
from distmaxcut.problem.exact import Array

_HEAD_BYTES = 1 << 18
_BINARY = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"PK\x03\x04": "npz"}
_UNSUPPORTED = {
    rb"(?i)(\s*+%[^\n]*+)*+\s*+\*(network|vertices)\b": "Pajek",
    rb"\s*+(strict\s++)?(di)?graph\b[^\n{]*+\s*+\{(?!['}])": "Graphviz DOT",
    rb'\s*+(\{\s*+"|\[\s*+[\[{])': "JSON",
}
# With fewer edges, an edge list's first line matches the line count too easily.
_CONVINCING_COUNT = 10


def binary_format(data: bytes, reading: Reading) -> str | None:
    """The format that the first bytes announce."""
    if data[257:262] == b"ustar":
        raise reading.error("a tar archive: unpack it first")
    found = next((name for magic, name in _BINARY.items() if data.startswith(magic)), None)
    return None if found == "parquet" and b"\0" not in data[:4096] else found


def keyword_format(data: bytes, reading: Reading) -> str | None:
    """A text format that has keywords of its own."""
    head = data[:_HEAD_BYTES]
    if re.match(rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml|gexf)", head):
        return "graphml"
    if re.search(rb"(?im)^([^#%\n]{0,200}[ \t])?graph\s*+\[\s", head) or re.match(
        rb"(?i)\s*graph\s*\[", head
    ):
        return "gml"
    gap = rb'[ \t,;"]+'
    if re.search(rb'(?im)^[ \t"]*p' + gap + rb"qubo" + gap + rb"\w+" + gap + rb"\d+", head):
        return "qubo-qbsolv"
    problem_line = (
        rb'(?im)^[ \t"]*p' + gap + rb"[a-z]{2,}" + gap + rb"\d+" + gap + rb'\d+[ \t,;"]*$'
    )
    if re.search(problem_line, head) or re.match(
        rb"(\s*+c\b[^\n]*+\n)*+(\s*+e \d+ \d+\n){3}", head
    ):
        return "dimacs"
    for pattern, name in _UNSUPPORTED.items():
        if re.match(pattern, head):
            raise reading.error(f"{name} is not supported; save the graph as GraphML, GML or CSV")
    return None


def has_banner(table: Table) -> bool:
    """Whether a comment announces Matrix Market."""
    return table.comments["text"].str.contains(BANNER).any()


def table_format(table: Table) -> str:
    """A format that shows only in the shape of its rows."""
    if has_banner(table):
        return "matrix-market"
    if not len(table):
        raise table.reading.error("it is empty, or holds only comments")
    if table.comments_matching(VARTYPE_COMMENT):
        return "coo"
    if table.comments_matching(OFFSET_COMMENT):
        return "qoblib"
    edges = {",": "csv", ";": "csv", "|": "csv", "\t": "tsv"}.get(table.separator, "edgelist")
    if edges == "tsv" and is_number(table.row(0)[0]):
        edges = "edgelist"
    if konect_kind(table):
        return edges
    if _is_dense(table):
        return "dense"
    if table.reading.options.header is False:
        return edges
    numbers = table[table.title_rows :]
    if table.title_rows and not _is_title(table):
        return edges
    return _counted_format(numbers) or ("dense" if _is_wide(table) else edges)


def _is_title(table: Table) -> bool:
    """Whether the words above the first numbers are no header and no edges."""
    rows = [table.row(index) for index in range(table.title_rows)]
    numbers = table[table.title_rows :]
    if numbers.widths[0] != numbers.usual_width:
        return not any(len(row) == numbers.usual_width and is_number(row[-1]) for row in rows[1:])
    return all(len(row) != numbers.usual_width for row in rows)


def _counted_format(table: Table) -> str | None:
    """The formats whose first line holds counts."""
    header, body = table.counts(), table[1:]
    if header is None or table.reading.options.header or len(header) > 4:
        return None
    if len(header) == 1:
        _refuse_problem_files(header[0], body)
        return None
    width = body.usual_width
    if counts_fit_metis(table) and (width != len(header) or _lists_both_ends(body, header[0])):
        return "metis"
    if len(header) < 4 and (name := (_after_two if len(header) == 2 else _after_three)(table)):
        return name
    is_ragged = np.count_nonzero(body.widths != width) > len(body) / 5
    return "metis" if is_ragged and could_be_metis(table) and body.widths.max() != 3 else None


def _refuse_problem_files(count: int, body: Table) -> None:
    if len(body.row(0)) == 2 and body.usual_width == 3:
        raise body.reading.error(
            f"it looks like {count} QUBO problems of the OR-Library; "
            "read one with --format qubo-orlib --problem K"
        )
    if count == len(body) == body.usual_width > 0:
        raise body.reading.error(
            "a size and a matrix: say whether it is a QUBO (--format qubo-biqmac-dense) "
            "or a graph (--format dense)"
        )


def _after_two(table: Table) -> str | None:
    """A first line of two numbers is `n m`, or an edge like the rest."""
    (n, m), body = table.header("n m", (2,)), table[1:]
    if body.usual_width == 3 or m == len(body) == 0:
        return "rudy"
    count_fits = (m == len(body) or m > n or not len(body)) and m <= n * (n - 1) // 2
    if body.usual_width not in (0, 2) or not count_fits or not _largest_id(body) <= n:
        return None
    if m >= _CONVINCING_COUNT and m == len(body):
        return "rudy"
    if m > n and len(body) and m <= 2 * _largest_id(body):  # a vertex that only this edge has
        return None
    cause = "this line may be a header `n m` or an edge; choose --format rudy or --format edgelist"
    raise table.reading.error(cause, table.line(0))


def _after_three(table: Table) -> str | None:
    """A first line of three numbers is `rows columns entries`, `n m 0`, or an edge."""
    (n, m, third), body = table.header("n m 0", (3,)), table[1:]
    width = body.usual_width
    if width == 2 and (n == m or third == len(body)):
        return "matrix-market"
    is_square = table.row(0)[0] == table.row(0)[1]  # as text: 007 and 7 are two labels
    if width != 3 or not (is_square or third == 0) or not _largest_id(body) <= n:
        return None
    if third == 0 and (m == len(body) or m > n):
        return "rudy"
    return "matrix-market" if is_square and (third == len(body) or n > 3) else None


def _ids(body: Table) -> Array:
    return np.stack([body.column(k).cast(pl.Float64, strict=False).to_numpy() for k in (0, 1)])


def _largest_id(body: Table) -> float:
    """NaN if some end is no number. A sample settles most files."""
    return float(np.max(_ids(body[:100_000]), initial=0))


def _lists_both_ends(body: Table, n: int) -> bool:
    neighbours = body.flat().cast(pl.Int64, strict=False).fill_null(0).to_numpy() - 1
    owners = np.repeat(np.arange(len(body)), body.widths)
    return n == len(body) and np.array_equal(
        np.sort(owners * n + neighbours), np.sort(neighbours * n + owners)
    )


def _is_wide(table: Table) -> bool:
    """Rows of numbers alone, too many or of the wrong kind to be edges."""
    rows = [table.row(index) for index in range(min(len(table), 5))]
    if table.usual_width < 4 or not all(is_number(field) for row in rows for field in row):
        return False
    ids = _ids(table[:100])
    return (
        table.usual_width > 4
        or not np.all((ids >= 0) & (ids % 1 == 0))
        or np.mean(ids[0] == ids[1]) > 0.2
    )


def _is_dense(table: Table) -> bool:
    frame = find_frame(table)
    if frame is None:
        return False
    top = table.row(frame.title_rows)
    if frame.top_labels and frame.side_labels:
        # Small edge lists can repeat their first row's names down their first column.
        body = table[frame.title_rows + 1 :]
        fields = [field for index in (0, len(body) - 1) for field in body.row(index)[1:] if field]
        is_unmistakable = len(top) > 3 and not end_columns(top)
        return (is_unmistakable or all(map(is_number, fields))) and (
            len(top) > 2 or (body.usual_width == 3 and not all(map(is_number, top)))
        )
    if frame.top_labels and (end_columns(top) or (len(top) > 2 and is_known_name(top[2]))):
        return False
    body = table[frame.title_rows + frame.top_labels :]
    if len(body) > 3:
        return not counts_fit_metis(body)
    return _small_square_is_matrix(body, frame)


def _small_square_is_matrix(body: Table, frame: Frame) -> bool:
    """Two or three short lines are a matrix only if they make a poor list of edges."""
    n = len(body)
    if np.any(body.widths != n + frame.side_labels):
        return False
    fields = body.fields.list.slice(int(frame.side_labels)).explode().str.replace(",", ".")
    matrix = fields.replace("", "0").cast(pl.Float64, strict=False).to_numpy().reshape(n, n)
    symmetric, hollow = np.array_equal(matrix, matrix.T), not matrix.diagonal().any()
    if n == 1 or (symmetric and hollow):
        return hollow
    if frame.side_labels:
        return symmetric and n > 2
    ids = matrix[:, :2]
    if np.isfinite(matrix).all() and np.any((ids < 0) | (ids % 1 != 0)):
        return symmetric or hollow
    if hollow and np.any(ids[:, 0] == ids[:, 1]):
        return True
    if hollow or (symmetric and np.any(ids[:, 0] == ids[:, 1])):
        cause = "a matrix or a list of edges? Choose --format dense or --format edgelist"
        raise body.reading.error(cause)
    return False
