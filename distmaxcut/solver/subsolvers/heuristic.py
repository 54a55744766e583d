"""What all the searches share: a search of their own on each core, and a job for a worker."""

import pickle
import time
from abc import abstractmethod
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, ClassVar, Protocol

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.graph import IntegerGraph, from_pairs
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency, frozen
from distmaxcut.search.budget import Budget
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.search.landscape import Landscape
from distmaxcut.solver.space import Space, assessed, landscape_of
from distmaxcut.solver.state import State
from distmaxcut.solver.subsolvers.base import Job, Place, Role, Subsolver, Task

Offer = Callable[[Array], None]


class Search(Protocol):
    """One core's search. It offers each of its best cuts."""

    def run(self, budget: Budget) -> None:
        """Go on for one round, or until the budget is spent."""


class Heuristic(Subsolver):
    """A search of the graph that the presolve has left."""

    role = Role.SEARCH
    ground: ClassVar[type] = Landscape  # or `BinaryProgram`, for a search under rows

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._searches: dict[int, tuple[Space, Search]] = {}  # these two are by core
        self._tasks: dict[int, Task] = {}
        self._declined: Space | None = None

    def suits(self, space: Space) -> bool:
        """Whether it should take part."""
        return space.is_contested

    @classmethod
    @abstractmethod
    def begin(
        cls, landscape: Any, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search | None:
        """A new search, set up within the budget. None if it turns out not to apply."""

    @classmethod
    def share(cls, search: Any, sides: Array, budget: Budget) -> None:
        """Tell a search of the incumbent. Rivals are not told: each is judged on its own."""

    @classmethod
    def warm_up(cls) -> None:
        rng, budget = np.random.default_rng(0), Budget(Deadline(), 1)
        if search := cls.begin(_sample_landscape(), budget, rng, lambda _: None):
            search.run(Budget(Deadline(), 1))

    def has_task(self, place: Place) -> bool:
        space = self.state.space
        is_allowed = place != Place.DRIVER or not self.tasks  # a first answer need not wait for Ray
        return (
            isinstance(space.landscape, self.ground) and space is not self._declined and is_allowed
        ) and self.suits(space)

    def run(self, task: Task) -> None:
        core, space = task.core.number, task.space
        self._tasks[core] = task
        if self._searches.get(core, (None,))[0] is not space:
            assert space.landscape
            rng = np.random.default_rng([self.state.limits.seed, task.number])
            looking = Budget(task.allowance, self.state.parameters.set_up_share * space.work)
            search = self.begin(
                space.landscape, looking, rng, lambda sides: self._keep(self._tasks[core], sides)
            )
            if search is None:
                self._declined = space
                return
            self._searches[core] = space, search
        search = self._searches[core][1]
        if not space.is_contested:
            self.share(search, task.start, task.budget)
        search.run(task.budget)

    def job(self, task: Task) -> Job:
        def receive(sides: Array | None) -> None:
            if sides is None:
                self._declined = task.space
            else:
                self._keep(task, sides)

        seed, end = [self.state.limits.seed, task.number], time.time() + task.seconds
        arguments = type(self), task.start, not task.space.is_contested, seed, task.seconds, end
        return Job(search_island, task.space.pickled, arguments, receive, is_retried=False)

    def _keep(self, task: Task, sides: Array) -> None:
        found = task.space.found(sides)
        if task.space.keep(self.name, task.core.number, found):
            task.offer_found(found)


def worker_budget(seconds: float, end: float) -> Budget:
    """A job may have had to wait, but clocks differ between machines: it gets a tenth at least."""
    return Budget(Deadline(min(max(end - time.time(), seconds / 10), seconds)))


def search_island(
    graph: bytes,
    kind: type[Heuristic],
    start: Array,
    shares: bool,
    seed: list[int],
    seconds: float,
    end: float,
) -> Array | None:
    """On a worker: the best cut that a new search finds by `end`, on the wall clock."""
    budget = worker_budget(seconds, end)
    landscape, best = _landscape_of(graph), [np.zeros_like(start)]

    def offer(sides: Array) -> None:
        best[0] = max(best[0], sides, key=lambda one: assessed(landscape, one).merit)

    search = kind.begin(landscape, budget.share(0.1), np.random.default_rng(seed), offer)
    if search and shares:
        kind.share(search, start, budget)
    while search and not budget.exhausted:
        search.run(budget)
    return best[0] if search else None


@lru_cache(maxsize=1)  # spares the worker's next job its set-up
def _landscape_of(pickled: bytes) -> Landscape | BinaryProgram:
    adjacency, rows, origins = pickle.loads(pickled)
    graph = IntegerGraph(Adjacency(*map(frozen, adjacency)))
    return landscape_of(graph, rows, origins, np.zeros(graph.n, np.int8))


@cache
def _sample_landscape() -> Landscape:
    """A permutation of three under penalties, which every search accepts."""
    rook = np.kron(np.eye(3), np.ones((3, 3))) + np.kron(np.ones((3, 3)), np.eye(3))
    tails, heads = np.nonzero(np.triu(np.pad(rook, (0, 1), constant_values=4), 1))
    graph = from_pairs(10, tails.astype(np.uint32), heads.astype(np.uint32), 1 + 3 * (heads == 9))
    return Landscape(graph, np.zeros(10, np.int8))
