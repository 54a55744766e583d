"""A connected sparse graph whose edges have numbers, which is what inequalities refer to."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels import slices
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import frozen, sorting_order
from distmaxcut.problem.model import Terms

if TYPE_CHECKING:
    from distmaxcut.bounds.cycles.rows import Rows


class Incidence(NamedTuple):
    """Each vertex's neighbours in rising order, and the edge to each."""

    indptr: Array
    neighbours: Array
    edges: Array


class Held(NamedTuple):
    """Masks of the edges that a node has decided, and of those among them that are cut."""

    edges: Array
    is_cut: Array


class SparseGraph:
    """A graph with its incidence lists. The edges must be sorted, each with its lower end first.

    `weights` and all multipliers are in `unit`s, a power of two near the mean weight.
    `stated` holds the inequalities that follow from a model's rows.
    """

    def __init__(self, n: int, edges: Terms, stated: "Rows | None" = None) -> None:
        self.edges, self.stated = edges, stated
        self.n, self.m, self.tails, self.heads = n, len(edges.values), edges.tails, edges.heads
        self.unit = float(2 ** np.rint(np.log2(np.abs(edges.values).mean() or 1)))
        self.weights = edges.values / self.unit
        ends = np.concatenate([edges.heads, edges.tails])
        order = sorting_order(ends.astype(np.int64, copy=False))
        indptr = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=n))])
        others = np.concatenate([edges.tails, edges.heads])[order]
        self.incidence = Incidence(
            *(frozen(a, np.uint32) for a in (indptr, others, order % self.m))
        )
        self._keys = edges.tails * n + edges.heads

    def edge_between(self, first: Array, second: Array) -> Array:
        """The numbers of the edges between these pairs, which must all exist."""
        keys = np.minimum(first, second) * self.n + np.maximum(first, second)
        return np.searchsorted(self._keys, keys)

    def cut_edges(self, sides: Array) -> Array:
        """A mask of the edges that a partition cuts."""
        return sides[self.tails] != sides[self.heads]

    def rounded(self, x: Array, deadline: Deadline | None = None) -> Array:
        """The sides that agree with x along a spanning tree of its most decided edges."""
        n, tree, step = self.n, np.zeros(0, np.intp), max(2 * self.n, slices.SLICE // 2)
        for start in range(0, self.m, step):  # the tree so far, and one more slice of the edges
            slices.check_time(deadline, 2 * self.m)
            edges = np.concatenate([tree, np.arange(start, min(start + step, self.m))])
            ends = (a[edges].astype(np.int32) for a in (self.tails, self.heads))  # for SciPy 1.15
            costs = csr_array((2 - np.abs(x[edges] - 0.5), tuple(ends)), shape=(n, n))
            first, second = (a.astype(np.int64) for a in minimum_spanning_tree(costs).nonzero())
            tree = self.edge_between(first, second)
        # In two copies of the tree, with cut edges crossing over, each side becomes a component.
        across = second + n * (x[tree] > 0.5)
        pairs = np.concatenate([first, first + n]), np.concatenate([across, (across + n) % (2 * n)])
        doubled = csr_array((np.ones(2 * len(first)), pairs), shape=(2 * n, 2 * n))
        return -connected_components(doubled, directed=False)[1][:n].astype(np.int8)
