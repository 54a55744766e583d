"""A vertex order in which sweeps run fast."""

from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.slices import check_time, row_slices
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency, frozen


class Layout(NamedTuple):
    """A graph renumbered so that new vertex k is the old vertex `order[k]`.

    No edge joins two of the vertices from `colour_starts[c]` up to `colour_starts[c + 1]`.
    """

    order: Array
    adjacency: Adjacency
    colour_starts: Array


def sweep_layout(adjacency: Adjacency, deadline: Deadline | None = None) -> Layout:
    """Group the vertices by greedy colour, then by degree.

    Consecutive vertices are then not neighbours, so the CPU overlaps their updates, and their loops
    have one length, so it predicts them.
    """
    degrees = np.diff(adjacency.indptr).astype(np.int64)
    colours = np.zeros(len(degrees), np.int64)
    _colour(adjacency.indptr, adjacency.indices, colours, np.full(len(degrees) + 1, -1))
    check_time(deadline, len(adjacency.indices))
    order = np.argsort(colours * len(degrees) + degrees, kind="stable")
    colour_starts = np.concatenate([[0], np.cumsum(np.bincount(colours))])
    return Layout(order, renumbered(adjacency, order, deadline), colour_starts)


def renumbered(adjacency: Adjacency, order: Array, deadline: Deadline | None = None) -> Adjacency:
    """The adjacency of the vertices in `order`, which must include all their neighbours.

    Each vertex's positive edges come before its negative ones.
    """
    indptr, _, weights = adjacency
    new_number = np.zeros(len(indptr) - 1, np.uint32)
    new_number[order] = np.arange(len(order))
    new_indptr = np.zeros(len(order) + 1, np.uint32)
    np.cumsum(np.diff(indptr)[order], out=new_indptr[1:])
    new = np.empty(new_indptr[-1], np.uint32), np.empty(new_indptr[-1], weights.dtype)
    order = order.astype(np.int64, copy=False)
    for rows, _ in row_slices(new_indptr, deadline):
        _copy_rows(*adjacency, order[rows], new_number, new_indptr[rows.start :], *new)
    return Adjacency(*map(frozen, (new_indptr, *new)))


@kernel
def _colour(indptr: Array, indices: Array, colours: Array, last_seen_at: Array) -> None:
    for i in range(len(colours)):
        for e in range(indptr[i], indptr[i + 1]):
            if indices[e] < i:
                last_seen_at[colours[indices[e]]] = i
        while last_seen_at[colours[i]] == i:
            colours[i] += 1


@kernel
def _copy_rows(
    indptr: Array,
    indices: Array,
    weights: Array,
    order: Array,
    new_number: Array,
    new_indptr: Array,
    new_indices: Array,
    new_weights: Array,
) -> None:
    for k in range(len(order)):
        front, back = new_indptr[k] + 0, new_indptr[k + 1] + 0
        for e in range(indptr[order[k]], indptr[order[k] + 1]):
            positive = weights[e] > 0
            back -= not positive
            slot = front if positive else back
            front += positive
            new_indices[slot], new_weights[slot] = new_number[indices[e]], weights[e]
