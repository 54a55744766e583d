"""The `anneal` local search of a trial: a fixed, short anneal from the rounded cut."""

from functools import lru_cache

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.graph import integer_model
from distmaxcut.presolve.reduce import Reduction, reduce
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph
from distmaxcut.search.anneal import Annealer, Schedule
from distmaxcut.search.budget import Budget
from distmaxcut.search.crossover import cross
from distmaxcut.search.walk import walk

SWEEPS = 100
# Below freezing, so that the start is improved and not forgotten.
_SCHEDULE = Schedule(hot=0.5, cold=0.12, hot_tilt=1.0, cold_tilt=0.5)


def refine(graph: Graph, sides: Array, rng: np.random.Generator) -> Array:
    """A local optimum that is at least as good as `sides`."""
    reduction, annealer = _prepared(graph)
    core = -sides[reduction.kept].view(np.int8)
    if annealer:
        start, budget = core[annealer.order], Budget(Deadline(), (SWEEPS + 8) * annealer.sweep_work)
        replicas = annealer.copies(start)
        annealer.anneal(replicas, _SCHEDULE, budget.at_most(SWEEPS * annealer.sweep_work, 1), rng)
        annealer.quench(replicas, budget, rng)
        cross(annealer.model, start, replicas[:, annealer.cuts(replicas, budget).argmax()])
        core = annealer.restore(start)
    return walk(graph, (reduction.expand(core) != 0).view(np.uint8))


@lru_cache(maxsize=1)  # a batch runs many seeds on one graph
def _prepared(graph: Graph) -> tuple[Reduction, Annealer | None]:
    reduction = reduce(integer_model(graph)[0], Deadline())
    return reduction, Annealer(reduction.core) if reduction.core.n else None
