"""Annealing of 32 replicas at once, one in each vector lane.

`replicas[i]` holds vertex i's side in every replica, as 0 or −1, so a weight is selected by a
bitwise and. Vertices come in groups that share a temperature and an integer width. The width holds
the sum of a vertex's |weights|, so no field can overflow and a hub slows only itself.
"""

from typing import Any

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.kernels.random import following
from distmaxcut.problem.exact import Array

LANES = 32
NOISE_SIZE = 1 << 12
# How a group adds its edges: weights of ±1 in 8 bits, or any weights in 8, 16 or 32.
UNIT, NARROW, WIDE, WIDEST = range(4)
_BYTES, _SHORTS, _INTS, _LONGS = (simd.lanes(kind, LANES) for kind in ("i1", "i2", "i4", "i8"))
_FLOATS = simd.lanes(np.float32, LANES)
_PREFETCH_EDGES = 48
_CACHED_BYTES = 2 << 20
_ONE = np.uint64(1)


@helper
def _sum_rows(replicas: Array, offsets: Array, start: int, end: int) -> Any:
    """Two sums at a time: the loop's own instructions are the limit."""
    first = second = simd.splat(0, _BYTES)
    e, stop = np.uint64(start), np.uint64(end)
    while e + _ONE < stop:
        first = first + simd.load(replicas, offsets[e], _BYTES)
        second = second + simd.load(replicas, offsets[e + _ONE], _BYTES)
        e += _ONE + _ONE
    if e < stop:
        first = first + simd.load(replicas, offsets[e], _BYTES)
    return first + second


@helper
def _update(
    graph: Any,
    first: int,
    last: int,
    unit: bool,
    replicas: Array,
    thresholds: Array,
    state: int,
    like: Any,
) -> int:
    """A Metropolis step for each vertex of a group: flip unless the loss exceeds a threshold."""
    indptr, positives_end, offsets, weights, totals = graph
    prefetch_before = len(offsets) - _PREFETCH_EDGES if replicas.size > _CACHED_BYTES else 0
    for i in range(np.uint32(first), np.uint32(last)):
        start, end = indptr[i], indptr[i + 1]
        if end < prefetch_before:
            for e in range(start, end):
                simd.prefetch(replicas, offsets[e + _PREFETCH_EDGES], _BYTES)
        if unit:
            negative = _sum_rows(replicas, offsets, positives_end[i], end)
            far = simd.convert(
                negative - _sum_rows(replicas, offsets, start, positives_end[i]), like
            )
        else:
            far = simd.splat(0, like)
            for e in range(start, end):
                sides = simd.convert(simd.load(replicas, offsets[e], like), like)
                far = far + (sides & simd.splat(weights[e], like))
        own = simd.load(replicas, i * LANES, like)
        sign = simd.convert(own, like)
        loss = ((far + far - simd.splat(totals[i], like)) ^ sign) - sign
        state = following(state)
        threshold = simd.load(thresholds, state >> 40 & (NOISE_SIZE - 1), like)
        simd.store(
            replicas, i * LANES, simd.select(loss > threshold, own, own ^ simd.splat(-1, own))
        )
    return state


@helper
def _scale_noise(
    noise: Array, temperature: float, thresholds: Array, largest: float, like: Any
) -> None:
    cap = simd.splat(largest, _FLOATS)
    for start in range(0, len(noise), LANES):
        scaled = simd.load(noise, start, _FLOATS) * simd.splat(temperature, _FLOATS)
        simd.store(thresholds, start, simd.convert(simd.select(scaled < cap, scaled, cap), like))


@kernel
def sweep(
    graph: Any,
    group_starts: Array,
    kinds: Array,
    replicas: Array,
    noise: Array,
    thresholds: tuple[Array, Array, Array],
    temperatures: Array,
    repeats: int,
    state: int,
) -> None:
    """`repeats` sweeps for each row of `temperatures`, which has a column for each group.

    `noise` holds exponential variates. `thresholds` is scratch space: a row for each group.
    """
    narrow, wide, widest = thresholds
    for step in range(len(temperatures)):
        for repeat in range(repeats):
            for group in range(len(kinds)):
                first, last, kind = group_starts[group], group_starts[group + 1], kinds[group]
                temperature, unit = temperatures[step, group], kind == UNIT
                if kind <= NARROW:
                    if repeat == 0:
                        _scale_noise(noise, temperature, narrow[group], 127.0, _BYTES)
                    state = _update(
                        graph, first, last, unit, replicas, narrow[group], state, _BYTES
                    )
                elif kind == WIDE:
                    if repeat == 0:
                        _scale_noise(noise, temperature, wide[group], 32767.0, _SHORTS)
                    state = _update(graph, first, last, unit, replicas, wide[group], state, _SHORTS)
                else:
                    if repeat == 0:
                        _scale_noise(noise, temperature, widest[group], 2.0**30, _INTS)
                    state = _update(graph, first, last, unit, replicas, widest[group], state, _INTS)


@kernel
def lane_cuts(indptr: Array, indices: Array, weights: Array, replicas: Array, cuts: Array) -> None:
    """Twice every replica's cut, exactly."""
    total = simd.splat(0, _LONGS)
    for i in range(len(replicas)):
        own = simd.load(replicas, i * LANES, _BYTES)
        for e in range(indptr[i], indptr[i + 1]):
            is_cut = (own ^ simd.load(replicas, indices[e] * LANES, own)) < simd.splat(0, own)
            total = simd.select(is_cut, total + simd.splat(weights[e], total), total)
    simd.store(cuts, 0, total)


@kernel
def copy_lanes(replicas: Array, sources: Array, targets: Array) -> None:
    """Overwrite each of the lanes `targets` with the one of `sources` at the same place."""
    for i in range(len(replicas)):
        for k in range(len(targets)):
            replicas[i, targets[k]] = replicas[i, sources[k]]
