"""The relaxation's inner loop, which holds one vertex's whole vector in registers."""

from typing import Any

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.kernels.parallel import count_up, wait_for
from distmaxcut.problem.exact import Array

BATCH = 16
_BATCH_LANES, _DOUBLES = simd.lanes(np.float32, BATCH), simd.lanes(np.float64, BATCH)
_ONE_DOUBLE = simd.lanes(np.float64, 1)
COUNTERS, _TAKEN, _DONE = 32, 0, 16  # in different cache lines
_CHUNK_WORK, _VERTEX_WORK = 30_000, 6  # in ends of edges
# How many edges ahead to fetch a neighbour's row, once the vectors outgrow the cache.
_PREFETCH_EDGES = 32
_CACHED_BYTES = 3 << 20
# A pull this weak has no direction left after rounding.
_NO_PULL = 1e-30


def shape_for(dtype: Any, rank: int) -> tuple[simd.Lanes, int | None]:
    """The last two arguments of `sweep`. Few compiled versions serve every multiple of 16."""
    if np.dtype(dtype) == np.float32:
        return simd.lanes(dtype, min(rank, 32)), rank if rank > 32 else None
    return simd.lanes(dtype, 16), rank


def chunks_of(indptr: Array, colour_starts: Array) -> Array:
    """Runs of vertices of one colour: the first, the end, and how many chunks it waits for."""
    work = indptr + _VERTEX_WORK * np.arange(len(indptr))
    inner = np.searchsorted(work, np.arange(_CHUNK_WORK, work[-1], _CHUNK_WORK))
    cuts = np.union1d(colour_starts, inner)
    colours = np.searchsorted(colour_starts, cuts[:-1], "right") - 1
    return np.column_stack([cuts[:-1], cuts[1:], np.searchsorted(cuts, colour_starts[colours])])


@kernel
def sweep(
    indptr: Array,
    indices: Array,
    weights: Array,
    chunks: Array,
    counters: Array,
    residuals: Array,
    vectors: Array,
    momentum: float,
    steps: Array,
    factors: Array,
    row: simd.Lanes,
    longer_rank: int | None,
) -> None:
    """Move every vector past its best position, and leave each chunk's Σ ‖u − v‖² in `residuals`.

    With u the normalised pull −Σ w v of the neighbours, v becomes (1 + β) u − β v, normalised.
    Vertices of one colour go BATCH at a time, so that their square roots are one instruction.
    `steps` (BATCH rows) and `factors` (BATCH numbers) are scratch space. A vector is as long as
    `row`, unless `longer_rank` is given: it is then taken in parts of that length.

    Any number of threads may call it with the same `counters`, which start at 0. No edge joins two
    vertices of one colour, so the result is the same.
    """
    while True:
        k = count_up(counters, _TAKEN)
        if k >= len(chunks):
            break
        wait_for(counters, _DONE, chunks[k, 2])
        residuals[k] = _sweep_chunk(
            indptr, indices, weights, chunks[k], vectors, momentum, steps, factors, row, longer_rank
        )
        count_up(counters, _DONE)
    wait_for(counters, _DONE, len(chunks))


@helper
def _sweep_chunk(
    indptr: Array,
    indices: Array,
    weights: Array,
    chunk: Array,
    vectors: Array,
    momentum: float,
    steps: Array,
    factors: Array,
    row: simd.Lanes,
    longer_rank: int | None,
) -> float:
    rank = len(row) if longer_rank is None else longer_rank
    parts, start, end = range(0, rank, len(row)), chunk[0], chunk[1]
    prefetch_before = len(indices) - _PREFETCH_EDGES if vectors.nbytes > _CACHED_BYTES else 0
    one = simd.splat(1, simd.load(factors, 0, _BATCH_LANES))
    residual = 0.0
    for first in range(start, end, BATCH):
        size = min(BATCH, end - first)
        for b in range(size):
            square = factors.dtype.type(0)
            for at in parts:
                pull = simd.splat(0, row)
                for e in range(indptr[first + b], indptr[first + b + 1]):
                    if e < prefetch_before:
                        simd.prefetch(vectors, indices[e + _PREFETCH_EDGES] * rank + at, row)
                    neighbour = simd.load(vectors, indices[e] * rank + at, row)
                    pull = simd.multiply_add(simd.splat(-weights[e], row), neighbour, pull)
                simd.store(steps, b * rank + at, pull)
                square += simd.total(pull * pull)
            if not square > _NO_PULL:
                square = factors.dtype.type(1)
                for at in parts:
                    own = simd.load(vectors, (first + b) * rank + at, row)
                    simd.store(steps, b * rank + at, own)
            factors[b] = square
        simd.store(factors, 0, one / simd.sqrt(simd.load(factors, 0, one)))

        for b in range(size):
            square = factors.dtype.type(0)
            for at in parts:
                best = simd.load(steps, b * rank + at, row) * simd.splat(factors[b], row)
                step = best - simd.load(vectors, (first + b) * rank + at, row)
                moved = simd.multiply_add(simd.splat(momentum, row), step, best)
                simd.store(steps, b * rank + at, moved)
                square += simd.total(step * step)
            factors[b] = square
            residual += square
        # For unit u and v, ‖u + β (u − v)‖² = 1 + β (1 + β) ‖u − v‖².
        growth = simd.splat(momentum * (1 + momentum), one) * simd.load(factors, 0, one)
        simd.store(factors, 0, one / simd.sqrt(one + growth))

        for b in range(size):
            for at in parts:
                moved = simd.load(steps, b * rank + at, row) * simd.splat(factors[b], row)
                simd.store(vectors, (first + b) * rank + at, moved)
    return residual


@kernel
def pulls_of(
    indptr: Array, indices: Array, weights: Array, vectors: Array, scales: Array, pulls: Array
) -> None:
    """Σ w_ij v_j · scales[j] for some rows, in float64. The rank is a multiple of 16."""
    rank = vectors.shape[1]
    prefetch_before = len(indices) - _PREFETCH_EDGES if vectors.nbytes > _CACHED_BYTES else 0
    for i in range(len(pulls)):
        for at in range(0, rank, BATCH):
            pull = simd.splat(0, _DOUBLES)
            for e in range(indptr[i], indptr[i + 1]):
                if e < prefetch_before:
                    simd.prefetch(vectors, indices[e + _PREFETCH_EDGES] * rank + at, pull)
                    simd.prefetch(scales, indices[e + _PREFETCH_EDGES], _ONE_DOUBLE)
                factor = simd.splat(weights[e] * scales[indices[e]], pull)
                neighbour = simd.load(vectors, indices[e] * rank + at, pull)
                pull = simd.multiply_add(factor, simd.convert(neighbour, pull), pull)
            simd.store(pulls, i * rank + at, pull)


@kernel
def weighted_products(indptr: Array, indices: Array, weights: Array, vectors: Array) -> float:
    """Σ w_ij v_i · v_j over the edges, for float32 vectors whose rank is a multiple of 16."""
    rank, total = vectors.shape[1], 0.0
    for i in range(len(vectors)):
        for e in range(indptr[i], indptr[i + 1]):
            if indices[e] < i:
                product = simd.splat(0, _BATCH_LANES)
                for at in range(0, rank, BATCH):
                    own = simd.load(vectors, i * rank + at, product)
                    other = simd.load(vectors, indices[e] * rank + at, product)
                    product = simd.multiply_add(own, other, product)
                total += weights[e] * simd.total(product)
    return total
