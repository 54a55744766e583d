"""What a node under rows branches on."""

import math

import numpy as np

from distmaxcut.bounds.tight.constrained import ConstrainedRelaxation, Point
from distmaxcut.branch.row_part import RowPart
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import BRANCH, ROW_BRANCH

# A bit's score is its weight times powers: of how open it is, how far the others move with it, and
# how much branches on it have lowered bounds before.
_SWAY, _PSEUDOCOST = 0.4, 0.5
# A count is branched on if it is this far from whole, and varies by no more than the second.
_LEAST_FRACTION, _MOST_VARIANCE, _LEAST_ENTRIES = 0.05, 2.0, 10


def choose(part: RowPart, relaxation: ConstrainedRelaxation) -> tuple[tuple[int, int], int]:
    """The next step of the children's paths: its first two numbers, and the size of its third."""
    if count := _fractional_count(part, relaxation):
        return count, ROW_BRANCH
    bits, deviations = relaxation.bits, relaxation.vectors[:-1, 1:]
    names = relaxation.forms.node.names[:-1]
    sway = np.linalg.norm(deviations @ deviations.T, axis=1) + 1e-3
    mean = (part.falls.sum(axis=1) + 1e-9) / (part.branches.sum(axis=1) + 1e-9)
    pseudocosts = ((part.falls / mean[:, None] + 1) / (part.branches + 1)).prod(axis=0)
    scores = (bits * (1 - bits) + 1e-3) ** (1 - _SWAY) * sway**_SWAY
    scores *= pseudocosts[names] ** _PSEUDOCOST * (part.strengths[names] + part.scale)
    return (part.n - 1, int(names[np.nan_to_num(scores).argmax()])), BRANCH


def record_fall(part: RowPart, path: Array, parent: Point, fall: float) -> None:
    """How far a path's last branch lowered the estimate, for the distance that it moved its bit."""
    if len(path) and abs(path[-1, 2]) == BRANCH and math.isfinite(fall):
        vertex, bit = int(path[-1, 1]), int(path[-1, 2] < 0)
        before = (1 - parent.vectors[np.searchsorted(parent.names, vertex), 0]) / 2
        part.falls[bit, vertex] += max(fall, 0) / max(abs(bit - float(before)), 0.02)
        part.branches[bit, vertex] += 1


def _fractional_count(part: RowPart, relaxation: ConstrainedRelaxation) -> tuple[int, int] | None:
    """A row that counts bits, with a total that is nearly certain but not whole; and its floor."""
    forms, node = relaxation.forms, relaxation.forms.node
    is_count = (forms.norms == np.sqrt(forms.lengths)) & (forms.lengths >= _LEAST_ENTRIES)
    counts = np.flatnonzero(is_count & (forms.widths > 0) & (node.numbers < len(part.rows.lower)))
    lines = forms.dense(2 * counts)[:, :-1]
    totals, deviations = lines @ relaxation.bits, lines @ relaxation.vectors[:-1, 1:] / 2
    is_open = (node.rows.lower[counts] < totals) & (totals < node.rows.upper[counts])
    is_open &= np.square(deviations).sum(axis=1) < _MOST_VARIANCE
    fractions = np.minimum(totals % 1, -totals % 1) * is_open
    if fractions.max(initial=0) <= _LEAST_FRACTION:
        return None
    r = int(node.numbers[counts[fractions.argmax()]])
    entries = slice(*part.rows.starts[r : r + 2])
    held = int(part.rows.coefficients[entries] @ (node.bits[part.rows.vertices[entries]] == 1))
    limit = held + math.floor(totals[fractions.argmax()])
    return (r, limit) if abs(limit) < 2**31 else None
