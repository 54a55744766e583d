"""Recombination: a child of the incumbent and the best cuts of the searches on all cores."""

import numpy as np

from distmaxcut.search.constrained.penalised import penalised
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.search.crossover import cross
from distmaxcut.search.dense import is_dense
from distmaxcut.search.recombine import PARENTS, recombine
from distmaxcut.solver.subsolvers.base import Place, Role, Subsolver, Task


class Recombination(Subsolver):
    """Runs whenever the pool has changed. Under rows it needs them as penalties."""

    name, role = "recombination", Role.FOLLOW_UP
    _combined: object = None

    def has_task(self, place: Place) -> bool:
        space = self.state.space
        is_new = len(space.pool) > 1 and space.pool is not self._combined
        has_graph = space.can_penalise or not space.has_rows
        return place != Place.WORKER and not self.running and is_new and has_graph

    def run(self, task: Task) -> None:
        self._combined, landscape, budget = task.pool, task.space.landscape, task.budget
        if isinstance(landscape, BinaryProgram):
            landscape = penalised(landscape)
        if landscape is None:
            return
        graph, child = landscape.graph, task.start
        # Ties go by name and core, so that timing does not choose between equal cuts.
        ranked = sorted(sorted(task.pool), key=lambda finder: task.pool[finder].merit, reverse=True)
        parents = [task.pool[finder].sides for finder in ranked[: 2 * PARENTS]]
        gain = sum(cross(graph, child, parent) for parent in parents if not budget.exhausted)
        if parents and not (budget.exhausted or is_dense(graph.n, graph.size)):
            rng = np.random.default_rng([self.state.limits.seed, task.number])
            gain += recombine(graph, child, parents[: 1 + PARENTS], budget, rng)
        if gain:
            task.offer_found(task.space.found(child))
