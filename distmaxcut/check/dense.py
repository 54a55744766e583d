"""The matrix of a dense semidefinite leaf, and the bound that follows from it.

If b has an odd number of entries ±1, then (bᵀs)² ≥ 1 for every s of ±1. So if μ ≥ 0 and
W − Σ μ b bᵀ + Diag(d) is semidefinite once the joined vertices are merged, then no cut of the leaf
weighs more than (total weight) / 2 + (Σd − Σμ) / 4.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.semidefinite import is_dense_semidefinite
from distmaxcut.check.split import PartGraph
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.proof.leaf import Leaf

_FIRST, _SECOND = np.triu_indices(5, 1)


class Summed(NamedTuple):
    """A symmetric matrix that was added up in floats."""

    matrix: Array
    sizes: Array  # the magnitudes that went into each row
    summands: int  # no entry was rounded more often


def dense_matrix(part: PartGraph, leaf: Leaf, merged: Array, signs: Array) -> Summed:
    """W − Σ μ b bᵀ + Diag(d), with each vertex merged into a group, in which it has a sign."""
    weights, n = part.matrix, int(merged.max()) + 1
    signed, places = weights * np.outer(signs, signs), np.add.outer(merged * n, merged).ravel()
    terms, multipliers = leaf.terms.astype(np.intp).T, leaf.multipliers.astype(np.float64)
    if len(leaf.dual) != len(weights) or terms.shape != (5, len(multipliers)):
        raise VerificationError("a leaf of the proof has the wrong number of entries")
    if not np.all(multipliers >= 0):
        raise VerificationError("a multiplier of the proof is negative")
    if np.abs(terms).max(initial=0) > len(weights) or not np.all((terms != 0).sum(axis=0) % 2):
        raise VerificationError("an inequality of the proof is not valid")
    if not np.abs(leaf.dual).sum() + multipliers.sum() < 1e100:
        raise VerificationError("a leaf of the proof holds a number that is out of range")
    vertex = np.concatenate([[0], merged, merged[::-1]])[terms]
    entry = np.concatenate([[0.0], signs, -signs[::-1]])[terms]
    products = (entry * multipliers)[_FIRST] * entry[_SECOND]
    pairs = np.bincount((vertex[_FIRST] * n + vertex[_SECOND]).ravel(), products.ravel(), n * n)
    own = np.bincount(vertex.ravel(), (np.abs(entry) * multipliers).ravel(), n)
    matrix = np.bincount(places, signed.ravel().astype(np.float64), n * n).reshape(n, n)
    matrix -= pairs.reshape(n, n) + pairs.reshape(n, n).T
    sizes = np.bincount(merged, np.abs(weights).sum(axis=1) + np.abs(leaf.dual)) + 5 * own
    matrix = np.triu(matrix) + np.triu(matrix, 1).T + np.diag(np.bincount(merged, leaf.dual) - own)
    return Summed(matrix, sizes, weights.size + 25 * len(multipliers) + len(weights) + 16)


def bound_from(part: PartGraph, leaf: Leaf, summed: Summed) -> Fraction:
    """The leaf's bound, if its matrix is semidefinite with every rounding error against it."""
    errors = summed.summands * 2.0**-52 * summed.sizes
    if not is_dense_semidefinite(summed.matrix - np.diag(errors)):
        raise VerificationError("the bound of a leaf does not hold: its matrix is not semidefinite")
    numbers = np.concatenate([leaf.dual, -leaf.multipliers.astype(np.float64)])
    return (int(part.matrix.sum()) + exact_sum(numbers)) / 4
