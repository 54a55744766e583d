"""Rules that make a graph smaller, and lower its best cut by exactly `earned`.

Two rules need no advice. A vertex with one edge at least as heavy as its others together can follow
that neighbour. A vertex of degree 3 can be replaced by a triangle on its neighbours. A proof lists
the other steps, in rounds, and each is tested before it is taken:

- ["join", a, b, c]: a follows b, since on either side of c some flip would gain by making it so.
- ["piece", v, …]: these vertices touch at most three others, and become a triangle on those.
- ["block", v, u, …]: the vertices u touch no other but v, and get a copy of v of their own.

Saved trees refer to what is left, so the rules and their order are part of the saved format.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Terms

WIDEST_PIECE = 23  # the most vertices in one of its tables

Step = Sequence[Any]
Rounds = Sequence[Sequence[Step]]


class _Placed(NamedTuple):
    """A vertex that was removed with these edges. It takes the better side."""

    vertex: int
    edges: dict[int, int]

    def undo(self, sides: list[int]) -> None:
        sides[self.vertex] = int(sum(-w if sides[j] else w for j, w in self.edges.items()) > 0)


class _Tabled(NamedTuple):
    """A vertex of a piece, and its best side for each way that the `others` can lie."""

    vertex: int
    others: list[int]
    bits: Array

    def undo(self, sides: list[int]) -> None:
        code = sum(sides[j] << k for k, j in enumerate(reversed(self.others)))
        sides[self.vertex] = int(self.bits[code >> 3]) >> (code & 7) & 1


class _Copied(NamedTuple):
    """A block is turned over if its copy of a vertex disagrees with the vertex."""

    vertex: int
    copy: int
    block: Sequence[int]

    def undo(self, sides: list[int]) -> None:
        for u in self.block:
            sides[u] ^= sides[self.vertex] ^ sides[self.copy]


class Reduced:
    """What is left of a graph with whole weights. `order` is only advice.

    Vertex v stands for the vertex `origins[v]` of the graph. Pieces need weights that fit int64.
    """

    def __init__(self, n: int, edges: Terms, order: Iterable[int] = ()) -> None:
        self._n, self.earned, self.origins = n, 0, list(range(n))
        self.neighbours: dict[int, dict[int, int]] = {vertex: {} for vertex in range(n)}
        self.rounds: list[list[Step]] = []
        self._strengths = [0] * n
        self._history: list[_Placed | _Tabled | _Copied] = []
        for edge in zip(*(column.tolist() for column in edges), strict=True):
            self._add(*edge)
        self._settle([*order, *range(n)])

    def replay(self, rounds: Rounds) -> None:
        """VerificationError unless every step can be taken."""
        for steps in rounds:
            if self.take(steps) < len(steps) or not steps:
                raise VerificationError("a step of the presolve is not valid")

    def take(self, steps: Iterable[Step]) -> int:
        """One round: the steps that hold, which it counts, then the rules that need no advice."""
        rules: dict[str, Any] = {"join": self._join, "piece": self._piece, "block": self._block}
        taken, touched = [], []
        for step in steps:
            vertices = step[1:]
            if len(self.neighbours.keys() & vertices) == len(vertices) > 0:
                changed = rules[step[0]](*vertices)
                if changed is not None:
                    taken.append(step)
                    touched += changed
        if taken:
            self.rounds.append(taken)
        self._settle(touched)
        return len(taken)

    def parts(self) -> list[list[int]]:
        """The connected components, each in rising order."""
        return sorted(map(sorted, self._components()))

    def edges(self, part: Sequence[int], dtype: type = np.int64) -> Terms:
        """Those of some components, sorted, with each vertex numbered by its place in `part`."""
        place = {vertex: k for k, vertex in enumerate(part)}
        listed = [
            (k, *edge)
            for k, i in enumerate(part)
            for edge in sorted((place[j], w) for j, w in self.neighbours[i].items() if place[j] > k)
        ]
        columns: Array = np.array(listed, dtype).reshape(-1, 3).T
        return Terms(columns[0].astype(np.int64), columns[1].astype(np.int64), columns[2].copy())

    def expand(self, vertices: Iterable[int], their_sides: Iterable[int]) -> Array:
        """The best partition of the graph, given a side for every vertex that is left."""
        sides = [0] * len(self.origins)
        for vertex, side in zip(vertices, their_sides, strict=True):
            sides[vertex] = side
        for removed in reversed(self._history):
            removed.undo(sides)
        return np.array(sides[: self._n], np.uint8)

    def _add(self, i: int, j: int, weight: int) -> None:
        if i != j:
            before = self.neighbours[i].pop(j, 0)
            self.neighbours[j].pop(i, None)
            if total := before + weight:
                self.neighbours[i][j] = self.neighbours[j][i] = total
            self._strengths[i] += abs(total) - abs(before)
            self._strengths[j] += abs(total) - abs(before)

    def _remove(self, vertex: int) -> dict[int, int]:
        edges = self.neighbours.pop(vertex)
        for j, weight in edges.items():
            del self.neighbours[j][vertex]
            self._strengths[j] -= abs(weight)
        return edges

    def _settle(self, vertices: list[int]) -> None:
        waiting, queued = deque(vertices), set(vertices)
        while waiting:
            queued.discard(vertex := waiting.popleft())
            if (edges := self.neighbours.get(vertex)) is None:
                continue
            leader = max(edges, key=lambda j: abs(edges[j]), default=vertex)
            if 2 * abs(edges.get(leader, 0)) >= self._strengths[vertex]:
                self._follow(vertex, leader)
            elif len(edges) == 3 and (total := sum(edges.values())) % 2 == 0:
                self._history.append(_Placed(vertex, self._remove(vertex)))
                self._triangle(max(total, 0), {j: max(w, total - w) for j, w in edges.items()})
            else:
                continue
            waiting += (j for j in edges if j not in queued)
            queued.update(edges)

    def _follow(self, vertex: int, leader: int) -> list[int]:
        edges = self._remove(vertex)
        self._history.append(_Placed(vertex, edges))
        opposite = edges.get(leader, 0) > 0
        self.earned += sum(edges.values()) if opposite else 0
        for j, weight in edges.items():
            self._add(leader, j, -weight if opposite else weight)
        return list(edges)

    def _triangle(self, together: int, apart: dict[int, int]) -> None:
        """From what is earned with up to three vertices together, and with each one apart.

        The halves are whole if every cut of the graph is even.
        """
        self.earned += together
        gains = {j: earned - together for j, earned in apart.items()}
        for i in gains:
            for j in gains:
                if i < j:
                    self._add(i, j, (2 * (gains[i] + gains[j]) - sum(gains.values())) // 2)

    def _join(self, *window: int) -> list[int] | None:
        """If the edge ab is on its wrong side, flip a or b, alone or with c, and lose nothing."""
        if len(window) != 3 or window[1] not in self.neighbours[window[0]]:
            return None
        a, b, c = window
        ab, ac, bc = (self.neighbours[i].get(j, 0) for i, j in ((a, b), (a, c), (b, c)))
        # The most that each can lose on its edges that leave the three.
        at_a = self._strengths[a] - abs(ab) - abs(ac)
        at_b = self._strengths[b] - abs(ab) - abs(bc)
        at_c = self._strengths[c] - abs(ac) - abs(bc)
        for side in (1, -1):  # of c, seen from a
            across_ac = side * ac - min(at_a, at_b + at_c)  # a flips, or b and c do
            across_bc = side * (bc if ab > 0 else -bc) - min(at_b, at_a + at_c)
            if abs(ab) + max(across_ac, across_bc) < 0:
                return None
        return self._follow(a, b)

    def _piece(self, *order: int) -> list[int] | None:
        """Each vertex in turn leaves a table: what it earns at best, however the later ones lie."""
        outside = sorted({j for v in order for j in self.neighbours[v]}.difference(order))
        names = [*order, *outside]
        place = {vertex: k for k, vertex in enumerate(names)}
        if len(outside) > 3:
            return None
        tables: list[list[tuple[list[int], Array]]] = [[] for _ in range(len(order) + 1)]
        choices = []
        for k, vertex in enumerate(order):
            later = {place[j]: w for j, w in self.neighbours[vertex].items() if place[j] > k}
            scope = sorted({k, *later}.union(*(axes for axes, _ in tables[k])))
            if len(scope) > WIDEST_PIECE:
                return None
            on_0 = subset_sums([later.get(j, 0) for j in reversed(scope[1:])])
            table = np.concatenate([on_0, sum(later.values()) - on_0])
            on_0, on_1 = _added(table, scope, tables[k]).reshape(2, -1)
            tables[k].clear()
            tables[min([*scope[1:], len(order)])].append((scope[1:], np.maximum(on_0, on_1)))
            bits = np.packbits(on_1 > on_0, bitorder="little")
            choices.append(_Tabled(vertex, [names[j] for j in scope[1:]], bits))
        scope = [place[j] for j in outside]
        earned = _added(np.zeros(2 ** len(scope), np.int64), scope, tables[-1]).ravel().tolist()
        apart = {j: earned[1 << k] for k, j in enumerate(reversed(outside))}
        if sum(earned[0] - value for value in apart.values()) % 2:
            return None
        for vertex in order:
            self._remove(vertex)
        self._history += choices
        self._triangle(earned[0], apart)
        return outside

    def _block(self, vertex: int, *block: int) -> list[int] | None:
        if not {j for u in block for j in self.neighbours[u]} <= {vertex, *block}:
            return None
        copy = len(self.origins)
        self.origins.append(self.origins[vertex])
        self._strengths.append(0)
        self.neighbours[copy] = {}
        for u in block:
            weight = self.neighbours[u].get(vertex, 0)
            self._add(u, vertex, -weight)
            self._add(u, copy, weight)
        self._history.append(_Copied(vertex, copy, block))
        return [vertex, copy]

    def _components(self) -> Iterator[list[int]]:
        unseen = set(self.neighbours)
        while unseen:
            component = [unseen.pop()]
            for vertex in component:
                fresh = [other for other in self.neighbours[vertex] if other in unseen]
                unseen.difference_update(fresh)
                component += fresh
            yield component


def subset_sums(weights: Sequence[int]) -> Array:
    """Entry c adds up the weights that its bits choose, lowest bit first."""
    sums: Array = np.zeros(1 << len(weights), np.int64)
    for k, weight in enumerate(weights):
        np.add(sums[: 1 << k], weight, out=sums[1 << k : 2 << k])
    return sums


def _added(table: Array, scope: list[int], others: list[tuple[list[int], Array]]) -> Array:
    """A table has an axis of two for each vertex of its scope, in rising order."""
    table = table.reshape((2,) * len(scope))
    for axes, other in others:
        table += other.reshape([2 if j in axes else 1 for j in scope])
    return table
