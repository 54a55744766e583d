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

_LARGEST_COMPONENT = 26
_SPARE_HALVINGS = 64  # the triangle rule halves weights

Neighbours = dict[int, dict[int, int]]


def maximum_cut(
    n: int, edges: Terms, order: Iterable[int], largest: int = _LARGEST_COMPONENT
) -> tuple[Fraction, Array]:
    """The optimum and its sides. `order` is only advice: each rule is tested before it is used."""
    ratios = [weight.as_integer_ratio() for weight in edges.values.tolist()]
    unit = math.lcm(*{denominator for _, denominator in ratios}) << _SPARE_HALVINGS
    neighbours: Neighbours = {vertex: {} for vertex in range(n)}
    for i, j, (top, bottom) in zip(edges.tails.tolist(), edges.heads.tolist(), ratios, strict=True):
        _add(neighbours, i, j, top * (unit // bottom))

    best, removed = 0, []
    waiting = [*order, *range(n)]
    for vertex in waiting:
        own = neighbours.get(vertex)
        if own is not None and (earned := _eliminate(neighbours, vertex)) is not None:
            best += earned
            removed.append((vertex, own))
            waiting += own

    sides = [0] * n
    for component in _components(neighbours):
        if len(component) > largest:
            raise VerificationError(
                f"the certificate leaves {len(component)} vertices, too many to enumerate"
            )
        code = _best_partition([[neighbours[i].get(j, 0) for j in component] for i in component])
        for k, vertex in enumerate(component[1:]):
            sides[vertex] = code >> k & 1
        best += sum(w for i in component for j, w in neighbours[i].items() if sides[i] < sides[j])
    for vertex, own in reversed(removed):
        sides[vertex] = int(sum(-w if sides[j] else w for j, w in own.items()) > 0)
    return Fraction(best, unit), np.array(sides, np.uint8)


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


def _best_partition(matrix: list[list[int]]) -> int:
    """Compare all cuts as in long division: 50 bits of the weights at a time, from the top.

    The bits still to come add from 0 to less than 1 for each of at most 325 edges, so a cut that is
    1024 behind the leader is out, and it no longer matters how far.
    """
    weights = np.array(matrix, object)
    weights //= math.gcd(*weights.ravel()) or 1
    to_come = max(int(np.abs(weights).sum()).bit_length() - 61, 0)
    lead = all_cuts(weights >> to_come)
    while to_come and np.count_nonzero(lead > lead.max() - 1024) > 1:
        bits = min(to_come, 50)
        to_come -= bits
        lead = np.maximum(lead - lead.max(), -1024) << bits
        lead += all_cuts((weights >> to_come) % (1 << bits))
    return int(lead.argmax())


def all_cuts(weights: Array) -> Array:
    """Entry c has vertex 0 on side 0, and vertex k + 1 on the side that bit k of c gives."""
    cuts: Array = np.zeros(1, np.int64)
    for k, row in enumerate(weights.tolist()[1:], 1):
        to_side_1: Array = np.zeros(1, np.int64)
        for weight in row[1:k]:
            to_side_1 = np.concatenate([to_side_1, to_side_1 + weight])
        cuts = np.concatenate([cuts + to_side_1, cuts + (sum(row[:k]) - to_side_1)])
    return cuts
