"""A proof by branch and bound: the leaves must cover every cut, and each must bound its own.

The weights are put on a grid, and the rules of `reduction` leave connected parts. A leaf belongs
to a part, and has a path of joins (a, b, how): b goes to a's side if `how` is positive, and else to
the other. A branch, ±1, needs a twin with the other sign. A join of ±2 needs none if b's edge to a
is as heavy as its others together, since b then loses nothing by obeying it.

A leaf's kind says how it is bounded: by enumeration, by `cycles`, as a `dense` semidefinite one, or
as a `narrow` one.

With rows there is one part, whose paths are those of `row_paths` and whose leaves of `row_leaves`;
or it has a single leaf with cycles, to which `row_cycles` adds inequalities.
"""

import hashlib
import math
import struct
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check import narrow, row_leaves
from distmaxcut.check.budget import Budget
from distmaxcut.check.cycles import linear_bound, semidefinite_bound
from distmaxcut.check.dense import bound_from, dense_matrix
from distmaxcut.check.elimination import all_cuts, subset_sums
from distmaxcut.check.split import PartGraph, Split
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms
from distmaxcut.proof.leaf import KINDS_UNDER_ROWS, NO_CYCLES, Leaf, LeafKind

_LARGEST_ENUMERATED, _TABLE = 30, 16
_SOLVERS_ENUMERATED = 27  # the most vertices that the solver itself enumerates
_POSTPONED = LeafKind.ENUMERATED, LeafKind.ROWS_ENUMERATED, LeafKind.NARROW
_JOIN = struct.Struct("<3i")


# From a part and a leaf with a claim, the leaves that prove it. They are checked too.
Derive = Callable[[PartGraph, Leaf], Iterable[Leaf]]


def tree_bound(
    split: Split, leaves: Iterable[Leaf], derive: Derive, budget: Budget | None = None
) -> Fraction:
    """The bound on the problem's cuts: each part's is the highest of its leaves'.

    A leaf without multipliers costs much time for few bytes, so it waits until the cover is whole.
    """
    budget = budget or Budget(math.inf)
    parts, postponed = [_Subtree(part, budget) for part in split.parts], []
    with budget.clock(runs=True):
        for leaf in leaves:
            if not 0 <= leaf.part < len(parts):
                raise VerificationError("a leaf of the proof belongs to no part of the graph")
            parts[leaf.part].cover(leaf)
            if leaf.claim is None and leaf.kind not in _POSTPONED:
                parts[leaf.part].bound(leaf)
            else:  # a copy lets go of the leaves that were read with it
                order = None if leaf.order is None else leaf.order.copy()
                postponed.append((leaf.part, leaf.kind, leaf.path.copy(), leaf.claim, order))
        for part in parts:
            part.expect_whole()
        for number, kind, path, claim, order in postponed:
            if claim is not None:
                parts[number].bound_by(derive, Leaf(kind, path, claim=claim))
                continue
            if order is not None:
                parts[number].bound(Leaf(kind, path, order=order))
                continue
            is_small = split.parts[number].n - len(path) <= _SOLVERS_ENUMERATED
            is_small |= kind == LeafKind.ROWS_ENUMERATED  # which starts the clock if it is not
            with budget.clock(runs=not (is_small and budget.excuses(len(postponed)))):
                parts[number].bound(Leaf(kind, path))
    return split.bound([part.highest for part in parts])


class _Subtree:
    """The leaves under one path of a part: what they cover so far, and their highest bound."""

    def __init__(self, part: PartGraph, budget: Budget, root: bytes = b"") -> None:
        self._part, self._budget, self._root = part, budget, root
        self._covered: set[bytes] = set()
        self._factorised: dict[bytes, int] = {}
        self._highest: int | None = None

    @property
    def highest(self) -> int:
        """Of the leaves that were bounded, of which a whole cover has at least one."""
        assert self._highest is not None
        return self._highest

    def cover(self, leaf: Leaf) -> None:
        """Count a leaf's cuts as covered. Two twins become their parent."""
        self._budget.check()
        _rule_for(self._part, leaf)
        if self._part.rows is None:
            merged_vertices(self._part, leaf.path, self._budget)
        elif len(leaf.path):
            self._part.paths.check(leaf.path, self._budget)
        size = self._part.n - len(leaf.path)
        if leaf.kind == LeafKind.ENUMERATED and size > _LARGEST_ENUMERATED:
            raise VerificationError(
                f"a leaf has {size} vertices and no bound, too many to enumerate"
            )
        path = _packed(leaf.path)
        while path not in self._covered:
            if len(path) > len(self._root):
                parent, (a, b, how) = path[: -_JOIN.size], _JOIN.unpack(path[-_JOIN.size :])
                if abs(how) == 2:
                    path = parent
                    continue
                if (twin := parent + _JOIN.pack(a, b, -how)) in self._covered:
                    self._covered.remove(twin)
                    path = parent
                    continue
            self._covered.add(path)
            return
        raise VerificationError("a branch of the proof is given twice")

    def expect_whole(self) -> None:
        """Only the root may be left."""
        if self._root not in self._covered:
            raise VerificationError(
                "the leaves of the proof do not cover every cut: one is missing"
            )
        if len(self._covered) > 1:
            raise VerificationError("a branch of the proof is given twice")

    def bound(self, leaf: Leaf) -> None:
        """Check a leaf's own bound."""
        self._budget.check()
        if leaf.kind == LeafKind.CYCLES_SEMIDEFINITE:
            self._raise_to(self._factorised_bound(leaf))
        elif leaf.kind == LeafKind.ROWS_ENUMERATED:
            self._raise_to(row_leaves.enumerated_bound(self._part, leaf, self._budget))
        elif leaf.kind == LeafKind.NARROW:
            self._raise_to(_narrow_bound(self._part, leaf, self._budget))
        else:
            self._raise_to(_leaf_bound(self._part, leaf))

    def bound_by(self, derive: Derive, claimed: Leaf) -> None:
        """Check the leaves that are derived for a claim, which must cover its path."""
        self._budget.check()
        below = _Subtree(self._part, self._budget, _packed(claimed.path))
        for leaf in derive(self._part, claimed):
            below.cover(leaf)
            below.bound(leaf)
        self._budget.check()
        below.expect_whole()
        self._raise_to(below.highest)

    def _factorised_bound(self, leaf: Leaf) -> int:
        """Open nodes inherit such a certificate from the root, so it often repeats."""
        arrays = *(leaf.cycles or NO_CYCLES), leaf.dual
        key = b"".join(hashlib.sha256(array.tobytes()).digest() for array in arrays)
        if key not in self._factorised:
            is_first = not self._factorised
            with self._budget.clock(runs=not (is_first and self._budget.excuses(1))):
                self._factorised[key] = _leaf_bound(self._part, leaf)
        return self._factorised[key]

    def _raise_to(self, bound: int) -> None:
        self._highest = bound if self._highest is None else max(self._highest, bound)


def _packed(path: Array) -> bytes:
    return path.astype("<i4").tobytes()


def merged_vertices(
    part: PartGraph, path: Array, budget: Budget | None = None
) -> tuple[Array, Array]:
    """For each vertex, the merged vertex that it is in, and ±1 for its side there."""
    n = part.n
    leader, signs = np.arange(n), np.ones(n, np.int64)
    for a, b, how in path[:n].tolist():  # n joins are one too many
        if budget:
            budget.check()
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


def _leaf_bound(part: PartGraph, leaf: Leaf) -> int:
    return max(part.floor(_rule_for(part, leaf).bound(part, leaf)), part.least)


def _cycles_bound(part: PartGraph, leaf: Leaf) -> Fraction:
    edges, stated = part.for_cycles
    return linear_bound(edges, leaf.cycles or NO_CYCLES, *merged_vertices(part, leaf.path), stated)


def _cycles_semidefinite_bound(part: PartGraph, leaf: Leaf) -> Fraction:
    """It holds whatever the path."""
    edges, stated = part.for_cycles
    return semidefinite_bound(part.n, edges, leaf.cycles or NO_CYCLES, leaf.dual, stated)


def _enumerated_bound(part: PartGraph, leaf: Leaf) -> int:
    merged, signs = merged_vertices(part, leaf.path)
    weights, n = part.matrix, int(merged.max()) + 1
    exact = np.zeros((n, n), np.int64)
    np.add.at(exact, np.ix_(merged, merged), weights * np.outer(signs, signs))
    return int(weights[signs > 0][:, signs < 0].sum()) + _largest_cut(exact)


def _narrow_bound(part: PartGraph, leaf: Leaf, budget: Budget | None = None) -> int:
    (merged, signs), (tails, heads, weights) = merged_vertices(part, leaf.path, budget), part.edges
    leaders = np.setdiff1d(np.arange(part.n), leaf.path[:, 1])
    if leaf.order is None or not np.array_equal(np.sort(leaf.order), leaders):
        raise VerificationError("the order of a leaf does not list each of its vertices once")
    turns, is_turned = np.argsort(leaf.order)[merged], signs[tails] != signs[heads]
    edges = Terms(turns[tails], turns[heads], np.where(is_turned, -weights, weights))
    cut = narrow.largest_cut(len(leaders), edges, budget or Budget(math.inf))
    return max(int(weights[is_turned].sum()) + cut, part.least)


def _dense_bound(part: PartGraph, leaf: Leaf) -> Fraction:
    return bound_from(part, leaf, dense_matrix(part, leaf, *merged_vertices(part, leaf.path)))


class _Rule(NamedTuple):
    """How one kind of leaf is checked, and which contents it must and may have."""

    bound: Callable[[PartGraph, Leaf], Fraction | int]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    may_claim: bool = False


_RULES = {
    LeafKind.ENUMERATED: _Rule(_enumerated_bound),
    LeafKind.DENSE_SEMIDEFINITE: _Rule(_dense_bound, ("dual",), ("terms",), may_claim=True),
    LeafKind.CYCLES: _Rule(_cycles_bound, ("cycles",), may_claim=True),
    LeafKind.CYCLES_SEMIDEFINITE: _Rule(_cycles_semidefinite_bound, ("cycles", "dual")),
    LeafKind.INFEASIBLE: _Rule(row_leaves.infeasible_bound),
    LeafKind.TERMWISE: _Rule(row_leaves.termwise_bound),
    LeafKind.ROWS_ENUMERATED: _Rule(row_leaves.enumerated_bound),
    LeafKind.ROWS_SEMIDEFINITE: _Rule(
        row_leaves.semidefinite_bound, ("dual", "products"), ("terms",), may_claim=True
    ),
    LeafKind.NARROW: _Rule(_narrow_bound, ("order",)),
}


def _rule_for(part: PartGraph, leaf: Leaf) -> _Rule:
    """The rule of the leaf's kind, if that is known and fits what the leaf holds."""
    if (rule := _RULES.get(leaf.kind)) is None:
        raise VerificationError(f"a leaf of the proof is of an unknown kind, {leaf.kind!r:.40}")
    is_sparse_root = leaf.cycles is not None and not len(leaf.path) and leaf.claim is None
    if (leaf.kind in KINDS_UNDER_ROWS) != (part.rows is not None and not is_sparse_root):
        raise VerificationError(f"a leaf's kind, {leaf.kind}, does not fit whether there are rows")
    contents = {
        "products": leaf.products is not None,
        "terms": len(leaf.terms) or len(leaf.multipliers),
        "dual": len(leaf.dual),
        "cycles": leaf.cycles is not None,
        "order": leaf.order is not None,
    }
    held = {name for name, is_there in contents.items() if is_there}
    is_complete = held >= {*rule.required} if leaf.claim is None else rule.may_claim
    if not is_complete or held - {*rule.required, *rule.optional}:
        raise VerificationError(f"the contents of a leaf do not fit its kind, {leaf.kind}")
    return rule


def _largest_cut(weights: Array) -> int:
    """The first vertices vary along a table; the others move one at a time, in Gray code order."""
    low = min(len(weights), _TABLE)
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
