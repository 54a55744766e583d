"""The kernel that takes blocks of the table through one pass.

Entries wrap around. Two that are compared differ only in one vertex's side, and so by no more than
that vertex's strength. Their difference is therefore right whenever the type holds every strength,
however large the cuts are. For most graphs with whole weights, bytes do.
"""

from typing import Any

import numpy as np

from distmaxcut.bounds.narrow.passes import COPY, MOST_STEPS, REPLACE, ROW_BITS, SWAP, Pass
from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array

TYPES = np.int8, np.int16, np.int32, np.int64
_VECTOR_BYTES = 64
_HALF_BITS = ROW_BITS // 2
_HALF, _ROWS = 1 << _HALF_BITS, 1 << ROW_BITS
_AHEAD = 32  # rows


def lane_bits(dtype: Any) -> int:
    """Of a vector of such entries."""
    return (_VECTOR_BYTES // np.dtype(dtype).itemsize).bit_length() - 1


class Workspace:
    """What one thread needs for its blocks."""

    def __init__(self, dtype: Any) -> None:
        self._bits = lane_bits(dtype)
        self._like = simd.lanes(dtype, 1 << self._bits)
        self._block = simd.aligned_zeros((_ROWS << self._bits,), dtype)
        self._fields = simd.aligned_zeros((3, max(_HALF, _VECTOR_BYTES)), dtype)
        self._places = np.zeros((3, _ROWS + _AHEAD), np.int64)

    def run(self, one: Pass, blocks: Array, source: Array, target: Array) -> int:
        """Returns what the table's first entry gains, if that is in one of these blocks."""
        return self._call(one, blocks, source, target, np.zeros((0, 0), np.int64))

    def choices(self, one: Pass, block: int, source: Array) -> Array:
        """For each step and row, a bit for each lane: whether the vertex is better on side 1."""
        choices = np.empty((MOST_STEPS, _ROWS), np.int64)
        self._call(one, np.array([block]), source, source[:0], choices)
        return choices

    def _call(self, one: Pass, blocks: Array, source: Array, target: Array, choices: Array) -> int:
        plan = one.steps, one.weights, one.totals, one.reads, one.writes, one.mirror
        space = self._block, self._fields, self._places, self._bits, self._like
        return _run(*plan, blocks, source[: one.size], target, choices, *space)


@helper
def _subset_sums(values: Array, first: int, count: int, sums: Array) -> None:
    sums[0] = 0
    for bit in range(count):
        for k in range(1 << bit):
            sums[(1 << bit) + k] = sums[k] + values[first + bit]


@helper
def _subsets(mask: int) -> int:
    count = 1
    while mask:
        count, mask = 2 * count, mask & mask - 1
    return count


@helper
def _outer_sum(values: Array, first: int, number: int) -> int:
    total = 0
    while number:
        total += values[first + simd.lowest_bit(number)]
        number &= number - 1
    return total


@kernel
def _run(
    steps: Array,
    weights: Array,
    totals: Array,
    reads: Array,
    writes: Array,
    mirror: int,
    blocks: Array,
    source: Array,
    target: Array,
    choices: Array,
    block: Array,
    fields: Array,
    places: Array,
    bits: int,
    like: simd.Lanes,
) -> int:
    lanes, zero, gained, count = len(like), simd.splat(0, like), 0, 1
    read_from, read_to, write_from = places[0], places[1], places[2]
    along, low, high = fields[0], fields[1], fields[2]
    for slot in range(bits, bits + ROW_BITS):
        for k in range(count if reads[slot] else 0):
            read_from[count + k] = read_from[k] + reads[slot]
            read_to[count + k] = read_to[k] + (1 << slot)
        count *= 2 if reads[slot] else 1
    _subset_sums(writes, 0, len(writes), write_from)

    for b in range(len(blocks)):
        number = blocks[b]
        base, last_row = _outer_sum(reads, bits + ROW_BITS, number), len(source) - lanes
        for k in range(count):
            at, ahead = base + read_from[k], base + read_from[k + _AHEAD]
            simd.prefetch(source, (~ahead | mirror) & last_row if ahead & mirror else ahead, like)
            if at & mirror:
                mirrored = simd.load(source, (~at | mirror) & last_row, like)
                simd.store(block, read_to[k], simd.reverse(mirrored))
            else:
                simd.store(block, read_to[k], simd.load(source, at, like))

        for step in range(len(steps)):
            kind, bit, live, lane = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
            at, rows = 0, _subsets(live)  # `at` runs through them
            if kind == COPY:
                for _ in range(rows):
                    simd.store(block, at + bit, simd.load(block, at, like))
                    at = (at - live) & live
            elif kind == SWAP:
                for k in range(lanes):
                    along[k] = (k & lane) != 0
                is_set = simd.load(along, 0, like) > zero
                for _ in range(rows):
                    off, on = simd.load(block, at, like), simd.load(block, at + bit, like)
                    down = simd.load(block, at + lane, like)
                    up = simd.load(block, at + bit - lane, like)
                    simd.store(block, at, simd.select(is_set, up, off))
                    simd.store(block, at + bit, simd.select(is_set, on, down))
                    at = (at - live) & live
            else:
                own = weights[step]
                _subset_sums(own, 0, bits, along)
                _subset_sums(own, bits, _HALF_BITS, low)
                _subset_sums(own, bits + _HALF_BITS, _HALF_BITS, high)
                outer = simd.splat(_outer_sum(own, bits + ROW_BITS, number), like)
                shared, total = simd.load(along, 0, like) + outer, simd.splat(totals[step], like)
                new, before = simd.splat(own[simd.lowest_bit(bit)], like), block[0]
                for _ in range(rows):
                    row = at >> bits
                    cut = low[row & _HALF - 1] + high[row >> _HALF_BITS & _HALF - 1]
                    field = shared + simd.splat(cut, like)
                    off = simd.load(block, at, like) + field
                    gain = simd.load(block, at + bit, like) + total - field - off
                    simd.store(block, at, off + simd.select(gain > zero, gain, zero))
                    if len(choices):
                        choices[step, row] = simd.to_bits(gain > zero)
                    if kind == REPLACE:
                        gain = gain - new - new
                        best = off + new + simd.select(gain > zero, gain, zero)
                        simd.store(block, at + bit, best)
                        if len(choices):
                            choices[step, row + (bit >> bits)] = simd.to_bits(gain > zero)
                    at = (at - live) & live
                if number == 0:
                    along[0] = block[0] - before  # which wraps as the entries do
                    gained += along[0]

        for k in range(1 << len(writes) if len(target) else 0):
            at = ((number << len(writes)) + k) << bits
            simd.store(target, at, simd.load(block, write_from[k], like))
    return gained
