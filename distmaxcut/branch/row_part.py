"""A graph with rows, which has one tree whether it is connected or not."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.graph import SparseGraph
from distmaxcut.bounds.cycles.stated import stated_inequalities, with_anchor_edges
from distmaxcut.branch.fixing import follow
from distmaxcut.branch.part import Part
from distmaxcut.kernels.slices import OutOfTimeError
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms
from distmaxcut.proof.leaf import Leaf, LeafKind
from distmaxcut.proof.rows import WholeRows


class RowPart(Part):
    """Its last vertex is the anchor. While no feasible cut is known, the best is `least`.

    That lies below every cut, so a bound of `least` says that a node has no feasible one.
    """

    rows: WholeRows

    def __init__(self, n: int, edges: Terms, rows: WholeRows, **options: Any) -> None:
        super().__init__(n, edges, **options)
        self.rows = rows
        self.best_cut = self.least = self.floor(int(np.minimum(edges.values, 0).sum()) - 1)
        # For each value of each bit: how far branches to it lowered the bound, and how many did.
        self.falls, self.branches = np.zeros((2, 2, n))

    @cached_property
    def sparse(self) -> SparseGraph:
        """Each bit has an edge there, and the rows are inequalities."""
        edges = with_anchor_edges(self.n, self.edges)
        return SparseGraph(self.n, edges, stated_inequalities(self.n, edges, self.rows))

    def offer_rounded(self, x: Array, deadline: Deadline) -> None:
        """Round the edges' values to a cut. A descent from there would break the rows."""
        with suppress(OutOfTimeError):
            self.offer(self.sparse.rounded(x, deadline))

    def offer(self, sides: Array) -> int:
        """Keep a partition if it is the best feasible one. Returns its cut, or else `least`."""
        sides = sides ^ sides[-1]
        return super().offer(sides) if _meets(self.rows, -sides) else self.least

    def plain_leaf(self, path: Array) -> tuple[Leaf, int]:
        """A leaf that needs no work, and its bound. A free bit gets half of each product's gain."""
        if not (self.may_be_dense or len(path)):
            return super().plain_leaf(path)
        bits = follow(self.n, self.rows, path)[0]
        free, spins = bits < 0, 1 - 2 * np.maximum(bits, 0).astype(np.int64)
        gains = self.matrix[free] @ spins - np.minimum(self.matrix[free][:, free], 0).sum(axis=1)
        bound = (2 * self.total - int(spins @ self.matrix @ spins)) // 4
        return Leaf(LeafKind.TERMWISE, path), self.floor(bound + int(np.maximum(gains, 0).sum()))

    def obeys(self, sides: Array, path: Array) -> bool:
        """Whether a partition is feasible, and lies in the node at the end of a path."""
        (bits, rows), own = follow(self.n, self.rows, path), -(sides ^ sides[-1])
        return bool(np.all((bits < 0) | (bits == own))) and _meets(rows, own)


def part_of(n: int, edges: Terms, rows: WholeRows | None, **options: Any) -> Part:
    """With rows or without."""
    return Part(n, edges, **options) if rows is None else RowPart(n, edges, rows, **options)


def _meets(rows: WholeRows, bits: Array) -> bool:
    totals = np.diff(np.append(0, (rows.coefficients * bits[rows.vertices]).cumsum())[rows.starts])
    return bool(np.all((rows.lower <= totals) & (totals <= rows.upper)))
