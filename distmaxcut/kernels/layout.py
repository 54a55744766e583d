"""A vertex order in which sweeps run fast."""

from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.slices import check_time, row_slices
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency, frozen

# So many vertices outgrow the cache. Their neighbours are then kept near them.
_UNCACHED, _NEAR = 50_000, 4096
_UNSEEN, _QUEUED = -1, -2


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
    have one length, so it predicts them. A large graph is coloured breadth first, and sorted by
    degree only within stretches of that order.
    """
    degrees = np.diff(adjacency.indptr).astype(np.int64)
    n = len(degrees)
    colours, visits = np.full(n, _UNSEEN, np.int32), np.empty(n, np.int64)
    _colour(*adjacency[:2], n >= _UNCACHED, visits, colours, np.full(n + 1, -1))
    check_time(deadline, len(adjacency.indices))
    stretches = np.arange(n) // (_NEAR if n >= _UNCACHED else _UNCACHED)
    groups = colours[visits].astype(np.int64) * (n // _NEAR + 1) + stretches
    order = visits[np.argsort(groups * n + degrees[visits], kind="stable")]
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
def _colour(
    indptr: Array,
    indices: Array,
    is_breadth_first: bool,
    visits: Array,
    colours: Array,
    last_seen_at: Array,
) -> None:
    queued = root = 0
    for k in range(len(colours)):
        if k == queued:
            while colours[root] != _UNSEEN:
                root += 1
            visits[k], queued = root, k + 1
        i, colour = visits[k], 0
        for j in indices[indptr[i] : indptr[i + 1]]:
            if colours[j] >= 0:
                last_seen_at[colours[j]] = i
            elif is_breadth_first and colours[j] == _UNSEEN:
                colours[j], visits[queued] = _QUEUED, j
                queued += 1
        while last_seen_at[colour] == i:
            colour += 1
        colours[i] = colour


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
