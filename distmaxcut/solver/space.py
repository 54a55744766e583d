"""The search space: what a presolve has left, and the best cuts of it that each search has."""

import pickle
import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from distmaxcut._base.text import counted
from distmaxcut.presolve.presolved import Presolved
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import WORK_PER_SECOND
from distmaxcut.search.dense import is_dense
from distmaxcut.search.landscape import Landscape
from distmaxcut.solver.limits import default_seconds
from distmaxcut.solver.state import State


class Found(NamedTuple):
    """A partition of what the presolve has left."""

    cut: int
    sides: Array


class Space:
    """`landscape` is None if nothing is left, or if there is no time to set a search up."""

    def __init__(self, state: State, presolved: Presolved) -> None:
        limits, parameters = state.limits, state.parameters
        self.presolved, self.graph = presolved, presolved.rest
        self.landscape: Landscape | None = None
        self.pool: dict[tuple[str, int], Found] = {}  # by subsolver and core; replaced, not changed
        self._lock = threading.Lock()
        left = counted(self.graph.n, "vertex", "vertices")
        state.log(f"presolve: {left} left ({presolved.log.summary()})")
        seconds = limits.seconds or default_seconds(state.problem)
        self.work = seconds * WORK_PER_SECOND  # what the searches can expect on one core
        if limits.sweeps:
            self.work = limits.sweeps * self.graph.size / parameters.repeatable_cores
        costs = parameters.set_up_seconds_per_entry, parameters.dense_set_up_seconds_per_entry
        set_up = costs[is_dense(self.graph.n, self.graph.size)] * self.graph.size
        if self.graph.n and not state.is_done and set_up < limits.longest - state.seconds:
            sides = presolved.project(state.snapshot.incumbent.sides)
            self.landscape = Landscape(self.graph, sides)
        stiffness = self.landscape.stiffness if self.landscape else 1.0
        # Whether the weights look like constraints that were added to an objective.
        self.is_penalised = stiffness < parameters.penalised_below
        # Whether several searches compete, where otherwise annealing has all the time.
        self.is_contested = self.is_penalised or (
            stiffness < parameters.ambiguous_below
            and self.work > parameters.passes_to_try_all * self.graph.size
        )

    @cached_property
    def component_sizes(self) -> tuple[Array, Array]:
        """The vertices and the edges of each connected component."""
        indptr, indices = (array.view(np.int32) for array in self.graph.adjacency[:2])
        pattern = csr_array((np.ones(len(indices)), indices, indptr), shape=[self.graph.n] * 2)
        component = connected_components(pattern, connection="strong")[1]
        return np.bincount(component), np.bincount(component, np.diff(indptr)) / 2

    @cached_property
    def pickled(self) -> bytes:
        """The graph, for workers elsewhere."""
        return pickle.dumps(self.graph.adjacency)

    def keep(self, name: str, core: int, found: Found) -> bool:
        """Put a cut into the pool if it is this search's best on this core. True if it is."""
        with self._lock:
            known = self.pool.get((name, core))
            if is_better := known is None or found.cut > known.cut:
                self.pool = self.pool | {(name, core): found}
            return is_better
