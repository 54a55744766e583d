"""The compiled loop of k-means, k-medoids and fuzzy c-means, which measures every step's cut.

The three differ only in how the centres move. In each, a vertex then joins the nearer centre, which
is the sign of its product with their difference. Cuts and cluster sums are updated only for the
vertices that change sides.
"""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array
from distmaxcut.rounding.embedding import TILE

_LANES = simd.lanes(np.float32, TILE)
_WIDE_LANES = simd.lanes(np.float64, TILE)
# Keeps a membership defined where a vector lies on both centres.
_LEAST_DISSIMILARITY = 1e-12
_NO_DIRECTION = 1e-9


class Centres(IntEnum):
    """How a centre moves after each assignment."""

    MEAN = 0
    MEDOID = 1
    FUZZY = 2


_MEDOID, _FUZZY = int(Centres.MEDOID), int(Centres.FUZZY)
# The columns of the log, which has a row for each step. SIZE is that of cluster 1, and the last
# two are the lengths of the clusters' means.
CUT, DISTORTION, SIZE, LENGTH = range(4)
LOG_COLUMNS = LENGTH + 2


@kernel
def take_steps(
    indptr: Array,
    indices: Array,
    weights: Array,
    vectors: Array,
    tiles: Array,
    rule: int,
    centres: Array,
    sides: Array,
    moves: Array,
    sums: Array,
    means: Array,
    scratch: Array,
    best_sides: Array,
    log: Array,
    first_step: int,
) -> int:
    """Apply `moves`, log the step, find the next moves; repeat. Returns the steps logged."""
    n, rank = vectors.shape
    cut, size, best = 0.0, 0.0, -math.inf
    for step in range(first_step):
        cut, size, best = log[step, CUT], log[step, SIZE], max(best, log[step, CUT])
    for step in range(first_step, len(log)):
        moved = False
        for tile in range(len(moves)):
            bits = np.int64(moves[tile])
            while bits:
                i = np.uint32(tile * TILE + simd.lowest_bit(bits))
                bits &= bits - 1
                moved = True
                gain = 0.0
                for e in range(indptr[i], indptr[i + 1]):
                    gain += weights[e] * (1 - 2 * (sides[i] ^ sides[indices[e]]))
                cut += gain
                towards_1 = 1.0 - 2 * sides[i]
                sides[i] ^= 1
                size += towards_1
                for k in range(rank):
                    sums[0, k] -= towards_1 * vectors[i, k]
                    sums[1, k] += towards_1 * vectors[i, k]
        if step > first_step and not moved:
            return step
        if cut > best:
            best = cut
            for v in range(n):
                best_sides[v] = sides[v]

        for side in range(2):
            members = size if side else n - size
            square = 0.0
            for k in range(rank):
                means[side, k] = sums[side, k] / members if members else 0.0
                square += np.float64(means[side, k]) ** 2
            log[step, LENGTH + side] = math.sqrt(square)
        if rule == _MEDOID:
            _move_to_medoids(vectors, tiles, sides, means, centres, scratch)
        elif rule == _FUZZY:
            _move_to_fuzzy_means(tiles, centres, scratch)
        else:
            _point_along(means, centres)
        padding = (len(sides) - n) * log[step, LENGTH]  # its zero vectors sit on side 0
        distortion = assign_and_measure(tiles, sides, means, centres, moves) - padding
        log[step, CUT], log[step, DISTORTION], log[step, SIZE] = cut, max(distortion, 0.0), size
    return len(log)


@kernel
def assign_and_measure(
    tiles: Array, sides: Array, means: Array, centres: Array, moves: Array
) -> float:
    """In one pass: the distortion of `sides`, and the vertices nearer to the other centre."""
    rank = tiles.shape[1]
    zero = simd.splat(0, _LANES)
    distortion = simd.splat(0, _WIDE_LANES)
    # Two tiles at a time share the broadcasts, and overlap the sums' latencies.
    for tile in range(0, len(tiles), 2):
        other = min(tile + 1, len(tiles) - 1)
        a_on_1, b_on_1 = _on_side_1(sides, tile), _on_side_1(sides, other)
        a_square = b_square = a_lead = b_lead = zero
        for k in range(rank):
            a = simd.load(tiles, (tile * rank + k) * TILE, zero)
            b = simd.load(tiles, (other * rank + k) * TILE, zero)
            axis = simd.splat(centres[0, k] - centres[1, k], zero)
            a_lead, b_lead = simd.multiply_add(a, axis, a_lead), simd.multiply_add(b, axis, b_lead)
            mean_0, mean_1 = simd.splat(means[0, k], zero), simd.splat(means[1, k], zero)
            a = simd.select(a_on_1, a - mean_1, a - mean_0)
            b = simd.select(b_on_1, b - mean_1, b - mean_0)
            a_square, b_square = (
                simd.multiply_add(a, a, a_square),
                simd.multiply_add(b, b, b_square),
            )
        lengths = simd.sqrt(a_square) + (zero if other == tile else simd.sqrt(b_square))
        distortion = distortion + simd.convert(lengths, distortion)
        moves[tile] = simd.to_bits((a_lead < zero) ^ a_on_1)
        moves[other] = simd.to_bits((b_lead < zero) ^ b_on_1)
    return simd.total(distortion)


@helper
def _on_side_1(sides: Array, tile: int) -> Any:
    flags = simd.load(sides, tile * TILE, _LANES)
    return flags > simd.splat(0, flags)


@helper
def _point_along(directions: Array, centres: Array) -> None:
    """Normalise each direction into its centre. An empty cluster keeps the centre it had."""
    for side in range(2):
        square = 0.0
        for k in range(centres.shape[1]):
            square += np.float64(directions[side, k]) ** 2
        if square > _NO_DIRECTION**2:
            for k in range(centres.shape[1]):
                centres[side, k] = directions[side, k] / math.sqrt(square)


@helper
def _products(tiles: Array, tile: int, pair: Array) -> tuple[Any, Any]:
    """The products of a tile's vectors with each of two vectors."""
    rank = tiles.shape[1]
    first = second = simd.splat(0, _LANES)
    for k in range(rank):
        coordinate = simd.load(tiles, (tile * rank + k) * TILE, _LANES)
        first = simd.multiply_add(coordinate, simd.splat(pair[0, k], _LANES), first)
        second = simd.multiply_add(coordinate, simd.splat(pair[1, k], _LANES), second)
    return first, second


@helper
def _move_to_medoids(
    vectors: Array, tiles: Array, sides: Array, means: Array, centres: Array, scratch: Array
) -> None:
    """The member with the least total dissimilarity is the one most aligned with the mean."""
    n, rank = vectors.shape
    zero = simd.splat(0, _LANES)
    best_0 = best_1 = np.float32(-np.inf)
    for tile in range(len(tiles)):
        on_1 = _on_side_1(sides, tile)
        with_0, with_1 = _products(tiles, tile, means)
        alignment = simd.select(on_1, with_1, with_0)
        record = simd.select(on_1, simd.splat(best_1, zero), simd.splat(best_0, zero))
        if simd.to_bits(alignment > record):
            simd.store(scratch, 0, alignment)
            for i in range(tile * TILE, min(n, (tile + 1) * TILE)):
                value = scratch[0, 0, i % TILE]
                if value > (best_1 if sides[i] else best_0):
                    best_0, best_1 = (best_0, value) if sides[i] else (value, best_1)
                    for k in range(rank):
                        centres[sides[i], k] = vectors[i, k]


@helper
def _squared_memberships(with_0: Any, with_1: Any) -> tuple[Any, Any]:
    one, least = simd.splat(1, _LANES), simd.splat(_LEAST_DISSIMILARITY, _LANES)
    far_0 = simd.select(one - with_0 > least, one - with_0, least)
    far_1 = simd.select(one - with_1 > least, one - with_1, least)
    in_0 = far_1 / (far_0 + far_1)
    return in_0 * in_0, (one - in_0) * (one - in_0)


@helper
def _move_to_fuzzy_means(tiles: Array, centres: Array, scratch: Array) -> None:
    """Spherical c-means with fuzzifier 2: each vector counts by its squared membership."""
    rank = tiles.shape[1]
    for row in range(2 * rank):
        simd.store(scratch, row * TILE, simd.splat(0, _LANES))
    last = len(tiles) - 1
    # Two tiles at a time halve the traffic to the sums, and overlap the products' latencies.
    for tile in range(0, len(tiles), 2):
        other = min(tile + 1, last)
        a_0 = a_1 = b_0 = b_1 = simd.splat(0, _LANES)
        for k in range(rank):
            a = simd.load(tiles, (tile * rank + k) * TILE, _LANES)
            b = simd.load(tiles, (other * rank + k) * TILE, _LANES)
            centre_0, centre_1 = simd.splat(centres[0, k], a), simd.splat(centres[1, k], a)
            a_0, a_1 = simd.multiply_add(a, centre_0, a_0), simd.multiply_add(a, centre_1, a_1)
            b_0, b_1 = simd.multiply_add(b, centre_0, b_0), simd.multiply_add(b, centre_1, b_1)
        a_0, a_1 = _squared_memberships(a_0, a_1)
        b_0, b_1 = _squared_memberships(b_0, b_1)
        if other == tile:
            b_0 = b_1 = simd.splat(0, _LANES)
        for k in range(rank):
            a = simd.load(tiles, (tile * rank + k) * TILE, _LANES)
            b = simd.load(tiles, (other * rank + k) * TILE, _LANES)
            at_0, at_1 = k * TILE, (rank + k) * TILE
            sum_0 = simd.multiply_add(a_0, a, simd.load(scratch, at_0, a))
            sum_1 = simd.multiply_add(a_1, a, simd.load(scratch, at_1, a))
            simd.store(scratch, at_0, simd.multiply_add(b_0, b, sum_0))
            simd.store(scratch, at_1, simd.multiply_add(b_1, b, sum_1))
    directions = scratch[:, :, 0]
    for row in range(2 * rank):
        directions[row // rank, row % rank] = simd.total(simd.load(scratch, row * TILE, _LANES))
    _point_along(directions, centres)
