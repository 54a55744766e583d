"""The search space: what a presolve has left, and the best cuts of it that each search has."""

import pickle
import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distmaxcut._base.text import counted
from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.presolve.presolved import Presolved
from distmaxcut.problem.exact import Array
from distmaxcut.reformulate.bits import BitRows, bit_rows
from distmaxcut.search.budget import WORK_PER_SECOND
from distmaxcut.search.constrained.penalised import can_penalise
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.search.dense import is_dense
from distmaxcut.search.landscape import Landscape
from distmaxcut.search.shared import Shared
from distmaxcut.solver.limits import default_seconds
from distmaxcut.solver.state import State


class Found(NamedTuple):
    """A partition of what the presolve has left."""

    cut: int
    sides: Array
    violation: float = 0.0  # of the rows, as floats tell it

    @property
    def merit(self) -> tuple[float, int]:
        """Higher is better."""
        return -self.violation, self.cut


def assessed(landscape: Landscape | BinaryProgram, sides: Array) -> Found:
    """With its cut and its violation."""
    violation = (
        landscape.violation(landscape.bits(sides)) if isinstance(landscape, BinaryProgram) else 0.0
    )
    return Found(landscape.graph.cut(sides), sides, violation)


def landscape_of(
    graph: IntegerGraph, rows: BitRows | None, origins: Array, sides: Array
) -> Landscape | BinaryProgram:
    """What the searches work on."""
    return (
        BinaryProgram(graph, rows, origins)
        if rows and len(rows.vertices)
        else Landscape(graph, sides)
    )


class Space(Shared):
    """What is left to search: a `BinaryProgram` if it has rows, and else a `Landscape`.

    `landscape` is None if nothing is left, or if there is no time to set a search up.
    """

    def __init__(self, state: State, presolved: Presolved) -> None:
        super().__init__()
        limits, parameters = state.limits, state.parameters
        self.presolved, self.graph = presolved, presolved.rest
        self.landscape: Landscape | BinaryProgram | None = None
        self._rows = bit_rows(state.problem) if state.problem.rows else None
        self.has_rows = self._rows is not None and len(self._rows.vertices) > 0
        self.pool: dict[tuple[str, int], Found] = {}  # by subsolver and core; replaced, not changed
        self._keeping = threading.Lock()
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
            self.landscape = landscape_of(self.graph, self._rows, presolved.origins, sides)
        landscape = self.landscape
        stiffness = landscape.stiffness if isinstance(landscape, Landscape) else 1.0
        self.is_linear = isinstance(landscape, BinaryProgram) and not landscape.products
        # Whether a linear program serves better than a dense matrix, if there are rows.
        is_large = self.graph.n > parameters.small_component
        self.suits_highs = isinstance(landscape, BinaryProgram) and (
            landscape.products <= is_large * landscape.n
        )
        most = (
            parameters.most_products_unasked
            if limits.gap is None and not self.suits_highs
            else parameters.most_products
        )
        self.fits_highs = isinstance(landscape, BinaryProgram) and landscape.products <= most
        self.has_short_rows = isinstance(landscape, BinaryProgram) and bool(
            np.diff(landscape.matrix.indptr).min() <= parameters.longest_short_row
        )
        self.can_penalise = isinstance(landscape, BinaryProgram) and can_penalise(
            landscape, max(parameters.set_up_share * self.work, parameters.least_set_up_work)
        )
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
        component, indptr = self.graph.component_of, self.graph.adjacency.indptr
        return np.bincount(component), np.bincount(component, np.diff(indptr)) / 2

    @cached_property
    def pickled(self) -> bytes:
        """For workers elsewhere."""
        return pickle.dumps((self.graph.adjacency, self._rows, self.presolved.origins))

    def found(self, sides: Array) -> Found:
        """A partition of it, assessed."""
        assert self.landscape
        return assessed(self.landscape, sides)

    def keep(self, name: str, core: int, found: Found) -> bool:
        """Put a cut into the pool if it is this search's best on this core. True if it is."""
        with self._keeping:
            known = self.pool.get((name, core))
            if is_better := known is None or found.merit > known.merit:
                self.pool = self.pool | {(name, core): found}
            return is_better
