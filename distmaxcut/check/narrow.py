"""The largest cut of a graph, by eliminating its vertices in the order of their numbers.

A vertex *waits* from the turn of its first neighbour until its own. A table has an axis for each
waiting vertex, and holds the most that the edges of the eliminated vertices can add to a cut.
Eliminating v, whose later edges weigh W in all, and f towards those on side 1, gives

    new = max(old₀ + f, old₁ + W − f) = old₀ + (W − f) + max(old₁ − old₀, 2f − W)

Three things make that quick:

- Mirror images are equal, so one waiting vertex, the *pinned* one, stays on side 0 and has no axis.
- Entries wrap around. Neither number under the last max exceeds the sum of the sizes of v's
  weights, so both are right if the type holds that sum. The first entry is also followed exactly.
- Several vertices are eliminated from one block of the table while that is in the cache.
"""

from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.budget import Budget, UnfinishedError
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms

_MOST_TABLE_BYTES = 1 << 30
# In bits: the bytes of a block; and the entries of the runs in which it is read, and is added to.
_BLOCK, _READ_RUN, _ADDED_RUN = 18, 8, 14
_MOST_STEPS = 32  # for one block
_LEAST_SECONDS_PER_BYTE, _MOST_SECONDS_PER_BYTE, _MOST_SECONDS_PER_VERTEX = 2e-11, 2e-9, 1e-3

_Later = dict[int, int]  # the weights of a vertex's edges to later ones


def largest_cut(n: int, edges: Terms, budget: Budget) -> int:
    """The edges may repeat, and their weights' sizes must add up to less than 2⁶³."""
    later = _later_edges(n, edges)
    dtype = _entry_type(later)
    size = _table_bytes(later, np.dtype(dtype).itemsize)
    most = _MOST_SECONDS_PER_BYTE * size + _MOST_SECONDS_PER_VERTEX * n
    budget.expect_tables(_LEAST_SECONDS_PER_BYTE * size, most)
    table, vertex = _Table(later, dtype), 0
    try:
        while vertex < n:
            vertex = table.advance(vertex, budget)
    except MemoryError:
        raise UnfinishedError("the tables of its proof need more memory than is free") from None
    return table.first_entry


def _later_edges(n: int, edges: Terms) -> list[_Later]:
    later: list[_Later] = [{} for _ in range(n)]
    for a, b, weight in zip(*(column.tolist() for column in edges), strict=True):
        if a != b:
            own = later[min(a, b)]
            own[max(a, b)] = own.get(max(a, b), 0) + weight
    return [{other: weight for other, weight in own.items() if weight} for own in later]


def _entry_type(later: list[_Later]) -> Any:
    strengths = [0] * len(later)
    for vertex, own in enumerate(later):
        for other, weight in own.items():
            strengths[vertex] += abs(weight)
            strengths[other] += abs(weight)
    return np.min_scalar_type(-max(strengths) - 1).type


def _table_bytes(later: list[_Later], entry_bytes: int) -> int:
    """Of all the tables together. None may be too large."""
    waiting, total = set[int](), 0
    for vertex, own in enumerate(later):
        waiting.discard(vertex)
        waiting.update(own)
        if (size := (entry_bytes << len(waiting)) // 2) > _MOST_TABLE_BYTES:
            raise VerificationError("the order of a leaf is too wide: its table would pass 1 GiB")
        total += size
    return total


class _Step(NamedTuple):
    """One elimination, as it is in every block."""

    bit: int | None  # the vertex's place in the block, if it waits
    total: int  # W
    floor: Array  # 2f − W, and W − f, but for the vertices that number the blocks
    rest: Array
    outer: list[int]  # the weights to those
    shape: tuple[int, int, int]  # of the result: the new axes, and the others in runs


class _Table:
    """Bit k of an entry's number is the side of `_axes[k]`."""

    def __init__(self, later: list[_Later], dtype: Any) -> None:
        self._later, self._dtype, self.first_entry = later, dtype, 0
        self._axes: list[int] = []
        self._pinned: int | None = None
        self._entries, self._size = np.zeros(1, dtype), np.dtype(dtype).itemsize
        self._space: dict[str, Array] = {}
        self._turn = 0

    def advance(self, first: int, budget: Budget) -> int:
        """Eliminate some vertices from this one on. Returns the next."""
        if first == self._pinned:
            self._unpin()
        if self._pinned is None:  # then there are no axes, and so any vertex will do
            self._pinned = max(self._later[first], default=None)
        inner, last = self._choose_block(first)
        outer = [vertex for vertex in self._axes if vertex not in inner]
        places = [len(self._axes) - 1 - self._axes.index(v) for v in (inner + outer)[::-1]]
        blocks, steps = self._entries.reshape([2] * len(places)).transpose(places), []
        for vertex in range(first, last):
            step, inner = self._step(vertex, inner, outer)
            steps.append(step)
        self._axes, self._turn = inner + outer, 1 - self._turn
        self._entries = self._array(f"table {self._turn}", 1 << len(self._axes))
        results = self._entries.reshape(1 << len(outer), -1)
        for result, sides in zip(results, product((0, 1), repeat=len(outer)), strict=True):
            budget.check()
            source = np.asarray(blocks[sides])
            block = self._array("block", source.size)
            block.reshape(source.shape)[...] = source
            for k, step in enumerate(steps, 1):
                size = step.shape[0] * step.shape[1] * step.shape[2]
                out = result if k == len(steps) else self._array(f"block {k % 2}", size)
                self._eliminate(step, block, sides[::-1], out.reshape(step.shape))
                block = out
        return last

    def _unpin(self) -> None:
        """The latest vertex is pinned instead. Where it was on side 1, take the mirror image."""
        old, self._pinned = self._pinned, max(self._axes, default=None)
        if old is not None and self._pinned is not None:
            bit = self._axes.index(self._pinned)
            halves = self._entries.reshape(-1, 2, 1 << bit)
            mirrored = self._array(f"table {1 - self._turn}", len(self._entries) // 2)
            mirrored = mirrored.reshape(-1, 1 << bit)
            mirrored[...] = halves[::-1, 1, ::-1]
            halves[:, 1], self._axes[bit] = mirrored, old

    def _choose_block(self, first: int) -> tuple[list[int], int]:
        """The axes of a block, and the end of the run of vertices that can be eliminated in it."""
        most, axes = _BLOCK - self._size.bit_length() + 1, self._axes
        inner, seen = set(axes[:_READ_RUN]), {*axes, self._pinned}
        last, growth, peak = first, 0, 0
        while last < min(first + _MOST_STEPS, len(self._later)) and last != self._pinned:
            new = self._later[last].keys() - seen
            growth += len(new) - (last in seen)
            wanted = inner | {last} if last in axes else inner
            is_full = len(wanted) + max(peak, growth) > most
            if last > first and (is_full or (new and self._pinned is None)):
                break
            inner, seen, peak, last = wanted, seen | new, max(peak, growth), last + 1
        spare = [vertex for vertex in axes if vertex not in inner]
        inner.update(spare[: max(most - peak - len(inner), 0)])
        return [vertex for vertex in axes if vertex in inner], last

    def _step(self, vertex: int, inner: list[int], outer: list[int]) -> tuple[_Step, list[int]]:
        """With the block's axes after it."""
        own, kept = self._later[vertex], [one for one in inner if one != vertex]
        new = [one for one in own if one not in (*inner, *outer, self._pinned)]
        run, rest = kept[:_ADDED_RUN], kept[_ADDED_RUN:]
        varying = run + rest * any(one in own for one in rest) + new
        towards = np.zeros(1 << len(varying), self._dtype)
        for one, (start, end) in zip(
            varying, pairwise(1 << np.arange(len(varying) + 1)), strict=True
        ):
            np.add(towards[:start], own.get(one, 0), out=towards[start:end])
        towards, total = towards.reshape(1 << len(new), -1, 1 << len(run)), sum(own.values())
        bit, away = inner.index(vertex) if vertex in inner else None, total - towards
        shape = 1 << len(new), 1 << len(rest), 1 << len(run)
        weights = [own.get(one, 0) for one in outer]
        return _Step(bit, total, towards - away, away, weights, shape), kept + new

    def _eliminate(self, step: _Step, block: Array, sides: tuple[int, ...], out: Array) -> None:
        off = block if step.bit is None else self._half(block, step.bit, 0)
        on = block if step.bit is None else self._half(block, step.bit, 1)
        rise = np.subtract(on, off, out=self._array("half 1", len(off)))
        floor, rest = step.floor, step.rest
        if cut := sum(weight * side for weight, side in zip(step.outer, sides, strict=True)):
            floor, rest = floor + cut, rest - cut
            floor += cut
        if not any(sides):
            self.first_entry += step.total + max(int(rise[0]), -step.total)
        np.maximum(rise.reshape(step.shape[1:]), floor, out=out)
        out += off.reshape(step.shape[1:])
        out += rest

    def _half(self, block: Array, bit: int, side: int) -> Array:
        """The entries with this side at this bit, in one piece."""
        half, run = self._array(f"half {side}", len(block) // 2), self._size << bit
        if run == half.nbytes:
            return block[side * len(half) :][: len(half)]
        if run <= 4:  # NumPy narrows integers much faster than it takes every second one
            pairs = block.view(f"<u{2 * run}")
            wanted = (
                np.right_shift(
                    pairs, 8 * run, out=self._array("pairs", len(block)).view(pairs.dtype)
                )
                if side
                else pairs
            )
            np.copyto(half.view(f"<u{run}"), wanted, casting="unsafe")
        else:
            half.view(f"V{run}")[...] = block.view(f"V{run}")[side::2]
        return half

    def _array(self, name: str, size: int) -> Array:
        """Work space is used again, since fresh memory is slow."""
        if len(self._space.get(name, ())) < size:
            self._space[name] = np.empty(size, self._dtype)
        return self._space[name][:size]
