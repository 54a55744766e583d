"""A node under rows, and its rows' sides as linear forms in the spins. The anchor A comes last.

With a bit x_i = (1 − s_A s_i) / 2 and a row's total t, the upper side is 2 (upper − t) s_A and the
lower side 2 (t − lower) s_A. Side 2r is the upper one of row r, and 2r + 1 the lower.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.proof.rows import WholeRows

_DEPENDENT_BELOW = 1e-10  # of the largest eigenvalue of the equations' products


class Restriction(NamedTuple):
    """What some fixed bits leave of a part. Twice a cut is (total weight) − sᵀ `weights` s / 2."""

    bits: Array  # of each vertex of the part: 0, 1, or −1 if it is free
    terms: Array  # for each vertex of the part: ± the number from 1 of the vertex it is in
    names: Array  # the free vertices, and then the anchor
    weights: Array  # the edges between fixed vertices lie on the anchor's diagonal
    rows: WholeRows  # on the free vertices, with limits that their totals can reach
    numbers: Array  # of those rows in the part. The others hold whatever the free bits are

    def sides(self, free_bits: Array) -> Array:
        """A choice of the free bits, as the sides of the part."""
        bits = self.bits.copy()
        bits[self.names[:-1]] = free_bits
        return -bits

    def without(self, bits: Array, number: int) -> "Restriction":
        """With one more row, which rules out just this choice of the part's bits."""
        own = bits[self.names[:-1]].astype(np.int64)
        count, ones = len(own), own.sum()
        added = self.rows.starts[-1] + count, np.arange(count), 1 - 2 * own, 1 - ones, count - ones
        rows = WholeRows._make([*map(np.append, self.rows, added), self.rows.counts])
        return self._replace(rows=rows, numbers=np.append(self.numbers, number))


class Forms:
    """The sides of a node's rows. All their entries are whole, and floats hold them exactly."""

    def __init__(self, node: Restriction) -> None:
        self.node, self.n, rows = node, len(node.names), node.rows
        self.lengths, m = np.diff(rows.starts), len(rows.lower)
        row_of, values = np.repeat(np.arange(m), self.lengths), rows.coefficients.astype(float)
        sums, least = (np.bincount(row_of, one, m) for one in (values, np.minimum(values, 0)))
        self.norms = np.sqrt(np.bincount(row_of, values * values, m))
        self.widths = (rows.upper - rows.lower).astype(float)
        self._values = np.append(values, 0)
        self._vertices = np.append(rows.vertices, 0)
        self._anchors = np.column_stack([2 * rows.upper - sums, sums - 2 * rows.lower]).ravel()
        binds = np.column_stack([rows.upper < sums - least, rows.lower > least])
        self.binds = binds & (self.widths > 0)[:, None]  # the sides of inequalities that matter

    def sparse(self, sides: Array) -> tuple[Array, Array, Array]:
        """Where each side's entries start, their vertices and their values. The last is A's."""
        counts = self.lengths[sides >> 1] + 1
        starts, owners = np.append(0, counts.cumsum()), np.repeat(np.arange(len(sides)), counts)
        entries = np.arange(starts[-1]) + (self.node.rows.starts[sides >> 1] - starts[:-1])[owners]
        vertices, values = (
            self._vertices[entries],
            self._values[entries] * (1 - 2 * (sides & 1))[owners],
        )
        vertices[starts[1:] - 1], values[starts[1:] - 1] = self.n - 1, self._anchors[sides]
        return starts, vertices, values

    def dense(self, sides: Array) -> Array:
        """A line for each side."""
        (starts, vertices, values), matrix = self.sparse(sides), np.zeros((len(sides), self.n))
        matrix[np.repeat(np.arange(len(sides)), np.diff(starts)), vertices] = values
        return matrix

    @cached_property
    def every_side(self) -> tuple[Array, Array, Array]:
        """As `sparse` gives them."""
        return self.sparse(np.arange(2 * len(self.lengths)))

    @cached_property
    def to_basis(self) -> Array:
        """The `orthonormaliser` of the equations."""
        return orthonormaliser(self.equations)

    @cached_property
    def equations(self) -> Array:
        """A line c for each row whose limits meet, scaled by a power of two. It says cᵀs = 0."""
        rows = np.flatnonzero(self.widths == 0)
        return np.ldexp(self.dense(2 * rows), -np.frexp(self.norms[rows])[1][:, None])


def orthonormaliser(lines: Array) -> Array:
    """A matrix T for which the lines of T · `lines` are an orthonormal basis of their span."""
    if not len(lines):
        return np.zeros((0, 0))
    sizes, directions = np.linalg.eigh(lines @ lines.T)
    kept = sizes > _DEPENDENT_BELOW * sizes[-1]
    return (directions[:, kept] / np.sqrt(sizes[kept])).T
