"""The searches under rows. They compete, as those for penalties do."""

from collections.abc import Callable
from functools import cache, partial
from typing import ClassVar

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.graph import from_pairs
from distmaxcut.problem.exact import Array
from distmaxcut.reformulate.bits import BitRows
from distmaxcut.search.budget import Budget
from distmaxcut.search.constrained.chains import ChainAnnealer
from distmaxcut.search.constrained.multilevel import SMALLEST, Multilevel
from distmaxcut.search.constrained.oscillation import OscillatingTabu
from distmaxcut.search.constrained.penalised import penalised
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.solver.space import Space
from distmaxcut.solver.state import Incumbent
from distmaxcut.solver.subsolvers.base import Place, Role, Subsolver, Task
from distmaxcut.solver.subsolvers.heuristic import Heuristic, Offer, Search
from distmaxcut.solver.subsolvers.penalties import Assignments, Permutations, Swapping
from distmaxcut.solver.subsolvers.tabu import AddingTabu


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


class Coarsening(_UnderRows):
    """Multilevel search, where a few rows lie across a sparse graph of attracting neighbours."""

    name = "multilevel"

    def suits(self, space: Space) -> bool:
        program, parameters = space.landscape, self.state.parameters
        assert isinstance(program, BinaryProgram)
        is_sparse = program.size < parameters.multilevel_degree * program.n
        is_large = (
            program.n > 2 * SMALLEST and len(program.lower) <= parameters.most_multilevel_rows
        )
        return is_sparse and is_large and program.once("attraction", program.couplings.data.sum) > 0

    @classmethod
    def begin(
        cls, landscape: BinaryProgram, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search:
        return Multilevel(landscape, budget, rng, offer)


class PenalisedSwaps(_UnderRows):
    """A search for penalties, on the graph that has the rows as penalties."""

    name = "penalised swaps"
    search: ClassVar[type[Heuristic]] = Swapping

    def suits(self, space: Space) -> bool:
        return space.can_penalise and space.graph.n <= self.state.parameters.most_tabu_vertices

    def further_warm_up(self) -> None:
        """Every solve has that search's kernels."""

    @classmethod
    def begin(
        cls, landscape: BinaryProgram, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search | None:
        graph = penalised(landscape)
        return cls.search.begin(graph, budget, rng, offer) if graph else None


class PenalisedTabu(PenalisedSwaps):
    """The same with the tabu search for independent sets."""

    name, search = "penalised tabu", AddingTabu


class PenalisedPermutations(PenalisedSwaps):
    """The same with the annealing of permutations."""

    name, search = "penalised permutations", Permutations


class PenalisedAssignments(PenalisedSwaps):
    """The same with the tabu search for assignments."""

    name, search = "penalised assignment tabu", Assignments


class Reheating(Subsolver):
    """A gentle cooling by chains from the incumbent, whenever something has replaced that."""

    name, role = "reheating", Role.FOLLOW_UP
    _reheated: Incumbent | None = None
    _annealer: ChainAnnealer | None = None

    def has_task(self, place: Place) -> bool:
        best, landscape = self.state.snapshot.incumbent, self.state.space.landscape
        is_new = best is not self._reheated and isinstance(landscape, BinaryProgram)
        return place != Place.WORKER and not self.running and is_new

    def run(self, task: Task) -> None:
        self._reheated, self._task, program = task.snapshot.incumbent, task, task.space.landscape
        assert isinstance(program, BinaryProgram)
        rng = np.random.default_rng([self.state.limits.seed, task.number])
        self._annealer = self._annealer or ChainAnnealer(program, Chains.longest, rng, self._offer)
        self._annealer.cool(program.bits(task.start), task.budget)

    def _offer(self, sides: Array) -> None:
        self._task.offer_found(self._task.space.found(sides))


@cache
def _warm_up(kind: type[Heuristic]) -> None:
    n = SMALLEST + 2  # a path, of which half is chosen
    vertices, half = np.arange(n + 1, dtype=np.uint32), np.full(1, n / 2)
    path = from_pairs(n + 1, vertices[:-1], vertices[1:], np.full(n, -1))
    rows = BitRows(np.zeros(n, np.int64), vertices[:-1], np.ones(n), half, half)
    program = BinaryProgram(path, rows, vertices)
    search = kind.begin(program, Budget(Deadline(), 1), np.random.default_rng(0), lambda _: None)
    assert search
    search.run(Budget(Deadline(), 1e5))
