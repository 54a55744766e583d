"""Any two or three words would pass for an edge. These checks name the lines that are none."""

import re

import numpy as np
import polars as pl

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.options import EDGE_LIST_FORMATS
from distmaxcut.formats.reading import quoted
from distmaxcut.formats.text.labels import number_vertices
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import MOST_TRAILER_ROWS, Table
from distmaxcut.problem.exact import Array

SAMPLE_ROWS = 1000
_ARROW = r"^(<?[-=–—]+>?|[:→↔])$"
_PUNCTUATED = re.compile(r"\S*\w: |\S+ [:=]$|(©|\(c\)) ")
_PROSE = re.compile(
    r"(?i)((grand|sub) ?)?(totals?|sum|count|mean|average|nodes|vertices|edges|rows|page|version"
    r"|note|date|copyright|created|generated|exported|updated|accessed|offset|constant|scale) "
)


def labelled_arcs(body: Table, tails: pl.Series, heads: pl.Series, weights: Array) -> Arcs:
    """The rows as pairs of labels, unless some row or comment does not fit that reading."""
    if not len(body):
        raise body.reading.error("it lists nothing below its header")
    first, second = tails[:SAMPLE_ROWS], heads[:SAMPLE_ROWS]
    has_colons = first.str.ends_with(":").all() and not second.str.ends_with(":").any()
    if has_colons or second.str.contains(_ARROW).all():
        raise body.unexpected(0, "`u v [weight]`, with no arrow or colon between the ends")
    arcs = Arcs(*number_vertices(tails, heads), weights, body.lines)
    labels = pl.Series(arcs.labels, dtype=pl.String)
    other_separators = "[,;]" if body.separator == BLANKS else r"[ \t;]"
    for label, field, expectation in (
        (r"^\{('.*)?\}$", "", "an edge, not an entry of a multiline adjacency list"),
        (r"^[(\[{<]+\s*[-\w'\"][^)\]}>]*$", r"[^(\[{<]*[)\]}>]", "labels in brackets to be quoted"),
        (rf"^[0-9]+({other_separators}[-+.0-9]*)+$", "", "one kind of separator"),
    ):
        if (is_odd := labels.str.contains(label).to_numpy()).any():
            row = int((is_odd[arcs.tails] | is_odd[arcs.heads]).argmax())
            if any(re.match(field, text) for text in body.row(row)):
                raise body.unexpected(row, expectation)
    _check_prose(arcs, body)
    _check_comments(arcs, body)
    return arcs


def _check_prose(arcs: Arcs, body: Table) -> None:
    """A line such as `Source: survey 2020` starts with a word that no other line has."""
    is_new = np.bincount(np.concatenate([arcs.tails, arcs.heads])) == 1
    is_apart = is_new[arcs.tails] & is_new[arcs.heads]
    rows, apart, few = range(len(body)), np.flatnonzero(is_apart), MOST_TRAILER_ROWS
    sample = np.flatnonzero(~is_apart)[:SAMPLE_ROWS]
    usual = [str(arcs.labels[k]) for k in (*arcs.tails[sample], *arcs.heads[sample])]
    for row in sorted({*rows[:1], *rows[-few:], *(apart.tolist() if len(apart) <= few else ())}):
        tail, head = (str(arcs.labels[ends[row]]) for ends in (arcs.tails, arcs.heads))
        if not is_new[arcs.tails[row]] or len(body) == 1:
            continue
        kinds = {_kind(label) for label in usual if label != tail}
        is_unlike = is_apart[row] and len(tail) > 1 and kinds and {_kind(tail), _kind(head)} - kinds
        is_dated = 1900 <= arcs.weights[row] <= 2100 and np.all(abs(arcs.weights[sample]) < 1000)
        is_prose = (
            _PUNCTUATED.match(f"{tail} {head}")
            or (_PROSE.match(f"{tail} ") and kinds and (is_apart[row] or kinds == {"0"}))
            or (is_unlike and _kind(tail) + _kind(head) == "Aa" and body.separator == BLANKS)
            or (is_apart[row] and kinds and is_dated and tail.isalpha() and len(tail) > 2)
        )
        if is_prose and body.reading.options.format not in EDGE_LIST_FORMATS:
            remedy = "put # before a comment, or use --format edgelist if it is an edge"
            cause = f"{body.text(row)} does not fit the other lines; {remedy}"
            raise body.reading.error(cause, body.line(row))
        is_counts = row == 0 and is_apart[row] and tail.isdigit() and kinds and "0" not in kinds
        if is_prose or ((is_unlike or is_counts) and not body.reading.options.format):
            cause = f"line {body.line(row)}, {body.text(row)}, was read as an edge"
            body.reading.warn(f"{cause}, though it is unlike the others; a comment starts with #")


def _kind(label: str) -> str:
    return "0" if is_number(label) else "A" if label[:1].isupper() else "a"


def _check_comments(arcs: Arcs, body: Table) -> None:
    """`#a,b,3` is an edge that was switched off if `a` is a vertex, and may be a hashtag if not."""
    if body.comments.is_empty():
        return
    known, reading = set(arcs.labels), body.reading
    words = body.comments["text"].str.extract(r"^# (\S+)$")
    is_grouped = body.usual_width == 2 and not words.has_nulls() and known.intersection(words)
    if is_grouped and body.comments["line"][0] < body.line(0) and not reading.options.format:
        raise reading.error("its comments name vertices, as in LGL; save it as a list of edges")
    are_numbers, switched_off = is_number(str(arcs.labels[0])), 0
    field = r"\{.*\}$|\S+" if body.separator == BLANKS else f"[^{body.separator}]+"
    for line, text in body.comments.filter(pl.col("text").str.contains(r"^(#|%|//)\w")).iter_rows():
        fields = [part.strip(' "') for part in re.findall(field, text.lstrip("#%/"))]
        if len(fields) != body.usual_width or len(fields) < 2:
            continue
        is_inside, has_end = line > body.line(0), fields[1] in known
        if not (has_end or is_number(fields[-1]) or fields[-1].startswith("{")):
            continue
        if fields[0] in known or (are_numbers and is_number(fields[0])):
            switched_off += is_inside or not are_numbers
        elif (has_end and len(fields) > 2) or (not are_numbers and (has_end or is_inside)):
            remedy = "put a space after the mark of a comment, or quote the label"
            raise reading.error(f"{quoted(text)} may be a comment or an edge; {remedy}", line)
        elif not are_numbers and len(fields) > 2:
            reading.warn(
                f"skipped {quoted(text)} on line {line}; if it is an edge, quote the label"
            )
    if switched_off and reading.options.format in (None, *EDGE_LIST_FORMATS):
        reading.note(f"skipped {counted(switched_off, 'edge')} commented out")
