"""Edge lists and edge tables: SNAP, KONECT, networkx, CSV and TSV."""

import ast
import re
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import choose_ends, end_columns, weight_column
from distmaxcut.formats.matrix_rules import is_total_label, refuse_labelled_matrix
from distmaxcut.formats.objects.polynomials import refuse_terms
from distmaxcut.formats.readers.attributes import NUMPY_SCALAR, text_weights
from distmaxcut.formats.readers.edge_header import is_numeric, split_header
from distmaxcut.formats.readers.matrix_extras import refuse_extras
from distmaxcut.formats.reading import quoted
from distmaxcut.formats.text.labels import SAMPLE_ROWS, labelled_arcs, note_look_alikes
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import Table
from distmaxcut.problem.exact import Array

_SEARCHED_BYTES = 1 << 20
_EARLIEST_TIME = 1900  # a fourth column of years or timestamps
_SPACES = "quote labels that hold spaces, or choose the weight with --weight N or --weight none"
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")
_NOT_FINITE = re.compile(r"(?<=: )-?(?:nan|inf)\b")


def konect_kind(table: Table) -> tuple[str, ...] | None:
    """KONECT's first line gives the kind of network and of weight."""
    match = _KONECT.match(table.comments["text"][0]) if table.comments.height else None
    return match.groups() if match else None


def labels_start_with_comment_mark(table: Table, data: bytes) -> bool:
    """Whether some line's second field starts with # or %, as a hashtag does."""
    mark, data = table.separator, data[:_SEARCHED_BYTES]
    one_field = r"[^\s\"]++[ \t]++" if mark == BLANKS else rf"[^\n{mark}]+[{mark}] *"
    pattern = rf"(?m)^[ \t]*+(?![#%]++\s){one_field}[#%]\w"
    return (b"#" in data or b"%" in data) and bool(re.search(pattern.encode(), data))


def read_edge_list(table: Table) -> Arcs:
    """Labels are kept as written."""
    reading = table.reading
    if reading.options.format is None:
        refuse_extras(table, is_called_a_matrix=False)
    names, body = split_header(table)
    if names:
        names, body = _fit_header(names, body)
    if not len(body):
        raise reading.error("it lists no edges")
    top = names or [name for name in table.row(0) if not is_number(name)]
    is_corner = top == table.row(0)[:1] and len(body) == len(table)  # before numbered columns
    top, rows = (table.row(0), body[1:]) if is_corner else (top, body)
    refuse_labelled_matrix(top, len(rows), map(rows.column, range(min(len(top) + 1, 100))), reading)
    ends = (0, 1)
    if names and len(names) > 1:
        ends = choose_ends(names, lambda k: is_numeric(body.column(k)), reading, table.line(0))
    tails, heads = (_labels(body, column) for column in ends)
    if not (names and end_columns(names)):
        _refuse_lost_column(body)
        refuse_terms(_sample(tails), _sample(heads), body.usual_width > 2, reading)
    weights = _named_weights(names, ends, body) if names else _unnamed_weights(body)
    konect = konect_kind(table)
    if konect and konect[1] == "dynamic" and reading.options.weight is None:
        raise reading.error(
            "in a dynamic KONECT network the third column adds and removes edges; "
            "--weight 3 --duplicates sum reads the final state"
        )
    if konect and konect[0] == "bip":
        reading.note(
            "a bipartite network numbers its sides apart: the labels are left:… and right:…"
        )
        tails, heads = "left:" + tails, "right:" + heads
    arcs = labelled_arcs(body, tails, heads, weights)
    note_look_alikes(arcs.labels, reading)
    arcs = replace(arcs, may_be_terms=body.usual_width == 3 and not konect)
    return _with_declared_sizes(arcs, table, konect[0]) if konect else arcs


def _fit_header(names: list[str], body: Table) -> tuple[list[str], Table]:
    """Drop copies of the header, and name the column of row numbers that R leaves unnamed."""
    if (copies := (body.column(0) == names[0]) & (body.column(1) == (*names, "")[1])).any():
        body.reading.note("skipped the header where it is repeated")
        body = body[~copies.fill_null(False).to_numpy()]
    row_numbers = pl.int_range(1, len(body) + 1, eager=True).cast(pl.String)
    if len(names) > 2 and body.usual_width == len(names) + 1 and body.column(0).equals(row_numbers):
        names = ["", *names]
    body.require(body.widths <= len(names), f"at most {len(names)} fields, like the header")
    return names, body


def _sample(column: pl.Series) -> list[Any]:
    """The first fields, as numbers where they are such."""
    fields = column[:SAMPLE_ROWS]
    readings = (fields.cast(kind, strict=False) for kind in (pl.Int64, pl.Float64, pl.String))
    return [next(x for x in each if x is not None) for each in zip(*readings, strict=True)]


def _refuse_lost_column(body: Table) -> None:
    """`,b,7` is an edge beside a margin, or an edge of weight 7 that has lost an end."""
    if not body.has_margin or body.usual_width != 2 or body.reading.options.ignores_weights:
        return
    is_indented = body.separator == "\t" and is_numeric(body.column(0))
    if is_numeric(body.column(1)) and not is_indented:
        cause = "the first column is empty, so one end of each edge may be missing"
        raise body.error(f"{cause}; if the other two columns are the ends, say --weight none")


def _labels(body: Table, column: int) -> pl.Series:
    labels = body.column(column)
    if labels.has_nulls() or labels.str.len_bytes().min() == 0:
        index = (labels.fill_null("") == "").arg_true()[0]
        if index and any(map(is_total_label, row := body.row(index)[:2])):
            cause = f"the row {quoted(''.join(row))} holds a total, not an edge; remove it"
            raise body.reading.error(cause, body.line(index))
        raise body.unexpected(index, "both ends of an edge")
    return labels


def _named_weights(names: list[str], ends: tuple[int, int], body: Table) -> Array:
    others = {k: name for k, name in enumerate(names) if k not in ends and name}
    column = weight_column(others, lambda k: is_numeric(body.column(k)), body.reading)
    return np.ones(len(body)) if column is None else body.weights(column)


def _unnamed_weights(body: Table) -> Array:
    """The third column, by every convention."""
    reading, width = body.reading, max(body.usual_width, 2)
    if _has_split_labels(body):
        raise body.unexpected(0, f"`u v [weight]`; {_SPACES}")
    if reading.options.ignores_weights:
        return np.ones(len(body))
    if width == 3 and (body[:1].column(2)[0] or "").startswith("{"):
        body.require(body.widths == 3, "`u v {attributes}`")
        attributes = [_attributes(body, row, text) for row, text in enumerate(body.column(2))]
        return text_weights(attributes, body.lines, reading)
    body.require(body.widths == width, f"`{' '.join(['u', 'v', 'weight', '…'][:width])}`")
    if reading.options.weight is not None:
        column = weight_column({k: str(k + 1) for k in range(2, width)}, bool, reading)
        return body.weights(column or 2)
    if width == 2:
        return np.ones(len(body))
    if not any(is_number(field.replace(" ", "")) for field in body[:SAMPLE_ROWS].column(2)):
        raise body.error(f"the weight {quoted(body.row(0)[2])} is not a number; {_SPACES}")
    if width > 3:
        reading.note(f"the weights are column 3 of {width}; --weight N picks another")
    return body.weights(2)


def _has_split_labels(body: Table) -> bool:
    """As in `Hub Gate 1 5`, whose words never stand at the other end, or before attributes."""
    if body.separator != BLANKS or body.usual_width < 4:
        return False
    if body.row(0)[-1].startswith("{") and body.widths[0] > 3:
        return True
    sample = body[:SAMPLE_ROWS]
    tails, heads, numbers = set(sample.column(0)), set(sample.column(1)), sample.floats(2, skip=2)
    has_words = any(len(label or "") > 1 and label.isalpha() for label in tails | heads)
    is_dated = np.all(numbers[:, 1] >= _EARLIEST_TIME)
    could_be_split = has_words and tails.isdisjoint(heads) and np.all(numbers[:, 0] % 1 == 0)
    return bool(could_be_split and not is_dated and body.reading.options.weight is None)


def _attributes(body: Table, row: int, text: str) -> dict[str, str]:
    """networkx writes an edge's data as a Python dict."""
    try:
        parsed = ast.literal_eval(_NOT_FINITE.sub(r"'\g<0>'", NUMPY_SCALAR.sub(r"\1", text)))
        return {str(name): str(value) for name, value in parsed.items()}
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        raise body.unexpected(row, "a dictionary of attributes") from None


def _with_declared_sizes(arcs: Arcs, table: Table, kind: str) -> Arcs:
    """KONECT's second line is `% lines n n`; Network Repository writes `% n n lines`."""
    line, text = table.comments.row(min(1, table.comments.height - 1))
    if not re.fullmatch(r"%(\s*+[0-9]{1,18}\b){3}", text):
        return arcs
    count, n, last = map(int, text[1:].split())
    if kind != "bip" and count == n != last:
        count = last
    table.reading.check_count("lines", count, len(arcs.weights), line)
    numbers = pl.Series(arcs.labels).cast(pl.Int64, strict=False).to_numpy()
    if kind == "bip" or len(arcs.labels) >= n or not np.all((numbers >= 1) & (numbers <= n)):
        return arcs
    table.reading.check_size(n, count, line)
    table.reading.note(
        f"kept {counted(n - len(numbers), 'vertex', 'vertices')} that only the header declares"
    )
    labels = [str(label) for label in range(1, n + 1)]
    return replace(
        arcs, labels=labels, tails=numbers[arcs.tails] - 1, heads=numbers[arcs.heads] - 1
    )
