"""The subsolvers of a model with integers, higher powers or parts. No other solve imports them."""

import pickle
import time
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import Any, ClassVar

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.sdp.options import DEFAULT_GAP
from distmaxcut.bounds.sdp.relaxation import solve_relaxation
from distmaxcut.presolve.exact import MOST_ENUMERATED
from distmaxcut.presolve.polynomial import seconds_to_enumerate
from distmaxcut.problem.discrete import DiscreteModel, Kind
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import as_sides
from distmaxcut.reformulate.encoded import Encoded
from distmaxcut.reformulate.parts import in_two_parts
from distmaxcut.search.budget import Budget
from distmaxcut.search.discrete.alternatives import alternatives
from distmaxcut.search.discrete.layout import Terrain
from distmaxcut.search.discrete.parts import PartsAnnealer, PartsTerrain, clustered
from distmaxcut.search.discrete.steps import StepAnnealer, StepTabu
from distmaxcut.search.discrete.walker import Walker
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.polynomial import enumerated, enumerator_for
from distmaxcut.solver.state import DualBound, Incumbent, PartsBound, PolynomialEnumeration, State
from distmaxcut.solver.subsolvers.base import Job, Outlook, Place, Role, Subsolver, Task
from distmaxcut.solver.subsolvers.finishing import Alternatives
from distmaxcut.solver.subsolvers.heuristic import worker_budget
from distmaxcut.solver.subsolvers.relaxation import Relaxation

_BEFORE_ROUNDING = 0.7  # of the relaxation's task


def kinds_for(
    problem: Encoded, limits: Limits, usual: list[type[Subsolver]]
) -> list[type[Subsolver]]:
    """Integers keep the searches on bits as rivals, since those are good at rows."""
    kind, parameters = problem.model.kind, limits.parameters
    usual = [OwnAlternatives if one is Alternatives else one for one in usual]
    if kind == Kind.INTEGERS:
        return [Steps, *usual]
    usual = [one for one in usual if one.role not in (Role.SEARCH, Role.FOLLOW_UP)]
    if kind == Kind.PARTS:
        return [PartMoves, *(PartsRelaxation if one is Relaxation else one for one in usual)]
    needed = seconds_to_enumerate(len(problem.labels) - len(problem.fixed), len(problem.model.rows))
    affordable = (
        limits.longest
        if limits.gap is not None
        else parameters.enumeration_share * (limits.seconds or 0)
    )
    if limits.bound and needed < affordable:
        usual = [Exhaustion, *(one for one in usual if one.role == Role.FINISH)]
    return [TabuSteps, Steps, *usual]


class _OnModel(Subsolver):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        assert isinstance(state.problem, Encoded)
        self.problem = state.problem

    def _offer(self, task: Task, values: Array) -> None:
        found, space = task.offer(as_sides(self.problem.sides(values))), task.space
        if space.landscape:  # so that the scheduler can rank the searches
            space.keep(
                self.name, task.core.number, space.found(space.presolved.project(found.sides))
            )


class Steps(_OnModel):
    """A search in the model's own variables, of which each core has its own."""

    name, role = "steps", Role.SEARCH
    search: ClassVar[type] = StepAnnealer

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._searches: dict[int, Any] = {}  # these two are by core
        self._tasks: dict[int, Task] = {}

    def further_warm_up(self) -> Callable[[], None]:
        return partial(_warm_up, self.search)

    def has_task(self, place: Place) -> bool:
        return place != Place.DRIVER or not self.tasks

    def run(self, task: Task) -> None:
        self._tasks[core := task.core.number] = task
        if core not in self._searches:
            rng = np.random.default_rng([self.state.limits.seed, task.number])
            self._searches[core] = self.search(
                _shared_terrain(task, self.problem),
                rng,
                lambda values: self._offer(self._tasks[core], values),
            )
        self._searches[core].run(task.budget, self.problem.answer(task.snapshot.incumbent.sides))

    def job(self, task: Task) -> Job:
        start, seed = (
            self.problem.answer(task.snapshot.incumbent.sides),
            [self.state.limits.seed, task.number],
        )
        arguments = self.search, start, seed, task.seconds, time.time() + task.seconds
        shared = task.space.once("model", lambda: pickle.dumps(_ranged(self.problem)))
        return Job(search_model, shared, arguments, partial(self._offer, task), is_retried=False)


class TabuSteps(Steps):
    """Tabu search on a polynomial."""

    name, search = "tabu steps", StepTabu

    def has_task(self, place: Place) -> bool:
        is_small = len(self.problem.labels) <= self.state.parameters.most_tabu_vertices
        return is_small and super().has_task(place)


class PartMoves(Steps):
    """Annealing of the parts."""

    name, search = "part moves", PartsAnnealer


class PartsRelaxation(_OnModel):
    """The relaxation of the graph itself. It bounds k parts too, and its clusters are a start."""

    name, role, needs_bound = "relaxation", Role.BOUND, True

    def has_task(self, place: Place) -> bool:
        model = self.problem.model
        return (
            place != Place.WORKER
            and not self.tasks
            and bool(np.any(model.direction * model.coefficients > 0))
        )

    def run(self, task: Task) -> None:
        problem, limits, parameters = self.problem, self.state.limits, self.state.parameters
        two, terrain = in_two_parts(problem.model), _shared_terrain(task, problem)
        gap = parameters.huge_gap if two.graph.n >= parameters.huge_vertices else DEFAULT_GAP
        deadline = task.budget.deadline.share(_BEFORE_ROUNDING)
        relaxed = solve_relaxation(two.graph, gap, max_sweeps=limits.sweeps, deadline=deadline)
        count = min(problem.model.parts or 1, two.graph.n)
        bound = Fraction(2 * (count - 1), count) * (Fraction(relaxed.upper_bound) + two.slack)
        proof = PartsBound(relaxed.upper_bound, relaxed.bound_kind, relaxed.dual)
        self.state.prove(DualBound(problem.cut_for(problem.direction * bound), proof), self.name)
        rng, work = np.random.default_rng(limits.seed), parameters.refining_passes * problem.graph.m
        budget = Budget(task.budget.deadline, work)
        clusters = clustered(relaxed.vectors, terrain.count, rng, budget.share(0.3))
        PartsAnnealer(terrain, rng, partial(self._offer, task)).refine(clusters, budget.share(1))


class Exhaustion(_OnModel):
    """Tries every answer of a small polynomial, on one core."""

    name, role, needs_bound = "enumeration", Role.PROOF, True
    _enumerator = None

    def outlook(self) -> Outlook | None:
        is_done = self._enumerator and not (self._enumerator.blocks_left or self.running)
        return None if is_done else Outlook(0.0, needs_answers=True)

    def has_task(self, place: Place) -> bool:
        return place != Place.WORKER and not self.running

    def run(self, task: Task) -> None:
        problem = self.problem
        self._enumerator = enumerator = self._enumerator or enumerator_for(
            problem, self.state.limits.keep_best or 1
        )
        while enumerator.blocks_left and not task.budget.deadline.expired:
            enumerator.advance()
        found = enumerated(problem, enumerator)
        for best in found[:1]:
            task.offer(best.sides)
        if found and not enumerator.blocks_left:
            self.state.prove(
                DualBound(found[0].cut, PolynomialEnumeration()),
                self.name,
                alternatives=tuple(found),
            )
        elif not enumerator.blocks_left:
            self.state.learn(infeasible=PolynomialEnumeration())


class OwnAlternatives(_OnModel, Alternatives):
    """The runners-up, by steps in the model's own variables, unless enumeration has them."""

    def has_task(self, place: Place) -> bool:
        snapshot = self.state.snapshot
        return super().has_task(place) and not (
            snapshot.alternatives or snapshot.incumbent.violation
        )

    def run(self, task: Task) -> None:
        problem, rng = self.problem, np.random.default_rng(0)
        if problem.graph.n <= MOST_ENUMERATED:
            return super().run(task)
        terrain, best = (
            _shared_terrain(task, problem),
            problem.answer(task.snapshot.incumbent.sides),
        )
        steps = (PartsAnnealer if problem.model.is_cut else Walker)(
            terrain, rng, print
        ).single_steps
        count = self.state.limits.keep_best or 1
        listed = alternatives(
            problem.model,
            best,
            count,
            steps,
            lambda values: problem.sides(values).tobytes(),
            task.budget,
        )
        found = tuple(Incumbent.of(problem, as_sides(problem.sides(values))) for values in listed)
        task.offer(found[0].sides)
        return self.state.learn(alternatives=found)


def _ranged(problem: Encoded) -> tuple[DiscreteModel, Array, Array]:
    """The model with none of the user's objects, and the bounds that fixed values leave."""
    return problem.model.nameless(), problem.encoding.lower, problem.encoding.upper


def _terrain_of(model: DiscreteModel, lower: Array, upper: Array) -> Any:
    return (PartsTerrain if model.is_cut else Terrain)(model, lower, upper)


def _shared_terrain(task: Task, problem: Encoded) -> Any:
    return task.space.once("terrain", lambda: _terrain_of(*_ranged(problem)))


def search_model(
    shared: bytes, search: type, start: Array, seed: list[int], seconds: float, end: float
) -> Array:
    """On a worker: the best answer that a new search finds by `end`, on the wall clock."""
    budget, (model, terrain), best = worker_budget(seconds, end), _unpickled(shared), [start]

    def offer(values: Array) -> None:
        best[0] = max(
            best[0],
            values,
            key=lambda one: (-model.violation(one), model.direction * model.value(one)),
        )

    running = search(terrain, np.random.default_rng(seed), offer)
    while not budget.exhausted:
        running.run(budget, best[0])
    return best[0]


@lru_cache(maxsize=1)  # spares the worker's next job its set-up
def _unpickled(shared: bytes) -> tuple[DiscreteModel, Any]:
    model, lower, upper = pickle.loads(shared)
    return model, _terrain_of(model, lower, upper)


@cache
def _warm_up(search: type) -> None:
    """A path whose neighbours attract, long enough to be merged."""
    n, kind = 100, Kind.PARTS if search is PartsAnnealer else Kind.POLYNOMIAL
    ranges, edges = (
        (np.zeros(n, np.int64), np.ones(n, np.int64)),
        np.arange(n - 1)[:, None] + (0, 1),
    )
    terrain = _terrain_of(DiscreteModel(kind, range(n), *ranges, edges, np.ones(n - 1)), *ranges)
    search(terrain, np.random.default_rng(0), lambda _: None).run(
        Budget(Deadline(), 1e5), ranges[0]
    )
