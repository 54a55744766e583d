"""Look for the steps that `check.reduction` can take. It tests each, so nothing here is trusted."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from distmaxcut._base.deadline import Deadline
from distmaxcut.check.reduction import WIDEST_PIECE, Reduced
from distmaxcut.kernels.ordering import Stopping, eliminate_by_degree
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency, frozen

_MOST_ROUNDS = 12
_LEAST_GAIN = 0.003  # the share of the vertices that a round must remove to be worth another
# A piece's tables may have so many entries for each of its vertices.
_ENTRIES_PER_VERTEX = 1 << 19
_ENTRIES_PER_TABLE = 10_000  # what its overhead is worth

Found = Iterator[tuple[str, Array]]


def reduce_further(reduced: Reduced, entries: float, deadline: Deadline) -> None:
    """`entries` limits the work on pieces: a table's entry takes some 10 ns."""
    allowance = [entries]
    finders = _joins, lambda matrix: _pieces(matrix, allowance), _blocks
    names, matrix = _as_matrix(reduced)
    for _ in range(_MOST_ROUNDS):
        before = len(names)
        for finder in finders:
            if not len(names) or deadline.expired:
                return
            steps = ([kind, *names[vertices].tolist()] for kind, vertices in finder(matrix))
            if reduced.take(step for step in steps if not deadline.expired):
                names, matrix = _as_matrix(reduced)
        if abs(before - len(names)) <= _LEAST_GAIN * before:
            return


def _as_matrix(reduced: Reduced) -> tuple[Array, csr_array]:
    names, rows = np.fromiter(reduced.neighbours, np.int64), reduced.neighbours.values()
    indptr = np.cumsum([0, *map(len, rows)])
    columns = np.searchsorted(names, [j for row in rows for j in row])
    weights = np.array([weight for row in rows for weight in row.values()], np.int64)
    matrix = csr_array((weights, columns, indptr), shape=(len(names), len(names)))
    return names, matrix.sorted_indices()


def _joins(matrix: csr_array) -> Found:
    """Each vertex's three heaviest edges, with each other or the far end's as the third vertex."""
    sizes, degrees = np.abs(matrix.data), np.diff(matrix.indptr)
    strengths = np.add.reduceat(sizes, matrix.indptr[:-1])
    by_weight = np.lexsort((-sizes, np.repeat(np.arange(len(degrees)), degrees)))
    places = matrix.indptr[:-1, None] + np.minimum(np.arange(3), degrees[:, None] - 1)
    heaviest = matrix.indices[by_weight[places]]
    for rank in range(3):
        a, b = np.arange(len(degrees)), heaviest[:, rank]
        for c in (*heaviest.T, *heaviest[b].T):
            ab, ac, bc = matrix[a, b], matrix[a, c], matrix[b, c]
            at_a, at_b = strengths - abs(ab) - abs(ac), strengths[b] - abs(ab) - abs(bc)
            at_c = strengths[c] - abs(ac) - abs(bc)
            holds = (c != a) & (c != b)
            for side in (1, -1):
                across_ac = side * ac - np.minimum(at_a, at_b + at_c)
                across_bc = side * bc * np.sign(ab) - np.minimum(at_b, at_a + at_c)
                holds &= abs(ab) + np.maximum(across_ac, across_bc) >= 0
            yield from (("join", window) for window in np.stack([a, b, c], 1)[holds])


def _pieces(matrix: csr_array, allowance: list[float]) -> Found:
    """The largest subtrees of an elimination tree that touch at most three other vertices."""
    pattern = Adjacency(
        frozen(matrix.indptr, np.uint32), frozen(matrix.indices, np.uint32), matrix.data
    )
    order, starts, rows = eliminate_by_degree(pattern, Stopping(widest=WIDEST_PIECE - 1))
    count, widths = len(order), np.diff(starts)
    place = np.full(matrix.shape[0], count)
    place[order] = np.arange(count)
    firsts = np.minimum.reduceat(np.append(place[rows], count), starts[:-1])
    parents = np.where(widths, firsts, count).tolist()
    costs, sizes = [*(2.0 ** (widths + 1) + _ENTRIES_PER_TABLE).tolist(), 0.0], [1] * (count + 1)
    for k, parent in enumerate(parents):
        costs[parent] += costs[k]
        sizes[parent] += sizes[k]
    roots = [-1] * (count + 1)
    for k in reversed(range(count)):
        roots[k] = roots[parents[k]]
        is_cheap = costs[k] <= min(_ENTRIES_PER_VERTEX * sizes[k], allowance[0])
        if roots[k] < 0 and widths[k] <= 3 and is_cheap:
            roots[k] = k
            allowance[0] -= costs[k]
    return (("piece", order[members]) for members in _groups(np.array(roots[:-1], np.int64)))


def _blocks(matrix: csr_array) -> Found:
    """By Hopcroft and Tarjan's depth-first search, the outermost first."""
    component = connected_components(abs(matrix), connection="strong")[1]
    for members in _groups(component):
        own = abs(matrix[members][:, members])
        order, parents = depth_first_order(own, 0)
        place = np.argsort(order)
        lows = np.minimum.reduceat(place[own.indices], own.indptr[:-1])[order].tolist()
        above = place[parents[order[1:]]].tolist()
        for k in reversed(range(1, len(order))):
            lows[above[k - 1]] = min(lows[above[k - 1]], lows[k])
        heads = [-1, -1]  # the first block stays
        for k, parent in enumerate(above[1:], 2):
            heads.append(k if lows[k] >= parent else heads[parent])
        for block in reversed(_groups(np.array(heads))):
            yield "block", members[order[[above[block[0] - 1], *block]]]


def _groups(labels: Array) -> list[Array]:
    """The places of each label from 0 up, in rising order."""
    places = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    return np.split(places, np.flatnonzero(np.diff(labels[places])) + 1) if len(places) else []
