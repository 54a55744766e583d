"""Edge lists and edge tables: SNAP, KONECT, networkx, CSV and TSV."""

import ast
import re
from dataclasses import replace

import numpy as np
import polars as pl

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import choose_ends, end_columns, weight_column
from distmaxcut.formats.readers.attributes import attribute_weights
from distmaxcut.formats.readers.edge_header import is_numeric, split_header
from distmaxcut.formats.readers.surplus import why_surplus
from distmaxcut.formats.reading import quoted
from distmaxcut.formats.text.labels import note_look_alikes, number_vertices
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import Table
from distmaxcut.formats.totals import is_total_label
from distmaxcut.problem.exact import Array

_SEARCHED_BYTES = 1 << 20
# Slips of the hand belong to small files, and large ones should load fast.
_MOST_LABELS_COMPARED = 100_000
_SAMPLE_ROWS = 1000
_ARROW = r"^(<?[-=–—]+>?|[:→↔])$"
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_NOT_FINITE = re.compile(r"(?<=: )-?(?:nan|inf)\b")


def konect_kind(table: Table) -> tuple[str, ...] | None:
    """KONECT's first line gives the kind of network and of weight."""
    match = _KONECT.match(table.comments["text"][0]) if table.comments.height else None
    return match.groups() if match else None


def labels_start_with_comment_mark(table: Table, data: bytes) -> bool:
    """Whether some line's second field starts with # or %, as a hashtag does."""
    if b"#" not in data and b"%" not in data:
        return False
    one_field = (
        r"[^\s\"]++[ \t]++"
        if table.separator == BLANKS
        else rf"[^\n{table.separator}]+[{table.separator}] *"
    )
    pattern = rf"(?m)^[ \t]*+(?![#%]++\s){one_field}[#%]\w"
    return bool(re.search(pattern.encode(), data[:_SEARCHED_BYTES]))


def read_edge_list(table: Table) -> Arcs:
    """Labels are kept as written."""
    reading = table.reading
    if reading.options.format is None and (refusal := why_surplus(table, False)):
        raise refusal
    names, body = split_header(table)
    if names:
        names, body = _fit_header(names, body)
    if not len(body):
        raise reading.error("it lists no edges")
    top = names or [name for name in table.row(0) if not is_number(name)]
    is_corner = top == table.row(0)[:1] and len(body) == len(table)  # before numbered columns
    _refuse_labelled_matrix(*((table.row(0), body[1:]) if is_corner else (top, body)))
    ends = (0, 1)
    if names and len(names) > 1:
        ends = choose_ends(names, lambda k: is_numeric(body.column(k)), reading, table.line(0))
    if not (names and end_columns(names)):
        _refuse_lost_column(body)
    tails, heads = (_labels(body, column) for column in ends)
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
    labels, tail_indices, head_indices = number_vertices(tails, heads)
    indices = np.stack([tail_indices, head_indices])
    _refuse_split_brackets(labels, indices, body)
    _refuse_punctuation(tails, heads, body)
    _refuse_mixed_separators(labels, indices, body)
    _doubt_trailer(tails, body)
    _check_commented_edges(body, labels)
    if len(labels) <= _MOST_LABELS_COMPARED:
        note_look_alikes(labels, reading)
    may_be_terms = body.usual_width == 3 and not konect
    arcs = Arcs(labels, tail_indices, head_indices, weights, body.lines, may_be_terms=may_be_terms)
    return _with_declared_sizes(arcs, table, konect[0]) if konect else arcs


def _fit_header(names: list[str], body: Table) -> tuple[list[str], Table]:
    """Drop copies of the header, and name the column of row numbers that R leaves unnamed."""
    if (copies := (body.column(0) == names[0]) & (body.column(1) == (*names, "")[1])).any():
        body.reading.note("skipped the header where it is repeated")
        body = body[~copies.fill_null(False).to_numpy()]
    row_numbers = pl.int_range(1, len(body) + 1, eager=True).cast(pl.String)
    if len(names) > 2 and body.usual_width == len(names) + 1 and body.column(0).equals(row_numbers):
        names = ["", *names]
    if (too_wide := body.widths > len(names)).any():
        raise body.unexpected(
            int(too_wide.argmax()), f"at most {len(names)} fields, like the header"
        )
    return names, body


def _refuse_labelled_matrix(top: list[str], body: Table) -> None:
    """A column that repeats the names above belongs to a matrix that is out of shape."""
    if len(top) < 4 or end_columns(top, letters_count=False) or len(body) > 2 * len(top):
        return
    for column in range(min(len(top) + 1, 100)):
        rows = body.column(column).drop_nulls().to_list()
        if 2 * len(set(rows) & set(top) - {""}) > len(top):
            columns = [name for k, name in enumerate(top) if name and k != column]
            raise body.reading.unmatched(rows, columns)


def _doubt_trailer(tails: pl.Series, body: Table) -> None:
    """A last line such as `Source: survey 2020` has the shape of an edge."""
    if len(tails) > 1 and tails[-1].endswith(":") and tails.str.ends_with(":").sum() == 1:
        row = quoted(body.separator.join(body.row(len(body) - 1)))
        body.reading.doubt(
            f"line {body.line(-1)}, {row}, was read as an edge", "a comment starts with #"
        )


def _refuse_lost_column(body: Table) -> None:
    """`,b,7` is an edge beside a margin, or an edge of weight 7 that has lost an end."""
    if not body.has_margin or body.usual_width != 2 or body.reading.options.ignores_weights:
        return
    is_indented = body.separator == "\t" and is_numeric(body.column(0))
    if is_numeric(body.column(1)) and not is_indented:
        raise body.reading.error(
            "the first column is empty, so one end of each edge may be missing; "
            "if the other two columns are the ends, say --weight none",
            body.line(0),
        )


def _refuse_split_brackets(labels: list[str], ends: Array, body: Table) -> None:
    """Labels such as `(0` and `1)` are pieces of something that was split wrongly."""
    opens = pl.Series(labels).str.contains(r"^[(\[{<]+\s*[-\w'\"][^)\]}>]*$").to_numpy()
    if opens.any():
        row = int(opens[ends].any(axis=0).argmax())
        if any(re.match(r"[^(\[{<]*[)\]}>]", field) for field in body.row(row)):
            raise body.unexpected(row, "`u v [weight]`, with any label in brackets quoted")


def _refuse_punctuation(tails: pl.Series, heads: pl.Series, body: Table) -> None:
    """In lines such as `0 -> 1` or `0: 1`, neither the arrow nor the colon belongs to a label."""
    tails, heads = tails[:_SAMPLE_ROWS], heads[:_SAMPLE_ROWS]
    has_colons = tails.str.ends_with(":").all() and not heads.str.ends_with(":").any()
    if has_colons or heads.str.contains(_ARROW).all():
        raise body.unexpected(0, "`u v [weight]`, with no arrow or colon between the ends")


def _labels(body: Table, column: int) -> pl.Series:
    labels = body.column(column)
    if labels.has_nulls() or labels.str.len_bytes().min() == 0:
        index = (labels.fill_null("") == "").arg_true()[0]
        if index and any(map(is_total_label, row := body.row(index)[:2])):
            cause = f"the row {quoted(''.join(row))} holds a total, not an edge; remove it"
            raise body.reading.error(cause, body.line(index))
        raise body.unexpected(index, "both ends of an edge")
    return labels


def _refuse_mixed_separators(labels: list[str], ends: Array, body: Table) -> None:
    """A label such as `2 3` is two fields whose separator differs from the other lines'."""
    others = "[,;]" if body.separator == BLANKS else r"[ \t;]"
    mixed = pl.Series(labels).str.contains(rf"^[0-9]+({others}[-+.0-9]*)+$").to_numpy()
    if mixed.any():
        raise body.unexpected(int(mixed[ends].any(axis=0).argmax()), "one kind of separator")


def _named_weights(names: list[str], ends: tuple[int, int], body: Table) -> Array:
    others = {k: name for k, name in enumerate(names) if k not in ends and name}
    column = weight_column(others, lambda k: is_numeric(body.column(k)), body.reading)
    return np.ones(len(body)) if column is None else body.weights(column)


def _unnamed_weights(body: Table) -> Array:
    """The third column, by every convention."""
    reading, width = body.reading, max(body.usual_width, 2)
    if reading.options.ignores_weights:
        return np.ones(len(body))
    if width == 3 and (body[:1].column(2)[0] or "").startswith("{"):
        body.require_width(3, "u v {attributes}")
        attributes = [_attributes(body, row, text) for row, text in enumerate(body.column(2))]
        return attribute_weights(attributes, body.lines, reading)
    body.require_width(width, " ".join(["u", "v", "weight", "…"][:width]))
    if reading.options.weight is not None:
        column = weight_column({k: str(k + 1) for k in range(2, width)}, bool, reading)
        return body.weights(column or 2)
    if width == 2:
        return np.ones(len(body))
    if not any(is_number(field.replace(" ", "")) for field in body[:_SAMPLE_ROWS].column(2)):
        raise reading.error(
            f"the weight {quoted(body.row(0)[2])} is not a number; quote labels that hold spaces, "
            "pick a column with --weight N, or use --weight none",
            body.line(0),
        )
    if width > 3:
        reading.note(f"the weights are column 3 of {width}; --weight N picks another")
    return body.weights(2)


def _attributes(body: Table, row: int, text: str) -> dict[str, str]:
    """networkx writes an edge's data as a Python dict."""
    try:
        parsed = ast.literal_eval(_NOT_FINITE.sub(r"'\g<0>'", _NUMPY_SCALAR.sub(r"\1", text)))
        return {str(name): str(value) for name, value in parsed.items()}
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        raise body.unexpected(row, "a dictionary of attributes") from None


def _check_commented_edges(body: Table, labels: list[str]) -> None:
    """`#a,b,3` is an edge that was switched off if `a` is a vertex, and may be a hashtag if not."""
    comments = body.comments.filter(
        pl.col("line") > body.line(0), pl.col("text").str.contains(r"^[#%]\w")
    )
    known = set(labels) if comments.height else set()
    switched_off = 0
    for line, text in comments.iter_rows():
        fields = [
            field.strip()
            for field in text[1:].split(None if body.separator == BLANKS else body.separator)
        ]
        if len(fields) != body.usual_width or not (fields[1] in known or is_number(fields[-1])):
            continue
        if fields[0] not in known and not is_number(fields[0]) and not is_number(labels[0]):
            raise body.reading.error(
                f"{quoted(text)} may be a comment or an edge; put a space after {text[0]} for a "
                "comment, or quote the label",
                line,
            )
        switched_off += 1
    if switched_off:
        body.reading.note(f"skipped {counted(switched_off, 'edge')} commented out")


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
