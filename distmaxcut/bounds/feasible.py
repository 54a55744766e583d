"""The exact bound of a small node under rows, by trying every feasible answer."""

import numpy as np

from distmaxcut.bounds.tight.forms import Restriction
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array

NONE_FEASIBLE, UNFINISHED = -1, -2


def best_code(node: Restriction, most_steps: int) -> int:
    """The best feasible choice of up to 62 free bits, with the first as the lowest.

    It sets them in order, and turns back when a row is out of range. After so many steps it is
    `UNFINISHED`.
    """
    rows, n = node.rows, len(node.names) - 1
    row_of = np.repeat(np.arange(len(rows.lower)), np.diff(rows.starts))
    order = np.argsort(rows.vertices, kind="stable")
    starts = np.searchsorted(rows.vertices[order], np.arange(n + 1))
    rooms = np.column_stack([rows.upper, -rows.lower])
    np.add.at(rooms, (row_of, (rows.coefficients > 0).view(np.int8)), np.abs(rows.coefficients))
    columns = starts, row_of[order], rows.coefficients[order]
    return _search(node.weights, node.weights.sum(axis=1), columns, rooms, most_steps)


@helper
def _spend(columns: tuple[Array, ...], rooms: Array, v: int, bit: int, sign: int) -> bool:
    """Take a bit's choice from what its rows leave to their two limits. Whether all have enough."""
    starts, rows, values = columns
    fits = True
    for e in range(starts[v], starts[v + 1]):
        side = int((values[e] > 0) != bit)
        rooms[rows[e], side] -= sign * abs(values[e])
        fits &= rooms[rows[e], side] >= 0
    return fits


@kernel
def _search(
    weights: Array, gains: Array, columns: tuple[Array, ...], rooms: Array, most_steps: int
) -> int:
    n, v, bit, code, value, best, best_value = len(gains) - 1, 0, 0, 0, 0, NONE_FEASIBLE, 0
    for _ in range(most_steps):
        if _spend(columns, rooms, v, bit, 1):
            if v + 1 < n:
                for u in range(v + 1, n if bit else 0):
                    gains[u] -= 2 * weights[v, u]
                code, value, v, bit = code | bit << v, value + bit * gains[v], v + 1, 0
                continue
            if best < 0 or value + bit * gains[v] > best_value:
                best, best_value = code | bit << v, value + bit * gains[v]
        _spend(columns, rooms, v, bit, -1)
        while bit:
            if not v:
                return best
            v -= 1
            bit = code >> v & 1
            for u in range(v + 1, n if bit else 0):
                gains[u] += 2 * weights[v, u]
            code, value = code ^ bit << v, value - bit * gains[v]
            _spend(columns, rooms, v, bit, -1)
        bit = 1
    return UNFINISHED
