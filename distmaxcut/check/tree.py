"""A proof by branch and bound: the leaves must cover every cut, and each must bound its own.

The weights are put on a grid, and the rules of `reduction` leave connected parts. A leaf belongs
to a part, and has a path of joins (a, b, how): b goes to a's side if `how` is positive, and else to
the other. A branch, ±1, needs a twin with the other sign. A join of ±2 needs none if b's edge to a
is as heavy as its others together, since b then loses nothing by obeying it.

A leaf's kind says how it is bounded: by enumeration, by `cycles`, or as a dense semidefinite one.
For that: if b has an odd number of entries ±1, then (bᵀs)² ≥ 1 for every s of ±1. So if μ ≥ 0 and
W − Σ μ b bᵀ + Diag(d) is semidefinite once the joined vertices are merged, then no cut of the leaf
weighs more than (total weight) / 2 + (Σd − Σμ) / 4.
"""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.cycles import linear_bound, semidefinite_bound
from distmaxcut.check.elimination import all_cuts
from distmaxcut.check.reduction import subset_sums
from distmaxcut.check.semidefinite import is_dense_semidefinite
from distmaxcut.check.split import PartGraph, Split
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.proof.leaf import NO_CYCLES, Leaf, LeafKind

_LARGEST_ENUMERATED, _TABLE = 30, 16
_FIRST, _SECOND = np.triu_indices(5, 1)


# From a part and a leaf with a claim, the leaves that prove it. They are checked too.
Derive = Callable[[PartGraph, Leaf], Iterable[Leaf]]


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
        _rule_for(leaf)
        merged_vertices(split.parts[leaf.part], leaf.path)
        for derived in derive(split.parts[leaf.part], leaf):
            cover(derived._replace(part=leaf.part))
    roots = [(part, ()) for part in range(len(split.parts))]
    if not all(root in covered for root in roots):
        raise VerificationError("the leaves of the proof do not cover every cut: one is missing")
    if len(covered) > len(roots):
        raise VerificationError("a branch of the proof is given twice")
    return split.ceiling([covered[root] for root in roots])


def merged_vertices(part: PartGraph, path: Array) -> tuple[Array, Array]:
    """For each vertex, the merged vertex that it is in, and ±1 for its side there."""
    n = part.n
    leader, signs = np.arange(n), np.ones(n, np.int64)
    for a, b, how in path.tolist():
        is_known = 0 <= a < n and 0 <= b < n and a != b and 0 < abs(how) <= 2
        if not is_known or leader[a] != a or leader[b] != b:
            raise VerificationError("a leaf of the proof has a malformed path")
        members = leader == b
        if abs(how) == 2:
            edges = np.zeros(n, np.int64)
            np.add.at(edges, leader, signs[members] @ part.matrix[members] * signs)
            edges[b] = 0
            if -how * edges[a] < np.abs(edges).sum():
                raise VerificationError("a leaf of the proof makes a join that is not forced")
        leader[members] = a
        if how < 0:
            signs[members] *= -1
    return (np.cumsum(leader == np.arange(n)) - 1)[leader], signs


def _leaf_ceiling(part: PartGraph, leaf: Leaf) -> int:
    return part.floor(_rule_for(leaf).bound(part, leaf, *merged_vertices(part, leaf.path)))


def _cycles_bound(part: PartGraph, leaf: Leaf, merged: Array, signs: Array) -> Fraction:
    return linear_bound(part.edges, leaf.cycles or NO_CYCLES, merged, signs)


def _cycles_semidefinite_bound(part: PartGraph, leaf: Leaf, *_: Array) -> Fraction:
    """It holds whatever the path."""
    return semidefinite_bound(part.n, part.edges, leaf.cycles or NO_CYCLES, leaf.dual)


def _enumerated_bound(part: PartGraph, _: Leaf, merged: Array, signs: Array) -> int:
    weights, n = part.matrix, int(merged.max()) + 1
    exact = np.zeros((n, n), np.int64)
    np.add.at(exact, np.ix_(merged, merged), weights * np.outer(signs, signs))
    return int(weights[signs > 0][:, signs < 0].sum()) + _largest_cut(exact)


def _dense_bound(part: PartGraph, leaf: Leaf, merged: Array, signs: Array) -> Fraction:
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
    # No entry is a sum of more terms than this, and `sizes` has their magnitudes in each row.
    longest = weights.size + 25 * len(multipliers) + len(weights) + 8
    sizes = np.bincount(merged, np.abs(weights).sum(axis=1) + np.abs(leaf.dual)) + 5 * own
    diagonal = np.bincount(merged, leaf.dual) - own - longest * 2.0**-52 * sizes
    if not is_dense_semidefinite(np.triu(matrix) + np.triu(matrix, 1).T + np.diag(diagonal)):
        raise VerificationError("the bound of a leaf does not hold: its matrix is not semidefinite")
    return (int(weights.sum()) + exact_sum(np.concatenate([leaf.dual, -multipliers]))) / 4


class _Rule(NamedTuple):
    """How one kind of leaf is checked, and which contents it must and may have."""

    bound: Callable[[PartGraph, Leaf, Array, Array], Fraction | int]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    may_claim: bool = False


_RULES = {
    LeafKind.ENUMERATED: _Rule(_enumerated_bound),
    LeafKind.DENSE_SEMIDEFINITE: _Rule(_dense_bound, ("dual",), ("terms",), may_claim=True),
    LeafKind.CYCLES: _Rule(_cycles_bound, ("cycles",), may_claim=True),
    LeafKind.CYCLES_SEMIDEFINITE: _Rule(_cycles_semidefinite_bound, ("cycles", "dual")),
}


def _rule_for(leaf: Leaf) -> _Rule:
    """The rule of the leaf's kind, if that is known and fits what the leaf holds."""
    if (rule := _RULES.get(leaf.kind)) is None:
        raise VerificationError(f"a leaf of the proof is of an unknown kind, {leaf.kind!r:.40}")
    contents = {
        "terms": len(leaf.terms) or len(leaf.multipliers),
        "dual": len(leaf.dual),
        "cycles": leaf.cycles is not None,
    }
    held = {name for name, is_there in contents.items() if is_there}
    is_complete = held >= {*rule.required} if leaf.claim is None else rule.may_claim
    if not is_complete or held - {*rule.required, *rule.optional}:
        raise VerificationError(f"the contents of a leaf do not fit its kind, {leaf.kind}")
    return rule


def _largest_cut(weights: Array) -> int:
    """The first vertices vary along a table; the others move one at a time, in Gray code order."""
    n, low = len(weights), min(len(weights), _TABLE)
    if n > _LARGEST_ENUMERATED:
        raise VerificationError(f"a leaf has {n} vertices and no bound, too many to enumerate")
    kind = np.int32 if np.abs(weights).sum() < 2**31 else np.int64
    cuts, high_cuts = all_cuts(weights[:low, :low]), all_cuts(np.pad(weights[low:, low:], (1, 0)))
    changes = []  # of the table, as one of the other vertices moves to side 1
    for row in weights[low:, :low].tolist():
        to_side_1 = subset_sums(row[1:])
        cuts += to_side_1
        changes.append((sum(row) - 2 * to_side_1).astype(kind))
    cuts, best = cuts.astype(kind), int(cuts.max())
    for count in range(1, len(high_cuts)):
        code, moved = count ^ count >> 1, (count & -count).bit_length() - 1
        (np.add if code >> moved & 1 else np.subtract)(cuts, changes[moved], out=cuts)
        best = max(best, int(cuts.max()) + int(high_cuts[code]))
    return best
