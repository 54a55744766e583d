"""A graph after all that can be settled exactly: reductions, then enumeration of small parts."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.layout import renumbered
from distmaxcut.presolve.enumeration import solve_small_components
from distmaxcut.presolve.graph import IntegerGraph, integer_model
from distmaxcut.presolve.reduce import Reduction, reduce
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph


@dataclass(frozen=True)
class Presolved:
    """`rest` is what is left to search. Its weights are the graph's times 2^shift, rounded."""

    rest: IntegerGraph
    shift: int
    rounding_error: Fraction  # no cut of the graph differs by more from what `weight` gives
    positive_weight: Fraction  # of the rounded graph
    reduction: Reduction
    core_sides: Array
    rest_in_core: Array
    base: int  # the cut that goes with cutting nothing of `rest`

    def weight(self, cut: int) -> Fraction:
        """The rounded graph's cut that goes with this cut of `rest`."""
        return (self.base + cut) / Fraction(2) ** self.shift

    def expand(self, rest_sides: Array) -> Array:
        """The best partition of the graph, as 0 and 1, that agrees with one of `rest`."""
        core = self.core_sides.copy()
        core[self.rest_in_core] = rest_sides
        return (self.reduction.expand(core) != 0).view(np.uint8)

    def project(self, sides: Array) -> Array:
        """The part of a partition of the graph that concerns `rest`."""
        return -sides[self.reduction.kept[self.rest_in_core]].view(np.int8)


def presolve(graph: Graph, deadline: Deadline, enumeration_work: float) -> Presolved:
    """The deadline is for the reductions."""
    model, shift, rounding_error = integer_model(graph)
    reduction = reduce(model, deadline)
    core = reduction.core
    core_sides, left = solve_small_components(core, enumeration_work)
    return Presolved(
        rest=core if len(left) == core.n else IntegerGraph(renumbered(core.adjacency, left)),
        shift=shift,
        rounding_error=rounding_error,
        positive_weight=model.positive_weight / Fraction(2) ** shift,
        reduction=reduction,
        core_sides=core_sides,
        rest_in_core=left,
        base=model.cut(reduction.expand(core_sides)),
    )
