"""Recompute an exact optimum from its order of elimination, in Python's own integers."""

import math
from collections import defaultdict
from fractions import Fraction

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph

_LARGEST_COMPONENT = 26
Neighbours = dict[int, dict[int, int]]


class RejectedError(Exception):
    """A saved result claims something that does not hold."""


def optimum_ceiling(graph: Graph, shift: int, order: list[int]) -> Fraction:
    """No cut exceeds this. It is the optimum itself if the weights times 2^shift are integers."""
    scaled = np.ldexp(graph.weights, shift)
    if not np.abs(scaled).sum() < 2.0**61:
        raise RejectedError("the certificate's scale is out of range")
    neighbours: Neighbours = {vertex: {} for vertex in range(graph.n)}
    for i, j, weight in zip(
        graph.tails.tolist(), graph.heads.tolist(), scaled.tolist(), strict=True
    ):
        _add(neighbours, i, j, round(weight))
    best = sum(_eliminate(neighbours, vertex) for vertex in order)
    best += sum(_enumerate(neighbours, component) for component in _components(neighbours))
    return (best + Fraction(math.fsum(np.abs(scaled - np.rint(scaled))))) / Fraction(2) ** shift


def _add(neighbours: Neighbours, i: int, j: int, weight: int) -> None:
    total = neighbours[i].pop(j, 0) + weight
    neighbours[j].pop(i, None)
    if total:
        neighbours[i][j] = neighbours[j][i] = total


def _eliminate(neighbours: Neighbours, vertex: int) -> int:
    """Remove a vertex, and return by how much that lowers the optimum."""
    if vertex not in neighbours:
        raise RejectedError(f"the certificate removes vertex {vertex}, which is not there")
    edges = neighbours.pop(vertex)
    for other in edges:
        del neighbours[other][vertex]
    if not edges:
        return 0
    total, leader = sum(edges.values()), max(edges, key=lambda other: abs(edges[other]))
    if 2 * abs(edges[leader]) >= sum(map(abs, edges.values())):
        opposite = edges.pop(leader) > 0
        for other, weight in edges.items():
            _add(neighbours, leader, other, -weight if opposite else weight)
        return total if opposite else 0
    if len(edges) != 3 or total % 2:
        raise RejectedError(f"the certificate removes vertex {vertex}, which no exact rule allows")
    # What the vertex earns at best with its neighbours together, and with each one apart.
    together = max(total, 0)
    apart = {other: max(weight, total - weight) - together for other, weight in edges.items()}
    a, b, c = edges
    for i, j, k in ((a, b, c), (b, c, a), (a, c, b)):
        _add(neighbours, i, j, (apart[i] + apart[j] - apart[k]) // 2)
    return together


def _components(neighbours: Neighbours) -> list[list[int]]:
    seen: dict[int, bool] = defaultdict(bool)
    components = []
    for start in neighbours:
        if not seen[start]:
            seen[start], component = True, [start]
            for vertex in component:
                fresh = [other for other in neighbours[vertex] if not seen[other]]
                seen.update(dict.fromkeys(fresh, True))
                component += fresh
            components.append(component)
    return components


def _enumerate(neighbours: Neighbours, component: list[int]) -> int:
    """Every cut, in a table that doubles with each vertex."""
    if len(component) > _LARGEST_COMPONENT:
        raise RejectedError(
            f"the certificate leaves {len(component)} vertices, too many to enumerate"
        )
    cuts: Array = np.zeros(1, np.int64)
    for k, vertex in enumerate(component[1:], 1):
        to_far_side: Array = np.zeros(1, np.int64)
        for earlier in component[1:k]:
            to_far_side = np.concatenate(
                [to_far_side, to_far_side + neighbours[vertex].get(earlier, 0)]
            )
        to_all = sum(neighbours[vertex].get(earlier, 0) for earlier in component[:k])
        cuts = np.concatenate([cuts + to_far_side, cuts + (to_all - to_far_side)])
    return int(cuts.max())
