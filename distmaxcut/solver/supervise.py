"""Run a solve against the clock, from the calling thread, which stays free for Ctrl-C."""

import time
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import replace
from functools import cache

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.sdp.relaxation import warm_up_relaxation
from distmaxcut.kernels.cuts import recount
from distmaxcut.kernels.jit import is_compiled
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.maxcut import Problem, Terms
from distmaxcut.problem.quadratic import quadratic
from distmaxcut.search import lanes
from distmaxcut.search.engines import warm_up_search
from distmaxcut.solver import threads
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.outcome import Outcome, Stop, conclude
from distmaxcut.solver.stages import Stages, first_snapshot
from distmaxcut.solver.state import Snapshot, State

Watch = Callable[[float, Snapshot], None]  # the first argument is the seconds gone

_POLL_SECONDS = 0.02
_SECONDS_AFTER_INTERRUPT = 0.3


def is_compiled_for_solving() -> bool:
    """False until the first solve on this machine."""
    return is_compiled(lanes.sweep)


def solve_problem(problem: Problem, limits: Limits, watch: Watch | None = None) -> Outcome:
    """The clock starts once the kernels are compiled or loaded."""
    _warm_up(limits.bound)
    return _supervise(problem, limits, watch)


def _supervise(problem: Problem, limits: Limits, watch: Watch | None) -> Outcome:
    started = time.monotonic()
    # The threads get a little less than the limit, for the last steps and the recount.
    closing = 0.01 + 1e-7 * (problem.graph.n + problem.graph.m)
    deadline = Deadline(limits.seconds and max(limits.seconds - closing, limits.seconds / 2))
    patience = Deadline(limits.seconds and 1.03 * limits.seconds + 0.03)
    stop = Stop.SWEEP_LIMIT if limits.sweeps else Stop.TIME_LIMIT
    state = State(first_snapshot(problem, limits.start), started)
    job = threads.start(lambda: Stages(problem, limits, state, deadline).run(), deadline)
    try:
        while not (wait([job], min(_POLL_SECONDS, patience.remaining)).done or patience.expired):
            if watch:
                watch(time.monotonic() - started, state.snapshot)
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED
        deadline.cancel()
        wait([job], _SECONDS_AFTER_INTERRUPT)
    finally:
        deadline.cancel()
    if job.done():
        job.result()  # raises what the stages raised
    outcome = conclude(problem, state.snapshot, limits, stop, time.monotonic() - started)
    return replace(outcome, seconds=time.monotonic() - started)


@cache
def _warm_up(bound: bool) -> None:
    """Take small problems through every kernel, so that none compiles inside a budget."""
    rng = np.random.default_rng(0)
    tails, heads = np.nonzero(np.triu(rng.random((80, 80)) < 0.06, 1))
    graph = from_edges(80, tails, heads, rng.integers(1, 9, len(tails)))
    outcome = _supervise(Problem(graph=graph), Limits(None, 4000, 1, 0, bound), None)
    if outcome.stop == Stop.INTERRUPTED:
        raise KeyboardInterrupt
    terms = Terms(tails, heads, rng.random(len(tails)))
    first_snapshot(quadratic(range(80), terms, spins=False, maximize=False))
    warm_up_search()
    if bound:
        warm_up_relaxation()
        recount(
            graph, outcome.problem.lift(outcome.sides)
        )  # roundings use it with real weights only
