"""A leaf of a branch-and-bound proof: the cuts that it covers, and the numbers that bound them."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from distmaxcut.problem.exact import Array


class LeafKind(StrEnum):
    """How a leaf bounds its cuts. Files hold these names and their order, so add at the end."""

    ENUMERATED = "enumerated"  # by trying them all
    DENSE_SEMIDEFINITE = "dense_semidefinite"  # by `terms`, `multipliers` and `dual`
    CYCLES = "cycles"  # by `cycles` alone
    CYCLES_SEMIDEFINITE = "cycles_semidefinite"  # by `cycles` and `dual`
    # The leaves of a part with rows are of these kinds, or else it has one leaf with cycles.
    INFEASIBLE = "infeasible"  # some row cannot be met
    TERMWISE = "termwise"  # by every term at its best
    ROWS_ENUMERATED = "rows_enumerated"
    ROWS_SEMIDEFINITE = "rows_semidefinite"  # as a dense one, and by `products`
    NARROW = "narrow"  # by dynamic programming along `order`; not under rows


KINDS_UNDER_ROWS = tuple(LeafKind)[4:8]
# The sizes of `how` in a path.
BRANCH, FORCED, ROW_BRANCH = 1, 2, 3


class Cycles(NamedTuple):
    """Inequalities on a graph's edges, with a multiplier for each.

    Their literals follow one another, and the last of each inequality is written as −1 − itself.
    """

    literals: Array
    multipliers: Array


NO_CYCLES = Cycles(np.zeros(0, np.int32), np.zeros(0))


class Products(NamedTuple):
    """Pairs of forms, with a multiplier for each, as they are after `depth` steps of the path.

    In a part of N vertices, the form 2v is the bit of vertex v, and 2v + 1 is 1 less that. The form
    2N + 2r is what row r leaves to its upper limit, and 2N + 2r + 1 what it has above its lower.
    If `excepted` has a bit for each vertex, a last row says that some free bit differs from it.
    """

    depth: int
    forms: Array
    multipliers: Array
    excepted: Array = np.zeros(0, np.int8)


class Leaf(NamedTuple):
    """The cuts of one part that obey `path`, and a certificate of their bound.

    A row (a, b, how) of `path` puts b on a's side if `how` is positive, and else on the other.
    A row (r, limit, ±3) says that the total of the part's row r is at most that limit, or above it.
    A row of `terms` is one inequality: each entry is ± a vertex's number from 1, or 0 for none.
    """

    kind: LeafKind
    path: Array
    terms: Array = np.zeros((0, 5), np.int16)
    multipliers: Array = np.zeros(0, np.float32)
    dual: Array = np.zeros(0)
    cycles: Cycles | None = None
    claim: int | None = None  # if set, the certificate was dropped, and it proved this bound
    part: int = 0
    products: Products | None = None
    order: Array | None = None  # the vertices that the path has not joined to others
