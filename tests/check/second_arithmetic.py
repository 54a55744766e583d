"""The exact arithmetic of the second checker: heaviest cuts and semidefiniteness.

An edge is a triple (i, j, weight) throughout.
"""

from fractions import Fraction
from functools import cache
from itertools import product
from math import lcm


class Rejected(Exception):
    """The result fails a requirement of docs/proof-format.md."""


def require(condition, requirement):
    if not condition:
        raise Rejected(requirement)


def is_integer(value):
    return type(value) is int


def is_number(value):
    return type(value) in (int, float) and abs(value) <= 1.7976931348623157e308


def is_list_of(test, value):
    return type(value) is list and all(map(test, value))


def cut_weight(edges, side):
    return sum(w for i, j, w in edges if side[i] != side[j])


def positive_weight(edges):
    return sum(w for _, _, w in edges if w > 0)


def cuts_are_even(edges):
    """Whether every vertex has an even number of edges of odd weight."""
    odd = set()
    for i, j, w in edges:
        if w % 2:
            odd ^= {i, j}
    return not odd


@cache
def max_cut(edges):
    """The heaviest cut of a tuple of edges, by Russian doll search.

    A cut weighs (Σw − energy) / 2, where the energy is Σ w s_i s_j. The least energy is found for
    the last vertex, then for the last two, and so on. Each search is pruned by those before it.
    """
    vertices = sorted({v for i, j, _ in edges for v in (i, j)})
    n = len(vertices)
    later = [[0] * (n - 1 - v) for v in range(n)]
    for i, j, w in edges:
        low, high = sorted((vertices.index(i), vertices.index(j)))
        later[low][high - low - 1] += w
    least = [0] * (n + 1)

    def search(v, energy, fields, best):
        if energy - sum(map(abs, fields)) + least[v] >= best:
            return best
        if v == n:
            return energy
        for s in (1, -1) if fields[0] < 0 else (-1, 1):
            pulled = [field + s * w for field, w in zip(fields[1:], later[v], strict=True)]
            best = search(v + 1, energy + s * fields[0], pulled, best)
        return best

    for v in reversed(range(n)):
        least[v] = search(v + 1, 0, later[v], least[v + 1] + sum(map(abs, later[v])))
    return (sum(w for _, _, w in edges) - least[0]) // 2


@cache
def best_placements(edges, order, outside):
    """The heaviest cut for each tuple of sides of `outside`, by eliminating `order`."""
    tables = [((i, j), {(0, 0): 0, (0, 1): w, (1, 0): w, (1, 1): 0}) for i, j, w in edges]

    def total(tables, side):
        return sum(table[tuple(side[u] for u in scope)] for scope, table in tables)

    def placements(scope):
        for sides in product((0, 1), repeat=len(scope)):
            yield sides, dict(zip(scope, sides, strict=True))

    for v in order:
        own = [(scope, table) for scope, table in tables if v in scope]
        tables = [(scope, table) for scope, table in tables if v not in scope]
        neighbours = tuple({u for scope, _ in own for u in scope} - {v})
        require(len(neighbours) <= 22, "a piece's vertex has at most 22 remaining neighbours")
        best = {
            sides: max(total(own, side | {v: 0}), total(own, side | {v: 1}))
            for sides, side in placements(neighbours)
        }
        tables.append((neighbours, best))
    return {sides: total(tables, side) for sides, side in placements(outside)}


def eliminates(matrix, rounding=0):
    """Whether Gaussian elimination of a symmetric matrix of integers meets no bad pivot.

    With no `rounding` that is just whether it is semidefinite. Otherwise each update is rounded
    to a whole number, and the diagonal moves by more than its row's errors: down for −1, so that
    True is still a proof, and up for 1, so that False is.
    """
    rows = {i: dict(row) for i, row in matrix.items()}
    while rows:
        p = min(rows, key=lambda i: len(rows[i]))
        pivot = rows[p].pop(p, 0)
        row = {j: a for j, a in rows.pop(p).items() if j in rows and a}
        if pivot < 0 or (pivot == 0 and row):
            return False
        for i, a in row.items():
            del rows[i][p]
            for j, b in row.items():
                update = a * b // pivot if rounding else Fraction(a * b, pivot)
                rows[i][j] = rows[i].get(j, 0) - update
            rows[i][i] += rounding * len(row)
    return True


def whole_matrix(entries):
    """A large whole multiple of the sum of the entries (i, j, a), as a dict of rows."""
    scale = lcm(*(a.denominator for _, _, a in entries)) << 64
    matrix = {}
    for i, j, a in entries:
        row = matrix.setdefault(i, {})
        row[j] = row.get(j, 0) + a.numerator * (scale // a.denominator)
    return matrix


def is_semidefinite(entries):
    """Exact. Fractions grow to thousands of digits, so they decide only the closest cases."""
    matrix = whole_matrix(entries)
    return eliminates(matrix, -1) or (eliminates(matrix, 1) and eliminates(matrix))


def symmetric(edges, diagonal):
    """The entries of W + Diag(diagonal)."""
    mirrored = [(j, i, w) for i, j, w in edges]
    return [*edges, *mirrored, *((v, v, d) for v, d in enumerate(diagonal))]
