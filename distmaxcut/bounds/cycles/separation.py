"""Swap idle inequalities for violated ones, looking harder as they get scarce."""

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.cliques import find_pentagons
from distmaxcut.bounds.cycles.graph import SparseGraph
from distmaxcut.bounds.cycles.paths import CycleFinder
from distmaxcut.bounds.cycles.rows import Rows
from distmaxcut.problem.exact import Array

# Short cycles come first: they are cheap to find and to keep, and they cut deeper.
_FIRST_HOP, _FIRST_SETTLED, _HARDER, _MOST_EFFORT = 0.04, 30, 2.0, 9
_SCARCE, _PLENTY = 0.2, 0.6  # shares of the searches that find a new row
_IDLE_SLACK, _LEAST_VIOLATION = 0.2, 1e-6
_PENTAGON_SHARE, _LOOKS_FOR_CLIQUES = 0.3, 3
WORK_PER_LOOK = 5  # an edge of a search costs as much as so many literals of a pass


class Separator:
    """Finds violated rows in one graph, for one thread. `work` counts the edges looked at."""

    def __init__(self, graph: SparseGraph, rng: np.random.Generator, effort: int = 0) -> None:
        self._graph, self._rng, self._finder = graph, rng, CycleFinder(graph)
        self._looks_for_cliques = _LOOKS_FOR_CLIQUES
        self.effort, self.work = effort, 0

    @property
    def is_thorough(self) -> bool:
        """Whether it now looks as hard as it ever will."""
        return self.effort == _MOST_EFFORT

    def renew(self, rows: Rows, x: Array, work: int, deadline: Deadline) -> Rows:
        """Drop the idle rows, and `extend` the others."""
        is_useful = (rows.multipliers > 0) | (rows.slacks(x) < _IDLE_SLACK)
        return self.extend(rows.take(is_useful), x, work, deadline)

    def extend(self, rows: Rows, x: Array, work: int, deadline: Deadline) -> Rows:
        """The rows, with some that x violates added at the end."""
        graph, harder = self._graph, _HARDER**self.effort
        if graph.stated:
            rows = rows.extended(graph.stated.take(graph.stated.slacks(x) < -_LEAST_VIOLATION))
        before = rows.size
        sources, most_settled = self._rng.permutation(graph.n), int(_FIRST_SETTLED * harder)
        found = self._finder.find(x, sources, _FIRST_HOP / harder, most_settled, work, deadline)
        rows, self.work = rows.extended(found.rows), self.work + found.work
        success = (rows.size - before) / max(found.searches, 1)
        self.effort = min(
            max(self.effort + (success < _SCARCE) - (success > _PLENTY), 0), _MOST_EFFORT
        )
        if self._looks_for_cliques and not deadline.expired:
            edges, work = self._rng.permutation(graph.m), int(_PENTAGON_SHARE * work)
            pentagons, cliques = find_pentagons(graph, x, edges, work, deadline)
            self._looks_for_cliques = _LOOKS_FOR_CLIQUES if cliques else self._looks_for_cliques - 1
            rows = rows.extended(pentagons)
        return rows
