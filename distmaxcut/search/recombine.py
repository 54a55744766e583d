"""Many-parent recombination: contract what the parents agree on, and solve the smaller graph.

This is Houdayer and Martin's genetic renormalisation. The smaller graph is reduced, annealed and
contracted in its turn, so whole regions move as easily as single vertices.
"""

from collections.abc import Iterable

import numpy as np

from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.presolve.reduce import reduce
from distmaxcut.problem.exact import Array
from distmaxcut.search.anneal import Annealer, Heat, Schedule
from distmaxcut.search.budget import Budget
from distmaxcut.search.crossover import contract, cross

PARENTS = 6
_SWEEPS = 200
_DEPTH = 4
_SCHEDULE = Schedule(hot=0.9, cold=0.1, hot_tilt=1.5, cold_tilt=0.0)
# Contraction pays only if the graph shrinks at least to this share.
_LEAST_SHRINKAGE = 0.7
# The work of contracting, reducing and setting up, per unit of a graph's size, and at the least.
_SET_UP_PASSES = 40
_LEAST_SET_UP_WORK = 500_000


def recombine(
    model: IntegerGraph,
    best: Array,
    parents: Iterable[Array],
    budget: Budget,
    rng: np.random.Generator,
    heat: Heat | None = None,
    depth: int = _DEPTH,
) -> int:
    """Improve `best` in place with what the parents have. Returns the gain."""
    # Where weights are uneven, a light edge would glue together regions that should move apart.
    contraction = contract(model, best, parents, least_share=rng.choice([0.0, 0.2, 0.5]))
    budget.spend(_LEAST_SET_UP_WORK + _SET_UP_PASSES * model.size)
    if budget.exhausted or contraction.blocks.n > _LEAST_SHRINKAGE * model.n:
        return 0
    solved = _solve(contraction.blocks, budget, rng, heat, depth)
    return cross(model, best, contraction.expand(solved))


def _solve(
    blocks: IntegerGraph, budget: Budget, rng: np.random.Generator, heat: Heat | None, depth: int
) -> Array:
    reduction = reduce(blocks, budget.deadline, least_share=0.02)
    if not reduction.core.n:
        return reduction.expand(np.zeros(0, np.int8))
    annealer = Annealer(reduction.core, heat)
    replicas = annealer.random_replicas(rng)
    annealer.anneal(replicas, _SCHEDULE, budget.at_most(_SWEEPS * annealer.sweep_work, 0.5), rng)
    annealer.quench(replicas, budget, rng)
    (best, *others), cuts = annealer.ranked(replicas, budget)
    for other in others[:PARENTS]:
        cross(annealer.model, best, other)
    if depth > 1 and cuts[0] > cuts[3]:  # a cut that several lanes reach is likely the best
        recombine(annealer.model, best, others[:PARENTS], budget, rng, heat, depth - 1)
    return reduction.expand(annealer.restore(best))
