"""What every rounding takes and gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.problem.exact import Array, sums_are_exact
from distmaxcut.problem.graph import Graph, frozen

TILE = 16


class Embedding:
    """A graph with a unit vector for each vertex."""

    def __init__(self, graph: Graph, vectors: Array) -> None:
        self.graph = graph
        self.vectors = frozen(vectors, np.float32)
        self.n, self.rank = vectors.shape

    @cached_property
    def tiles(self) -> Array:
        """The vectors as `tiled` stores them."""
        return frozen(tiled(self.vectors))

    @cached_property
    def sum(self) -> Array:
        """The sum of all the vectors."""
        return self.vectors.sum(axis=0, dtype=np.float64)

    @cached_property
    def sums_are_exact(self) -> bool:
        """Whether the graph's weights add up without rounding, in any order."""
        return sums_are_exact(self.graph.weights)


def tiled(vectors: Array) -> Array:
    """`tiles[t, k, lane]` is coordinate k of vertex `t * TILE + lane`; the padding is zero.

    One instruction then serves TILE vertices, whatever the rank.
    """
    n, rank = vectors.shape
    whole, rest = divmod(n, TILE)
    tiles = simd.aligned_zeros((whole + (rest > 0), rank, TILE), np.float32)
    tiles[:whole] = vectors[: whole * TILE].reshape(whole, TILE, rank).transpose(0, 2, 1)
    tiles[whole:, :, :rest] = vectors[whole * TILE :].T
    return tiles


@dataclass(frozen=True)
class Rounded:
    """The best step of a clustering, and the cut and the distortion at every step."""

    sides: Array
    cuts: Array
    distortions: Array
    best_step: int
    sizes: tuple[int, int]
    angles: tuple[float | None, float | None]  # θ in degrees; None for an empty cluster
