"""Leaves with cycles under rows, where two more kinds of inequality are valid.

Both rest on a whole row whose coefficients are ±1. One side of it says that at most `room` bits
push it that way. A bit is its vertex's edge to the anchor, so that is an inequality on edges. And
with a room of 1, a triangle through the anchor cannot have length 0 if that takes two of them.
"""

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms
from distmaxcut.proof.rows import WholeRows

Choice = tuple[int, int]  # a vertex and its bit


class RowInequalities:
    """Those of one part, whose last vertex is the anchor."""

    def __init__(self, n: int, edges: Terms, rows: WholeRows) -> None:
        self._anchor = n - 1
        lacking = np.setdiff1d(np.arange(n - 1), edges.tails[edges.heads == n - 1])
        added = lacking, np.full(len(lacking), n - 1), np.zeros(len(lacking), np.int64)
        tails, heads, values = map(np.concatenate, zip(edges, added, strict=True))
        order = np.lexsort((heads, tails))
        self.edges = Terms(tails[order], heads[order], values[order])
        self._least: dict[tuple[Choice, ...], int] = {}
        self._exclusive: dict[Choice, set[int]] = {}  # the sides with a room of 1 at most
        starts, vertices, coefficients = (column.tolist() for column in rows[:3])
        for r, limits in enumerate(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)):
            own = slice(starts[r], starts[r + 1])
            if set(coefficients[own]) <= {1, -1}:
                for side, limit in (1, limits[1]), (-1, -limits[0]):
                    bits = [int(side * value > 0) for value in coefficients[own]]
                    pushing = tuple(zip(vertices[own], bits, strict=True))
                    self._add(side * (r + 1), pushing, limit + bits.count(0))

    def _add(self, name: int, pushing: tuple[Choice, ...], room: int) -> None:
        self._least[pushing] = max(self._least.get(pushing, 0), len(pushing) - room)
        for choice in pushing if room <= 1 else ():
            self._exclusive.setdefault(choice, set()).add(name)

    def least(self, ends: Array, is_odd: Array) -> int:
        """What these literals' lengths add up to on every feasible cut; 0 if no row shows that."""
        literals = [(*pair, odd) for pair, odd in zip(ends.tolist(), is_odd.tolist(), strict=True)]
        # Each literal at the anchor has the length 0 just if its vertex has this bit.
        choices = sorted((v, odd) for v, head, odd in literals if head == self._anchor)
        if len(choices) == len(literals):
            return self._least.get(tuple(choices), 0)
        if len(literals) != 3 or len(choices) != 2:
            return 0
        (u, first), (v, second) = choices
        sides = self._exclusive.get((u, first), set()) & self._exclusive.get((v, second), set())
        return 2 if sides and (u, v, first ^ second) in literals else 0
