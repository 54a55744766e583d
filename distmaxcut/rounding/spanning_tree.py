"""Split the exact minimum spanning tree of the vectors at its longest edge.

Prim's algorithm, in O(n²) time and O(n) extra memory. When it crosses the longest edge it has
used up every shorter edge within reach, and afterwards it never needs that side again. So the
vertices taken before that edge are one side of the split.
"""

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import kernel
from distmaxcut.problem.exact import Array
from distmaxcut.rounding.clustering import follow
from distmaxcut.rounding.embedding import TILE, Embedding, Rounded, tiled

_LANES = simd.lanes(np.float32, TILE)


def split_spanning_tree(embedding: Embedding, rng: np.random.Generator) -> Rounded:
    """The `mst` rounding."""
    n = embedding.n
    tiles = tiled(embedding.vectors)
    outside = np.arange(n)
    nearness = np.full(len(tiles) * TILE, -np.inf, np.float32)
    joined_at = np.zeros(n, np.float32)
    _prim(embedding.vectors, tiles, outside, nearness, joined_at)
    sides = np.zeros(n, np.uint8)
    if n > 1:
        # The tree grew from the back of `outside`; its root has no edge.
        last_on_far_side = n - 2 - int(joined_at[-2::-1].argmin())
        sides[outside[: last_on_far_side + 1]] = 1
    return follow(embedding, [sides])


@kernel
def _prim(vectors: Array, tiles: Array, outside: Array, nearness: Array, joined_at: Array) -> None:
    """`outside[:left]` are the vertices not in the tree, packed in `tiles` in the same order.

    `nearness` is each one's largest product with a vertex of the tree.
    """
    n, rank = vectors.shape
    slot = 0
    for left in range(n - 1, -1, -1):
        newest = outside[slot]
        joined_at[left] = nearness[slot]
        outside[slot], outside[left] = outside[left], newest
        nearness[slot] = nearness[left]
        for k in range(rank):
            tiles[slot // TILE, k, slot % TILE] = tiles[left // TILE, k, left % TILE]

        vector = vectors[newest]
        best = np.float32(-np.inf)
        for tile in range((left + TILE - 1) // TILE):
            product = simd.splat(0, _LANES)
            for k in range(rank):
                coordinate = simd.load(tiles, (tile * rank + k) * TILE, _LANES)
                product = simd.multiply_add(coordinate, simd.splat(vector[k], _LANES), product)
            known = simd.load(nearness, tile * TILE, _LANES)
            known = simd.select(product > known, product, known)
            simd.store(nearness, tile * TILE, known)
            if simd.to_bits(known > simd.splat(best, _LANES)):
                for candidate in range(tile * TILE, min(left, (tile + 1) * TILE)):
                    if nearness[candidate] > best:
                        best, slot = nearness[candidate], candidate
