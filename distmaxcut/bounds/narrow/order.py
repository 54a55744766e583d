"""An order in which to eliminate a graph's vertices, so that few of them wait at any time.

A vertex waits from the turn of its first neighbour until its own. The work doubles with each one.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array
from scipy.sparse.linalg import splu

from distmaxcut._base.deadline import Deadline
from distmaxcut.problem.exact import Array

WIDEST = 36
_MOST_HUBS, _INVERSE_ITERATIONS = 8, 8
_SPARSE_DEGREE, _MOST_GAIN = 6, 1.25
# How many new waiting vertices one place in the ranking is worth.
_PULLS = 0.03, 0.1, 0.01, 0.3, 1.0
_ENTRIES_PER_TRY = 1e6  # for each vertex: so many take some five times as long as one more try
_PEAK_TURNS = 30  # fresh memory for the largest table costs as much as so many turns with it
_SPARE_WIDTH = 4  # a try may be so much wider than the best, since its beginning is made again
_MOST_FAILURES, _VERTICES_AT_ONCE = 6, 4096


def widths(order: Array, tails: Array, heads: Array) -> Array:
    """How many vertices the table has at each turn: those that wait before it, or after."""
    turns = np.arange(len(order))
    is_waiting = (first := first_turns(order, tails, heads)) < turns
    after = np.cumsum(np.bincount(first[is_waiting], minlength=len(order)) - is_waiting)
    return np.maximum(after, np.append(0, after[:-1]) + ~is_waiting)


def first_turns(order: Array, tails: Array, heads: Array) -> Array:
    """For the vertex of each turn, the earliest of its own turn and its neighbours'."""
    turn_of, first = np.argsort(order), np.arange(len(order))
    ends = turn_of[tails], turn_of[heads]
    np.minimum.at(first, np.maximum(*ends), np.minimum(*ends))
    return first


def may_be_narrow(n: int, tails: Array, heads: Array, least_size: int) -> bool:
    """A quick guess, by breadth-first search, at whether some component this large is narrow."""
    if len(tails) > WIDEST * n or n < least_size:
        return False
    graph = _without_hubs(n, tails, heads)[0]
    order, labels = _breadth_first(graph), csgraph.connected_components(graph, directed=False)[1]
    widest, sizes = np.zeros(labels.max() + 1, np.int64), np.bincount(labels)
    np.maximum.at(widest, labels[order], widths(order, *graph.nonzero()))
    degrees = np.bincount(labels, np.diff(graph.indptr)) / sizes
    # The sparser the graph, the more a good order gains on this one.
    gains = _MOST_GAIN * (_SPARSE_DEGREE / np.maximum(degrees, _SPARSE_DEGREE)) ** 2
    is_narrow = widest <= WIDEST * (1 + gains)
    return bool(is_narrow[sizes >= min(least_size, sizes.max())].any())


def narrow_order(n: int, tails: Array, heads: Array, deadline: Deadline) -> Array | None:
    """The cheapest of several, or None if all are wider than `WIDEST` or the time is up."""
    if deadline.expired or not may_be_narrow(n, tails, heads, n):
        return None
    graph, hubs = _without_hubs(n, tails, heads)
    ends = graph.indices.tolist()
    neighbours = [ends[first:last] for first, last in pairwise(graph.indptr.tolist())]
    best, least, widest = None, np.inf, WIDEST
    for tries, (ranking, pull) in enumerate(_trials(graph)):
        if best is None and tries == _MOST_FAILURES:
            break
        order, beginning = None, ranking[:0]
        # The greedy choice ends better than it begins, so it also goes back from the middle.
        for direction in ranking, ranking[::-1]:
            if least < _ENTRIES_PER_TRY * n * tries or deadline.expired:
                return best
            if order is not None:
                beginning = order[np.argsort(first_turns(order, *graph.nonzero()), kind="stable")]
                beginning = beginning[: n // 2 : -1]
            if (order := _greedy(neighbours, beginning, direction, pull, widest, deadline)) is None:
                break
            whole = np.append(order[~np.isin(order, hubs)], hubs)
            found = widths(whole, tails, heads)
            if (entries := _price(found)) < least and found.max() <= WIDEST:
                best, least, widest = whole, entries, min(int(found.max()) + _SPARE_WIDTH, WIDEST)
    return best


def _price(widths: Array) -> float:
    return float(np.exp2(widths).sum() + _PEAK_TURNS * np.exp2(widths.max()))


def _without_hubs(n: int, tails: Array, heads: Array) -> tuple[csr_array, Array]:
    """A vertex such as a QUBO's anchor brings all others close together. It just waits."""
    ends = np.append(tails, heads).astype(np.int32), np.append(heads, tails).astype(np.int32)
    degrees = np.bincount(ends[0], minlength=n)
    hubs = np.flatnonzero(degrees > 3 * degrees.mean() + 8)
    hubs = hubs[np.argsort(degrees[hubs], kind="stable")[-_MOST_HUBS:]]
    is_kept = ~np.isin(np.arange(n), hubs)
    kept = is_kept[ends[0]] & is_kept[ends[1]]
    return csr_array((np.ones(kept.sum()), (ends[0][kept], ends[1][kept])), (n, n)), hubs


def _breadth_first(graph: csr_array) -> Array:
    """One component after another, each from the far end of an earlier search."""
    n, labels = len(graph.indptr) - 1, csgraph.connected_components(graph, directed=False)[1]
    order, lasts = np.argsort(labels, kind="stable"), np.bincount(labels).cumsum() - 1
    for _ in range(2):  # from one more vertex, which is joined to each component
        ends = np.append(graph.indices, order[lasts]).astype(np.int32)
        starts = np.append(graph.indptr, len(ends)).astype(np.int32)
        rooted = csr_array((np.ones(len(ends)), ends, starts), (n + 1, n + 1))
        order = csgraph.breadth_first_order(rooted, n, return_predecessors=False)[1:]
        order = order[np.argsort(labels[order], kind="stable")].astype(np.int64)
    return order


def _trials(graph: csr_array) -> Iterator[tuple[Array, float]]:
    """Rankings of the vertices, each with a pull towards it."""
    levels = _breadth_first(graph)
    yield levels, _PULLS[1]
    spectral = _by_fiedler_vector(graph, levels)
    for pull in _PULLS:
        yield from ((ranking, pull) for ranking in (spectral, spectral[::-1], levels[::-1]))


def _by_fiedler_vector(graph: csr_array, start: Array) -> Array:
    """One component after another. The Laplacian of a narrow graph is cheap to factorise."""
    labels = csgraph.connected_components(graph, directed=False)[1]
    factors = splu((diags_array(graph.sum(axis=1) + 1e-9) - graph).tocsc())
    vector, sizes = np.argsort(start).astype(np.float64), np.bincount(labels)
    for _ in range(_INVERSE_ITERATIONS):
        vector -= (np.bincount(labels, vector) / sizes)[labels]
        vector = factors.solve(vector / (np.bincount(labels, np.abs(vector)) + 1e-300)[labels])
    return np.lexsort((vector, labels))


def _greedy(
    neighbours: list[list[int]],
    beginning: Array,
    ranking: Array,
    pull: float,
    widest: int,
    deadline: Deadline,
) -> Array | None:
    """After the `beginning`, take the waiting vertex that adds the fewest, or is ranked early."""
    scores = (pull * np.argsort(ranking) + [len(own) for own in neighbours]).tolist()
    is_seen, waiting, order = [False] * len(neighbours), list[int](), list[int]()

    def admit(vertices: list[int]) -> None:
        for vertex in vertices:
            if not is_seen[vertex]:
                is_seen[vertex] = True
                waiting.append(vertex)
                for other in neighbours[vertex]:
                    scores[other] -= 1

    for vertex in beginning.tolist():
        admit([vertex, *neighbours[vertex]])
        order.append(vertex)
        waiting.remove(vertex)
    for start in ranking.tolist():
        admit([start])
        while waiting:
            order.append(vertex := min(waiting, key=scores.__getitem__))
            waiting.remove(vertex)
            admit(neighbours[vertex])
            if len(waiting) > widest or (not len(order) % _VERTICES_AT_ONCE and deadline.expired):
                return None
    return np.array(order)
