"""Find a permutation among the variables: a grid whose rows and columns are heavy cliques.

Routing and assignment problems have one. With one cell chosen in each row and column, the penalties
are constant, and what is left is a cost for each cell and a table for each pair of linked rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from distmaxcut.problem.exact import Array
from distmaxcut.search.fields import Couplings

_LEVELS_TRIED = 3
_LEAST_SIDE = 3
_MOST_HEAVY = 8  # times n√n entries; a square grid has 2
_LEAST_FILLED = 0.7
_MOST_TABLE_ENTRIES = 2e7


@dataclass(frozen=True)
class Grid:
    """Row r takes the column `order[r]`. Rows beyond `cells` take the columns that are left over.

    Row r is linked to the rows `links[starts[r]:starts[r + 1]]`, each with the table at that place.
    """

    cells: Array  # the vertex at each row and column, or −1
    rest: Array  # the spins with no cell chosen
    costs: Array
    starts: Array
    links: Array
    tables: Array
    is_chain: bool  # the rows are in order along a path or a ring of links

    def spins(self, order: Array) -> Array:
        """A permutation as a partition."""
        spins, chosen = (
            self.rest.copy(),
            self.cells[np.arange(len(self.cells)), order[: len(self.cells)]],
        )
        spins[chosen[chosen >= 0]] = -1
        return spins


def find_grid(couplings: Couplings, start: Array) -> Grid | None:
    """In `start` the minority is at −1. Vertices outside the grid keep their spins."""
    matrix, anchor, threshold = couplings.matrix, couplings.anchor, np.inf
    weights = np.where(matrix.indices == anchor, 0, matrix.data)
    weights[matrix.indptr[anchor] : matrix.indptr[anchor + 1]] = 0
    for _ in range(_LEVELS_TRIED):
        threshold = 0.9 * weights.max(where=weights < threshold, initial=0)
        heavy = weights >= threshold
        if not threshold or np.count_nonzero(heavy) > _MOST_HEAVY * couplings.n**1.5:
            break
        pattern = csr_array((heavy, matrix.indices, matrix.indptr), matrix.shape, copy=True)
        pattern.eliminate_zeros()
        if (cells := _rooks_graph(pattern)) is not None:
            return _tabulate(couplings, cells, start)
    return None


def _rooks_graph(pattern: csr_array) -> Array | None:
    """The largest component as a grid, if two vertices are joined just where a rook could move."""
    component = connected_components(pattern, connection="strong")[1]
    members = np.flatnonzero(component == np.bincount(component).argmax())
    lines: list[Array] = []
    line_of = np.full((len(component), 2), -1)

    def neighbours(vertex: int) -> Array:
        return pattern.indices[pattern.indptr[vertex] : pattern.indptr[vertex + 1]]

    waiting = [(int(members[0]), 0), (int(members[0]), 1)]
    for vertex, axis in waiting:
        if line_of[vertex, axis] >= 0:
            continue
        crossing = line_of[vertex, 1 - axis]
        others = np.setdiff1d(neighbours(vertex), lines[crossing] if crossing >= 0 else [])
        if crossing < 0 and len(others):
            others = np.append(np.intersect1d(others, neighbours(others[0])), others[0])
        line = np.append(others, vertex)
        if np.any(line_of[line, axis] >= 0):
            return None
        line_of[line, axis] = len(lines)
        lines.append(line)
        waiting += [(other, 1 - axis) for other in others.tolist()]
    rows, columns = (np.unique(ids, return_inverse=True)[1] for ids in line_of[members].T)
    shape = rows.max() + 1, columns.max() + 1
    if min(shape) < _LEAST_SIDE or len(members) < _LEAST_FILLED * shape[0] * shape[1]:
        return None
    cells = np.full(shape, -1)
    cells[rows, columns] = members
    return cells if np.count_nonzero(cells >= 0) == len(members) else None


def _tabulate(couplings: Couplings, cells: Array, start: Array) -> Grid | None:
    """Of two square arrangements, the one with fewer links has the cheaper moves."""
    tails, heads = couplings.model.tails, couplings.matrix.indices
    weights, place = couplings.matrix.data, np.full((2, couplings.n), -1, np.int16)
    place[:, cells[cells >= 0]] = np.nonzero(cells >= 0)
    first, second = place.take(tails, axis=1), place.take(heads, axis=1)
    apart = np.all((first != second) & (first >= 0) & (second >= 0), axis=0)
    first, second, weights = first[:, apart], second[:, apart], weights[apart]
    linked = [np.zeros((size, size), bool) for size in cells.shape]
    for axis in (0, 1):
        linked[axis][first[axis], second[axis]] = True
    axis = min((0, 1), key=lambda axis: (cells.shape[axis], linked[axis].sum()))
    cells, links, width = cells.T if axis else cells, linked[axis], cells.shape[1 - axis]
    if links.sum() * width**2 > _MOST_TABLE_ENTRIES:
        return None

    order = _along_chain(links)
    is_chain = order is not None
    order = np.arange(len(cells)) if order is None else order
    cells, links, rank = cells[order], links[np.ix_(order, order)], np.argsort(order)
    tables = np.zeros((links.sum(), width, width))
    table_of = links.cumsum().reshape(links.shape) - 1
    where = table_of[rank[first[axis]], rank[second[axis]]], first[1 - axis], second[1 - axis]
    tables[where] = 2 * weights
    rest = np.where(place[0] >= 0, 1.0, start)
    own = couplings.flip_costs(rest)
    prohibitive = np.abs(own[cells[cells >= 0]]).max() + np.abs(weights).max(initial=0) * 2 * width
    costs = np.pad(np.where(cells >= 0, own[cells], prohibitive), ((0, width - len(cells)), (0, 0)))
    starts = np.cumsum([0, *links.sum(axis=1), *[0] * (width - len(cells))])
    return Grid(cells, rest, costs, starts, np.nonzero(links)[1].copy(), tables, is_chain)


def _along_chain(links: Array) -> Array | None:
    degrees = links.sum(axis=1)
    order = depth_first_order(csr_array(links), int(degrees.argmin()), return_predecessors=False)
    return order if degrees.max() <= 2 and len(order) == len(links) else None
