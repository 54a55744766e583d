"""Solve the Goemans–Williamson relaxation of a graph, with either back end."""

import time

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import dominance_bound, relative_gap
from distmaxcut.bounds.certify.certificate import Certifier
from distmaxcut.bounds.sdp.conic import solve_scs
from distmaxcut.bounds.sdp.lowrank import solve_lowrank
from distmaxcut.bounds.sdp.options import check_options, check_size
from distmaxcut.bounds.sdp.result import Relaxation, RelaxationStop
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph, frozen


def solve_relaxation(
    graph: Graph,
    gap: float,
    backend: str = "lowrank",
    max_sweeps: int | None = None,
    deadline: Deadline | None = None,
) -> Relaxation:
    """The result depends on the graph's content and the options alone, unless a deadline bites."""
    check_options(backend, gap)
    check_size(backend, graph.name, graph.n)
    started = time.perf_counter()
    if graph.positive_weight == 0:  # cutting nothing is optimal
        vectors = np.ones((graph.n, 1))
        value, iterations, stop, bound = 0.0, 0, RelaxationStop.CONVERGED, dominance_bound(graph)
    else:
        deadline = deadline or Deadline()
        solve = solve_scs if backend == "scs" else solve_lowrank
        with single_threaded_blas():
            certifier = Certifier(graph, deadline)
            solved, assessment, iterations, stop = solve(
                graph, certifier, gap, max_sweeps, deadline
            )
        vectors = _in_vertex_order(solved, certifier.layout.order, graph.n)
        value, bound = assessment.value, certifier.best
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


def _in_vertex_order(solved: Array, order: Array, n: int) -> Array:
    """Isolated vertices get random directions, which pull no cluster towards them."""
    vectors = np.empty((n, solved.shape[1]), np.float32)
    isolated = np.ones(n, bool)
    isolated[order] = False
    vectors[order] = solved
    vectors[isolated] = np.random.default_rng(0).standard_normal((n - len(order), solved.shape[1]))
    vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64))[:, None]
    return vectors
