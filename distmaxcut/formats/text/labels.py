"""From two columns of labels to numbered vertices.

Any two or three words would pass for an edge, so the lines that are none are named here.
"""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.options import EDGE_LIST_FORMATS
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.numbers import cast, is_number
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import MOST_TRAILER_ROWS, Table
from distmaxcut.problem.exact import Array

SAMPLE_ROWS = 1000
_MOST_LABELS_COMPARED = 100_000  # slips belong to small files, and large ones should load fast
_ARROW = r"^(<?[-=–—]+>?|[:→↔])$"
_PUNCTUATED = re.compile(r"\S*\w: |\S+ [:=]$|(©|\(c\)) ")
_PROSE = re.compile(
    r"(?i:(grand|sub)? ?totals?|sum|count|mean|average|nodes|vertices|edges|rows|page|version|note"
    r"|date|copyright|created|generated|exported|updated|offset|constant|scale|optim(um|al)|eof)"
    r"|of|by|in|on|from|with|value|cut"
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


def number_vertices(tails: pl.Series, heads: pl.Series) -> tuple[list, Array, Array]:
    """The distinct labels, and each end's index among them.

    Plain integers are put in numerical order, other labels in order of appearance.
    """
    ends = pl.concat([tails, heads])
    numbers = cast(ends, pl.Int64).rechunk()
    are_integers = len(ends) and not numbers.has_nulls()
    if are_integers and (ends.dtype != pl.String or _are_plain(ends, numbers)):
        values = numbers.to_numpy()
        if values.min() >= 0 and values.max() < 4 * len(values):
            used = np.zeros(values.max() + 1, bool)
            used[values] = True
            distinct = np.flatnonzero(used)
            codes = (np.cumsum(used, dtype=np.int32) - 1)[values]
        else:
            distinct, codes = np.unique(values, return_inverse=True)
        labels = pl.Series(distinct).cast(ends.dtype)
    else:
        interleaved = ends.gather(np.arange(len(ends)).reshape(2, -1).T.ravel())
        labels = interleaved.unique(maintain_order=True)
        codes = ends.replace_strict(labels, np.arange(len(labels))).to_numpy()
    return labels.to_list(), codes[: len(tails)], codes[len(tails) :]


def _are_plain(text: pl.Series, numbers: pl.Series) -> bool:
    """Whether every number is spelled the shortest way, unlike 007 or +7."""
    values = numbers.to_numpy()
    powers = [10**k for k in range(1, len(str(values.max())))]
    digits = len(values) + sum(np.count_nonzero(values >= power) for power in powers)
    return values.min() >= 0 and text.str.len_bytes().to_numpy().sum(dtype=np.int64) == digits


def note_look_alikes(labels: Sequence[Hashable], reading: Reading) -> None:
    """Labels are never merged, but `Anna` beside `ANNA.`, or 7 beside 7.0, may be a slip."""
    if len(labels) > _MOST_LABELS_COMPARED:
        return
    written = pl.Series(labels, dtype=pl.String)
    plain = written.str.normalize("NFKC").str.to_lowercase()
    plain = plain.str.replace(r"\.0*$", "").str.replace(r"^0+([0-9])", "$1")
    if plain.n_unique() < len(plain):
        first, second = written.filter(plain == plain.filter(plain.is_duplicated())[0])[:2]
        reading.note(f"{quoted(first)} and {quoted(second)} look alike, but are two vertices")


def _check_prose(arcs: Arcs, body: Table) -> None:
    """A line such as `Source: survey 2020` has words that no other line has."""
    is_new = np.bincount(np.concatenate([arcs.tails, arcs.heads])) == 1
    is_apart = is_new[arcs.tails] & is_new[arcs.heads]
    rows, apart, few = range(len(body)), np.flatnonzero(is_apart), MOST_TRAILER_ROWS
    sample = np.flatnonzero(~is_apart)[:SAMPLE_ROWS]
    usual = [str(arcs.labels[k]) for k in (*arcs.tails[sample], *arcs.heads[sample])]
    for row in sorted({*rows[:1], *rows[-few:], *(apart.tolist() if len(apart) <= few else ())}):
        tail, head = (str(arcs.labels[ends[row]]) for ends in (arcs.tails, arcs.heads))
        ends = ((tail, arcs.tails[row]), (head, arcs.heads[row]))
        new = [label for label, k in ends if is_new[k]]
        kinds = {_kind(label) for label in usual if label not in new}
        is_unlike = is_apart[row] and len(tail) > 1 and kinds and {_kind(tail), _kind(head)} - kinds
        is_dated = 1900 <= arcs.weights[row] <= 2100 and np.all(abs(arcs.weights[sample]) < 1000)
        is_prose = (
            (tail in new and len(body) > 1 and _PUNCTUATED.match(f"{tail} {head}"))
            or (kinds and (is_apart[row] or kinds == {"0"}) and any(map(_PROSE.fullmatch, new)))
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
    for line, text in body.comments.filter(
        pl.col("text").str.contains(r"^[#%/]+[^\s#%/]")
    ).iter_rows():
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
