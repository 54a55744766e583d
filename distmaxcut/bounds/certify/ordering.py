"""The plan of a sparse Cholesky factorisation: its order, its pattern and its cost.

Vertices go in order of approximate minimum degree (Amestoy, Davis and Duff, 1996) until what is
left is dense enough for LAPACK. The plan holds no numbers, so one plan serves every attempt, and
it is abandoned as soon as it passes a limit, before the factor is allocated.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency

# Beyond this share of the remaining vertices, a sparse column costs more than a dense one.
_DENSE_SHARE = 0.08
_SMALL_CORE = 64
_HOPELESS_GROWTH = 4
# The two parts take at most about 0.8 GB and 1.2 GB.
_MAX_SPARSE_ENTRIES = 64_000_000
_MAX_CORE = 12_000
# Rough speeds of one core, for deciding whether a factorisation fits a time limit.
_SECONDS_PER_SPARSE_UPDATE = 1.5e-9
_SECONDS_PER_DENSE_OPERATION = 4e-11
_SECONDS_PER_PATTERN_ENTRY = 1.5e-7


@dataclass(frozen=True)
class Plan:
    """Vertex `order[k]` goes k-th. Sparse column k has the rows `rows[starts[k]:starts[k + 1]]`."""

    order: Array
    starts: Array
    rows: Array

    @property
    def core_size(self) -> int:
        """How many vertices are left for the dense factorisation."""
        return len(self.order) - len(self.starts) + 1

    @cached_property
    def entries_by_vertex(self) -> Array:
        """How many entries each vertex's row of L + Lᵀ has."""
        sparse_count = len(self.starts) - 1
        entries = np.bincount(self.rows, minlength=len(self.order)).astype(np.float64)
        entries[:sparse_count] += np.diff(self.starts) + 1
        entries[sparse_count:] += self.core_size
        return entries[np.argsort(self.order)]

    @property
    def seconds(self) -> float:
        """The expected time of one factorisation."""
        updates = float(np.square(np.diff(self.starts), dtype=np.float64).sum()) / 2
        dense = self.core_size**3 / 3 + 600 * self.core_size**2
        return updates * _SECONDS_PER_SPARSE_UPDATE + dense * _SECONDS_PER_DENSE_OPERATION


def plan_factorisation(adjacency: Adjacency, seconds: float = math.inf) -> Plan | None:
    """Plan a factorisation, or return None if it would not fit in memory or in `seconds`."""
    n = len(adjacency.indptr) - 1
    budget = min(_MAX_SPARSE_ENTRIES, n * n // 2, seconds / _SECONDS_PER_PATTERN_ENTRY)
    if n > _MAX_CORE and budget < len(adjacency.indices):
        return None
    order, starts = np.empty(n, np.int32), np.zeros(n + 1, np.int64)
    rows = np.empty(int(budget) + n, np.int32)  # address space only, until it is written
    max_updates = seconds / _SECONDS_PER_SPARSE_UPDATE
    lists = adjacency.indices.astype(np.int32)
    scratch = np.full((9, n + 1), -1, np.int32)
    count = _minimum_degree(adjacency.indptr, lists, order, starts, rows, scratch, max_updates)
    if n - count > _MAX_CORE:
        return None
    in_core = np.ones(n, bool)
    in_core[order[:count]] = False
    order[count:] = np.flatnonzero(in_core)
    position = np.empty(n, np.int32)
    position[order] = np.arange(n)
    starts = starts[: count + 1]
    plan = Plan(order, starts, rows[: starts[-1]])
    if plan.seconds > seconds:
        return None
    return Plan(order, starts, _sorted_within_columns(starts, position[plan.rows], n))


def _sorted_within_columns(starts: Array, rows: Array, n: int) -> Array:
    keys = np.repeat(np.arange(len(starts) - 1) * n, np.diff(starts))
    keys += rows
    keys.sort()
    return np.remainder(keys, n, out=rows, casting="unsafe")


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
    max_updates: float,
) -> int:
    """Eliminate vertices while that is cheap, and return how many.

    An eliminated vertex stands for the clique of its column. Each vertex left lists its remaining
    neighbours (as j) and its cliques (as ~column), in the space that its edges had.
    """
    n = len(order)
    first, following, preceding = scratch[0], scratch[1], scratch[2]  # vertices by degree
    degree, length, marked_by = scratch[3], scratch[4], scratch[5]
    outside, counted_by, absorbed_by = scratch[6], scratch[7], scratch[8]  # of cliques
    hub_degree = 16 + 10 * math.sqrt(n)  # hubs wait for the core: their lists are slow to update
    for i in range(n):
        degree[i] = length[i] = indptr[i + 1] - indptr[i]
        if degree[i] > hub_degree:
            length[i] = -1
        else:
            _link(first, following, preceding, degree[i], i)

    least, updates = 0, 0.0
    for column in range(n):
        left = n - column
        while least < n and first[least] < 0:
            least += 1
        crowded = least > _DENSE_SHARE * left and left <= _MAX_CORE
        over_budget = starts[column] + left > len(rows) or updates > max_updates
        # Without small separators, what is left gains edges faster than it loses vertices.
        hopeless = least * left > _HOPELESS_GROWTH * len(lists) and left > 2 * _MAX_CORE
        if least == n or left <= _SMALL_CORE or crowded or over_budget or hopeless:
            return column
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
    return n
