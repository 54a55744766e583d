"""Eliminate vertices by approximate minimum degree (Amestoy, Davis and Duff, 1996).

An eliminated vertex's column is the set of vertices that it touches when its turn comes.
"""

import math
from typing import NamedTuple

import numpy as np

from distmaxcut.kernels import slices
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.kernels.slices import Resumable, finish
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency

_HOPELESS_GROWTH = 4
_VISITS_PER_NUMBER = 4  # of a slice: a visit to a list's entry is cheap


class Stopping(NamedTuple):
    """The elimination ends at the first of these."""

    most_entries: float = math.inf
    most_updates: float = math.inf
    widest: float = math.inf
    small_core: float = 0.0  # so few vertices are left
    large_core: float = math.inf  # at most so many, and a column would hold `dense_share` of them
    dense_share: float = 1.0


def eliminate_by_degree(adjacency: Adjacency, stopping: Stopping) -> tuple[Array, Array, Array]:
    """The vertices that went; where each one's column starts; and the columns."""
    return finish(eliminating(adjacency, stopping))


def eliminating(adjacency: Adjacency, stopping: Stopping) -> Resumable[tuple[Array, Array, Array]]:
    """`eliminate_by_degree`, a slice at a time."""
    n = len(adjacency.indptr) - 1
    order, starts = np.empty(n, np.int32), np.zeros(n + 1, np.int64)
    # Address space only, until it is written.
    rows = np.empty(int(min(stopping.most_entries, stopping.widest * n)) + n, np.int32)
    lists, scratch = adjacency.indices.astype(np.int32), np.full((9, n + 1), -1, np.int32)
    limits = Stopping(*map(float, stopping))
    arguments = adjacency.indptr, lists, order, starts, rows, scratch, limits
    count, least, updates = 0, 0, 0.0
    while True:
        visits = _VISITS_PER_NUMBER * slices.SLICE
        count, least, updates, is_over = _minimum_degree(*arguments, count, least, updates, visits)
        if is_over:
            break
        yield
    return order[:count], starts[: count + 1], rows[: starts[count]]


@helper
def _link(first: Array, following: Array, preceding: Array, degree: int, i: int) -> None:
    following[i], preceding[i] = first[degree], -1
    preceding[first[degree]] = i  # index −1 is a spare slot
    first[degree] = i


@helper
def _unlink(first: Array, following: Array, preceding: Array, degree: int, i: int) -> None:
    if preceding[i] < 0:
        first[degree] = following[i]
    else:
        following[preceding[i]] = following[i]
    preceding[following[i]] = preceding[i]


@kernel
def _minimum_degree(
    indptr: Array,
    lists: Array,
    order: Array,
    starts: Array,
    rows: Array,
    scratch: Array,
    stopping: Stopping,
    done: int,
    least: int,
    updates: float,
    visits: int,
) -> tuple[int, int, float, bool]:
    """Eliminate vertices while that is cheap, pausing after so many visits to the lists.

    Returns `done`, `least` and `updates` for the next call, and whether the elimination is over.

    An eliminated vertex stands for the clique of its column. Each vertex left lists its remaining
    neighbours (as j) and its cliques (as ~column), in the space that its edges had.
    """
    n = len(order)
    first, following, preceding = scratch[0], scratch[1], scratch[2]  # vertices by degree
    degree, length, marked_by = scratch[3], scratch[4], scratch[5]
    outside, counted_by, absorbed_by = scratch[6], scratch[7], scratch[8]  # of cliques
    hub_degree = 16 + 10 * math.sqrt(n)  # hubs wait for the core: their lists are slow to update
    for i in range(0 if done else n):
        degree[i] = length[i] = indptr[i + 1] - indptr[i]
        if degree[i] > hub_degree:
            length[i] = -1
        else:
            _link(first, following, preceding, degree[i], i)

    for column in range(done, n):
        if visits < 0:
            return column, least, updates, False
        left = n - column
        while least < n and first[least] < 0:
            least += 1
        crowded = least > stopping.dense_share * left and left <= stopping.large_core
        over_budget = starts[column] + left > len(rows) or updates > stopping.most_updates
        # Without small separators, what is left gains edges faster than it loses vertices.
        hopeless = least * left > _HOPELESS_GROWTH * len(lists) and left > 2 * stopping.large_core
        is_over = least == n or least > stopping.widest or left <= stopping.small_core
        if is_over or crowded or over_budget or hopeless:
            return column, least, updates, True
        pivot = order[column] = first[least]
        _unlink(first, following, preceding, least, pivot)
        marked_by[pivot] = n  # for good

        # The column is the union of the pivot's neighbours and cliques.
        end = starts[column]
        for slot in range(indptr[pivot], indptr[pivot] + length[pivot]):
            item = lists[slot]
            low, high = 0, 1
            if item < 0:
                low, high = starts[~item], starts[~item + 1]
                absorbed_by[~item] = column
            for k in range(low, high):
                j = rows[k] if item < 0 else item
                if marked_by[j] < column:
                    marked_by[j] = column
                    rows[end] = j
                    end += 1
        starts[column + 1] = end
        size = end - starts[column]
        updates += size * size / 2

        # How much of each neighbouring clique lies outside the new one.
        for k in range(starts[column], end):
            for slot in range(indptr[rows[k]], indptr[rows[k]] + length[rows[k]]):
                clique = ~lists[slot]
                if clique >= 0:
                    if counted_by[clique] != column:
                        counted_by[clique] = column
                        outside[clique] = starts[clique + 1] - starts[clique]
                    outside[clique] -= 1

        for k in range(starts[column], end):
            i = rows[k]
            if length[i] < 0:
                continue
            visits -= length[i] + 1
            kept, estimate = indptr[i] + 0, size - 1
            for slot in range(indptr[i], indptr[i] + length[i]):
                item = lists[slot]
                if item >= 0:
                    gain = 1 if marked_by[item] < column else 0
                else:
                    gain = outside[~item] if absorbed_by[~item] < 0 else 0
                if gain > 0:
                    lists[kept] = item
                    kept += 1
                    estimate += gain
            lists[kept] = ~column  # the pivot or one of its cliques has just freed a slot
            length[i] = kept + 1 - indptr[i]
            _unlink(first, following, preceding, degree[i], i)
            degree[i] = min(estimate, degree[i] + size - 1, left - 1)
            _link(first, following, preceding, degree[i], i)
            least = min(least, degree[i] + 0)
    return n, least, updates, True
