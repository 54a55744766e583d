"""Solve the Goemans–Williamson relaxation of a graph, with either back end."""

import time
from contextlib import AbstractContextManager, suppress
from functools import cache

import numpy as np

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import dominance_bound, relative_gap
from distmaxcut.bounds.sdp.conic import solve_scs
from distmaxcut.bounds.sdp.factor import Factor
from distmaxcut.bounds.sdp.lowrank import solve_lowrank
from distmaxcut.bounds.sdp.options import check_options, check_size
from distmaxcut.bounds.sdp.prover import Prover
from distmaxcut.bounds.sdp.result import Relaxation, RelaxationStop
from distmaxcut.bounds.sdp.scaled import ScaledGraph
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.kernels.parallel import ALONE, Helpers, helped
from distmaxcut.kernels.slices import OutOfTimeError
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph, from_edges, frozen

_LEAST_SHARED_SIZE = 100_000  # vertices and edges; a shorter sweep is over before a thread wakes


def can_use_helpers(graph: Graph) -> bool:
    """Whether a graph is so large that its relaxation gains from more threads."""
    return graph.n + graph.m >= _LEAST_SHARED_SIZE


def helpers_for(graph: Graph, threads: int) -> AbstractContextManager[Helpers]:
    """Up to so many threads in all, and no more than there are cores: they spin as they wait."""
    return helped(min(threads, usable_cores()) if can_use_helpers(graph) else 1)


def solve_relaxation(
    graph: Graph,
    gap: float,
    backend: str = "lowrank",
    max_sweeps: int | None = None,
    deadline: Deadline | None = None,
    start: Array | None = None,
    helpers: Helpers = ALONE,
) -> Relaxation:
    """The result depends on the graph's content and the options alone, unless a deadline bites.

    `start` holds a vector for each vertex, for the low-rank solver to go on from. `helpers` change
    nothing but the time.
    """
    check_options(backend, gap)
    check_size(backend, graph.name, graph.n)
    started = time.perf_counter()
    # Cutting nothing is optimal without positive weights, and the answer if set-up takes too long.
    vectors, value, iterations, bound = np.ones((graph.n, 1)), 0.0, 0, dominance_bound(graph)
    stop = RelaxationStop.TIME_LIMIT if graph.positive_weight else RelaxationStop.CONVERGED
    if graph.positive_weight:
        deadline = deadline or Deadline()
        with single_threaded_blas(), suppress(OutOfTimeError):
            scaled = ScaledGraph(graph, deadline, helpers)
            prover = Prover(scaled, bound, deadline)
            task = scaled, prover, gap, max_sweeps, deadline
            start = None if start is None else start[scaled.layout.order]
            solved, value, iterations, stop = (
                solve_scs(*task) if backend == "scs" else solve_lowrank(*task, start)
            )
            vectors, bound = _in_vertex_order(solved, scaled.layout.order, graph.n), prover.best
    return Relaxation(
        value=min(value, bound.upper_bound),  # an exact bound can be a rounding error below it
        upper_bound=bound.upper_bound,
        bound_kind=bound.kind,
        gap=relative_gap(graph, value, bound.upper_bound),
        stop_reason=stop,
        backend=backend,
        iterations=iterations,
        seconds=time.perf_counter() - started,
        vectors=frozen(vectors, np.float32),
        dual=frozen(bound.dual),
    )


@cache
def warm_up_relaxation() -> None:
    """Compile or load every kernel that a relaxation may need, before a clock starts."""
    graph = from_edges(3, [0, 0, 1], [1, 2, 2], [1, 2, 2])
    solve_relaxation(graph, 1e-9, max_sweeps=1)
    scaled = ScaledGraph(graph)
    factor = Factor(scaled.layout, scaled.strengths, 16)
    scaled.quick_value(factor.vectors)
    for change in (factor.double_rank, factor.double_rank, factor.use_float64):
        change()
        factor.sweep(0.0)
    scaled.assess(factor.vectors)


def _in_vertex_order(solved: Array, order: Array, n: int) -> Array:
    """Isolated vertices get random directions, which pull no cluster towards them."""
    vectors = np.empty((n, solved.shape[1]), np.float32)
    isolated = np.ones(n, bool)
    isolated[order] = False
    vectors[order] = solved
    vectors[isolated] = np.random.default_rng(0).standard_normal((n - len(order), solved.shape[1]))
    vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64))[:, None]
    return vectors
