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


class Cycles(NamedTuple):
    """Inequalities on a graph's edges, with a multiplier for each.

    Their literals follow one another, and the last of each inequality is written as −1 − itself.
    """

    literals: Array
    multipliers: Array


NO_CYCLES = Cycles(np.zeros(0, np.int32), np.zeros(0))


class Leaf(NamedTuple):
    """The cuts of one part that obey `path`, and a certificate of their bound.

    A row (a, b, how) of `path` puts b on a's side if `how` is positive, and else on the other.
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
