"""The two centres that a clustering starts from."""

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import kernel
from distmaxcut.problem.exact import Array
from distmaxcut.rounding.embedding import TILE, Embedding

_LANES = simd.lanes(np.float32, TILE)
# The tiles compared at once stay within the first cache level at the usual ranks.
_TILES_PER_BLOCK = 12


def opposite_directions(embedding: Embedding, rng: np.random.Generator) -> Array:
    """r and −r for a random unit r: the two sides of a random hyperplane."""
    direction = random_directions(embedding, rng)[0]
    return np.stack([direction, -direction])


def random_directions(embedding: Embedding, rng: np.random.Generator) -> Array:
    """Two independent random unit vectors."""
    directions = rng.standard_normal((2, embedding.rank))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def random_members(embedding: Embedding, rng: np.random.Generator) -> Array:
    """The vectors of two distinct random vertices."""
    first = rng.integers(embedding.n)
    second = (first + 1 + rng.integers(max(embedding.n - 1, 1))) % embedding.n
    return embedding.vectors[[first, second]]


def farthest_members(embedding: Embedding, rng: np.random.Generator) -> Array:
    """The two vectors with the least product, found in O(n²) time and no extra memory."""
    scratch = np.empty((8, TILE), np.float32)
    return embedding.vectors[list(_farthest_pair(embedding.vectors, embedding.tiles, scratch))]


@kernel
def _farthest_pair(vectors: Array, tiles: Array, products: Array) -> tuple[int, int]:
    n, rank = vectors.shape
    least, first, second = np.float32(np.inf), 0, 0
    for block in range(0, len(tiles), _TILES_PER_BLOCK):
        block_end = min(block + _TILES_PER_BLOCK, len(tiles))
        # Four vertices against two tiles: eight independent sums hide the multiplier's latency.
        for i in range(0, min(n, block_end * TILE), 4):
            i1, i2, i3 = min(i + 1, n - 1), min(i + 2, n - 1), min(i + 3, n - 1)
            for tile in range(block, block_end, 2):
                other = min(tile + 1, block_end - 1)
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = simd.splat(0, _LANES)
                for k in range(rank):
                    a = simd.load(tiles, (tile * rank + k) * TILE, _LANES)
                    b = simd.load(tiles, (other * rank + k) * TILE, _LANES)
                    x = simd.splat(vectors[np.uint32(i), k], a)
                    a0, b0 = simd.multiply_add(x, a, a0), simd.multiply_add(x, b, b0)
                    x = simd.splat(vectors[np.uint32(i1), k], a)
                    a1, b1 = simd.multiply_add(x, a, a1), simd.multiply_add(x, b, b1)
                    x = simd.splat(vectors[np.uint32(i2), k], a)
                    a2, b2 = simd.multiply_add(x, a, a2), simd.multiply_add(x, b, b2)
                    x = simd.splat(vectors[np.uint32(i3), k], a)
                    a3, b3 = simd.multiply_add(x, a, a3), simd.multiply_add(x, b, b3)
                bar = simd.splat(least, _LANES)
                below = (a0 < bar) | (a1 < bar) | (a2 < bar) | (a3 < bar)
                if simd.to_bits(below | (b0 < bar) | (b1 < bar) | (b2 < bar) | (b3 < bar)):
                    for row, sums in enumerate((a0, a1, a2, a3, b0, b1, b2, b3)):
                        simd.store(products, row * TILE, sums)
                        for lane in range(TILE):
                            j = (tile if row < 4 else other) * TILE + lane
                            if j < n and products[row, lane] < least:
                                least, first, second = (
                                    products[row, lane],
                                    min(i + row % 4, n - 1),
                                    j,
                                )
    return min(first, second), max(first, second)
