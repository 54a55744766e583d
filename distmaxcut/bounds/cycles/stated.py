"""What a model's rows say about a graph's edges, as inequalities that join the cycles.

A bit is its vertex's edge to the anchor. So a row whose coefficients are ±1 is such an inequality
as it stands. If it forbids two bits together and an edge joins them, it also decides that edge.
"""

import numpy as np
from scipy.sparse import csr_array

from distmaxcut.bounds.cycles.rows import Rows, rows_of
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms
from distmaxcut.proof.rows import WholeRows


def with_anchor_edges(n: int, edges: Terms) -> Terms:
    """Every vertex gets an edge to the last, which weighs 0 if it had none."""
    keys = edges.tails.astype(np.int64) * n + edges.heads
    every = np.union1d(keys, np.arange(n - 1) * n + n - 1)
    values = np.zeros(len(every), np.int64)
    values[np.searchsorted(every, keys)] = edges.values
    return Terms(*np.divmod(every, n), values)


def stated_inequalities(n: int, edges: Terms, rows: WholeRows) -> Rows:
    """`edges` are those of `with_anchor_edges`."""
    (tails, heads, _), (pushing, room) = edges, _unit_sides(n, rows)
    to_anchor, sizes = np.flatnonzero(heads == n - 1), np.diff(pushing.indptr)
    # The literal 2e + b of a bit's edge has the length 1 where the bit is not b.
    literals = [2 * to_anchor[pushing.indices >> 1] + (pushing.indices & 1)]
    exclusive, between = pushing[np.flatnonzero(room <= 1)].T.tocsr(), np.flatnonzero(heads < n - 1)
    for first, second in np.ndindex(2, 2):
        shared = exclusive[2 * tails[between] + first].multiply(
            exclusive[2 * heads[between] + second]
        )
        own = between[shared.sum(axis=1) > 0]
        ends = 2 * to_anchor[tails[own]] + first, 2 * to_anchor[heads[own]] + second
        literals.append(np.column_stack([*ends, 2 * own + (first ^ second)]).ravel())
    triangles = sum(map(len, literals[1:])) // 3
    least = np.append(sizes - room, np.full(triangles, 2))
    sizes = np.append(sizes, np.full(triangles, 3))
    return rows_of(sizes, np.concatenate(literals), least, np.zeros(len(sizes)))


def _unit_sides(n: int, rows: WholeRows) -> tuple[csr_array, Array]:
    """Each binding side of such a row: column 2v + b says that v = b uses up one of its room."""
    m, values = len(rows.lower), rows.coefficients
    row_of, sizes = np.repeat(np.arange(m), np.diff(rows.starts)), np.tile(np.diff(rows.starts), 2)
    negative, others = (
        np.bincount(row_of[mask], minlength=m) for mask in (values < 0, abs(values) > 1)
    )
    room = np.append(rows.upper + negative, sizes[:m] - negative - rows.lower)
    columns = np.append(2 * rows.vertices + (values > 0), 2 * rows.vertices + (values < 0))
    entries = np.ones(len(columns), np.int64), (np.append(row_of, m + row_of), columns)
    binding = np.flatnonzero(np.tile(others == 0, 2) & (room < sizes) & (sizes > 0))
    return csr_array(entries, (2 * m, 2 * n))[binding], room[binding]
