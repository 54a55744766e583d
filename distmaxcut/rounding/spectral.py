"""Normalised spectral bisection of the graph with weights max(v_i · v_j, 0), loops included.

The n × n matrix is never stored: its products are formed a block at a time. The eigenvector comes
from a block Krylov space that starts with the vectors' own coordinates, which all but contain it.
"""

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.rounding.clustering import follow
from distmaxcut.rounding.embedding import Embedding, Rounded

_BLOCK = 384
_MOST_PRODUCTS = 12
_RESIDUAL = 1e-4
_NEGLIGIBLE = 1e-5
_LEADING_COORDINATES = 24
_EXTRA_COLUMNS = 4


def bisect_spectrally(embedding: Embedding, rng: np.random.Generator) -> Rounded:
    """The `spectral` rounding: the signs of the second eigenvector of D^(−½) A D^(−½)."""
    from distmaxcut.kernels.blas import single_threaded_blas  # imports SciPy

    with single_threaded_blas():
        sides = second_eigenvector(embedding.vectors) < 0
    return follow(embedding, [sides ^ sides[0]])


def second_eigenvector(vectors: Array) -> Array:
    """Zero if all the vectors are alike, so that there is nothing to split."""
    n = len(vectors)
    root_degrees = np.sqrt(_affinity_times(vectors, np.ones((n, 1))))
    first = root_degrees / np.linalg.norm(root_degrees)
    leading = np.linalg.svd(vectors, full_matrices=False)[0][:, :_LEADING_COORDINATES]
    extra = np.random.default_rng(0).standard_normal((n, _EXTRA_COLUMNS)) / np.sqrt(n)
    fresh = np.hstack([leading * root_degrees / root_degrees.max(), extra])
    basis, images, found = np.empty((n, 0)), np.empty((n, 0)), np.zeros(n)
    for _ in range(_MOST_PRODUCTS):
        fresh = _orthonormal_beyond(np.hstack([first, basis]), fresh)
        if not fresh.shape[1]:
            break
        basis = np.hstack([basis, fresh])
        fresh = _affinity_times(vectors, fresh / root_degrees) / root_degrees
        images = np.hstack([images, fresh])
        values, mixtures = np.linalg.eigh(basis.T @ images)
        found = basis @ mixtures[:, -1] * (values[-1] > _NEGLIGIBLE)
        if np.linalg.norm(images @ mixtures[:, -1] - values[-1] * found) < _RESIDUAL:
            break
    return found


def _affinity_times(vectors: Array, columns: Array) -> Array:
    narrow, product = columns.astype(np.float32), np.zeros(columns.shape)
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(vectors), _BLOCK)]
    for k, rows in enumerate(blocks):
        for others in blocks[: k + 1]:
            affinities = vectors[rows] @ vectors[others].T
            np.maximum(affinities, 0, out=affinities)
            product[rows] += affinities @ narrow[others]
            if others != rows:
                product[others] += affinities.T @ narrow[rows]
    return product


def _orthonormal_beyond(known: Array, columns: Array) -> Array:
    for _ in range(2):  # once leaves rounding errors that matter
        columns = columns - known @ (known.T @ columns)
    directions, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, lengths > _NEGLIGIBLE]
