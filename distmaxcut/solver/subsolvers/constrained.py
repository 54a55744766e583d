"""The searches under rows. They compete, as those for penalties do."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.graph import from_pairs
from distmaxcut.reformulate.bits import BitRows
from distmaxcut.search.budget import Budget
from distmaxcut.search.constrained.chains import ChainAnnealer
from distmaxcut.search.constrained.oscillation import OscillatingTabu
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.solver.space import Space
from distmaxcut.solver.subsolvers.heuristic import Heuristic, Offer, Search


class _UnderRows(Heuristic):
    ground = BinaryProgram

    def suits(self, space: Space) -> bool:
        return True

    @classmethod
    def warm_up(cls) -> None:
        """Most solves have no rows, so these kernels wait for one that has."""

    def further_warm_up(self) -> Callable[[], None] | None:
        return partial(_warm_up, type(self)) if self.state.space.has_rows else None


class Chains(_UnderRows):
    """Annealing by moves that keep the rows."""

    name, longest = "chains", 8

    @classmethod
    def begin(
        cls, landscape: BinaryProgram, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search:
        return ChainAnnealer(landscape, cls.longest, rng, offer)


class WeightedFlips(Chains):
    """Annealing by single flips, through infeasible points."""

    name, longest = "weighted flips", 1


class Oscillation(_UnderRows):
    """Tabu search across the rows' limits."""

    name = "oscillation"

    def suits(self, space: Space) -> bool:
        return space.graph.n <= self.state.parameters.most_tabu_vertices

    @classmethod
    def begin(
        cls, landscape: BinaryProgram, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search:
        return OscillatingTabu(landscape, rng, offer)


@cache
def _warm_up(kind: type[Heuristic]) -> None:
    tails, heads = (ends.astype(np.uint32) for ends in np.triu_indices(4, 1))
    one_of_three = BitRows(np.zeros(3, np.int64), np.arange(3), np.ones(3), np.ones(1), np.ones(1))
    program = BinaryProgram(
        from_pairs(4, tails, heads, np.arange(1, 7)), one_of_three, np.arange(4)
    )
    search = kind.begin(program, Budget(Deadline(), 1), np.random.default_rng(0), lambda _: None)
    assert search
    search.run(Budget(Deadline(), 1e5))
