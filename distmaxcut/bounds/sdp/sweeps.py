"""The relaxation's inner loop, which holds one vertex's whole vector in registers."""

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import kernel
from distmaxcut.problem.exact import Array

BATCH = 16
_BATCH_LANES = simd.lanes(np.float32, BATCH)
# How many edges ahead to fetch a neighbour's row, once the vectors outgrow the cache.
_PREFETCH_EDGES = 32
_CACHED_BYTES = 3 << 20
# A pull this weak has no direction left after rounding.
_NO_PULL = 1e-30


@kernel
def sweep(
    indptr: Array,
    indices: Array,
    weights: Array,
    colour_starts: Array,
    vectors: Array,
    momentum: float,
    steps: Array,
    factors: Array,
    row: simd.Lanes,
) -> float:
    """Move every vector past its best position, and return Σ ‖u − v‖².

    With u the normalised pull −Σ w v of the neighbours, v becomes (1 + β) u − β v, normalised.
    Vertices of one colour go BATCH at a time, so that their square roots are one instruction.
    `steps` (BATCH rows) and `factors` (BATCH numbers) are scratch space.
    """
    rank = len(row)
    prefetch_before = len(indices) - _PREFETCH_EDGES if vectors.nbytes > _CACHED_BYTES else 0
    one = simd.splat(1, simd.load(factors, 0, _BATCH_LANES))
    residual = 0.0
    for colour in range(len(colour_starts) - 1):
        for first in range(colour_starts[colour], colour_starts[colour + 1], BATCH):
            size = min(BATCH, colour_starts[colour + 1] - first)
            for b in range(size):
                pull = simd.splat(0, row)
                for e in range(indptr[first + b], indptr[first + b + 1]):
                    if e < prefetch_before:
                        simd.prefetch(vectors, indices[e + _PREFETCH_EDGES] * rank, row)
                    neighbour = simd.load(vectors, indices[e] * rank, row)
                    pull = simd.multiply_add(simd.splat(-weights[e], row), neighbour, pull)
                square = simd.total(pull * pull)
                if not square > _NO_PULL:
                    pull, square = (
                        simd.load(vectors, (first + b) * rank, row),
                        factors.dtype.type(1),
                    )
                simd.store(steps, b * rank, pull)
                factors[b] = square
            simd.store(factors, 0, one / simd.sqrt(simd.load(factors, 0, one)))

            for b in range(size):
                best = simd.load(steps, b * rank, row) * simd.splat(factors[b], row)
                step = best - simd.load(vectors, (first + b) * rank, row)
                simd.store(
                    steps, b * rank, simd.multiply_add(simd.splat(momentum, row), step, best)
                )
                factors[b] = simd.total(step * step)
                residual += factors[b]
            # For unit u and v, ‖u + β (u − v)‖² = 1 + β (1 + β) ‖u − v‖².
            growth = simd.splat(momentum * (1 + momentum), one) * simd.load(factors, 0, one)
            simd.store(factors, 0, one / simd.sqrt(one + growth))

            for b in range(size):
                moved = simd.load(steps, b * rank, row) * simd.splat(factors[b], row)
                simd.store(vectors, (first + b) * rank, moved)
    return residual
