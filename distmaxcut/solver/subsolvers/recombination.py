"""Recombination: a child of the incumbent and the best cuts of the searches on all cores."""

import numpy as np

from distmaxcut.search.crossover import cross
from distmaxcut.search.dense import is_dense
from distmaxcut.search.recombine import PARENTS, recombine
from distmaxcut.solver.space import Found
from distmaxcut.solver.subsolvers.base import Place, Role, Subsolver, Task


class Recombination(Subsolver):
    """Runs whenever the pool has changed."""

    name, role = "recombination", Role.FOLLOW_UP
    _combined: object = None

    def has_task(self, place: Place) -> bool:
        pool = self.state.space.pool
        is_new = len(pool) > 1 and not self.state.space.has_rows and pool is not self._combined
        return place != Place.WORKER and not self.running and is_new

    def run(self, task: Task) -> None:
        self._combined, graph, budget, child = task.pool, task.space.graph, task.budget, task.start
        # Ties go by name and core, so that timing does not choose between equal cuts.
        ranked = sorted(task.pool, key=lambda finder: (-task.pool[finder].cut, finder))
        parents = [task.pool[finder].sides for finder in ranked[: 2 * PARENTS]]
        gain = sum(cross(graph, child, parent) for parent in parents if not budget.exhausted)
        if parents and not (budget.exhausted or is_dense(graph.n, graph.size)):
            rng = np.random.default_rng([self.state.limits.seed, task.number])
            gain += recombine(graph, child, parents[: 1 + PARENTS], budget, rng)
        if gain:
            task.offer_found(Found(graph.cut(child), child))
