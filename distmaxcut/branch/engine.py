"""The interface of a node engine, which bounds a node of the tree and says how to branch on it."""

from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.part import Affordable, Part
from distmaxcut.proof.leaf import BRANCH, Leaf

ROOT = np.zeros((0, 3), np.int32)  # the path of a part's first node


class Next(Enum):
    """What becomes of a node."""

    CLOSE = auto()
    BRANCH = auto()
    RESUME = auto()  # its turn ended first
    GIVE_UP = auto()  # it stays open, since no engine can get further


class Expansion(NamedTuple):
    """The outcome of the work on one node. `leaf` proves `bound`."""

    next: Next
    leaf: Leaf
    bound: int
    estimate: float | None = None  # of the bound; it may lie well below what is proven
    start: Any = None  # what the engine goes on from, in this node or its children
    pair: tuple[int, int] = (0, 0)  # the vertices to branch on; or a row, and a limit on its total
    how: int = BRANCH


class NodeEngine(Protocol):
    """One way to work on nodes. Each thread has its own instance, which may keep work space."""

    name: str  # checkpoints store it
    _rng: np.random.Generator

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    @staticmethod
    def applies_to(part: Part) -> bool:
        """Whether to start on this part. An engine may hand it on by setting `part.engine`."""
        return False

    @staticmethod
    def warm_up(affordable: Affordable) -> None:
        """Compile or load the engine's kernels, if a solve that affords this can need them."""

    def expand(
        self, part: Part, leaf: Leaf, bound: int, start: Any, deadline: Deadline
    ) -> Expansion:
        """Work on the node at `leaf.path`, of which `leaf` already proves `bound`.

        Better cuts are offered to the part. It returns soon after the deadline, with a valid leaf.
        """


def reserving(seconds: float, deadline: Deadline) -> Deadline:
    """A deadline that leaves this much time for a proof, if there is as much."""
    return Deadline(deadline.remaining - seconds * (seconds < deadline.remaining), deadline)
