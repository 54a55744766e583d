"""dwave-samplers' annealer and tabu search, given a time."""

import time
from typing import Any

import numpy as np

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
