"""A proof by branch and bound: the leaves must cover every cut, and each must bound its own.

The weights are put on a grid, and the rules of `elimination` leave connected parts. A leaf belongs
to a part, and has a path of joins (a, b, how): b goes to a's side if `how` is positive, and else to
the other. A branch, ±1, needs a twin with the other sign. A join of ±2 needs none if b's edge to a
is as heavy as its others together, since b then loses nothing by obeying it.

A leaf with no dual vector is enumerated. Otherwise: if b has an odd number of entries ±1, then
(bᵀs)² ≥ 1 for every s of ±1. So if μ ≥ 0 and W − Σ μ b bᵀ + Diag(d) is semidefinite once the joined
vertices are merged, then no cut of the leaf weighs more than (total weight) / 2 + (Σd − Σμ) / 4.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.elimination import Reduced, all_cuts, whole_numbers
from distmaxcut.check.semidefinite import is_dense_semidefinite
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.maxcut import Problem

LARGEST_PART = 2047
_LARGEST_ENUMERATED, _TABLE = 30, 16
_TOTAL_BITS = 60
_FIRST, _SECOND = np.triu_indices(5, 1)


class Leaf(NamedTuple):
    """A row of `terms` is one b: ± a vertex's number from 1, or 0 for no entry."""

    part: int
    path: Array
    terms: Array
    multipliers: Array
    dual: Array
    claim: int | None = None  # if set, the leaf kept only its path and this ceiling


# From a part's weights and a leaf with a claim, the leaves that prove it. They are checked too.
Derive = Callable[[Array, Leaf], Iterable[Leaf]]


class Split:
    """A problem as small integers: its weights in `unit`s, then reduced to connected `parts`.

    Weights are rounded to the nearest unit; or, so that one partition loses nothing by it, down
    where `towards` cuts the edge and up where it does not.
    """

    def __init__(self, problem: Problem, unit: Fraction, towards: Sequence[int] | None) -> None:
        edges, n = problem.exact_edges(), problem.graph.n
        exact, denominator = whole_numbers(edges.values)
        exact, step = exact * unit.denominator, unit.numerator * denominator
        if towards is None:
            rounded = (2 * exact + step) // (2 * step)
        elif len(towards) == n:
            sides = np.array(towards)
            rounded = np.where(
                sides[edges.tails] != sides[edges.heads], exact // step, -(-exact // step)
            )
        else:
            raise VerificationError("the certificate's partition has the wrong length")
        self._loss = Fraction(np.maximum(exact - rounded * step, 0).sum(), step) * unit
        spare_bits = _TOTAL_BITS - int(np.abs(rounded).sum()).bit_length()
        if spare_bits < 0:
            raise VerificationError("the certificate's unit is too small")
        self.reduced = Reduced(n, edges._replace(values=rounded << spare_bits), ())
        self._unit = unit / 2**spare_bits
        if max(map(len, self.reduced.parts), default=0) > LARGEST_PART:
            raise VerificationError("a part of the graph is too large for a tree")
        # Neither rule raises the sum of the magnitudes, so no sum of these can overflow.
        matrices = [np.array(self.reduced.matrix(part), np.int64) for part in self.reduced.parts]
        divisors = [int(np.gcd.reduce(matrix.ravel())) for matrix in matrices]
        self.parts = [matrix // k for matrix, k in zip(matrices, divisors, strict=True)]
        self.units = [self._unit * k for k in divisors]

    def ceiling(self, ceilings: Iterable[int]) -> Fraction:
        """Of the problem's exact cuts, from one for each part."""
        parts = sum(unit * ceiling for unit, ceiling in zip(self.units, ceilings, strict=True))
        return self.reduced.earned * self._unit + parts + self._loss


def step_of(weights: Array) -> int:
    """Every cut is a multiple of this."""
    return 1 if np.any(weights.sum(axis=1) % 2) else 2


def tree_ceiling(split: Split, leaves: Iterable[Leaf], derive: Derive) -> Fraction:
    """Two twins become their parent, until only each part's root is left."""
    covered: dict[tuple[int, tuple[tuple[int, ...], ...]], int] = {}

    def cover(leaf: Leaf) -> None:
        ceiling, path = (
            _leaf_ceiling(split.parts[leaf.part], leaf),
            tuple(map(tuple, leaf.path.tolist())),
        )
        while (leaf.part, path) not in covered:
            if path and abs(path[-1][2]) == 2:
                path = path[:-1]
            elif (
                path
                and (twin := (leaf.part, (*path[:-1], (*path[-1][:2], -path[-1][2])))) in covered
            ):
                ceiling, path = max(ceiling, covered.pop(twin)), path[:-1]
            else:
                covered[leaf.part, path] = ceiling
                return
        raise VerificationError("a branch of the proof is given twice")

    for leaf in leaves:
        if not 0 <= leaf.part < len(split.parts):
            raise VerificationError("a leaf of the proof belongs to no part of the graph")
        if leaf.claim is None:
            cover(leaf)
            continue
        _merged_vertices(split.parts[leaf.part], leaf.path)
        for derived in derive(split.parts[leaf.part], leaf):
            cover(derived._replace(part=leaf.part))
    roots = [(part, ()) for part in range(len(split.parts))]
    if not all(root in covered for root in roots):
        raise VerificationError("the leaves of the proof do not cover every cut: one is missing")
    if len(covered) > len(roots):
        raise VerificationError("a branch of the proof is given twice")
    return split.ceiling(covered[root] for root in roots)


def _merged_vertices(weights: Array, path: Array) -> tuple[Array, Array]:
    """For each vertex, the merged vertex that it is in, and ±1 for its side there."""
    n = len(weights)
    leader, signs = np.arange(n), np.ones(n, np.int64)
    for a, b, how in path.tolist():
        is_known = 0 <= a < n and 0 <= b < n and a != b and 0 < abs(how) <= 2
        if not is_known or leader[a] != a or leader[b] != b:
            raise VerificationError("a leaf of the proof has a malformed path")
        members = leader == b
        if abs(how) == 2:
            edges = np.zeros(n, np.int64)
            np.add.at(edges, leader, signs[members] @ weights[members] * signs)
            edges[b] = 0
            if -how * edges[a] < np.abs(edges).sum():
                raise VerificationError("a leaf of the proof makes a join that is not forced")
        leader[members] = a
        if how < 0:
            signs[members] *= -1
    return (np.cumsum(leader == np.arange(n)) - 1)[leader], signs


def _leaf_ceiling(weights: Array, leaf: Leaf) -> int:
    merged, signs = _merged_vertices(weights, leaf.path)
    n, signed = int(merged.max()) + 1, weights * np.outer(signs, signs)
    places = np.add.outer(merged * n, merged).ravel()
    if not len(leaf.dual):
        exact = np.zeros(n * n, np.int64)
        np.add.at(exact, places, signed.ravel())
        return int(weights[signs > 0][:, signs < 0].sum()) + _largest_cut(exact.reshape(n, n))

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
    # No entry is a sum of more terms than this, and `sizes` has their magnitudes in each row.
    longest = weights.size + 25 * len(multipliers) + len(weights) + 8
    sizes = np.bincount(merged, np.abs(weights).sum(axis=1) + np.abs(leaf.dual)) + 5 * own
    diagonal = np.bincount(merged, leaf.dual) - own - longest * 2.0**-52 * sizes
    if not is_dense_semidefinite(np.triu(matrix) + np.triu(matrix, 1).T + np.diag(diagonal)):
        raise VerificationError("the bound of a leaf does not hold: its matrix is not semidefinite")
    bound = (int(weights.sum()) + exact_sum(np.concatenate([leaf.dual, -multipliers]))) / 4
    return math.floor(bound / step_of(weights)) * step_of(weights)


def _largest_cut(weights: Array) -> int:
    """The first vertices vary along a table; the others move one at a time, in Gray code order."""
    n, low = len(weights), min(len(weights), _TABLE)
    if n > _LARGEST_ENUMERATED:
        raise VerificationError(f"a leaf has {n} vertices and no bound, too many to enumerate")
    kind = np.int32 if np.abs(weights).sum() < 2**31 else np.int64
    cuts, high_cuts = all_cuts(weights[:low, :low]), all_cuts(np.pad(weights[low:, low:], (1, 0)))
    changes = []  # of the table, as one of the other vertices moves to side 1
    for row in weights[low:, :low].tolist():
        to_side_1: Array = np.zeros(1, np.int64)
        for weight in row[1:]:
            to_side_1 = np.concatenate([to_side_1, to_side_1 + weight])
        cuts += to_side_1
        changes.append((sum(row) - 2 * to_side_1).astype(kind))
    cuts, best = cuts.astype(kind), int(cuts.max())
    for count in range(1, len(high_cuts)):
        code, moved = count ^ count >> 1, (count & -count).bit_length() - 1
        (np.add if code >> moved & 1 else np.subtract)(cuts, changes[moved], out=cuts)
        best = max(best, int(cuts.max()) + int(high_cuts[code]))
    return best
