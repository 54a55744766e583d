"""dwave-samplers' annealer and tabu search, and HiGHS, each given a time."""

import time
from typing import Any

import numpy as np

import distmaxcut
from distmaxcut.problem.graph import Graph


def spin_model(graph: Graph) -> Any:
    """Its least energy goes with the graph's largest cut."""
    import dimod

    edges = graph.tails, graph.heads, graph.weights.copy()
    return dimod.BQM.from_numpy_vectors(np.zeros(graph.n), edges, 0, "SPIN")


def anneal(model: Any, seconds: float, seed: int, **options: Any) -> tuple[list[int], float]:
    """The best sample of as many sweeps as fill the time, and the time that they took."""
    from dwave.samplers import SimulatedAnnealingSampler

    def run(sweeps: int) -> tuple[Any, float]:
        started = time.perf_counter()
        samples = SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, seed=seed, **options)
        return samples, time.perf_counter() - started

    set_up, trial = run(2)[1], 16
    while (taken := run(trial)[1] - set_up) < seconds / 10:
        trial *= 3
    samples, taken = run(max(2, round(trial * seconds / taken)))
    return _best(samples, model), taken


def tabu(model: Any, seconds: float, seed: int) -> list[int]:
    """The best sample of one search, which restarts until the time is up."""
    from dwave.samplers import TabuSampler

    return _best(TabuSampler().sample(model, timeout=round(1000 * seconds), seed=seed), model)


def _best(samples: Any, model: Any) -> list[int]:
    best = samples.first.sample
    return [int(best[variable]) for variable in range(model.num_variables)]


def linearised(source: str, seconds: float) -> tuple[float, float, float]:
    """HiGHS's cut, bound and time, with a 0/1 variable for each vertex and one y for each edge."""
    from scipy import optimize, sparse

    graph = distmaxcut.load(source)
    n, m, own = graph.n, graph.m, sparse.eye_array(graph.m, format="csr")
    first, second = (sparse.eye_array(n, format="csr")[ends] for ends in (graph.tails, graph.heads))
    signs = (-1, -1, 1), (1, 1, 1), (1, -1, -1), (-1, 1, -1)
    matrix = sparse.block_array([[a * first + b * second, c * own] for a, b, c in signs])
    started = time.perf_counter()
    found = optimize.milp(
        np.concatenate([np.zeros(n), -graph.weights]),
        integrality=np.arange(n + m) < n,
        bounds=optimize.Bounds(0, np.arange(n + m) > 0),  # the first vertex stays on side 0
        constraints=optimize.LinearConstraint(matrix, ub=np.repeat([0, 2, 0, 0], m)),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    return -(found.fun or 0), -(found.mip_dual_bound or -np.inf), time.perf_counter() - started
