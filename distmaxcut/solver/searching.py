"""The presolve, and the relaxation and the search on what it leaves."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.bounds.sdp.options import DEFAULT_GAP
from distmaxcut.bounds.sdp.relaxation import solve_relaxation
from distmaxcut.presolve.grid import choose_grid
from distmaxcut.presolve.presolved import Presolved, presolve
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, cut_step
from distmaxcut.rounding.embedding import Embedding
from distmaxcut.rounding.registry import METHODS
from distmaxcut.search.budget import WORK_PER_SECOND, Budget
from distmaxcut.search.team import Team
from distmaxcut.search.walk import walk
from distmaxcut.solver.clocks import Clocks
from distmaxcut.solver.crew import Crew
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.state import Elimination, Incumbent, State
from distmaxcut.solver.threads import run_in_parallel

# A budget in sweeps is shared by this many searches, so that the threads do not matter.
_ISLANDS_WITHOUT_CLOCK = 4
_COMBINING_WORK = 1e9
_ROUNDINGS = 4
# Shares of the time left. With a second thread the search does not wait for the relaxation.
_REDUCTION_SHARE = _ENUMERATION_SHARE = 0.3
_RELAXATION_SHARE_ALONE, _RELAXATION_SHARE_BESIDE = 0.55, 0.8
_RELAXATION_SHARE_PENALISED = 0.25  # its bound says little there, and the search needs the time
_FIRST_SEARCH_SHARE, _SEARCH_SHARE, _ROUNDING_SHARE = 0.1, 0.97, 0.03
# Enough to enumerate about 21 vertices, however short the budget; and 24 of degree 55.
LEAST_ENUMERATION_WORK, _MOST_ENUMERATION_WORK = 3e7, 5e8
# From this size, a tighter bound would cost more time than it is worth beside the search's own gap.
_HUGE_VERTICES, _HUGE_GAP = 100_000, 4e-3
_NARROWER = 0.9


class _Field(NamedTuple):
    """A team, and how partitions of what the first presolve left go to its graph and back."""

    team: Team
    inward: Callable[[Array], Array] = lambda sides: sides
    outward: Callable[[Array], Array] = lambda sides: sides


class Searching:
    """Making one does the presolve. If a tree will follow, that enumerates only the least."""

    def __init__(
        self,
        problem: Problem,
        limits: Limits,
        state: State,
        clocks: Clocks,
        branches: bool,
        crew: Crew | None,
    ) -> None:
        self._problem, self._limits, self._state, self._clocks = problem, limits, state, clocks
        self._crew, self.is_parallel = crew, limits.threads > 1 or crew is not None
        work = 0 if branches else _ENUMERATION_SHARE * clocks.limit.remaining * WORK_PER_SECOND
        work = min(max(work, LEAST_ENUMERATION_WORK), _MOST_ENUMERATION_WORK)
        self.presolved = presolved = presolve(
            problem,
            choose_grid(problem),
            clocks.limit.share(_REDUCTION_SHARE),
            enumeration_work=work,
        )
        self.doubt = presolved.rounding_error
        # The rounded graph's best cut so far, and one that it cannot pass.
        self._reached, self._unbeatable = Fraction(), presolved.positive_weight
        self._start = presolved.project(-state.snapshot.incumbent.sides.view(np.int8))
        self._start_from(state.snapshot.incumbent.sides)
        if not presolved.rest.n:
            elimination = Elimination(presolved.grid, presolved.log)
            state.prove(presolved.bound([]), elimination, settled=True)
        elif not self.is_done:
            self._field = _Field(Team(presolved.rest, self._start, limits.seed, self._report))

    @property
    def is_done(self) -> bool:
        """Whether the optimum, the target or the gap is reached."""
        snapshot = self._state.snapshot
        return snapshot.settled or self._is_enough(snapshot.incumbent)

    @property
    def is_penalised(self) -> bool:
        """Whether the weights look like constraints that were added to an objective."""
        return self._field.team.engines.is_penalised

    def stop_if_done(self) -> None:
        """End the searches that run beside."""
        self._stops_if(self.is_done)

    def relax_alone(self, deadline: Deadline) -> None:
        """In a share of this time, with no search beside it."""
        if self._limits.enough is not None and not self._limits.sweeps:
            self.search(deadline.share(_FIRST_SEARCH_SHARE), is_brief=True)
        if not self.is_done:
            share = _RELAXATION_SHARE_PENALISED if self.is_penalised else _RELAXATION_SHARE_ALONE
            self._relax(deadline, share)

    def bound_and_search(
        self, deadline: Deadline, relaxes: bool, then: Callable[[], None] = lambda: None
    ) -> None:
        """Search on all threads, with the relaxation before or beside it.

        A thread that relaxes beside the search does `then` before it joins in.
        """
        limits = self._limits
        relaxes_beside = relaxes and self.is_parallel and not limits.sweeps
        if relaxes and not relaxes_beside:
            self.relax_alone(deadline)

        def relax() -> None:
            self._relax(deadline, _RELAXATION_SHARE_BESIDE)
            then()

        self.search(deadline.share(_SEARCH_SHARE), relax if relaxes_beside else None)
        if not self.is_done:
            field = self._field
            child = field.team.combine(Budget(deadline, limits.sweeps and _COMBINING_WORK))
            if child is not None:
                self._report_sides(Incumbent.LAST_FINDER, field.outward(child))

    def narrow_to(self, narrow: Presolved) -> None:
        """Later searches work on the tree's parts, if its presolve has made them much smaller."""
        presolved = self.presolved
        if not 0 < narrow.rest.n < _NARROWER * presolved.rest.n:
            return

        def inward(sides: Array) -> Array:
            return narrow.project(presolved.postsolve(sides))

        def outward(sides: Array) -> Array:
            return presolved.project(narrow.postsolve(sides))

        def report(finder: int, _: int, sides: Array) -> bool:
            return self._report_sides(finder, outward(sides))

        team = Team(narrow.rest, inward(self._start), self._limits.seed, report)
        self._field = _Field(team, inward, outward)

    def search(
        self, deadline: Deadline, first: Callable[[], None] | None = None, is_brief: bool = False
    ) -> None:
        """One of the threads does `first` before it joins in. A crew takes all but brief turns."""
        limits = self._limits
        count = _ISLANDS_WITHOUT_CLOCK if limits.sweeps else limits.threads

        def search(number: int) -> None:
            if first and number == 0:
                first()
            if limits.sweeps or not (self.is_done or deadline.expired):
                sweeps = limits.sweeps and limits.sweeps / count
                field = self._field
                field.team.run_island(number, field.inward(self._start), deadline, sweeps)

        if self._state.snapshot.tree:
            self._start_from(self._state.snapshot.incumbent.sides)
        if self.is_done:
            return
        if self._crew and not is_brief:
            field = self._field
            islands = partial(self._crew.search, field.team, field.inward(self._start), deadline)
            run_in_parallel([islands, first or (lambda: None)], 2, self._clocks.last)
        else:
            tasks = [partial(search, number) for number in range(count)]
            run_in_parallel(tasks, limits.threads, self._clocks.last)

    def _relax(self, deadline: Deadline, share: float) -> None:
        """The bound, and the clustered cut that the search starts from."""
        graph, limits = self._problem.graph, self._limits
        is_huge = graph.n >= _HUGE_VERTICES
        relaxation = solve_relaxation(
            graph,
            _HUGE_GAP if is_huge else DEFAULT_GAP,
            max_sweeps=limits.sweeps,
            deadline=deadline.share(share),
        )
        bound = Bound(relaxation.upper_bound, relaxation.bound_kind, relaxation.dual)
        self._state.prove(Fraction(bound.upper_bound) + self._problem.slack, bound)
        self.stop_if_done()
        if bound.kind == BoundKind.CERTIFIED and not self.doubt and (step := cut_step(graph)):
            self._unbeatable = min(self._unbeatable, Fraction(bound.upper_bound) // step * step)
            self._settles(self._reached)
        embedding, rng = Embedding(graph, relaxation.vectors), np.random.default_rng(limits.seed)
        method, rounding = (
            METHODS["rr" if is_huge else "kmeans-nm"],
            deadline.share(_ROUNDING_SHARE),
        )
        for _ in range(1 if is_huge else _ROUNDINGS):
            if not rounding.expired:
                self._start_from(walk(graph, method.round(embedding, rng).sides))

    def _start_from(self, sides: Array) -> None:
        rest = self.presolved.rest
        self._start = max(self._start, self.presolved.project(-sides.view(np.int8)), key=rest.cut)
        self._report_sides(0, self._start)

    def _report_sides(self, finder: int, rest_sides: Array) -> bool:
        return self._report(finder, self.presolved.rest.cut(rest_sides), rest_sides)

    def _report(self, finder: int, rest_cut: int, rest_sides: Array) -> bool:
        weight = self.presolved.weight(rest_cut)
        sides = (-self.presolved.postsolve(rest_sides)).view(np.uint8)
        cut = self._problem.cut(sides) if self.doubt else weight
        self._state.offer(found := Incumbent(sides, cut, finder))
        self._reached = max(self._reached, weight)
        return self._settles(weight) or self._stops_if(self._is_enough(found))

    def _settles(self, weight: Fraction) -> bool:
        if weight >= self._unbeatable:
            self._state.learn(settled=True)
        return self._stops_if(weight >= self._unbeatable)

    def _is_enough(self, found: Incumbent) -> bool:
        """By this cut alone, whatever other islands have."""
        problem, snapshot = self._problem, replace(self._state.snapshot, incumbent=found)
        if snapshot.tree and snapshot.tree.ceiling - found.cut <= problem.leeway(found.cut):
            return True
        return bool(self._limits.stop_for(problem, snapshot))

    def _stops_if(self, is_enough: bool) -> bool:
        # With a budget in sweeps, a race between the islands would spoil repeatability.
        if is_enough and not self._limits.sweeps:
            self._clocks.unproven.cancel()
        return is_enough
