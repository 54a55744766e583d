"""The contestants of the benchmarks, as `run --solvers` takes them; and HiGHS."""

import math
import time
from typing import Any, ClassVar

import numpy as np

import distmaxcut
from distmaxcut.problem import gset
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph

TABU = "dwave.samplers:TabuSampler"


def search(graph: Graph, seconds: float, seed: int) -> Array:
    """`solve` with no bound, since the peers prove none."""
    return distmaxcut.solve(graph, seconds, seed, threads=1, bound=False).sides


def until_record(graph: Graph, seconds: float, seed: int) -> Array:
    """The record only ends the solve; the search does not see it."""
    known = gset.entry_with_digest(graph.digest)
    return distmaxcut.solve(graph, seconds, seed, 1, False, target=known and known.best_known).sides


class Annealer:
    """dwave-samplers' annealer, with as many sweeps as fill the time.

    Finding that number takes up to half as long again, in the peer's favour: it counts as overrun.
    """

    parameters: ClassVar[dict[str, list[str]]] = {"time_limit": [], "seed": []}

    def options(self, model: Any) -> dict[str, Any]:
        """Beyond the defaults."""
        return {}

    def sample(self, model: Any, time_limit: float, seed: int) -> Any:
        """Like any dimod sampler's."""
        from dwave.samplers import SimulatedAnnealingSampler

        def run(sweeps: int) -> tuple[Any, float]:
            started, options = time.perf_counter(), self.options(model) | {"seed": seed}
            samples = SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, **options)
            return samples, time.perf_counter() - started

        set_up, trial = run(2)[1], 16
        while (taken := run(trial)[1] - set_up) < time_limit / 10:
            trial *= 3
        return run(max(2, round(trial * time_limit / taken)))[0]


class FiveReads(Annealer):
    """For problems with penalties."""

    def options(self, model: Any) -> dict[str, Any]:
        return {"num_reads": 5}


class TunedAnnealer(Annealer):
    """For the G-set: β from 1 / (0.9 √mean degree) to 5."""

    def options(self, model: Any) -> dict[str, Any]:
        degree = 2 * model.num_interactions / model.num_variables
        return {"beta_range": (1 / (0.9 * math.sqrt(degree)), 5)}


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
