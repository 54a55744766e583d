"""What the work on one node comes to, whichever engine did it."""

from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from distmaxcut.proof.leaf import Leaf

ROOT = np.zeros((0, 3), np.int32)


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
