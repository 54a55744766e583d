"""Inequalities on a graph's edges, with their multipliers.

With x_e = 1 on a cut edge, the literal 2e has the length x_e, and 2e + 1 the length 1 − x_e. A row
says that its literals' lengths add up to at least `least`: 1 for a cycle with an odd number of odd
literals, 4 for the ten edges of a pentagon, and whatever a model states for one of its own.
"""

from typing import NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.bounds.cycles.graph import SparseGraph
from distmaxcut.kernels.jit import kernel
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import Cycles

_HELD_SHARE = 0.5  # an edge at its limit may start to move, so it counts by this much
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Rows(NamedTuple):
    """A set of inequalities. Row t has the literals from `starts[t]` up to `starts[t + 1]`."""

    starts: Array
    literals: Array
    least: Array
    multipliers: Array

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.least)

    def take(self, chosen: Array) -> "Rows":
        """The rows that a mask selects."""
        sizes = np.diff(self.starts)
        literals = self.literals[np.repeat(chosen, sizes)]
        return rows_of(sizes[chosen], literals, self.least[chosen], self.multipliers[chosen])

    def extended(self, more: "Rows") -> "Rows":
        """With those rows added at the end that are not yet there."""
        firsts = np.unique(np.concatenate([self._keys(), more._keys()]), return_index=True)[1]
        is_new = np.zeros(self.size + more.size, bool)
        is_new[firsts] = True
        more = more.take(is_new[self.size :])
        more = more._replace(starts=more.starts[1:] + self.starts[-1])
        return Rows(*map(np.concatenate, zip(self, more, strict=True)))

    def slacks(self, x: Array) -> Array:
        """Negative where a row is violated."""
        slacks = np.empty(self.size)
        _slacks(*self[:3], x, slacks)
        return slacks

    def reweighted(self, weights: Array) -> tuple[Array, float]:
        """No cut weighs more than it does under these weights, plus this constant."""
        residual = weights.astype(np.float64)
        return residual, _reweigh(*self, residual)

    def ascend(self, weights: Array, ease: Array, x: Array, limit: float) -> None:
        """Move each multiplier in turn until its row holds at x, which follows by `ease`.

        `weights` are the reweighted ones, and follow too. x counts only within `limit` of a half.
        """
        _ascend(*self, weights, ease, x, limit)

    def as_cycles(self, unit: float) -> Cycles:
        """The rows that have a multiplier, as the checker takes them."""
        used = self.take(self.multipliers > 0)
        literals = used.literals.astype(np.int32)
        literals[used.starts[1:] - 1] ^= -1
        return Cycles(literals, used.multipliers * unit)

    def _keys(self) -> Array:
        return np.add.reduceat(_hashed(self.literals), self.starts[:-1])


def rows_of(sizes: Array, literals: Array, least: Array, multipliers: Array) -> Rows:
    """From each row's number of literals."""
    starts = np.zeros(len(sizes) + 1, np.uint32)
    np.cumsum(sizes, out=starts[1:])
    return Rows(starts, literals.astype(np.uint32), least.astype(float), multipliers.astype(float))


def rows_from(cycles: Cycles, graph: SparseGraph) -> Rows:
    """The inverse of `Rows.as_cycles`."""
    rows = unpack(cycles, graph)
    return rows._replace(multipliers=rows.multipliers / graph.unit)


def unpack(cycles: Cycles, graph: SparseGraph) -> Rows:
    """A leaf's inequalities as rows, with the multipliers as they are.

    A cycle has an odd number of odd literals, and a pentagon an even number. Both meet each vertex
    an even number of times, which is tested, since every exact bound rests on it. Any other must be
    one of those that the graph has as stated.
    """
    sizes = np.diff(np.flatnonzero(cycles.literals < 0), prepend=-1)
    literals, starts = np.maximum(cycles.literals, ~cycles.literals), np.cumsum(sizes) - sizes
    is_cycle = np.bitwise_xor.reduceat(literals, starts) & 1 == 1
    ends = _hashed(graph.tails[literals >> 1]) ^ _hashed(graph.heads[literals >> 1])
    is_closed = np.bitwise_xor.reduceat(ends, starts) == 0
    least = np.where(is_cycle, 1, 4 * (sizes == 10)) * is_closed
    rows = rows_of(sizes, literals, least, cycles.multipliers)
    if graph.stated and graph.stated.size:
        known = np.unique(np.append(graph.stated._keys(), rows._keys()), return_inverse=True)[1]
        strongest = np.zeros(len(known))
        np.maximum.at(strongest, known[: graph.stated.size], graph.stated.least)
        np.maximum(rows.least, strongest[known[graph.stated.size :]], out=rows.least)
    if not rows.least.all():
        raise VerificationError("an inequality of the proof is not valid")
    return rows


def _hashed(numbers: Array) -> Array:
    mixed = (numbers.astype(np.uint64) + np.uint64(1)) * _MIXER
    mixed = (mixed ^ mixed >> np.uint64(29)) * _MIXER
    return mixed ^ mixed >> np.uint64(32)


NO_ROWS = rows_of(*[np.zeros(0, np.uint32)] * 4)


@kernel
def _slacks(starts: Array, literals: Array, least: Array, x: Array, slacks: Array) -> None:
    for t in range(len(least)):
        slack = -least[t]
        for at in range(starts[t], starts[t + 1]):
            slack += abs((literals[at] & 1) - x[literals[at] >> 1])
        slacks[t] = slack


@kernel
def _reweigh(
    starts: Array, literals: Array, least: Array, multipliers: Array, weights: Array
) -> float:
    constant = 0.0
    for t in range(len(least)):
        if multipliers[t] > 0:
            odd = 0
            for at in range(starts[t], starts[t + 1]):
                odd += literals[at] & 1
                weights[literals[at] >> 1] += multipliers[t] * (1.0 - 2.0 * (literals[at] & 1))
            constant += multipliers[t] * (odd - least[t])
    return constant


@kernel
def _ascend(
    starts: Array,
    literals: Array,
    least: Array,
    multipliers: Array,
    weights: Array,
    ease: Array,
    x: Array,
    limit: float,
) -> None:
    low, high = 0.5 - limit, 0.5 + limit
    for t in range(len(least)):
        lack, response = least[t], 0.0
        for at in range(starts[t], starts[t + 1]):
            e, is_odd = literals[at] >> np.uint32(1), literals[at] & np.uint32(1)
            held = min(max(x[e], low), high)
            lack -= is_odd + held * (1.0 - 2.0 * is_odd)
            response += ease[e] * (1.0 if held == x[e] else _HELD_SHARE)
        if lack > 0 or multipliers[t] > 0:
            change = max(lack / response, -multipliers[t])
            multipliers[t] += change
            for at in range(starts[t], starts[t + 1]):
                e, is_odd = literals[at] >> np.uint32(1), literals[at] & np.uint32(1)
                weights[e] += change * (1.0 - 2.0 * is_odd)
                x[e] += change * (1.0 - 2.0 * is_odd) * ease[e]
