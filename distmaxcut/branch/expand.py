"""The list of node engines, and the hand-over of each node to the engine of its part."""

from functools import cache
from typing import Any

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.constrained import ConstrainedEngine
from distmaxcut.branch.dense import DenseEngine
from distmaxcut.branch.engine import Expansion, NodeEngine
from distmaxcut.branch.linear import LinearEngine
from distmaxcut.branch.narrow import NarrowEngine
from distmaxcut.branch.part import Affordable, Part
from distmaxcut.branch.root import SparseRootEngine
from distmaxcut.proof.leaf import Leaf

# A part starts with the first that applies to it.
ENGINES: list[type[NodeEngine]] = [
    ConstrainedEngine,
    SparseRootEngine,
    LinearEngine,
    NarrowEngine,
    DenseEngine,
]


def engine_named(name: str) -> type[NodeEngine]:
    """The engine of this name. ValueError if there is none."""
    for engine in ENGINES:
        if engine.name == name:
            return engine
    raise ValueError(f"no engine is called {name!r}")


@cache
def warm_up_engines(affordable: Affordable) -> None:
    """Compile or load the kernels of the affordable engines, before a clock starts."""
    for engine in ENGINES:
        engine.warm_up(affordable)


class Expander:
    """One thread's instances of the engines."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._engines = {engine.name: engine(rng) for engine in ENGINES}

    def expand(
        self, part: Part, leaf: Leaf, bound: int, start: Any, deadline: Deadline
    ) -> Expansion:
        """`NodeEngine.expand`, by the part's engine."""
        return self._engines[part.engine].expand(part, leaf, bound, start, deadline)
