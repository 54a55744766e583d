"""Hand each node to the engine of its part."""

from functools import cache
from typing import Any

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.proximal import Point, Proximal
from distmaxcut.bounds.cycles.rows import NO_ROWS
from distmaxcut.bounds.cycles.vectors import LowRank
from distmaxcut.branch.dense import ENUMERATED_IF_OPEN, DenseExpander
from distmaxcut.branch.expansion import ROOT, Expansion, Next
from distmaxcut.branch.linear import expand_linear
from distmaxcut.branch.node import best_spins
from distmaxcut.branch.part import Engine, Part, Reach
from distmaxcut.branch.race import Race
from distmaxcut.check.split import PartGraph
from distmaxcut.problem.maxcut import Terms
from distmaxcut.proof.leaf import Leaf


class Expander:
    """One thread's. It keeps the dense engine's work space from node to node."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._dense: DenseExpander | None = None

    def expand(
        self, part: Part, leaf: Leaf, ceiling: int, start: Any, deadline: Deadline
    ) -> Expansion:
        """`leaf` has the node's path, and proves `ceiling`."""
        if part.engine == Engine.RACE:
            return (start or Race(part, leaf.cycles, self._rng)).advance(deadline)
        if part.engine == Engine.LINEAR:
            return expand_linear(part, leaf, start, self._rng, deadline)
        if not part.may_be_dense:
            return Expansion(Next.GIVE_UP, leaf, ceiling)
        if self._dense is None or self._dense.n < part.n:
            self._dense = DenseExpander(part.n, self._rng)
        return self._dense.expand(part, leaf.path, start, deadline)


def _small_part() -> Part:
    tails, heads = np.triu_indices(n := ENUMERATED_IF_OPEN + 2, 1)
    return Part(
        PartGraph(n, Terms(tails, heads, np.random.default_rng(0).integers(1, 9, len(tails))))
    )


def warm_up_engines(reach: Reach) -> None:
    """Compile or load the kernels of the engines in reach, before a clock starts."""
    if reach.largest_dense:
        _warm_up_dense()
    if reach.sparse:
        _warm_up_sparse()


@cache
def _warm_up_dense() -> None:
    part = _small_part()
    DenseExpander(part.n, np.random.default_rng(0)).expand(part, ROOT, None, Deadline(0))
    best_spins(part.graph.matrix[:8, :8])


@cache
def _warm_up_sparse() -> None:
    part, rng = _small_part(), np.random.default_rng(0)
    for relaxation in Proximal(part.sparse, Point(NO_ROWS), rng), LowRank(part.sparse, rng):
        relaxation.advance(Deadline(0))
        part.offer_rounded(relaxation.x)
