"""The exact maximum cut of a graph that two rules take apart, in Python's own integers.

A vertex with one edge at least as heavy as its others together can follow that neighbour. A vertex
of degree 3 can be replaced by a triangle on its neighbours. What is left is enumerated.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Terms

LARGEST_COMPONENT = 26
_SPARE_HALVINGS = 64  # the triangle rule halves weights

Neighbours = dict[int, dict[int, int]]


def whole_numbers(values: Array) -> tuple[Array, int]:
    """Python's integers, and the common denominator that they stand over."""
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    denominator = math.lcm(*{bottom for _, bottom in ratios})
    return np.array([top * (denominator // bottom) for top, bottom in ratios], object), denominator


class Reduced:
    """What the rules leave of a graph with whole weights. `order` is only advice.

    Saved trees refer to `parts`, so the rules and their order are part of the saved format.
    """

    def __init__(self, n: int, edges: Terms, order: Iterable[int]) -> None:
        self._n, self._removed, self.earned = n, [], 0
        self._neighbours: Neighbours = {vertex: {} for vertex in range(n)}
        for edge in zip(*(column.tolist() for column in edges), strict=True):
            _add(self._neighbours, *edge)
        waiting = [*order, *range(n)]
        for vertex in waiting:
            own = self._neighbours.get(vertex)
            if own is not None and (earned := _eliminate(self._neighbours, vertex)) is not None:
                self.earned += earned
                self._removed.append((vertex, own))
                waiting += own
        self.parts = sorted(map(sorted, _components(self._neighbours)))

    def matrix(self, part: list[int]) -> list[list[int]]:
        """The weights within one of `parts`."""
        return [[self._neighbours[i].get(j, 0) for j in part] for i in part]

    def expand(self, part_sides: Iterable[list[int]]) -> Array:
        """The best partition of the graph that agrees with one of each part."""
        sides = [0] * self._n
        for part, own_sides in zip(self.parts, part_sides, strict=True):
            for vertex, side in zip(part, own_sides, strict=True):
                sides[vertex] = side
        for vertex, own in reversed(self._removed):
            sides[vertex] = int(sum(-w if sides[j] else w for j, w in own.items()) > 0)
        return np.array(sides, np.uint8)


def maximum_cut(
    n: int, edges: Terms, order: Iterable[int], largest: int = LARGEST_COMPONENT
) -> tuple[Fraction, Array]:
    """The optimum and its sides. Each rule is tested before it is used, whatever the `order`."""
    weights, denominator = whole_numbers(edges.values)
    reduced = Reduced(n, edges._replace(values=weights << _SPARE_HALVINGS), order)
    best, part_sides = reduced.earned, []
    for part in reduced.parts:
        if len(part) > largest:
            raise VerificationError(
                f"the certificate leaves {len(part)} vertices, too many to enumerate"
            )
        matrix = np.array(reduced.matrix(part), object)
        sides = best_partitions(matrix, 1)[0]
        best += matrix[sides == 0][:, sides == 1].sum()
        part_sides.append(sides.tolist())
    return Fraction(best, denominator << _SPARE_HALVINGS), reduced.expand(part_sides)


def _add(neighbours: Neighbours, i: int, j: int, weight: int) -> None:
    total = neighbours[i].pop(j, 0) + weight
    neighbours[j].pop(i, None)
    if total and i != j:
        neighbours[i][j] = neighbours[j][i] = total


def _eliminate(neighbours: Neighbours, vertex: int) -> int | None:
    """Remove a vertex if a rule allows it, and return by how much that lowers the optimum."""
    edges = neighbours[vertex]
    total, leader = sum(edges.values()), max(edges, key=lambda j: abs(edges[j]), default=vertex)
    if 2 * abs(edges.get(leader, 0)) >= sum(map(abs, edges.values())):
        opposite = edges.get(leader, 0) > 0
        earned = total if opposite else 0
        added = [(leader, j, -w if opposite else w) for j, w in edges.items()]
    elif len(edges) == 3 and total % 2 == 0:
        # What the vertex earns at best with its neighbours together, and with each one apart.
        earned, (a, b, c) = max(total, 0), edges
        apart = {j: max(w, total - w) - earned for j, w in edges.items()}
        corners = (a, b, c), (b, c, a), (a, c, b)
        added = [(i, j, (apart[i] + apart[j] - apart[k]) // 2) for i, j, k in corners]
    else:
        return None
    for j in neighbours.pop(vertex):
        del neighbours[j][vertex]
    for edge in added:
        _add(neighbours, *edge)
    return earned


def _components(neighbours: Neighbours) -> Iterator[list[int]]:
    unseen = set(neighbours)
    while unseen:
        component = [unseen.pop()]
        for vertex in component:
            fresh = [other for other in neighbours[vertex] if other in unseen]
            unseen.difference_update(fresh)
            component += fresh
        yield component


def best_partitions(matrix: Array, count: int) -> Array:
    """Compare all cuts as in long division: 50 bits of the weights at a time, from the top.

    The bits still to come add from 0 to less than 1 for each of at most 325 edges, so a cut that is
    1024 from the last one to be kept is in or out, and it no longer matters how far.
    """
    weights = matrix // (math.gcd(*matrix.ravel()) or 1)
    to_come = max(int(np.abs(weights).sum()).bit_length() - 61, 0)
    lead = all_cuts(weights >> to_come)
    count = min(count, len(lead))
    while to_come:
        lead = np.clip(lead - np.partition(lead, -count)[-count], -1024, 1024)
        if np.count_nonzero(lead > -1024) == count:
            break
        bits = min(to_come, 50)
        to_come -= bits
        lead = (lead << bits) + all_cuts((weights >> to_come) % (1 << bits))
    codes = np.argpartition(lead, -count)[-count:] if count > 1 else np.array([lead.argmax()])
    return (2 * codes[:, None] >> np.arange(len(matrix)) & 1).astype(np.uint8)


def all_cuts(weights: Array) -> Array:
    """Entry c has vertex 0 on side 0, and vertex k + 1 on the side that bit k of c gives."""
    cuts: Array = np.zeros(1, np.int64)
    for k, row in enumerate(weights.tolist()[1:], 1):
        to_side_1: Array = np.zeros(1, np.int64)
        for weight in row[1:k]:
            to_side_1 = np.concatenate([to_side_1, to_side_1 + weight])
        cuts = np.concatenate([cuts + to_side_1, cuts + (sum(row[:k]) - to_side_1)])
    return cuts
