"""What the work on one node comes to, whichever engine did it."""

from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from distmaxcut.check.cycles import Cycles
from distmaxcut.check.tree import Leaf
from distmaxcut.problem.exact import Array

ROOT = np.zeros((0, 3), np.int32)
NOTHING = np.zeros((0, 5), np.int16), np.zeros(0, np.float32), np.zeros(0)


class Next(Enum):
    """What becomes of the node."""

    CLOSE = auto()
    BRANCH = auto()
    RESUME = auto()  # its turn ended first
    GIVE_UP = auto()  # it stays open, since no engine can get further


class Expansion(NamedTuple):
    """`leaf` proves `ceiling`. The engine goes on from `start`, in this node or its children."""

    next: Next
    leaf: Leaf
    ceiling: int
    estimate: float | None = None  # of the bound; it may lie well below what is proven
    start: Any = None
    pair: tuple[int, int] = (0, 0)


def sparse_leaf(path: Array, cycles: Cycles, dual: Array = NOTHING[2]) -> Leaf:
    """Its part is for the tree to fill in."""
    return Leaf(0, path, *NOTHING[:2], dual, cycles=cycles)
