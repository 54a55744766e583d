"""The rows that a tree works with, and how each follows from the user's own."""

from typing import Any, NamedTuple

from distmaxcut.problem.exact import Array

# A rule's name and its integers, as docs/proof-format.md defines them.
Derivation = list[Any]


class WholeRows(NamedTuple):
    """lower ≤ Σ coefficient · bit ≤ upper, in int64. A bit is 1 across the cut from the anchor.

    Row r has the entries from `starts[r]` to `starts[r + 1]`, by rising vertex. A line (c, r, side)
    of `counts` says that row c counts the bits which push row r up, for side 1, or down, for −1.
    """

    starts: Array
    vertices: Array
    coefficients: Array
    lower: Array
    upper: Array
    counts: Array
