"""Run a solve against the clock, from the calling thread, which stays free for Ctrl-C."""

import time
from concurrent.futures import wait
from contextlib import ExitStack
from dataclasses import replace
from functools import cache

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.sdp.relaxation import warm_up_relaxation
from distmaxcut.branch.expand import warm_up_engines
from distmaxcut.branch.log import LeafLog
from distmaxcut.kernels.cuts import recount
from distmaxcut.kernels.jit import compiling_news
from distmaxcut.presolve.presolved import warm_up_presolve
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.maxcut import Problem, Terms
from distmaxcut.problem.quadratic import quadratic
from distmaxcut.search import lanes
from distmaxcut.search.engines import warm_up_search
from distmaxcut.solver import threads
from distmaxcut.solver.checkpoint import Checkpoint, open_checkpoint
from distmaxcut.solver.crew import Crew
from distmaxcut.solver.finishing import first_snapshot
from distmaxcut.solver.limits import Limits, Stop
from distmaxcut.solver.outcome import Outcome, conclude
from distmaxcut.solver.reach import reach_of
from distmaxcut.solver.stages import Proving, Stages
from distmaxcut.solver.state import State, Watch

_POLL_SECONDS = 0.02
_FIRST_CHECKPOINT_SECONDS, _CHECKPOINT_SECONDS = 1.0, 20.0
_SECONDS_AFTER_INTERRUPT = 0.3


def news_before_solving() -> str:
    """Empty, once a solve on this machine has compiled the kernels."""
    return compiling_news(lanes.sweep)


def solve_problem(
    problem: Problem, limits: Limits, watch: Watch | None = None, crew: Crew | None = None
) -> Outcome:
    """The clock starts once the kernels are compiled or loaded."""
    with ExitStack() as stack:
        checkpoint = None
        if limits.checkpoint:
            checkpoint = stack.enter_context(open_checkpoint(limits.checkpoint, problem))
        warm_up(limits.bound)
        proving = None
        if reach := reach_of(problem, limits):
            warm_up_engines(reach)
            warm_up_presolve(for_tree=True)
            log = checkpoint.log if checkpoint else LeafLog(keeps_bounds=limits.keeps_proof)
            stack.callback(log.close)
            proving = Proving(log, reach)
        else:
            limits = replace(limits, grace=0.0)
        if crew:
            crew.get_ready(reach)
        return _supervise(problem, limits, watch, proving, checkpoint, crew)


def _supervise(
    problem: Problem,
    limits: Limits,
    watch: Watch | None = None,
    proving: Proving | None = None,
    checkpoint: Checkpoint | None = None,
    crew: Crew | None = None,
) -> Outcome:
    started, seconds = time.monotonic(), limits.seconds and max(limits.seconds, limits.grace)
    cpu = time.process_time()
    # The threads get a little less than the limit, for the last steps and the recount.
    closing = 0.01 + 1e-7 * (problem.graph.n + problem.graph.m)
    deadline = Deadline(seconds and max(seconds - closing, seconds / 2))
    patience = Deadline(seconds and 1.03 * seconds + 0.03)
    stop = Stop.SWEEP_LIMIT if limits.sweeps else Stop.TIME_LIMIT if seconds else Stop.OUT_OF_REACH
    state, due = _first_state(problem, limits, checkpoint, started), _FIRST_CHECKPOINT_SECONDS
    job = threads.start(
        lambda: Stages(problem, limits, state, proving, deadline, crew).run(), deadline
    )
    try:
        while not (wait([job], min(_POLL_SECONDS, patience.remaining)).done or patience.expired):
            gone = time.monotonic() - started
            if watch:
                watch(gone, problem, state.snapshot)
            if checkpoint and gone >= due:
                checkpoint.save(state.snapshot)
                due = gone + min(gone, _CHECKPOINT_SECONDS)
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED
        deadline.cancel()
        wait([job], _SECONDS_AFTER_INTERRUPT)
    finally:
        deadline.cancel()
    if job.done():
        job.result()  # raises what the stages raised
    snapshot = state.snapshot
    outcome = conclude(problem, snapshot, limits, stop, time.monotonic() - started)
    if checkpoint:
        checkpoint.save(snapshot)
    return replace(
        outcome, seconds=time.monotonic() - started, cpu_seconds=time.process_time() - cpu
    )


def _first_state(
    problem: Problem, limits: Limits, checkpoint: Checkpoint | None, started: float
) -> State:
    given = [] if limits.start is None else [limits.start]
    if checkpoint and checkpoint.incumbent:
        given.append(checkpoint.incumbent.sides)
    state = State(first_snapshot(problem, *given), started)
    if checkpoint:
        if checkpoint.tree:
            state.prove(checkpoint.tree.ceiling, checkpoint.tree, tree=checkpoint.tree)
        checkpoint.save(state.snapshot)
    return state


@cache
def warm_up(bound: bool) -> None:
    """Take small problems through every kernel, so that none compiles inside a budget."""
    rng = np.random.default_rng(0)
    tails, heads = np.nonzero(np.triu(rng.random((80, 80)) < 0.06, 1))
    graph = from_edges(80, tails, heads, rng.integers(1, 9, len(tails)))
    outcome = _supervise(Problem(graph=graph), Limits(None, 4000, 1, 0, bound))
    if outcome.stop == Stop.INTERRUPTED:
        raise KeyboardInterrupt
    terms = Terms(tails, heads, rng.random(len(tails)))
    first_snapshot(quadratic(range(80), terms, spins=False, maximize=False))
    warm_up_search()
    warm_up_presolve(for_tree=False)
    if bound:
        warm_up_relaxation()
        recount(
            graph, outcome.problem.lift(outcome.sides)
        )  # roundings use it with real weights only
