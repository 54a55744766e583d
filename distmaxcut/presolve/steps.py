"""Look for joins, pieces and blocks: the steps that are worth their time before a tree."""

from collections.abc import Iterator

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.ordering import Stopping, eliminate_by_degree
from distmaxcut.presolve.graph import IntegerGraph, groups
from distmaxcut.presolve.reduce import Reduction
from distmaxcut.problem.exact import Array

_MOST_ROUNDS = 12
_LEAST_GAIN = 0.003  # the share of the vertices that a round must remove to be worth another
# The checker's limits, as docs/proof-format.md has them, with its entries counted at a quarter.
_WIDEST_SCOPE, _MOST_ENTRIES, _SMALL_SCOPE, _MOST_SMALL_CHILDREN = 22, 2e8, 11, 16
_ENTRIES_PER_VERTEX = 1 << 19  # of a piece
_ENTRIES_PER_TABLE = 10_000  # what its overhead is worth
_ORDERING_SECONDS_PER_ENTRY = 1e-7


def reduce_further(reduction: Reduction, entries: float, deadline: Deadline) -> None:
    """`entries` limits the work on pieces: a table's entry takes some 10 ns."""
    entries = min(entries, _MOST_ENTRIES)
    for _ in range(_MOST_ROUNDS):
        before = reduction.core.n
        for rule in ("join", "piece", "block"):
            graph, is_protected = reduction.core, reduction.is_protected
            if not graph.n or deadline.expired:
                return
            if rule == "join":
                reduction.remove(rule, _joins(graph, deadline), deadline)
            elif rule == "block":
                reduction.split_blocks(_blocks(graph, is_protected))
            elif deadline.remaining > _ORDERING_SECONDS_PER_ENTRY * graph.size:
                pieces, entries = _pieces(graph, is_protected, entries)
                reduction.remove_pieces(pieces, deadline)
            if reduction.core is not graph:
                reduction.simplify(deadline)
        if abs(before - reduction.core.n) <= _LEAST_GAIN * before:
            return


def _joins(graph: IntegerGraph, deadline: Deadline) -> Iterator[Array]:
    """Each vertex's three heaviest edges, with each other or the far end's as the third vertex."""
    heaviest, sizes = np.zeros((2, 3, graph.n), np.int64)
    _find_heaviest(*graph.adjacency, heaviest, sizes)
    light = graph.strengths - sizes[0] - sizes[1]  # at least this much leaves any three vertices
    for far, size in zip(heaviest, sizes, strict=True):
        may_hold = size + np.maximum(sizes[0], sizes[0, far]) >= np.minimum(light, light[far])
        a = np.flatnonzero(may_hold & (size > 0))
        for ends in (a, b := far[a]):
            for c in heaviest[:, ends]:
                if deadline.expired:
                    return
                yield np.column_stack([a, b, c]).compress((c != a) & (c != b), axis=0)


def _pieces(graph: IntegerGraph, is_protected: Array, entries: float) -> tuple[list[Array], float]:
    """The largest subtrees of an elimination tree that are pieces, and the entries left over."""
    order, starts, rows = eliminate_by_degree(graph.adjacency, Stopping(widest=_WIDEST_SCOPE))
    count, widths = len(order), np.diff(starts)
    place = np.full(graph.n, count)
    place[order] = np.arange(count)
    firsts = np.minimum.reduceat(np.append(place[rows], count), starts[:-1])
    parents = np.where(widths, firsts, count)
    small = np.bincount(parents, widths <= _SMALL_SCOPE, count)
    children = np.bincount(parents, minlength=count) - (small - _MOST_SMALL_CHILDREN).clip(0)
    costs = np.where(is_protected[order], np.inf, 2.0 ** (widths - 1) * children[:count].clip(4))
    costs, sizes = np.append(costs + _ENTRIES_PER_TABLE, 0), np.ones(count + 1)
    roots = np.full(count + 1, -1)
    entries = _choose_subtrees(parents, widths, costs, sizes, roots, float(entries))
    return [order[members] for members in groups(roots[:-1])], entries


def _blocks(graph: IntegerGraph, is_protected: Array) -> list[Array]:
    """Those that hang on a larger part by one vertex, the outermost first."""
    order, parents, heads, *scratch = np.full((6, graph.n), -1)
    _find_blocks(*graph.adjacency[:2], is_protected, order, parents, heads, *scratch)
    blocks = (order[places] for places in reversed(groups(heads[order])))
    return [np.append(parents[block[0]], block) for block in blocks]


@kernel
def _find_heaviest(
    indptr: Array, indices: Array, weights: Array, ends: Array, sizes: Array
) -> None:
    for i in range(len(indptr) - 1):
        for e in range(indptr[i], indptr[i + 1]):
            end, size = np.int64(indices[e]), abs(weights[e])
            for k in range(3):
                if size > sizes[k, i] or (size == sizes[k, i] and end < ends[k, i]):
                    ends[k, i], end, sizes[k, i], size = end, ends[k, i], size, sizes[k, i]


@kernel
def _choose_subtrees(
    parents: Array, widths: Array, costs: Array, sizes: Array, roots: Array, entries: float
) -> float:
    for k in range(len(parents)):
        costs[parents[k]] += costs[k]
        sizes[parents[k]] += sizes[k]
    for k in range(len(parents) - 1, -1, -1):
        roots[k] = roots[parents[k]]
        if (
            roots[k] < 0
            and widths[k] <= 3
            and costs[k] <= min(_ENTRIES_PER_VERTEX * sizes[k], entries)
        ):
            roots[k] = k
            entries -= costs[k]
    return entries


@kernel
def _find_blocks(
    indptr: Array,
    indices: Array,
    is_protected: Array,
    order: Array,
    parents: Array,
    heads: Array,
    place: Array,
    low: Array,
    cursor: Array,
) -> None:
    """Hopcroft and Tarjan's depth-first search. `heads` gets the place of each block's first."""
    count = 0
    for root in range(len(order)):
        i = root if place[root] < 0 else -1
        while i >= 0:
            if place[i] < 0:
                order[count], place[i], cursor[i] = i, count, indptr[i]
                low[i] = -1 if is_protected[i] else count  # so no block that holds it is split off
                count += 1
            if cursor[i] < indptr[i + 1]:
                j = indices[cursor[i]] + 0
                cursor[i] += 1
                if place[j] < 0:
                    parents[j], i = i, j
                else:
                    low[i] = min(low[i], place[j])
            else:
                if parents[i] >= 0:
                    low[parents[i]] = min(low[parents[i]], low[i])
                i = parents[i]
    for k, i in enumerate(order):
        above = parents[i]
        if above >= 0 and (parents[above] >= 0 or place[above] < k - 1):  # the first block stays
            heads[i] = k if low[i] >= place[above] else heads[above]
