"""The plan of a sparse Cholesky factorisation: its order, its pattern and its cost.

Vertices go in order of minimum degree until what is left is dense, and goes to LAPACK. The plan
holds no numbers, so one plan serves every attempt, and it is abandoned as soon as it passes a
limit, before the factor is allocated.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.ordering import Stopping, eliminating
from distmaxcut.kernels.slices import Resumable, finish, row_slices
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency

# Beyond this share of the remaining vertices, a sparse column costs more than a dense one.
_DENSE_SHARE = 0.08
_SMALL_CORE = 64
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


def plan_factorisation(
    adjacency: Adjacency, seconds: float = math.inf, deadline: Deadline | None = None
) -> Plan | None:
    """Plan a factorisation, or return None if it would not fit in memory or in `seconds`."""
    return finish(planning(adjacency, seconds), deadline)


def planning(adjacency: Adjacency, seconds: float) -> Resumable[Plan | None]:
    """`plan_factorisation`, a slice at a time."""
    n = len(adjacency.indptr) - 1
    budget = min(_MAX_SPARSE_ENTRIES, n * n // 2, seconds / _SECONDS_PER_PATTERN_ENTRY)
    if n > _MAX_CORE and budget < len(adjacency.indices):
        return None
    stopping = Stopping(
        most_entries=budget,
        most_updates=seconds / _SECONDS_PER_SPARSE_UPDATE,
        small_core=_SMALL_CORE,
        large_core=_MAX_CORE,
        dense_share=_DENSE_SHARE,
    )
    order, starts, rows = yield from eliminating(adjacency, stopping)
    if n - len(order) > _MAX_CORE:
        return None
    in_core = np.ones(n, bool)
    in_core[order] = False
    order = np.concatenate([order, np.flatnonzero(in_core)], dtype=np.int32)
    position = np.empty(n, np.int32)
    position[order] = np.arange(n)
    plan = Plan(order, starts, rows)
    if plan.seconds > seconds:
        return None
    sizes = np.diff(starts)
    for columns, entries in row_slices(starts):  # renumber the rows, and sort each column's
        if columns.start:
            yield
        keys = np.repeat(np.arange(columns.start, columns.stop) * n, sizes[columns])
        rows[entries] = np.sort(keys + position[rows[entries]]) - keys
    return plan
