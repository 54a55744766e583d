"""Matrices with a flaw that would pass for a vertex: totals, or labels that do not match."""

import re
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import end_columns
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import Array

_TOTAL = re.compile(
    r"(grand |row |col(umn)? )?(totals?|sums?|all|σ|∑"
    r"|summe|gesamt\w*|totale|somme|suma|итого|合计)\W*"
)
_SHOWN_DIGITS = 1e-3  # a spreadsheet saves numbers as it shows them
_LEAST_UNLABELLED = 4


def unmatched(rows: Sequence[Hashable], columns: Sequence[Hashable], reading: Reading) -> Exception:
    """The refusal of a matrix whose rows and columns have different labels."""
    if len(set(rows)) == len(rows) == len(columns) and set(rows) == set(columns):
        return reading.error("a labelled matrix with a further column, such as row numbers")
    cause = "the matrix needs the same labels, once each, for its rows and its columns"
    for kind, own, other in (("column", columns, set(rows)), ("row", rows, set(columns))):
        if lone := [label for label in own if label not in other]:
            cause += f"; {quoted(lone[0])} labels only a {kind}"
    return reading.error(cause)


def refuse_labelled_matrix(
    names: list[str], height: int, columns: Iterable[Iterable[object]], reading: Reading
) -> None:
    """A table with a column that repeats the names above it is a matrix that is out of shape."""
    if len(names) < 4 or height > 2 * len(names) or end_columns(names, letters_count=False):
        return
    for k, column in enumerate(columns):
        rows = [str(label) for label in column if label is not None]
        if 2 * len(set(rows) & set(names) - {""}) > len(names):
            raise unmatched(
                rows, [name for j, name in enumerate(names) if name and j != k], reading
            )


def is_total_label(label: Hashable) -> bool:
    """Whether a row or column of this name holds sums."""
    return isinstance(label, str) and bool(_TOTAL.fullmatch(label.casefold()))


def are_sums(totals: Array, sums: Array) -> bool:
    """Whether the first are the second, as a table would show them."""
    with np.errstate(all="ignore"):
        return bool(sums.any() and np.abs(totals - sums).max() <= _SHOWN_DIGITS * abs(sums).max())


def check_totals(arcs: Arcs, reading: Reading) -> None:
    """Refuse them under a label that says so. Without one, the sums may be chance."""
    last = len(arcs.labels) - 1
    is_named = is_total_label(arcs.labels[last])
    if last < (2 if is_named else _LEAST_UNLABELLED) or (reading.is_object and not is_named):
        return
    tails, heads, weights = arcs.tails, arcs.heads, arcs.weights.astype(np.float64, copy=False)
    if np.count_nonzero((tails == last) | (heads == last)) < 2:
        return
    corner = weights[(tails == last) & (heads == last)].sum()
    if not (corner or (is_named and last > 2)):
        return
    sums = arcs.row_sums(weights * ((tails != last) & (heads != last)))[:last]
    if not are_sums(arcs.row_sums(weights)[:last] - sums, sums):
        return
    if is_named:
        label = quoted(arcs.labels[last])
        raise reading.error(f"the row and the column {label} hold the others' totals; remove them")
    if are_sums(np.array([corner]), np.array([sums.sum()])):
        cause = "the last row and column are the sums of the others, and were read like them"
        reading.warn(f"{cause}; if they are totals, remove them")
