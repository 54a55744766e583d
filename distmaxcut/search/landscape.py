"""A graph as the searches see it: what it is like, and the set-up that they share."""

import numpy as np

from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array
from distmaxcut.search import flips
from distmaxcut.search.anneal import Annealer
from distmaxcut.search.dense import is_dense
from distmaxcut.search.fields import Couplings, oriented, rows_of, spins_of
from distmaxcut.search.shared import Shared


class Landscape(Shared):
    """`graph` has no isolated vertex, and `sides` is any partition of it. Threads share it."""

    def __init__(self, graph: IntegerGraph, sides: Array) -> None:
        super().__init__()
        self.graph, self.couplings = graph, Couplings(graph)
        couplings, spins = self.couplings, spins_of(sides)
        fields = couplings.matrix @ spins
        flips.descend(rows_of(couplings.matrix, False), spins, fields, couplings.resolution)
        self.local_optimum = oriented(spins)
        self.flip_costs = -spins * fields
        # What a flip costs there, against its vertex's scale. Penalties bring that down.
        self.stiffness = float(np.mean(self.flip_costs / couplings.scales))

    @property
    def annealer(self) -> Annealer:
        """With temperatures that follow from the weights."""
        return self.once("annealer", lambda: Annealer(self.graph))

    @property
    def sweep_work(self) -> int:
        """What a sweep counts for, in a budget of sweeps."""
        graph = self.graph
        return graph.size if is_dense(graph.n, graph.size) else self.annealer.sweep_work
