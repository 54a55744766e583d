"""QUBO and Ising problems, and their reduction to Max-Cut.

One more vertex, the anchor, stands for x = 0 or s = +1. A variable's value is then whether
its edge to the anchor is cut, and a product of two follows from whether their edge is:
x_i x_j = (x_i + x_j − cut_ij) / 2 and s_i s_j = 1 − 2 cut_ij.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.graph import LARGEST_TOTAL_WEIGHT, from_edges
from distmaxcut.problem.maxcut import OPTIMAL_WITHIN, Problem, Terms, merged

ANCHOR = "(anchor)"


@dataclass(frozen=True, eq=False, kw_only=True)
class Quadratic(Problem):
    """Optimise offset + Σ value · z_tail · z_head over `listed`, where a pair (i, i) is linear.

    The variables z are ±1 if `spins` is set, and else 0 or 1. Make one with `quadratic`.
    """

    listed: Terms
    spins: bool
    maximize: bool
    off_diagonal: str  # how a listed off-diagonal entry was counted: "once" or "twice"
    offset: Fraction
    linear: Array  # each variable's own coefficient, as a float
    coupled: int  # how many distinct pairs `listed` holds

    @cached_property
    def labels(self) -> Sequence[Hashable]:
        return self.graph.labels[:-1]

    @property
    def direction(self) -> int:
        return 1 if self.maximize else -1

    @property
    def pairs(self) -> int:
        return self.coupled

    @property
    def domain(self) -> tuple[int, int]:
        return (1, -1) if self.spins else (0, 1)

    def values(self, sides: Array) -> Array:
        cut_off = (sides[:-1] != sides[-1]).astype(np.int64)
        return 1 - 2 * cut_off if self.spins else cut_off

    def sides(self, values: Array) -> Array:
        return np.append(values == (-1 if self.spins else 1), False).view(np.uint8)

    def answer_key(self, sides: Array) -> bytes:
        return super().answer_key(np.append(sides[:-1], sides[0]) if self._is_symmetric else sides)

    @cached_property
    def _is_symmetric(self) -> bool:
        """Whether turning every spin changes nothing, as there are no fields."""
        tails, heads, values = self.listed
        return self.spins and not np.any(values[tails == heads])

    def cut(self, sides: Array) -> Fraction:
        tails, heads, values = self.listed
        moved = sides[:-1] != sides[-1]
        if self.spins:  # a product that turns from +1 to −1
            changed = moved[tails] ^ (moved[heads] & (tails != heads))
            return -self.direction * exact_sum(values[changed])
        return self.direction * exact_sum(values[moved[tails] & moved[heads]])

    def objective(self, cut: Fraction) -> Fraction:
        return self._uncut + self.direction * (2 if self.spins else 1) * cut

    def exact_edges(self) -> Terms:
        if not self.slack:
            return super().exact_edges()
        tails, heads, values = self.listed
        anchor, is_linear = len(self.labels), tails == heads
        if values.dtype == object or np.any(values / 2 * 2 != values):  # a half would be rounded
            values = np.array(list(map(Fraction, values)), object)
        weights = self.direction * values
        heads = np.where(is_linear, anchor, heads)
        if self.spins:
            return Terms(tails, heads, -weights)
        halves, pair = weights[~is_linear] / 2, (tails[~is_linear], heads[~is_linear])
        weights[~is_linear] = -halves
        return Terms(
            np.concatenate([tails, *pair]),
            np.concatenate([heads, np.full(2 * len(halves), anchor)]),
            np.concatenate([weights, halves, halves]),
        )

    @cached_property
    def _uncut(self) -> Fraction:
        return self.offset + (exact_sum(self.listed.values) if self.spins else 0)

    def best_of_each_term(self) -> Fraction:
        gains = self.listed.values * (-self.direction if self.spins else self.direction)
        return exact_sum(gains[gains > 0])

    def tolerance(self, cut: Fraction) -> Fraction:
        # A large offset must not hide the differences, nor one that cancels the rest.
        value = self.objective(cut)
        return OPTIMAL_WITHIN * min(abs(value), abs(value - self.offset)) / (1 + self.spins)


def quadratic(
    labels: Sequence[Hashable],
    terms: Terms,
    *,
    spins: bool,
    maximize: bool,
    off_diagonal: str = "once",
    offset: Fraction = Fraction(),
    notes: Sequence[str] = (),
    **description: Any,
) -> Quadratic:
    """The problem with its graph, whose last vertex is the anchor and which gets `description`."""
    terms.check_range()
    if not abs(offset) < LARGEST_TOTAL_WEIGHT:
        raise InputError(f"the offset must be below {LARGEST_TOTAL_WEIGHT} in size")
    n = len(labels)
    tails, heads, sums = merged(n, terms)
    is_linear, linear = tails == heads, np.zeros(n)
    linear[tails[is_linear]] = sums[is_linear]
    tails, heads, couplings = tails[~is_linear], heads[~is_linear], sums[~is_linear]
    if spins:
        between, to_anchor = -couplings, -linear
    else:
        halves = couplings / 2
        between = -halves
        to_anchor = linear + np.bincount(tails, halves, n) + np.bincount(heads, halves, n)
    kind = "Ising problem over ±1" if spins else "QUBO over 0 and 1"
    sense = "maximize" if maximize else "minimize"
    convention = f"{kind}: {sense}, with each listed off-diagonal entry counted {off_diagonal}"
    graph = from_edges(
        n + 1,
        np.concatenate([tails, np.arange(n)]),
        np.concatenate([heads, np.full(n, n)]),
        (1 if maximize else -1) * np.concatenate([between, to_anchor]),
        [*labels, ANCHOR],
        notes=(*notes, convention),
        **description,
    )
    return Quadratic(
        graph=graph,
        listed=terms,
        spins=spins,
        maximize=maximize,
        off_diagonal=off_diagonal,
        offset=offset,
        linear=linear,
        coupled=len(couplings),
    )
