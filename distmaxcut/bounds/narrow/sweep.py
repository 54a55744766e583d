"""One sweep of dynamic programming: the maximum cut's weight, and then the cut itself.

The cut is traced backwards through the passes, each of which needs the table that it read. Only
some of those are kept, and the others are computed again from them. By then the sides of all later
vertices are known, which spares many blocks.
"""

import math
import threading
from collections.abc import Callable, Generator, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.narrow.blocks import TYPES, Workspace, lane_bits
from distmaxcut.bounds.narrow.order import widths
from distmaxcut.bounds.narrow.passes import COPY, NOBODY, SWAP, Pass, passes
from distmaxcut.kernels.simd import aligned_zeros
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms

# On one core, with the way back: for each byte of the table at each turn, and for each vertex.
_SECONDS_PER_BYTE, _SECONDS_PER_VERTEX = 5e-11, 3e-5
_AMPLE_BYTES = 1 << 29  # more tables than fit in here would save little time
_LEAST_TABLE_BYTES = 1 << 11
_MOST_BLOCKS_AT_ONCE, _LEAST_SHARES = 16, 8
_WAIT_SECONDS = 0.02

_Share = Callable[[Workspace], None]
_Work = Iterator[
    list[_Share]
]  # the shares of one list may be done at once, and all before the next


class Cost(NamedTuple):
    """What a sweep will take."""

    seconds: float
    table_bytes: int
    least_bytes: int  # of all the tables that it must keep at one time


def cost_of(n: int, edges: Terms) -> Cost:
    """For the vertices in the order of their numbers."""
    sizes = np.exp2(widths(np.arange(n), edges.tails, edges.heads) - 1.0)
    sizes *= np.dtype(_entry_type(n, edges)).itemsize
    table = max(int(sizes.max()), _LEAST_TABLE_BYTES)
    seconds = _SECONDS_PER_BYTE * float(sizes.sum()) + _SECONDS_PER_VERTEX * n
    return Cost(seconds, table, table * _least_tables(n))


def _least_tables(passes: int) -> int:
    """Halving a run of passes keeps one more table each time, and a pass needs two."""
    return passes.bit_length() + 2


def _entry_type(n: int, edges: Terms) -> Any:
    strengths = np.zeros(n, np.int64)
    for ends in edges.tails, edges.heads:
        np.add.at(strengths, ends, np.abs(edges.values))
    return next(dtype for dtype in TYPES if strengths.max() <= np.iinfo(dtype).max)


class Best(NamedTuple):
    """The maximum cut. `sides` are 0 and −1, or None if the cut was not wanted."""

    cut: int
    sides: Array | None


class Sweep:
    """Eliminates the vertices in the order of their numbers. Any threads may work on it at once.

    The edges are sorted and distinct, each with its lower end first. The cut is traced only if
    `is_wanted` says so of its weight. The tables fit in `most_bytes`, if `Cost.least_bytes` does.
    """

    def __init__(
        self, n: int, edges: Terms, most_bytes: int, is_wanted: Callable[[int], bool]
    ) -> None:
        self._dtype = _entry_type(n, edges)
        self._tables = _Tables(n, edges, self._dtype)
        self._work = self._tables.solve(most_bytes, is_wanted)
        self._shares: list[_Share] = []
        self._running, self._changed = 0, threading.Condition()
        self._best: Best | None = None
        self._failure: BaseException | None = None

    @property
    def share_left(self) -> float:
        """Of its time, roughly."""
        return 1 - self._tables.progress

    def advance(self, deadline: Deadline) -> Best | None:
        """Work until it is done, or else return None at the deadline."""
        space = Workspace(self._dtype)
        try:
            while share := self._take(deadline):
                share(space)
                with self._changed:
                    self._running -= 1
        except BaseException as error:  # a table is then incomplete, and nobody may go on with it
            self._failure = error
            raise
        return self._best

    def _take(self, deadline: Deadline) -> _Share | None:
        with self._changed:
            while not (self._best or deadline.expired):
                if self._failure:
                    raise self._failure
                if self._shares:
                    self._running += 1
                    return self._shares.pop()
                if self._running:
                    self._changed.wait(_WAIT_SECONDS)
                    continue
                try:
                    self._shares = next(self._work)[::-1]
                except StopIteration as end:
                    self._best = end.value
                self._changed.notify_all()
        return None


class _Tables:
    def __init__(self, n: int, edges: Terms, dtype: Any) -> None:
        self._edges, self._dtype, self._n = edges, dtype, n
        self._passes: list[Pass] = []
        self._sides: dict[int, int] = {}  # of the vertices that have been traced
        self._spare: list[Array] = []  # fresh memory is slower than a pass
        self._cut = self._size = self._reached = 0

    @property
    def progress(self) -> float:
        """The way back counts for half."""
        return (self._reached / (len(self._passes) or 1) + len(self._sides) / self._n) / 2

    def solve(
        self, most_bytes: int, is_wanted: Callable[[int], bool]
    ) -> Generator[list[_Share], None, Best]:
        for one in passes(self._n, self._edges, lane_bits(self._dtype)):
            self._passes.append(one)
            yield []
        self._size, count = max(one.size for one in self._passes), len(self._passes)
        tables = min(most_bytes, _AMPLE_BYTES) // (self._size * np.dtype(self._dtype).itemsize)
        marks, kept = self._marks(0, count, tables), [self._table()]
        yield from self._forward([*marks, count], kept)
        cut = self._cut
        if not is_wanted(cut):
            return Best(cut, None)
        self._spare.append(kept.pop())
        yield from self._backward([*marks, count], kept, tables)
        sides = -np.array([self._sides[vertex] for vertex in range(self._n)], np.int8)
        tails, heads, weights = self._edges
        if weights[sides[tails] != sides[heads]].sum() != cut:
            raise ArithmeticError("the traced cut does not have the weight that the tables gave")
        return Best(cut, sides)

    @staticmethod
    def _marks(first: int, last: int, tables: int) -> list[int]:
        """The passes whose tables to keep, leaving room for the work between them."""
        count = last - first
        if count + 1 > tables:
            between = max(_least_tables(count), min(tables // 2, count // max(tables // 2, 1) + 2))
            count = min(max(tables - between + 1, 2), count)
        return [first + (last - first) * k // count for k in range(count)]

    def _table(self) -> Array:
        return self._spare.pop() if self._spare else aligned_zeros((self._size,), self._dtype)

    def _forward(self, marks: list[int], kept: list[Array]) -> _Work:
        """`kept` ends with the table of the first mark, and gets those of the others."""
        for first, last in pairwise(marks):
            source = kept[-1]
            for number, one in enumerate(self._passes[first:last], first):
                self._reached = max(self._reached, number)
                blocks, target = self._blocks(one), self._table()
                size = min(math.ceil(len(blocks) / _LEAST_SHARES), _MOST_BLOCKS_AT_ONCE)
                shares = (blocks[k : k + size] for k in range(0, len(blocks), size))
                yield [partial(self._run, one, share, source, target) for share in shares]
                self._spare += [source] * (source is not kept[-1])
                source = target
            kept.append(source)

    def _run(
        self, one: Pass, blocks: Array, source: Array, target: Array, space: Workspace
    ) -> None:
        gained = space.run(one, blocks, source, target)
        if blocks[0] == 0:
            self._cut += gained

    def _blocks(self, one: Pass) -> Array:
        """Those that agree with the traced sides, which count from the reference's."""
        blocks, sides = np.arange(1 << len(one.outer)), self._sides
        for bit, vertex in enumerate(one.outer if one.reference in sides else ()):
            if vertex in sides:
                blocks = blocks[blocks >> bit & 1 == sides[vertex] ^ sides[one.reference]]
        return blocks

    def _backward(self, marks: list[int], kept: list[Array], tables: int) -> _Work:
        """`kept` ends with a table for each mark but the last, and loses them."""
        for first, last in reversed(list(pairwise(marks))):
            if last - first == 1:
                yield [partial(self._trace, self._passes[first], kept[-1])]
                self._spare.append(kept.pop())
            else:
                inner = self._marks(first, last, tables - len(kept) + 1)
                yield from self._forward(inner, kept)
                yield from self._backward([*inner, last], kept, tables)

    def _trace(self, one: Pass, source: Array, space: Workspace) -> None:
        """Undo a pass's steps on the one entry that the later vertices' sides pick."""
        sides, bits = self._sides, lane_bits(self._dtype)
        turned = sides.get(one.reference, 0)
        at, block = (
            sum((sides[v] ^ turned) << bit for bit, v in enumerate(slots) if v != NOBODY)
            for slots in (one.inner, one.outer)
        )
        choices = space.choices(one, block, source)
        for step, (kind, bit, _, lane) in reversed(list(enumerate(one.steps.tolist()))):
            if kind == COPY:
                at &= ~bit
            elif kind == SWAP:
                at ^= (bit | lane) * (bool(at & bit) != bool(at & lane))
            else:
                side = int(choices[step, at >> bits]) >> at % (1 << bits) & 1
                sides[one.vertices[step]], at = side ^ turned, at & ~bit | bit * side


@cache
def warm_up_sweep() -> None:
    """Compile or load the kernel for each type of entry."""
    for dtype in TYPES:
        edge = Terms(np.array([0]), np.array([1]), np.array([np.iinfo(dtype).max // 2]))
        Sweep(2, edge, 0, bool).advance(Deadline())
