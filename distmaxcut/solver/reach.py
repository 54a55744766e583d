"""Which engines of the tree a solve can afford. Only those are compiled."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.part import LARGEST_DENSE, Affordable, is_sparse
from distmaxcut.presolve.grid import choose_grid
from distmaxcut.presolve.presolved import Presolved, presolve
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.searching import LEAST_ENUMERATION_WORK

MOST_EDGES = 3_000_000  # the proof's presolve works in Python's own integers
_LARGEST_DENSE_UNASKED = 1000
_SPLIT_SECONDS_PER_EDGE, _SPLIT_SECONDS_PER_VERTEX, _SPLIT_SHARE = 3e-6, 2.5e-5, 0.15
_ROUNDED_SPLIT_FACTOR = 4  # the exact weights are then fractions
_ROOT_SECONDS_PER_ENTRY, _ROOT_SHARE = 2.5e-6, 0.25


def component_sizes(presolved: Presolved) -> tuple[Array, Array]:
    """The vertices and the edges of each connected part of what is left."""
    indptr, indices = (array.view(np.int32) for array in presolved.rest.adjacency[:2])
    pattern = csr_array((np.ones(len(indices)), indices, indptr), shape=[presolved.rest.n] * 2)
    component = connected_components(pattern, connection="strong")[1]
    return np.bincount(component), np.bincount(component, np.diff(indptr)) / 2


def reach_of(problem: Problem, limits: Limits) -> Affordable | None:
    """None if there is to be no tree."""
    is_asked = limits.gap is not None
    largest = LARGEST_DENSE if is_asked else _affordable_dense_part(problem, limits)
    if not largest or problem.graph.m > MOST_EDGES:
        return None
    grid, work = choose_grid(problem), LEAST_ENUMERATION_WORK
    n, m = component_sizes(presolve(problem, grid, Deadline(), enumeration_work=work))
    sparse = bool(np.any(is_sparse(n, m)))
    dense = bool(np.any(n <= largest)) or (is_asked and sparse)  # its blocks may be small
    return Affordable(largest * dense, sparse) if dense or sparse else None


def _affordable_dense_part(problem: Problem, limits: Limits) -> int:
    """For a tree that was not asked for. 0 if even its presolve would take too long."""
    if not limits.bound or limits.seconds is None:
        return 0
    seconds, graph = max(limits.seconds, limits.grace), problem.graph
    splitting = graph.m * _SPLIT_SECONDS_PER_EDGE * (_ROUNDED_SPLIT_FACTOR if problem.slack else 1)
    if splitting + graph.n * _SPLIT_SECONDS_PER_VERTEX > _SPLIT_SHARE * seconds:
        return 0
    largest = math.sqrt(_ROOT_SHARE * seconds / _ROOT_SECONDS_PER_ENTRY)
    return int(min(largest, _LARGEST_DENSE_UNASKED))
