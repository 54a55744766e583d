"""The step that holds some variables fixed. Bounds and proofs then hold for the others alone.

The fixed vertices, and a QUBO's anchor, become one last vertex. Those on the far side from it are
mirrored first, which turns the signs of their edges and adds a constant to every cut.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.maxcut import Problem, merged
from distmaxcut.problem.model import Model, Terms

if TYPE_CHECKING:
    from distmaxcut.problem.discrete import DiscreteModel
    from distmaxcut.reformulate.encoded import Encoded


@dataclass(frozen=True, eq=False, kw_only=True)
class Restricted(Problem):
    """Make one with `restrict`."""

    original: Problem
    held: Mapping[int, int]
    vertex_of: Array  # for each vertex of the original graph
    mirrored: Array

    @property
    def whole(self) -> Problem:
        return self.original

    @property
    def fixed(self) -> Mapping[int, int]:
        return self.held

    @cached_property
    def model(self) -> "Model | DiscreteModel":
        return self.original.model

    @property
    def pairs(self) -> int:
        return self.original.pairs

    @cached_property
    def base(self) -> Fraction:
        return self.original.cut(self.mirrored)

    def lift(self, sides: Array) -> Array:
        return (sides != sides[-1]).view(np.uint8)[self.vertex_of] ^ self.mirrored

    def values(self, sides: Array) -> Array:
        return self.original.values(self.lift(sides))

    def sides(self, values: Array) -> Array:
        sides = np.zeros(self.graph.n, np.uint8)
        sides[self.vertex_of] = self.original.sides(values)
        sides[-1] = 0
        return sides

    def cut(self, sides: Array) -> Fraction:
        return self.original.cut(self.lift(sides)) - self.base

    def objective(self, cut: Fraction) -> Fraction:
        return self.original.objective(cut + self.base)

    def exact_edges(self) -> Terms:
        if not self.slack:
            return super().exact_edges()
        return _contracted(self.original.exact_edges(), self.vertex_of, self.mirrored)

    @cached_property
    def slack(self) -> Fraction:
        # A cut here is the difference of two there, and joining vertices adds weights.
        return 2 * self.original.slack + Problem(graph=self.graph, listed=self.listed).slack

    def tolerance(self, cut: Fraction) -> Fraction:
        return self.original.tolerance(cut + self.base)

    def best_of_each_term(self) -> Fraction:
        return self.original.plain_bound - self.base


def restrict(problem: Problem, fixed: Mapping[int, int]) -> Problem:
    """`fixed` gives values by the positions of their labels."""
    if not fixed:
        return problem
    if problem.is_encoded:
        own = cast("Encoded", problem)
        return own.remade(own.model, fixed)
    graph, values = problem.graph, np.full(len(problem.labels), problem.domain[0])
    values[list(fixed)] = list(fixed.values())
    is_free = np.arange(graph.n) < len(values)
    is_free[list(fixed)] = False
    free = int(is_free.sum())
    vertex_of, mirrored = np.where(is_free, is_free.cumsum() - 1, free), problem.sides(values)
    edges = _contracted(Terms(graph.tails, graph.heads, graph.weights), vertex_of, mirrored)
    return Restricted(
        graph=from_edges(free + 1, *merged(free + 1, edges)),
        listed=edges,
        read_options=problem.read_options,
        original=problem,
        held=dict(sorted(fixed.items())),
        vertex_of=vertex_of,
        mirrored=mirrored,
    )


def _contracted(edges: Terms, vertex_of: Array, mirrored: Array) -> Terms:
    tails, heads = vertex_of[edges.tails], vertex_of[edges.heads]
    values = np.where(mirrored[edges.tails] == mirrored[edges.heads], edges.values, -edges.values)
    return Terms(tails[tails != heads], heads[tails != heads], values[tails != heads])
