"""Replay a presolve: steps that make a graph smaller, and lower its best cut by exactly `earned`.

A round names a rule and lists its steps. Each step is tested before it is taken.

- vertex [v, …]: each in turn follows the neighbour whose edge is as heavy as its others together,
  or has degree 3 and becomes a triangle on its neighbours.
- join [a, b, c]: a follows b, since on either side of c some flip would gain by making it so.
- piece [v, …]: these vertices touch at most three others, and become a triangle on those.
- block [v, u, …]: the vertices u touch no other but v, and get a copy of v of their own.
- component [v, …]: these vertices touch no other, and are solved by enumeration.

Formats 1 and 2 leave the first rule unsaid, so there the order in which it is tried, and with it
the order of each vertex's neighbours, is part of the format.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.elimination import Tables, as_matrix, largest_cut, whole_numbers
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms

WIDEST_PIECE = 23  # the most vertices in one of its tables
LARGEST_COMPONENT = 26
_SPARE_HALVINGS = 64  # the triangle rule halves weights
# What a replay may cost: so many table entries, and visits to edges, and more for a larger graph.
_LEAST_ENTRIES, _ENTRIES_PER_VERTEX = 2**30, 2**13
_LEAST_VISITS, _VISITS_PER_TERM = 5_000_000, 64

Rounds = Sequence[Sequence[Any]]  # as a certificate has them


class Reduced:
    """What is left of a graph with whole weights."""

    def __init__(self, n: int, edges: Terms) -> None:
        self._n, self.earned = n, 0
        self.neighbours: dict[int, dict[int, int]] = {vertex: {} for vertex in range(n)}
        # For each vertex the sum of its |weights|, and a number that none of them exceeds.
        self._strengths, self._heaviest = [0] * n, [0] * n
        self._entries = _LEAST_ENTRIES + _ENTRIES_PER_VERTEX * n
        self._visits = _LEAST_VISITS + _VISITS_PER_TERM * (n + len(edges.values))
        for edge in zip(*(column.tolist() for column in edges), strict=True):
            self._add(*edge)
        self._fits_tables = sum(self._strengths) < 2**62  # and no rule raises that sum

    def replay(self, rounds: Rounds) -> None:
        """Those of format 3. VerificationError unless every step can be taken."""
        for rule, *steps in rounds:
            for step in steps:
                for vertices in [[vertex] for vertex in step] if rule == "vertex" else [step]:
                    self._take(rule, vertices)

    def replay_format_2(self, rounds: Rounds, first: Iterable[int] = ()) -> Rounds:
        """Returns the same steps as format 3 has them. `first` are the vertices to try first."""
        explicit: list[list[Any]] = [["vertex", self._settle([*first, *range(self._n)])]]
        for steps in rounds:
            if not steps:
                raise VerificationError("a step of the presolve is not valid: a round is empty")
            touched = []
            for rule, *vertices in steps:
                touched += self._take(rule, vertices)
                if explicit[-1][0] != rule:
                    explicit.append([rule])
                explicit[-1].append(vertices)
            explicit.append(["vertex", self._settle(touched)])
        return [one for one in explicit if one[1]]

    def parts(self) -> list[list[int]]:
        """The connected components that have an edge, each in rising order."""
        return sorted(sorted(part) for part in self._components(self.neighbours) if len(part) > 1)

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

    def enumerate_parts(self, parts: Sequence[Sequence[int]]) -> None:
        """Remove these components, and earn their best cuts."""
        if (size := max(map(len, parts), default=0)) > LARGEST_COMPONENT:
            raise VerificationError(
                f"the certificate leaves {size} vertices, too many to enumerate"
            )
        for part in parts:
            self.earned += largest_cut(as_matrix(len(part), self.edges(part, object)))
            for vertex in part:
                del self.neighbours[vertex]

    def _take(self, rule: str, vertices: Sequence[int]) -> list[int]:
        """Returns the vertices whose edges changed. A rule returns None if it does not hold."""
        touched: list[int] | None = None
        if len({vertex for vertex in vertices if vertex in self.neighbours}) == len(vertices) > 0:
            touched = _RULES[rule](self, *vertices)
        if touched is None:
            shown = ", ".join(map(str, vertices[:3])) + ", …" * (len(vertices) > 3)
            raise VerificationError(f"a step of the presolve is not valid: {rule} [{shown}]")
        return touched

    def _spend(self, entries: int = 0, visits: int = 0) -> None:
        self._entries, self._visits = self._entries - entries, self._visits - visits
        if self._entries < 0 or self._visits < 0:
            raise VerificationError("the presolve's steps ask for more work than a proof may")

    def _add(self, i: int, j: int, weight: int) -> None:
        if i != j:
            before = self.neighbours[i].pop(j, 0)
            self.neighbours[j].pop(i, None)
            if total := before + weight:
                self.neighbours[i][j] = self.neighbours[j][i] = total
            size, change = abs(total), abs(total) - abs(before)
            for end in (i, j):
                self._strengths[end] += change
                if size > self._heaviest[end]:
                    self._heaviest[end] = size

    def _remove(self, vertex: int) -> dict[int, int]:
        edges = self.neighbours.pop(vertex)
        for j, weight in edges.items():
            del self.neighbours[j][vertex]
            self._strengths[j] -= abs(weight)
        return edges

    def _settle(self, vertices: list[int]) -> list[int]:
        waiting, queued, removed = deque(vertices), set(vertices), []
        while waiting:
            queued.discard(vertex := waiting.popleft())
            if vertex in self.neighbours and (touched := self._vertex(vertex)) is not None:
                removed.append(vertex)
                waiting += (j for j in touched if j not in queued)
                queued.update(touched)
        return removed

    def _vertex(self, vertex: int) -> list[int] | None:
        edges = self.neighbours[vertex]
        if 2 * self._heaviest[vertex] >= self._strengths[vertex]:
            self._spend(visits=len(edges))
            leader = max(edges, key=lambda j: abs(edges[j]), default=vertex)
            self._heaviest[vertex] = abs(edges.get(leader, 0))
            if 2 * self._heaviest[vertex] >= self._strengths[vertex]:
                return self._follow(vertex, leader)
        if len(edges) != 3 or (total := sum(edges.values())) % 2:
            return None
        self._remove(vertex)
        self._triangle(max(total, 0), {j: max(w, total - w) for j, w in edges.items()})
        return list(edges)

    def _follow(self, vertex: int, leader: int) -> list[int]:
        edges = self._remove(vertex)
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
        self._spend(visits=len(self.neighbours[a]))
        return self._follow(a, b)

    def _piece(self, *order: int) -> list[int] | None:
        """The cost of its tables is counted before any is made."""
        outside = sorted(self._outside(order))
        if len(outside) > 3 or not self._fits_tables:
            return None
        place = {vertex: k for k, vertex in enumerate([*order, *outside])}
        later = [
            {place[j]: w for j, w in self.neighbours[vertex].items() if place[j] > k}
            for k, vertex in enumerate(order)
        ]
        if (tables := Tables(later, len(outside), WIDEST_PIECE)).is_too_wide:
            return None
        self._spend(entries=tables.additions)
        earned = tables.maxima()
        apart = {j: earned[1 << k] for k, j in enumerate(reversed(outside))}
        if sum(earned[0] - value for value in apart.values()) % 2:
            return None
        for vertex in order:
            self._remove(vertex)
        self._triangle(earned[0], apart)
        return outside

    def _block(self, vertex: int, *block: int) -> list[int] | None:
        self._spend(visits=sum(len(self.neighbours[u]) for u in block))
        if not self._outside(block) <= {vertex}:
            return None
        copy = len(self._strengths)
        self._strengths.append(0)
        self._heaviest.append(0)
        self.neighbours[copy] = {}
        for u in block:
            weight = self.neighbours[u].get(vertex, 0)
            self._add(u, vertex, -weight)
            self._add(u, copy, weight)
        return [vertex, copy]

    def _component(self, *vertices: int) -> list[int] | None:
        if self._outside(vertices):
            return None
        parts = list(self._components(vertices))
        self._spend(entries=sum(2 ** (len(p) - 1) for p in parts if len(p) <= LARGEST_COMPONENT))
        self.enumerate_parts(parts)
        return []

    def _outside(self, vertices: Sequence[int]) -> set[int]:
        return {j for vertex in vertices for j in self.neighbours[vertex]}.difference(vertices)

    def _components(self, vertices: Iterable[int]) -> Iterator[list[int]]:
        unseen = set(vertices)
        while unseen:
            component = [unseen.pop()]
            for vertex in component:
                fresh = [other for other in self.neighbours[vertex] if other in unseen]
                unseen.difference_update(fresh)
                component += fresh
            yield component


_RULES: dict[str, Any] = {
    "vertex": Reduced._vertex,
    "join": Reduced._join,
    "piece": Reduced._piece,
    "block": Reduced._block,
    "component": Reduced._component,
}


def maximum_cut(n: int, edges: Terms, rounds: Rounds | None, first: Iterable[int] = ()) -> Fraction:
    """Of exact weights, by `rounds` that leave no edge; or, with None, as formats 1 and 2 do."""
    weights, denominator = whole_numbers(edges.values)
    reduced = Reduced(n, edges._replace(values=weights << _SPARE_HALVINGS))
    if rounds is None:
        reduced.replay_format_2((), first)
        reduced.enumerate_parts(reduced.parts())
    else:
        reduced.replay(rounds)
    if reduced.parts():
        raise VerificationError("the presolve's steps leave a part of the graph unsolved")
    return Fraction(reduced.earned, denominator << _SPARE_HALVINGS)
