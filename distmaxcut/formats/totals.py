"""A row and a column of totals leave a matrix square and symmetric, and would pass for a vertex."""

import re
from collections.abc import Hashable

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import Array

_TOTAL = re.compile(
    r"(grand |row |col(umn)? )?(totals?|sums?|all|σ|∑"
    r"|summe|gesamt\w*|totale|somme|suma|итого|合计)\W*"
)
_SHOWN_DIGITS = 1e-3  # a spreadsheet saves numbers as it shows them
_LEAST_UNLABELLED = 4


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

    def row_sums(values: Array) -> Array:
        sums = np.bincount(tails, values, last + 1)
        if arcs.matrix == "half":
            sums += np.bincount(heads, values * (tails != heads), last + 1)
        return sums

    corner = weights[(tails == last) & (heads == last)].sum()
    if not (corner or (is_named and last > 2)):
        return
    sums = row_sums(weights * ((tails != last) & (heads != last)))[:last]
    if not are_sums(row_sums(weights)[:last] - sums, sums):
        return
    if is_named:
        label = quoted(arcs.labels[last])
        raise reading.error(f"the row and the column {label} hold the others' totals; remove them")
    if are_sums(np.array([corner]), np.array([sums.sum()])):
        reading.doubt(
            "the last row and column are the sums of the others, and were read like them",
            "if they are totals, remove them",
        )
