"""How near the study's two hottest kernels come to what this core can read and compute."""

from collections.abc import Iterator

import numpy as np

import distmaxcut
from benchmarks.common import Options, Row, seconds_of
from distmaxcut.kernels import simd
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.kernels.jit import kernel
from distmaxcut.problem.exact import Array
from distmaxcut.rounding.clustering import cluster
from distmaxcut.rounding.embedding import Embedding
from distmaxcut.rounding.steps import Centres

_LANES = simd.lanes(np.float32, 64)


def measure(_: Options) -> Iterator[Row]:
    """The limits are a bare read of the same array, and BLAS's float32 matrix product."""
    square = np.ones((1024, 1024), np.float32)
    with single_threaded_blas():
        peak = 2 * 1024**3 / seconds_of(lambda: square @ square, 9)
    yield Row("Arithmetic limit of one core", f"{peak / 1e9:.0f} GFLOP/s")
    for name in ("G22", "G81"):
        graph = distmaxcut.load(name)
        embedding = Embedding(graph, distmaxcut.relax(graph).vectors)
        tiles = embedding.tiles
        read = seconds_of(lambda tiles=tiles: _read(tiles, 100), 9) / 100
        # Passes over the vectors, and operations for each coordinate, in one step.
        for label, rule, passes, operations in (
            ("k-means", Centres.MEAN, 1, 5),
            ("fuzzy", Centres.FUZZY, 2, 13),
        ):
            step = _step_seconds(embedding, rule)
            yield Row(
                f"A {label} step on {name} ({tiles.nbytes >> 10:,} KiB of vectors), cut included",
                f"{1e6 * step:.0f} µs: {passes * read / step:.0%} of the memory limit, "
                f"{operations * tiles.size / step / peak:.0%} of the arithmetic one",
            )


def _step_seconds(embedding: Embedding, rule: Centres) -> float:
    def run() -> int:
        return sum(
            len(cluster(embedding, embedding.vectors[[k, -k]], rule).cuts) for k in range(1, 21)
        )

    return seconds_of(run, 3) / run()


@kernel
def _read(tiles: Array, repeats: int) -> float:
    total = simd.splat(0, _LANES)
    for _ in range(repeats):
        for offset in range(0, tiles.size - len(_LANES) + 1, len(_LANES)):
            total = total + simd.load(tiles, offset, _LANES)
    return simd.total(total)
