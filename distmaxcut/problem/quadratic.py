"""QUBO and Ising problems, and their reduction to Max-Cut.

One more vertex, the anchor, stands for x = 0 or s = +1. A variable's value is then whether
its edge to the anchor is cut, and a product of two follows from whether their edge is:
x_i x_j = (x_i + x_j − cut_ij) / 2 and s_i s_j = 1 − 2 cut_ij.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distmaxcut.problem.graph import Array, Graph, from_edges, sums_are_exact

ANCHOR = "(anchor)"


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Optimise offset + Σ linear[i] z_i + Σ couplings[k] z_tails[k] z_heads[k].

    Each unordered pair appears once. The variables z are ±1 if `spins` is set, and else 0 or 1.
    """

    labels: Sequence[Hashable]
    linear: Array
    tails: Array
    heads: Array
    couplings: Array
    spins: bool
    maximize: bool
    off_diagonal: str  # how a listed off-diagonal entry was counted: "once" or "twice"
    offset: float = 0.0

    @property
    def sense(self) -> str:
        """`minimize` or `maximize`."""
        return "maximize" if self.maximize else "minimize"

    @property
    def convention(self) -> str:
        """What the input was taken to mean, in a line."""
        kind = "Ising problem over ±1" if self.spins else "QUBO over 0 and 1"
        return (
            f"{kind}: {self.sense}, with each listed off-diagonal entry counted {self.off_diagonal}"
        )

    def to_graph(self, **description: Any) -> Graph:
        """A graph whose maximum cut solves the problem. Its last vertex is the anchor."""
        n = len(self.labels)
        if self.spins:
            between, to_anchor = -self.couplings, -self.linear
        else:
            halves = self.couplings / 2
            between = -halves
            to_anchor = (
                self.linear
                + np.bincount(self.tails, halves, n)
                + np.bincount(self.heads, halves, n)
            )
        return from_edges(
            n + 1,
            np.concatenate([self.tails, np.arange(n)]),
            np.concatenate([self.heads, np.full(n, n)]),
            self._sign * np.concatenate([between, to_anchor]),
            [*self.labels, ANCHOR],
            _problem=self,
            **description,
        )

    def values(self, sides: Array) -> Array:
        """The variables' values for a partition of `to_graph()`."""
        cut_off = (sides[:-1] != sides[-1]).astype(np.int64)
        return 1 - 2 * cut_off if self.spins else cut_off

    def objective(self, values: Array) -> float:
        """Counted from the problem's own terms, not from the graph."""
        products = self.couplings * values[self.tails] * values[self.heads]
        return math.fsum(np.concatenate([self.linear * values, products, [self.offset]]).data) + 0.0

    def objective_bound(self, cut_bound: float) -> float:
        """No assignment does better than this, if no cut of the graph exceeds `cut_bound`."""
        uncut = self.objective(self.values(np.zeros(len(self.labels) + 1)))
        gain = (2 if self.spins else 1) * cut_bound
        slack = self._rounding_slack + (
            0 if sums_are_exact(np.array([uncut, gain]) * 2) else 2.0**-51 * (abs(uncut) + gain)
        )
        return uncut + self._sign * (gain + slack) + 0.0

    @property
    def _sign(self) -> int:
        return 1 if self.maximize else -1

    @cached_property
    def _rounding_slack(self) -> float:
        """The most by which rounding in the anchor's weights can move any cut."""
        terms = np.concatenate([self.linear, self.couplings])
        if self.spins or sums_are_exact(4 * terms):
            return 0.0
        longest_sum = np.bincount(np.concatenate([self.tails, self.heads]), minlength=1).max() + 2
        return float(longest_sum * 2.0**-52 * np.abs(terms).sum())
