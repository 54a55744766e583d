"""The paths of a tree under rows, and what the rows become along them.

A step (anchor, v, how) gives v the bit 1 if `how` is negative, and else 0. A step (r, limit, ±3)
keeps the total of row r at most at that limit, or above it. With ±2 a bit needs no twin: either its
other value puts some row out of range; or it loses nothing, and no row can need the other value;
or the mirror image of every feasible cut is as good.
"""

import hashlib
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.budget import Budget
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import FORCED, ROW_BRANCH
from distmaxcut.proof.rows import WholeRows

_MOST_STEPS = 1 << 13  # paths are kept until their twins come, and long ones pack very small


class Node(NamedTuple):
    """The end of a path. The other four are for each row, on what its free bits add."""

    free: Array  # these two are masks of the vertices
    ones: Array
    least: Array
    most: Array
    lower: Array  # no lower than `least`
    upper: Array  # no higher than `most`


class RowPaths:
    """Those of one part, whose last vertex is the anchor."""

    def __init__(self, weights: Array, rows: WholeRows) -> None:
        self.weights, self.rows, self.n = weights, rows, len(weights)
        shape = len(rows.lower), self.n
        self.matrix = csr_array((rows.coefficients, rows.vertices, rows.starts), shape)
        self.row_of = np.repeat(np.arange(shape[0]), np.diff(rows.starts))
        self._sizes, self._checked = abs(self.matrix), set[bytes]()

    def follow(self, path: Array) -> Node:
        """The path must have passed `check`."""
        on_row = np.abs(path[:, 2]) == ROW_BRANCH
        (_, vertices, hows), (rows, limits, sides) = path[~on_row].T, path[on_row].T
        free, ones = np.arange(self.n) < self.n - 1, np.zeros(self.n, bool)
        free[vertices], ones[vertices] = False, hows < 0
        lower, upper = self.rows.lower.copy(), self.rows.upper.copy()
        np.minimum.at(upper, rows[sides > 0], limits[sides > 0])
        np.maximum.at(lower, rows[sides < 0], limits[sides < 0].astype(np.int64) + 1)
        held, totals, sizes = self.matrix @ ones, self.matrix @ free, self._sizes @ free
        least, most = (totals - sizes) // 2, (totals + sizes) // 2
        limits = np.maximum(lower - held, least), np.minimum(upper - held, most)
        return Node(free, ones, least, most, *limits)

    def check(self, path: Array, budget: Budget) -> None:
        """Every step must be well formed, and every forced one must hold."""
        if len(path) > _MOST_STEPS:
            raise VerificationError(f"a leaf's path has {len(path):,} steps, too many to follow")
        a, b, how = path.astype(np.int64).T
        on_row = np.abs(how) == ROW_BRANCH
        is_bit = (a == self.n - 1) & (b >= 0) & (b < a) & (how != 0) & (np.abs(how) <= FORCED)
        is_known = np.where(on_row, (a >= 0) & (a < len(self.rows.lower)), is_bit)
        if not is_known.all() or np.bincount(b[~on_row]).max(initial=0) > 1:
            raise VerificationError("a leaf of the proof has a malformed path")
        runs = np.flatnonzero(np.diff(np.abs(how) == FORCED, prepend=False, append=False))
        for first, last in runs.reshape(-1, 2)[::-1].tolist():
            key = hashlib.sha256(path[:last].astype("<i4").tobytes()).digest()
            if key in self._checked:  # with all before it, for another leaf
                break
            while first < last:  # what holds now still holds after more steps, so many go at once
                budget.check()
                vertices, bits = b[first:last], (how[first:last] < 0).view(np.int8)
                node = self.follow(path[:first])
                holds = self._forced(node, vertices)[bits, range(len(bits))]
                holds[0] = holds[0] or self._is_symmetric(node)  # which serves for one step only
                if not holds[0]:
                    raise VerificationError("a leaf of the proof fixes a bit that is not forced")
                first += len(holds) if holds.all() else int(holds.argmin())
            self._checked.add(key)

    def _forced(self, node: Node, vertices: Array) -> Array:
        """For the bits 0 and 1, whether each of these free vertices may be given it."""
        rows, row_of, sizes = self.rows, self.row_of, self._sizes.data
        is_positive, forced, needed = rows.coefficients > 0, *np.zeros((2, 2, self.n), bool)
        for room, raising in (node.upper - node.least, 1), (node.most - node.lower, 0):
            away = (is_positive != raising).view(np.int8)  # the bit that leaves most of that room
            is_over, binds = sizes > room[row_of], (room < node.most - node.least)[row_of]
            forced[away[is_over], rows.vertices[is_over]] = True
            needed[away[binds], rows.vertices[binds]] = True
        weights = self.weights[vertices]
        gains = weights @ np.where(node.free, 0, 1 - 2 * node.ones.astype(np.int64))
        spreads = np.abs(weights) @ node.free.astype(np.int64)
        is_no_loss = np.array([gains + spreads <= 0, gains - spreads >= 0])
        return forced[:, vertices] | (is_no_loss & ~needed[::-1, vertices])

    def _is_symmetric(self, node: Node) -> bool:
        """Whether flipping all the free bits keeps each cut's weight, and its feasibility."""
        gains = self.weights[node.free] @ np.where(node.free, 0, 1 - 2 * node.ones.astype(np.int64))
        return not gains.any() and np.array_equal(node.lower + node.upper, node.least + node.most)

    def is_infeasible(self, node: Node) -> bool:
        """Whether some row's limits hold no multiple of its free coefficients' divisor."""
        divisors = np.zeros(len(node.lower), np.int64)
        np.gcd.at(divisors, self.row_of, self.rows.coefficients * node.free[self.rows.vertices])
        return bool(np.any(node.upper % np.maximum(divisors, 1) > node.upper - node.lower))

    def with_counts_tightened(self, node: Node) -> Node:
        """Each count is of the free bits now, and of the room that its row has now."""
        upper, rows = node.upper.copy(), self.rows
        for (own, r, side), entries in zip(rows.counts.tolist(), self._by_size, strict=True):
            room = node.upper[r] - node.least[r] if side > 0 else node.most[r] - node.lower[r]
            sizes = self._sizes.data[entries][node.free[rows.vertices[entries]]]
            fitting = np.count_nonzero(sizes.cumsum() <= room)
            upper[own] = max(min(upper[own], node.least[own] + fitting), node.lower[own])
        return node._replace(upper=upper)

    @cached_property
    def _by_size(self) -> list[Array]:
        starts, sizes = self.rows.starts, self._sizes.data
        counted = self.rows.counts[:, 1].tolist()
        return [starts[r] + np.argsort(sizes[starts[r] : starts[r + 1]]) for r in counted]
