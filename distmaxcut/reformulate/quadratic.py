"""The step from a QUBO or Ising model to Max-Cut.

One more vertex, the anchor, stands for x = 0 or s = +1. A variable's value is then whether
its edge to the anchor is cut, and a product of two follows from whether their edge is:
x_i x_j = (x_i + x_j − cut_ij) / 2 and s_i s_j = 1 − 2 cut_ij.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.graph import LARGEST_TOTAL_WEIGHT, from_edges
from distmaxcut.problem.maxcut import OPTIMAL_WITHIN, Problem, merged
from distmaxcut.problem.model import Model, Terms

ANCHOR = "(anchor)"


@dataclass(frozen=True, eq=False, kw_only=True)
class Quadratic(Problem):
    """A QUBO, an Ising model or a cut with rows, as a graph. Make one with `quadratic`."""

    source: Model
    listed: Terms  # the model's
    linear: Array  # each variable's own coefficient, as a float
    coupled: int  # how many distinct pairs `listed` holds

    @cached_property
    def model(self) -> Model:
        return self.source

    @property
    def pairs(self) -> int:
        return self.coupled

    def values(self, sides: Array) -> Array:
        cut_off = (sides[:-1] != sides[-1]).astype(np.int64)
        return 1 - 2 * cut_off if self.model.spins else cut_off

    def sides(self, values: Array) -> Array:
        return np.append(values == (-1 if self.model.spins else 1), False).view(np.uint8)

    def answer_key(self, sides: Array) -> bytes:
        is_symmetric = self.model.is_symmetric
        return super().answer_key(np.append(sides[:-1], sides[0]) if is_symmetric else sides)

    def cut(self, sides: Array) -> Fraction:
        return (self.model.value(self.values(sides)) - self.model.baseline) / self._slope

    def objective(self, cut: Fraction) -> Fraction:
        return self.model.baseline + self._slope * cut

    @property
    def _slope(self) -> int:
        return self.direction * (2 if self.model.spins else 1)

    def nameless(self) -> Problem:
        rows = replace(self.source.rows, names=range(len(self.source.rows)))
        source = replace(self.source, labels=range(len(self.labels)), rows=rows)
        return Problem.nameless(replace(self, source=source))

    def exact_edges(self) -> Terms:
        if not self.slack:
            return super().exact_edges()
        tails, heads, values = self.listed
        anchor, is_linear = len(self.labels), tails == heads
        if values.dtype == object or np.any(values / 2 * 2 != values):  # a half would be rounded
            values = np.array(list(map(Fraction, values)), object)
        weights = self.direction * values
        heads = np.where(is_linear, anchor, heads)
        if self.model.spins or self.model.is_cut:
            return Terms(tails, heads, -weights if self.model.spins else weights)
        halves, pair = weights[~is_linear] / 2, (tails[~is_linear], heads[~is_linear])
        weights[~is_linear] = -halves
        return Terms(
            np.concatenate([tails, *pair]),
            np.concatenate([heads, np.full(2 * len(halves), anchor)]),
            np.concatenate([weights, halves, halves]),
        )

    def best_of_each_term(self) -> Fraction:
        gains = self.listed.values * (-self.direction if self.model.spins else self.direction)
        return exact_sum(gains[gains > 0])

    def tolerance(self, cut: Fraction) -> Fraction:
        # A large offset must not hide the differences, nor one that cancels the rest.
        value = self.objective(cut)
        return (
            OPTIMAL_WITHIN
            * min(abs(value), abs(value - self.model.offset))
            / (1 + self.model.spins)
        )


def quadratic(model: Model, notes: Sequence[str] = (), **description: Any) -> Quadratic:
    """The problem with its graph, whose last vertex is the anchor and which gets `description`."""
    labels, terms, spins, maximize = model.labels, model.terms, model.spins, model.maximize
    terms.check_range()
    if not abs(model.offset) < LARGEST_TOTAL_WEIGHT:
        raise InputError(f"the offset must be below {LARGEST_TOTAL_WEIGHT} in size")
    n = len(labels)
    tails, heads, sums = merged(n, terms)
    is_linear, linear = tails == heads, np.zeros(n)
    linear[tails[is_linear]] = sums[is_linear]
    tails, heads, couplings = tails[~is_linear], heads[~is_linear], sums[~is_linear]
    if model.is_cut:
        between, to_anchor = couplings, linear
    elif spins:
        between, to_anchor = -couplings, -linear
    else:
        halves = couplings / 2
        between = -halves
        to_anchor = linear + np.bincount(tails, halves, n) + np.bincount(heads, halves, n)
    kind = "Ising problem over ±1" if spins else "QUBO over 0 and 1"
    sense = "maximize" if maximize else "minimize"
    convention = (
        f"{kind}: {sense}, with each listed off-diagonal entry counted {model.off_diagonal}"
    )
    graph = from_edges(
        n + 1,
        np.concatenate([tails, np.arange(n)]),
        np.concatenate([heads, np.full(n, n)]),
        (1 if maximize else -1) * np.concatenate([between, to_anchor]),
        [*labels, ANCHOR],
        notes=tuple(notes) if model.is_cut else (*notes, convention),
        **description,
    )
    return Quadratic(graph=graph, source=model, listed=terms, linear=linear, coupled=len(couplings))
