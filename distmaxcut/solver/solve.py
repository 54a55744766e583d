"""One solve: the first answer, the presolve, the subsolvers, and the result.

The work is done on other threads. The calling thread stays free for Ctrl-C, the caller's watch and
the checkpoint, and returns only when they have all ended.
"""

import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.text import counted
from distmaxcut.branch.log import LeafLog
from distmaxcut.kernels.jit import compiling_news
from distmaxcut.presolve.grid import choose_grid
from distmaxcut.presolve.presolved import presolve, warm_up_presolve
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.maxcut import Problem, as_sides
from distmaxcut.problem.model import Model, Terms
from distmaxcut.reformulate.bits import bit_rows
from distmaxcut.reformulate.quadratic import quadratic
from distmaxcut.search import lanes
from distmaxcut.search.budget import WORK_PER_SECOND
from distmaxcut.search.walk import greedy_cut
from distmaxcut.solver.checkpoint import Checkpoint, open_checkpoint
from distmaxcut.solver.executors import Executor, Inline, Threads, in_threads, run_task
from distmaxcut.solver.limits import Limits, Stop
from distmaxcut.solver.outcome import Outcome, conclude
from distmaxcut.solver.scheduler import Scheduler
from distmaxcut.solver.space import Space
from distmaxcut.solver.state import (
    DualBound,
    Elimination,
    Incumbent,
    Snapshot,
    State,
    Watch,
)
from distmaxcut.solver.subsolvers import SUBSOLVERS
from distmaxcut.solver.subsolvers.base import Subsolver
from distmaxcut.solver.subsolvers.finishing import descents
from distmaxcut.solver.subsolvers.tree import largest_dense_part

if TYPE_CHECKING:
    from distmaxcut.reformulate.encoded import Encoded

_POLL_SECONDS = 0.02
_FIRST_CHECKPOINT_SECONDS, _CHECKPOINT_SECONDS = 1.0, 20.0


def news_before_solving() -> str:
    """Empty, once a solve on this machine has compiled the kernels."""
    return compiling_news(lanes.sweep)


def solve_problem(
    problem: Problem,
    limits: Limits,
    watch: Watch | None = None,
    executor: Executor | None = None,
    is_interrupted: bool = False,
) -> Outcome:
    """On this process's threads, unless there is an executor. Compiling is not on the clock.

    One that `is_interrupted` already gives the first answer.
    """
    with ExitStack() as stack:
        checkpoint = None
        if limits.checkpoint:
            checkpoint = stack.enter_context(open_checkpoint(limits.checkpoint, problem))
        warm_up(limits.bound)
        leaves = checkpoint.log if checkpoint else LeafLog(keeps_bounds=limits.keeps_proof)
        stack.callback(leaves.close)
        executor = executor or (Threads(limits.threads) if limits.threads > 1 else Inline())
        solve = _Solve(problem, limits, leaves, checkpoint, watch)
        return solve.conclude(Stop.INTERRUPTED) if is_interrupted else solve.run(executor)


class _Solve:
    def __init__(
        self,
        problem: Problem,
        limits: Limits,
        leaves: LeafLog,
        checkpoint: Checkpoint | None = None,
        watch: Watch | None = None,
        logs: bool = True,
    ) -> None:
        started, self._cpu = time.monotonic(), time.process_time()
        given = [] if limits.start is None else [limits.start]
        given += [checkpoint.incumbent.sides] if checkpoint and checkpoint.incumbent else []
        first = first_answer(problem, limits, *given)
        self._state = state = State(problem, limits, first, started, logs)
        state.leaves = leaves
        self._checkpoint, self._watch, self._due = checkpoint, watch, _FIRST_CHECKPOINT_SECONDS
        self._subsolvers: list[Subsolver] = []
        self._stop: Stop | None = None  # from outside
        if checkpoint:
            if tree := checkpoint.tree:
                state.prove(DualBound(tree.bound, tree), "checkpoint", tree=tree)
            checkpoint.save(state.snapshot)

    def run(self, executor: Executor) -> Outcome:
        state = self._state
        try:
            self._supervise(self._presolve, reports_at_once=False)
            if self._subsolvers:
                self._get_ready(executor)
                self._supervise(lambda: self._run_subsolvers(executor))
            self._report(state.snapshot)
        except KeyboardInterrupt:
            return self.conclude(Stop.INTERRUPTED)
        return self.conclude(Stop.INTERRUPTED if state.snapshot.failure else self._stop)

    def conclude(self, stop: Stop | None) -> Outcome:
        state, problem, limits = self._state, self._state.problem, self._state.limits
        timed = Stop.TIME_LIMIT if limits.seconds else Stop.OUT_OF_REACH
        stop = stop or (Stop.SWEEP_LIMIT if limits.sweeps else timed)
        outcome = conclude(problem, state.snapshot, limits, stop, state.seconds)
        if self._checkpoint:
            self._checkpoint.save(state.snapshot)
        for one in self._subsolvers:
            work = f"{one.seconds:.3f} s, {counted(one.tasks, 'task')}"
            if one.tasks:
                state.log(f"{one.name} had {work}, {counted(state.gains[one.name], 'gain')}")
        state.log(f"stopped: {outcome.stop}")
        return replace(outcome, seconds=state.seconds, cpu_seconds=time.process_time() - self._cpu)

    def _presolve(self) -> None:
        """It makes the subsolvers, unless the time would not allow them even a first look."""
        state, problem, limits = self._state, self._state.problem, self._state.limits
        parameters, left = limits.parameters, max(limits.longest - state.seconds, 0)
        needed = parameters.presolve_seconds_per_edge * problem.graph.m
        if state.until_stopped.expired or needed > left + parameters.leeway_seconds:
            return
        seconds, work = parameters.presolve_share * left, parameters.least_enumeration_work
        if not largest_dense_part(problem, limits):  # a tree is quicker than a long enumeration
            work = min(max(seconds * WORK_PER_SECOND, work), parameters.most_enumeration_work)
        deadline = Deadline(seconds, state.until_stopped)
        grid, protected = choose_grid(problem), list[int]()
        if problem.rows:  # a reduction keeps only some optimum, which a row may forbid
            in_rows = np.unique(bit_rows(problem).vertices).tolist()
            protected = [*in_rows, problem.graph.n - 1] if in_rows else []
        presolved = presolve(problem, grid, deadline, enumeration_work=work, protected=protected)
        if not presolved.rest.n:
            sides = presolved.postsolve(np.zeros(0, np.int8))
            state.offer(Incumbent.of(problem, sides, task=1), "presolve")
            proof = Elimination(presolved.grid, presolved.log)
            state.prove(DualBound(presolved.bound([]), proof), "presolve", settled=True)
        state.space = Space(state, presolved)
        kinds = subsolver_kinds(limits.bound)
        if problem.is_encoded:
            from distmaxcut.solver.subsolvers.discrete import kinds_for

            kinds = kinds_for(cast("Encoded", problem), limits, kinds)
        self._subsolvers = [kind(state) for kind in kinds]

    def _get_ready(self, executor: Executor) -> None:
        """Compile what only this problem needs. The clock stands still meanwhile."""
        wall, cpu = time.monotonic(), time.process_time()
        warm_ups = [call for one in self._subsolvers if (call := one.further_warm_up())]
        try:
            if not self._state.until_done.expired:
                for call in warm_ups:
                    call()
                executor.get_ready([partial(warm_up, False), *warm_ups])
        finally:
            self._state.started += time.monotonic() - wall
            self._cpu += time.process_time() - cpu

    def _run_subsolvers(self, executor: Executor) -> None:
        scheduler = Scheduler(self._state, self._subsolvers, executor)
        if not scheduler.is_over:
            executor.run(scheduler)
        for task in scheduler.last_tasks():
            run_task(scheduler, task)

    def _supervise(self, work: Callable[[], None], reports_at_once: bool = True) -> None:
        """Reports are made beside the work, so that a slow watch does not hold it up."""
        first = self._state.snapshot
        with in_threads([work], self._state.until_stopped) as futures:
            if reports_at_once:
                self._report(first)
            while not wait(futures, _POLL_SECONDS).done:
                self._report(self._state.snapshot)

    def _report(self, snapshot: Snapshot) -> None:
        state, seconds = self._state, self._state.seconds
        if self._watch and not self._stop and self._watch(seconds, state.problem, snapshot):
            self._stop = Stop.STOPPED
            state.until_stopped.cancel()
        if self._checkpoint and seconds >= self._due:
            self._checkpoint.save(state.snapshot)
            self._due = seconds + min(seconds, _CHECKPOINT_SECONDS)


def first_answer(problem: Problem, limits: Limits, *given: Array) -> Incumbent:
    """The best of a greedy cut and some plain descents. Only on a huge graph are any left out."""
    parameters, deadline = limits.parameters, Deadline(limits.longest)
    needed = parameters.descent_seconds_per_edge * problem.graph.m - parameters.leeway_seconds
    found, zeros = [*given], np.zeros(problem.graph.n, np.int8)
    if problem.is_encoded:  # a descent on its bits would only break the encoding
        plain = problem.sides(cast("Encoded", problem).encoding.plain_answer())
        return max(
            (Incumbent.of(problem, as_sides(one)) for one in (*given, plain)),
            key=lambda one: one.merit,
        )
    for sides in (*given, as_sides(greedy_cut(problem.graph)), zeros):
        found += descents(problem, sides) if needed < deadline.remaining else [sides]
    return max((Incumbent.of(problem, sides) for sides in found), key=lambda one: one.merit)


def subsolver_kinds(bound: bool) -> list[type[Subsolver]]:
    """Those that a solve has, with or without a bound."""
    return [kind for kind in SUBSOLVERS if bound or not kind.needs_bound]


@cache
def warm_up(bound: bool) -> None:
    """Take small problems through every kernel, so that none compiles inside a budget."""
    rng = np.random.default_rng(0)
    tails, heads = np.nonzero(np.triu(rng.random((80, 80)) < 0.06, 1))
    terms = Terms(tails, heads, rng.random(len(tails)))
    limits = Limits(None, 4000, 1, 0, bound)
    first_answer(quadratic(Model(range(80), terms)), limits)
    warm_up_presolve(for_tree=False)
    for kind in subsolver_kinds(bound):
        kind.warm_up()
    problem = Problem(graph=from_edges(80, tails, heads, rng.integers(1, 9, len(tails))))
    solve = _Solve(problem, limits, LeafLog(), logs=False)
    if solve.run(Inline()).stop == Stop.INTERRUPTED:
        raise KeyboardInterrupt
