"""Find violated cycle inequalities, by shortest paths.

Let each edge have its shorter literal. The shortest odd cycle through a vertex is then two shortest
paths from it and one more edge, so a search need go only to half of the length 1.
"""

from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.graph import Incidence, SparseGraph
from distmaxcut.bounds.cycles.rows import Rows, rows_of
from distmaxcut.kernels import slices
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array

_LITERALS_PER_EDGE = 8  # in one round
_HUB_RATIO = 4  # a search stops at a vertex whose degree is so many times `most_settled`
_CLEARED = -1  # the stamp of a vertex that is on no violated cycle


class _Search(NamedTuple):
    """Dijkstra's arrays. Search k stamps a vertex 2k + 1 when it is reached, and then 2k + 2."""

    stamps: Array
    distances: Array
    parents: Array
    literals: Array  # by which each vertex was reached
    parities: Array
    keys: Array  # a binary heap
    items: Array
    cycle: Array  # its vertices, and the literal from each to the next
    covered: Array  # a vertex on a cycle of this round is not searched from


class Found(NamedTuple):
    """At most one cycle from each search, and the edges that were looked at."""

    rows: Rows
    searches: int
    work: int


class CycleFinder:
    """The work space of one thread's searches in one graph."""

    def __init__(self, graph: SparseGraph) -> None:
        self._graph, n = graph, graph.n
        self._search = _Search(
            stamps=np.zeros(n, np.int64),
            distances=np.zeros(n),
            parents=np.zeros(n, np.uint32),
            literals=np.zeros(n, np.uint32),
            parities=np.zeros(n, np.uint8),
            keys=np.zeros(graph.m + 2),
            items=np.zeros(graph.m + 2, np.uint32),
            cycle=np.zeros((2, 2 * n + 2), np.uint32),
            covered=np.zeros(n, bool),
        )
        room = _LITERALS_PER_EDGE * graph.m + n
        self._found = np.zeros(n, np.uint32), np.zeros(room, np.uint32)

    def find(
        self,
        x: Array,
        sources: Array,
        hop: float,
        most_settled: int,
        work: int,
        deadline: Deadline | None = None,
    ) -> Found:
        """Search for a violated cycle through each source.

        Each edge counts as `hop` longer, and a search settles at most `most_settled` vertices.
        No search starts once `work` edges have been looked at, or soon after the deadline.
        """
        self._search.stamps[:] = self._search.covered[:] = 0
        arguments = self._graph.incidence, self._search, x, sources, *self._found, hop, most_settled
        done = count = used = searches = seen = 0
        while done < len(sources) and seen <= work:
            allowed = min(work - seen, slices.SLICE)
            done, count, used, more, left = _separate(*arguments, done, count, used, allowed)
            searches, seen = searches + more, seen + allowed - left
            if left >= 0 or (deadline and deadline.expired):
                break
        sizes, literals = self._found[0][:count], self._found[1]
        rows = rows_of(sizes, literals[: sizes.sum()], np.ones(count), np.zeros(count))
        return Found(rows, searches, seen)


@helper
def _push(search: _Search, size: int, key: float, item: int) -> None:
    at = size + 1
    while at > 1 and search.keys[at >> 1] > key:
        search.keys[at], search.items[at] = search.keys[at >> 1], search.items[at >> 1]
        at >>= 1
    search.keys[at], search.items[at] = key, item


@helper
def _pop(search: _Search, size: int) -> int:
    top, key, item, at = search.items[1], search.keys[size], search.items[size], 1
    while 2 * at < size:
        child = 2 * at + (search.keys[2 * at + 1] < search.keys[2 * at])
        if search.keys[child] >= key:
            break
        search.keys[at], search.items[at] = search.keys[child], search.items[child]
        at = child
    search.keys[at], search.items[at] = key, item
    return top


@helper
def _length(x: Array, literal: int) -> float:
    return abs((literal & 1) - x[literal >> 1])


@kernel
def _shortest(
    graph: Incidence,
    search: _Search,
    x: Array,
    source: int,
    stamp: int,
    hop: float,
    most_settled: int,
) -> tuple[int, int]:
    """Leaves a violated cycle in `search.cycle`. Returns its size or 0, and the edges seen."""
    stamps, distances, parities = search.stamps, search.distances, search.parities
    stamps[source], distances[source], parities[source] = stamp, 0.0, 0
    search.keys[1], search.items[1] = 0.0, source
    size, settled, seen = 1, 0, 0
    best, first, second, closing = 1.0, -1, -1, 0
    while size and settled < most_settled and 2 * search.keys[1] < best:
        u = _pop(search, size)
        size -= 1
        if stamps[u] > stamp:
            continue
        stamps[u], settled = stamp + 1, settled + 1
        if graph.indptr[u + 1] - graph.indptr[u] > _HUB_RATIO * most_settled and u != source:
            continue  # cycles through a hub still close on it
        for at in range(graph.indptr[u], graph.indptr[u + 1]):
            v, edge, seen = graph.neighbours[at], graph.edges[at], seen + 1
            if stamps[v] >= stamp:
                literal = 2 * edge + (1 ^ parities[u] ^ parities[v])
                total = distances[u] + distances[v] + _length(x, literal) + hop
                if total < best:
                    best, first, second, closing = total, u, v, literal
            distance = distances[u] + min(x[edge], 1 - x[edge]) + hop
            if stamps[v] == _CLEARED or 2 * distance >= best or v == second:
                continue
            if stamps[v] < stamp or distance < distances[v]:
                is_odd = x[edge] > 0.5
                stamps[v], distances[v], parities[v] = stamp, distance, parities[u] ^ is_odd
                search.parents[v], search.literals[v] = u, 2 * edge + is_odd
                _push(search, size, distance, v)
                size += 1
    if first < 0:
        stamps[source] = _CLEARED if settled < most_settled else stamp
        return 0, seen
    # Climb from both ends until they meet, writing outwards from the middle of the array.
    low = high = len(stamps)
    search.cycle[0, low], search.cycle[1, low] = first, closing
    while first != second:
        if distances[first] > distances[second]:
            low -= 1
            search.cycle[1, low], first = search.literals[first], search.parents[first]
            search.cycle[0, low] = first
        else:
            high += 1
            search.cycle[0, high], search.cycle[1, high] = second, search.literals[second]
            second = search.parents[second]
    for k in range(high + 1 - low):
        search.cycle[0, k], search.cycle[1, k] = search.cycle[0, low + k], search.cycle[1, low + k]
    return high + 1 - low, seen


@kernel
def _separate(
    graph: Incidence,
    search: _Search,
    x: Array,
    sources: Array,
    sizes: Array,
    literals: Array,
    hop: float,
    most_settled: int,
    done: int,
    count: int,
    used: int,
    work: int,
) -> tuple[int, int, int, int, int]:
    """Search from the sources after `done`, with `count` cycles of `used` literals found so far.

    Returns those three anew, the number of searches, and the work that is left.
    """
    searches = 0
    for k in range(done, len(sources)):
        if work < 0 or used + len(sizes) > len(literals):
            return k, count, used, searches, work
        if not search.covered[sources[k]]:
            size, seen = _shortest(graph, search, x, sources[k], 2 * k + 1, hop, most_settled)
            for at in range(size):
                literals[used + at], search.covered[search.cycle[0, at]] = search.cycle[1, at], True
            sizes[count], searches = size, searches + 1
            count, used, work = count + (size > 0), used + size, work - seen
    return len(sources), count, used, searches, work
