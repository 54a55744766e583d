"""A discrete model as a problem: its encoding as a binary model, and that as a graph.

The user's side of it is in the model's own variables, and `binary` is what solvers and proofs see.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from distmaxcut.problem.discrete import DiscreteModel, Kind
from distmaxcut.problem.exact import Array, are_whole, exact_sum
from distmaxcut.problem.maxcut import OPTIMAL_WITHIN, Problem, as_sides
from distmaxcut.problem.model import Terms
from distmaxcut.reformulate.encoding import Encoding
from distmaxcut.reformulate.integers import BinaryNumbers
from distmaxcut.reformulate.parts import OneHot
from distmaxcut.reformulate.products import ProductVariables
from distmaxcut.reformulate.quadratic import Quadratic, quadratic

_ENCODINGS: dict[Kind, type[Encoding]] = {
    Kind.INTEGERS: BinaryNumbers,
    Kind.POLYNOMIAL: ProductVariables,
    Kind.PARTS: OneHot,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Encoded(Problem):
    """Make one with `encoded`. A fixed variable has no bits, so it is its own `whole`."""

    encoding: Encoding
    in_bits: Quadratic
    held: Mapping[int, int]

    @cached_property
    def model(self) -> DiscreteModel:
        return self.encoding.source

    @property
    def binary(self) -> Problem:
        return self.in_bits

    @property
    def fixed(self) -> Mapping[int, int]:
        return self.held

    @property
    def pairs(self) -> int:
        return int(np.count_nonzero(self.model.degrees > 1))

    def values(self, sides: Array) -> Array:
        return self.encoding.decode(self.in_bits.values(sides))

    def sides(self, values: Array) -> Array:
        return self.in_bits.sides(self.encoding.encode(values))

    def canonical(self, sides: Array) -> Array:
        return as_sides(self.sides(self.values(sides)))

    def answer_key(self, sides: Array) -> bytes:
        return np.packbits(self.canonical(sides)).tobytes()

    def cut(self, sides: Array) -> Fraction:
        return self.cut_for(self.model.value(self.values(sides)))

    def objective(self, cut: Fraction) -> Fraction:
        return self.in_bits.objective(cut)

    def exact_edges(self) -> Terms:
        return self.in_bits.exact_edges()

    @cached_property
    def slack(self) -> Fraction:
        return self.in_bits.slack

    @cached_property
    def plain_bound(self) -> Fraction:
        if self.model.is_cut:
            weights = self.model.coefficients
            own = self.cut_for(exact_sum(weights[self.direction * weights > 0]))
        else:
            own = self.in_bits.best_of_each_term()
        return min(self.in_bits.plain_bound, own)

    def tolerance(self, cut: Fraction) -> Fraction:
        value = self.objective(cut)
        size = min(abs(value), abs(value - self.model.offset))
        return OPTIMAL_WITHIN * size / (1 + self.model.spins)

    @cached_property
    def is_whole(self) -> bool:
        return are_whole(self.model.coefficients)

    def nameless(self) -> Problem:
        return encoded(self.model.nameless())

    def remade(self, model: DiscreteModel, fixed: Mapping[int, int], **changes: Any) -> "Encoded":
        """The same source, as another model or with other values fixed."""
        graph, kept = self.graph, replace(self, **changes)
        made = encoded(model, graph.notes, fixed, name=graph.name, format=graph.format)
        return replace(made, read_options=kept.read_options, added_rows=kept.added_rows)


def encoded(
    model: DiscreteModel,
    notes: Sequence[str] = (),
    fixed: Mapping[int, int] | None = None,
    **description: Any,
) -> Encoded:
    """`fixed` gives values by the positions of their labels. `description` goes to the graph."""
    held, lower, upper = dict(sorted((fixed or {}).items())), model.lower.copy(), model.upper.copy()
    lower[list(held)] = upper[list(held)] = list(held.values())
    encoding = _ENCODINGS[model.kind](model, lower, upper)
    in_bits = quadratic(encoding.binary, **description)
    graph = replace(in_bits.graph, notes=tuple(notes))
    return Encoded(
        graph=graph, listed=in_bits.listed, encoding=encoding, in_bits=in_bits, held=held
    )


def in_parts(problem: Problem, parts: int, balanced: bool, minimize: bool) -> Encoded:
    """A graph without rows or fixed vertices, to be split into at most so many parts."""
    graph, (tails, heads, weights) = problem.graph, problem.exact_edges()
    ranges = np.zeros(graph.n, np.int64), np.full(graph.n, parts - 1)
    edges = (
        np.column_stack([tails, heads]).astype(np.int64)[tails != heads],
        weights[tails != heads],
    )
    model = DiscreteModel(
        Kind.PARTS, graph.labels, *ranges, *edges, maximize=not minimize, balanced=balanced
    )
    made = encoded(model, graph.notes, name=graph.name, format=graph.format)
    return replace(made, read_options=problem.read_options)
