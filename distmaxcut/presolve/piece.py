"""The rule `piece`: vertices that touch at most three others become a triangle on those."""

from collections import defaultdict

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array

_WAYS = np.arange(8)  # in which the three can lie


def solve_piece(graph: IntegerGraph, piece: Array, deadline: Deadline) -> tuple[Array, ...] | None:
    """By dynamic programming, in the order given: the placements, then the triangle's edges.

    A vertex's table has what it and earlier ones earn at best, for each way that the later
    vertices of its scope can lie. Tables are mirror-symmetric, so only their first halves are kept.
    """
    indptr, indices, weights = graph.adjacency
    rows = [slice(indptr[vertex], indptr[vertex + 1]) for vertex in piece]
    outside = np.setdiff1d(np.concatenate([indices[row] for row in rows]), piece).tolist()
    place = {vertex: k for k, vertex in enumerate([*piece.tolist(), *outside])}
    waiting, choices = defaultdict[int, list[tuple[list[int], Array]]](list), []
    for k, row in enumerate(rows):
        if deadline.expired:
            return None
        edges = {place[j]: w for j, w in zip(indices[row].tolist(), weights[row], strict=True)}
        scope = sorted(j for j in set(edges).union(*(axes for axes, _ in waiting[k])) if j > k)
        table = np.zeros(1 << len(scope), np.int64)  # with the vertex itself on side 0
        for bit, j in enumerate(reversed(scope)):
            np.add(table[: 1 << bit], edges.get(j, 0), out=table[1 << bit : 2 << bit])
        for axes, half in waiting.pop(k):
            if deadline.expired:
                return None
            cube = table.reshape([2] * len(scope))
            cube += half.reshape([2 if j in axes else 1 for j in scope])
        choices.append((scope, np.packbits(table[::-1] > table, bitorder="little")))
        if scope:
            middle = len(table) // 2
            waiting[scope[0]].append((scope, np.maximum(table[:middle], table[::-1][:middle])))

    sides = np.zeros((len(piece) + 3, 8), np.int64)
    sides[-3:] = _WAYS >> np.arange(3)[:, None] & 1

    def entries(scope_sides: Array) -> Array:
        return (1 << np.arange(len(scope_sides))[::-1]) @ scope_sides

    earned = np.zeros(8, np.int64)
    for axes, half in (last for tables in waiting.values() for last in tables):
        earned += half[entries(sides[axes[1:]] ^ sides[axes[0]])]
    gains = earned[[1, 2, 4]] - earned[0]  # of each of the three, by lying apart
    if gains.sum() % 2:
        return None
    for k, (scope, bits) in reversed(list(enumerate(choices))):
        entry = entries(sides[scope])
        sides[k] = bits[entry >> 3] >> (entry & 7) & 1
    corners = np.array([*outside, *[piece[0]] * 3][:3], np.uint32)  # a spare one has no effect
    tables = sides[:-3] @ (1 << _WAYS)
    placements = np.column_stack([piece, np.tile(corners, (len(piece), 1)), tables])
    return placements, corners[[1, 2, 0]], corners[[2, 0, 1]], gains.sum() // 2 - gains
