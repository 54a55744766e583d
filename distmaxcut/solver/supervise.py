"""Run a solve against the clock, from the calling thread, which stays free for Ctrl-C."""

import time
from collections.abc import Callable
from functools import cache
from numbers import Integral

import numpy as np

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.deadline import Deadline
from distmaxcut._base.errors import InputError, check_positive
from distmaxcut.bounds.sdp.lowrank import first_rank, warm_up_rank
from distmaxcut.bounds.sdp.options import DEFAULT_GAP
from distmaxcut.bounds.sdp.relaxation import solve_relaxation
from distmaxcut.kernels.jit import is_compiled
from distmaxcut.presolve.model import integer_model
from distmaxcut.problem.graph import Graph, from_edges
from distmaxcut.search import dense, lanes
from distmaxcut.search.budget import Budget
from distmaxcut.solver.job import Job, Limits
from distmaxcut.solver.solution import Solution, Stop

# Seconds gone, the best cut, and the bound if there is one yet.
Watch = Callable[[float, float, float | None], None]

_POLL_SECONDS = 0.02
_SECONDS_AFTER_INTERRUPT = 0.3
_MOST_THREADS = 1024


def make_limits(
    graph: Graph,
    seconds: float | None,
    sweeps: int | None,
    threads: int | None,
    seed: int,
    bound: bool,
) -> Limits:
    """Check the options and fill in the defaults."""
    check_positive(time_limit=seconds, sweeps=sweeps, threads=threads)
    if seconds is not None and sweeps is not None:
        raise InputError("give a time limit or a number of sweeps, not both")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    if not all(value is None or isinstance(value, Integral) for value in (sweeps, threads)):
        raise InputError("sweeps and threads must be whole numbers")
    if seconds is None and sweeps is None:
        seconds = default_seconds(graph.n, graph.m)
    return Limits(seconds, sweeps, min(threads or usable_cores(), _MOST_THREADS), int(seed), bound)


def default_seconds(n: int, m: int) -> float:
    """From 0.1 for a few dozen vertices to 10 for thousands; more if set-up would eat those."""
    return max(0.1, min(10.0, n / 400 + m / 50_000), m / 500_000)


def is_compiled_for_solving() -> bool:
    """False until the first solve on this machine."""
    return is_compiled(lanes.sweep)


def solve_graph(graph: Graph, limits: Limits, watch: Watch | None = None) -> Solution:
    """The clock starts once the kernels are compiled or loaded."""
    _warm_up(limits.bound, first_rank(graph), dense.is_dense(graph.n, 2 * graph.m))
    return _supervise(graph, limits, watch)


def _supervise(graph: Graph, limits: Limits, watch: Watch | None) -> Solution:
    started = time.monotonic()
    # The threads get a little less than the limit, for the last steps and the recount.
    closing = 0.01 + 1e-7 * (graph.n + graph.m)
    deadline = Deadline(limits.seconds and max(limits.seconds - closing, limits.seconds / 2))
    patience = Deadline(limits.seconds and 1.03 * limits.seconds + 0.03)
    stop = Stop.SWEEP_LIMIT if limits.sweeps else Stop.TIME_LIMIT
    job = Job(graph, limits, deadline)
    try:
        job.start()
        while not (job.finished.wait(min(_POLL_SECONDS, patience.remaining)) or patience.expired):
            job.check_target()
            if watch:
                watch(
                    time.monotonic() - started,
                    job.cut,
                    job.bound.upper_bound if job.bound else None,
                )
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED
        deadline.cancel()
        job.finished.wait(_SECONDS_AFTER_INTERRUPT)
    finally:
        deadline.cancel()
    return job.result(stop, lambda: time.monotonic() - started)


@cache
def _warm_up(bound: bool, rank: int, is_dense: bool) -> None:
    """Take a small graph through every kernel that the solve may need."""
    rng = np.random.default_rng(0)
    tails, heads = np.nonzero(np.triu(rng.random((80, 80)) < 0.06, 1))
    graph = from_edges(80, tails, heads, rng.integers(1, 9, len(tails)))
    if _supervise(graph, Limits(None, 4000, 1, 0, bound), None).stop_reason == Stop.INTERRUPTED:
        raise KeyboardInterrupt
    if bound:
        solve_relaxation(graph, DEFAULT_GAP, max_sweeps=1)  # the way out when time is short
        warm_up_rank(graph, rank)
    if is_dense:
        dense.DenseSearch(integer_model(graph)[0]).run(Budget(Deadline(), 1), rng, lambda _: None)
