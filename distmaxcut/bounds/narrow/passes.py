"""Cuts the elimination of vertices 0, 1, 2, … into passes over the table.

The table has an entry for each choice of sides of the waiting vertices: the most that the edges of
the eliminated ones can then add to a cut. Each waiting vertex is one bit of an entry's number. One
of them, the reference, has none and stays on side 0, since a mirror image is worth the same.

A pass copies one block of the table at a time into the cache, and takes several steps there. Its
*slots* are the bits of an entry's number: first those of a vector's lanes, then `ROW_BITS` for the
rows of the block, and then the outer ones, which number the blocks. Steps work on whole rows.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms

ROW_BITS = 12  # 256 KiB, for the second level of the cache
MOST_STEPS, SLOTS = 64, 48
# COPY fills a new slot. SWAP exchanges a slot with a lane's. ELIMINATE frees a slot, and REPLACE
# hands it to a new neighbour.
COPY, SWAP, ELIMINATE, REPLACE = range(4)
NOBODY = -1
_RUN_BITS = 3  # the table is read in runs of 512 bytes or more
_ROWS_WITHOUT_REFERENCE = 3  # a change of reference costs more than it saves on so small a table


class Pass(NamedTuple):
    """Numbers of entries and masks count in entries, and not in rows."""

    steps: Array  # a line for each: its kind, its slot's bit, the live rows' mask, and a lane's bit
    weights: Array  # for each step, from its vertex to the one in each slot
    totals: Array  # for each step, the weight of its vertex's edges to all later ones
    vertices: list[int]  # for each step, the one that it eliminates
    reads: Array  # for each slot, its bit in the table before; or 0
    mirror: int  # the bit that the old reference takes over from the new one; or 0
    writes: Array  # for each bit of a written block above the lanes, its bit in the cache
    inner: list[int]  # the vertex in each slot of the block, at the end
    outer: list[int]
    reference: int
    size: int  # of the table before


def passes(n: int, edges: Terms, lane_bits: int) -> Iterator[Pass]:
    """The edges are sorted and distinct, each with its lower end first."""
    planner, heads, weights = _Planner(lane_bits), edges.heads.tolist(), edges.values.tolist()
    starts = np.searchsorted(edges.tails, np.arange(n + 1)).tolist()
    for vertex, (first, last) in enumerate(pairwise(starts)):
        planner.eliminate(vertex, dict(zip(heads[first:last], weights[first:last], strict=True)))
        yield from planner.done
        planner.done.clear()
    planner.end_pass()
    yield from planner.done


class _Planner:
    def __init__(self, lane_bits: int) -> None:
        self.done: list[Pass] = []
        self._lane_bits, self._reference = lane_bits, NOBODY
        self._begin([NOBODY] * lane_bits, [])

    def eliminate(self, vertex: int, later: dict[int, int]) -> None:
        """`later` has the weights of its edges to later vertices, in their order."""
        if vertex == self._reference:
            self._change_reference()
        waiting = {self._reference, *self._inner, *self._outer}
        new = [one for one in (vertex, *later) if one not in waiting]
        rows = len(self._outer) + self._live.bit_count() + len(new)
        if self._reference == NOBODY and rows > _ROWS_WITHOUT_REFERENCE and set(new) - {vertex}:
            self._reference = new.pop()
        while new and (len(new) > 1 or new[0] == vertex or NOBODY in self._lanes):
            self._introduce(new.pop(0))
        slot = self._into_rows(vertex)
        self._inner[slot] = new[0] if new else NOBODY
        self._add(REPLACE if new else ELIMINATE, slot, vertex=vertex, total=sum(later.values()))
        for other, weight in later.items():
            if other != self._reference:
                self._edges.append((len(self._steps) - 1, self._slot_of(other), other, weight))
        self._live &= ~(0 if new else 1 << slot)

    def end_pass(self) -> None:
        """The vertices that go soonest get the lowest bits, which the next pass reads anyway."""
        inner, outer, first_outer = self._inner, self._outer, len(self._inner)
        rows = sorted((one, slot) for slot, one in enumerate(inner) if self._live >> slot & 1)
        weights, reads = np.zeros((len(self._steps), SLOTS), np.int64), np.zeros(SLOTS, np.int64)
        for step, slot, other, weight in self._edges:
            if slot is None:  # it was an outer one, and may have been fetched since
                slot = self._fetched.get(other) or first_outer + outer.index(other)
            weights[step, slot] = weight
        for bit, one in enumerate(self._source, self._lane_bits):
            reads[self._fetched.get(one) or first_outer + outer.index(one)] = 1 << bit
        table = np.array(self._steps, np.int64).reshape(-1, 6)
        vertices = [step[5] for step in self._steps]
        steps, totals = table[:, :4].copy(), table[:, 4].copy()
        writes = np.array([1 << slot for _, slot in rows], np.int64)
        layout = reads, self._mirror, writes, inner, outer, self._reference, self._size
        self.done.append(Pass(steps, weights, totals, vertices, *layout))
        self._begin(self._lanes, [one for one, _ in rows] + outer)

    @property
    def _lanes(self) -> list[int]:
        return self._inner[: self._lane_bits]

    def _begin(self, lanes: list[int], rows: list[int]) -> None:
        self._source, self._outer, self._inner = rows, [*rows], lanes + [NOBODY] * ROW_BITS
        self._size, self._mirror, self._live = 1 << len(lanes) + len(rows), 0, 0
        self._unused = len(lanes)  # this slot and the higher ones have held nothing in this pass
        self._fetched: dict[int, int] = {}  # the slots into which the table's vertices are read
        self._steps: list[tuple[int, ...]] = []
        self._edges: list[tuple[int, int | None, int, int]] = []
        for one in rows[:_RUN_BITS]:
            self._fetch(one)

    def _change_reference(self) -> None:
        """Where the new one lies on side 1, the mirror image has the old one there instead."""
        self.end_pass()
        old, rows, size = self._reference, [*self._source], self._size
        self._reference = max(rows, default=NOBODY)
        place = rows.index(self._reference) if rows else 0
        rows[place : place + 1] = [old]
        self._begin(self._lanes, rows)
        self._size, self._mirror = size, 1 << self._lane_bits + place

    def _introduce(self, vertex: int) -> None:
        if NOBODY in self._lanes:  # the table is the same all along that bit
            self._inner[self._inner.index(NOBODY)] = vertex
        else:
            self._copy(vertex)

    def _copy(self, vertex: int) -> int:
        if self._live.bit_count() == ROW_BITS or len(self._steps) > MOST_STEPS - 3:
            self.end_pass()
        slot = self._inner.index(NOBODY, self._lane_bits)
        self._add(COPY, slot)
        self._inner[slot], self._unused = vertex, max(self._unused, slot + 1)
        self._live |= 1 << slot
        return slot

    def _into_rows(self, vertex: int) -> int:
        """One that lies along the lanes changes places with the vertex that will wait longest."""
        is_in_lane = vertex in self._lanes
        wanted = max(self._inner[self._lane_bits :] + self._outer) if is_in_lane else vertex
        is_full = wanted in self._outer and self._unused == len(self._inner)
        if is_full or len(self._steps) > MOST_STEPS - 3:
            self.end_pass()
        if wanted in self._outer:
            self._fetch(wanted)
        slot = self._copy(NOBODY) if wanted == NOBODY else self._inner.index(wanted)
        if is_in_lane:
            lane = self._inner.index(vertex)
            self._add(SWAP, slot, lane_bit=1 << lane)
            self._inner[lane] = wanted
        return slot

    def _fetch(self, vertex: int) -> None:
        """It is read with the block, so the earlier steps of the pass work on its rows too."""
        slot, self._unused = self._unused, self._unused + 1
        self._outer.remove(vertex)
        self._inner[slot], self._fetched[vertex] = vertex, slot
        self._live |= 1 << slot
        self._steps = [(*step[:2], step[2] | 1 << slot, *step[3:]) for step in self._steps]

    def _slot_of(self, vertex: int) -> int | None:
        return None if vertex in self._outer else self._inner.index(vertex)

    def _add(
        self, kind: int, slot: int, lane_bit: int = 0, total: int = 0, vertex: int = NOBODY
    ) -> None:
        self._steps.append((kind, 1 << slot, self._live & ~(1 << slot), lane_bit, total, vertex))
