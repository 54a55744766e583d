"""A graph from which steps remove vertices, with the log of those steps and the way back.

Every step lowers the best cut by a constant. A removed vertex leaves a placement: three vertices
that outlast it, and its own side for each of the eight ways in which they can lie.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.jit import kernel
from distmaxcut.presolve.graph import IntegerGraph, from_pairs
from distmaxcut.presolve.piece import solve_piece
from distmaxcut.presolve.vertices import remove_vertices
from distmaxcut.problem.exact import Array
from distmaxcut.proof.presolve import Log, Round

# Rounds that remove little are allowed until they have cost this many passes over the first graph,
# or over a graph of the second size if that is more.
_MOST_PASSES, _SMALL_SIZE = 30, 50_000
_MOVES_PER_ENTRY, _LEAST_MOVES = 8, 1_000_000  # of edges; the checker allows for them
_ODD_ONE = 0b10010110  # a placement on side 1 if an odd number of the three are


class Reduction:
    """`core` is what is left. The log calls its vertex k `kept[k]`.

    That is its number in the first graph; the copies that blocks make are numbered on from there.
    Methods take vertices by their numbers in `core`, which change with every round.
    """

    def __init__(self, graph: IntegerGraph, protected: Sequence[int] | Array = ()) -> None:
        self.n, self.core, self.log = graph.n, graph, Log()
        self.kept = self.origins = np.arange(graph.n, dtype=np.uint32)
        self.is_protected = np.zeros(graph.n, bool)
        self.is_protected[np.asarray(protected, np.int64)] = True
        self._placements: list[Array] = []
        self._moves = _MOVES_PER_ENTRY * graph.size + _LEAST_MOVES

    def expand(self, core_sides: Array) -> Array:
        """The partition of the first graph that goes with one of the core."""
        sides = np.zeros(len(self.origins), np.int8)
        sides[self.kept] = core_sides
        for placements in reversed(self._placements):
            _place(placements, sides)
        return sides[: self.n]

    def simplify(self, deadline: Deadline, least_share: float = 0.0) -> None:
        """Apply the rule `vertex`, until a round would remove no more than `least_share`.

        However early it stops, no isolated vertex is left, unless it is protected.
        """
        allowance = _MOST_PASSES * max(self.core.size, _SMALL_SIZE)
        while (n := self.core.n) and allowance > 0 and not deadline.expired:
            allowance -= self.core.size
            if not self.remove("vertex", [np.arange(n)], deadline, least_share * n):
                break
        isolated = np.flatnonzero((np.diff(self.core.adjacency.indptr) == 0) & ~self.is_protected)
        self.settle(isolated, np.zeros(len(isolated), np.int8), "vertex")

    def remove(
        self, rule: str, steps: Iterable[Array], deadline: Deadline | None, least: float = 0.0
    ) -> bool:
        """Try the rule `vertex` or `join`. Whether more than `least` went; if not, none did.

        Without a deadline these are the steps of a log, which are taken as they are.
        """
        placements, edges = remove_vertices(
            self.core, self.is_protected, steps, deadline, self._moves
        )
        if len(placements) > least:
            self._moves -= len(edges[0])
            taken = [placements[:, 0]] if rule == "vertex" else placements[:, :3]
            self._commit(rule, taken, placements, edges)
        return len(placements) > least

    def settle(self, vertices: Array, sides: Array, rule: str = "component") -> None:
        """Remove whole components, whose best `sides` are known."""
        if len(vertices):
            placements = np.column_stack([*[vertices] * 4, sides.view(np.uint8)])
            self._commit(rule, [vertices], placements)

    def remove_pieces(self, pieces: Iterable[Array], deadline: Deadline) -> None:
        """No two may touch. Those that would need half a unit, or more time, stay."""
        tried = (solve_piece(self.core, piece, deadline) for piece in pieces)
        if solved := [outcome for outcome in tried if outcome]:
            placements, *edges = map(np.concatenate, zip(*solved, strict=True))
            self._commit("piece", [own[:, 0] for own, *_ in solved], placements, edges)

    def split_blocks(self, blocks: Sequence[Array]) -> None:
        """Each is a vertex, then vertices that get a copy of it. Outer blocks come first."""
        if not blocks:
            return
        n, count, (tails, heads, weights) = self.core.n, len(blocks), self.core.edges
        joints = np.array([block[0] for block in blocks], np.int64)
        members = np.concatenate([block[1:] for block in blocks])
        owners = np.repeat(np.arange(count), [len(block) - 1 for block in blocks])
        joint, copy = np.full((2, n), -1)
        joint[members], copy[members] = joints[owners], n + owners
        ends = [np.where(joint[j] == i, copy[j], i) for i, j in ((tails, heads), (heads, tails))]
        names = len(self.origins) + np.arange(count, dtype=np.uint32)
        self.origins = np.append(self.origins, self.origins[self.kept[joints]])
        self.kept = np.append(self.kept, names)
        self.is_protected = np.append(self.is_protected, np.zeros(count, bool))
        flips = members, members, joint[members], copy[members], np.full(len(members), _ODD_ONE)
        self._record("block", blocks, np.column_stack(flips))
        self.core = from_pairs(n + count, ends[0], ends[1], weights)

    def _record(self, rule: str, steps: Sequence[Array] | Array, placements: Array) -> None:
        self.log = Log((*self.log.rounds, Round(rule, [self.kept[step] for step in steps])))
        named = np.column_stack([self.kept[placements[:, :4]], placements[:, 4]])
        self._placements.append(np.ascontiguousarray(named, np.uint32))

    def _commit(
        self,
        rule: str,
        steps: Sequence[Array] | Array,
        placements: Array,
        new: Sequence[Array] = (),
    ) -> None:
        self._record(rule, steps, placements)
        stays = np.ones(self.core.n, bool)
        stays[placements[:, 0]] = False
        self.kept, self.is_protected = self.kept[stays], self.is_protected[stays]
        number = np.where(stays, np.cumsum(stays) - 1, len(self.kept)).astype(np.uint32)
        edges = (
            map(np.concatenate, zip(self.core.edges, new, strict=True)) if new else self.core.edges
        )
        tails, heads, weights = edges
        self.core = from_pairs(len(self.kept), number.take(tails), number.take(heads), weights)


def reduce(graph: IntegerGraph, deadline: Deadline, least_share: float = 0.0) -> Reduction:
    """The cheapest rule alone."""
    reduction = Reduction(graph)
    reduction.simplify(deadline, least_share)
    return reduction


@kernel
def _place(placements: Array, sides: Array) -> None:
    for k in range(len(placements) - 1, -1, -1):
        way = 0
        for bit in range(3):
            way |= sides[placements[k, bit + 1]] & 1 << bit
        sides[placements[k, 0]] = -(placements[k, 4] >> way & 1)
