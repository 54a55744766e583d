"""Exact maxima over all partitions: of a small graph by enumeration, and of a piece by tables."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms

# More small tables than this are added to their parent's all at once, as polynomials.
_SMALL_SCOPE, _MOST_SMALL_CHILDREN = 12, 16


def whole_numbers(values: Array) -> tuple[Array, int]:
    """Python's integers, and the common denominator that they stand over."""
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    denominator = math.lcm(*{bottom for _, bottom in ratios})
    return np.array([top * (denominator // bottom) for top, bottom in ratios], object), denominator


def as_matrix(n: int, edges: Terms) -> Array:
    """Symmetric. A pair may repeat, and then adds up."""
    matrix = np.zeros((n, n), edges.values.dtype)
    np.add.at(matrix, (edges.tails, edges.heads), edges.values)
    return matrix + matrix.T


def largest_cut(matrix: Array) -> int:
    """Compare all cuts as in long division: 50 bits of the weights at a time, from the top.

    The bits still to come add from 0 to less than 1 for each of at most 325 edges, so a cut that is
    1024 behind is out, and it no longer matters how far.
    """
    weights = matrix // (math.gcd(*matrix.ravel()) or 1)
    to_come = max(int(np.abs(weights).sum()).bit_length() - 61, 0)
    lead = all_cuts(weights >> to_come)
    while to_come:
        lead -= lead.max()
        if np.count_nonzero(np.maximum(lead, -1024, out=lead) > -1024) == 1:
            break
        bits = min(to_come, 50)
        to_come -= bits
        lead <<= bits
        lead += all_cuts((weights >> to_come) % (1 << bits))
    sides = 2 * lead.argmax() >> np.arange(len(matrix)) & 1
    return int(matrix[sides == 0][:, sides == 1].sum())


def all_cuts(weights: Array) -> Array:
    """Entry c has vertex 0 on side 0, and vertex k + 1 on the side that bit k of c gives."""
    cuts: Array = np.zeros(1, np.int64)
    for k, row in enumerate(weights.tolist()[1:], 1):
        to_side_1 = subset_sums(row[1:k])
        cuts = np.concatenate([cuts, cuts])
        cuts[: len(to_side_1)] += to_side_1
        cuts[len(to_side_1) :] += np.subtract(sum(row[:k]), to_side_1, out=to_side_1)
    return cuts


def subset_sums(weights: Sequence[int]) -> Array:
    """Entry c adds up the weights that its bits choose, lowest bit first."""
    sums: Array = np.zeros(1 << len(weights), np.int64)
    for k, weight in enumerate(weights):
        np.add(sums[: 1 << k], weight, out=sums[1 << k : 2 << k])
    return sums


class Tables:
    """The plan for eliminating vertices 0, 1, …, of which `later[k]` has the edges to higher ones.

    Vertex k's table has an axis for each vertex of its scope: itself, its higher neighbours, and
    the rest of its children's scopes. Its parent is the next in its scope. The `outside` vertices
    come last, and share one table. Planning stops at a scope that is wider than `widest`.
    """

    def __init__(self, later: Sequence[Mapping[int, int]], outside: int, widest: int) -> None:
        self._later, self._root = later, len(later)
        self._scopes: list[list[int]] = []
        self._children: list[list[int]] = [[] for _ in range(self._root + 1)]
        self._sizes, self.additions, self.is_too_wide = [1] * (self._root + 1), 0, False
        self._pooled: set[int] = set()
        for k, edges in enumerate(later):
            scope = sorted({k, *edges}.union(*(self._scopes[j][1:] for j in self._children[k])))
            if len(scope) > widest:
                self.is_too_wide = True
                return
            parent = min([*scope[1:], self._root])
            self._scopes.append(scope)
            self._children[parent].append(k)
            self._sizes[parent] += self._sizes[k]
            small = [j for j in self._children[k] if len(self._scopes[j]) <= _SMALL_SCOPE]
            spared = max(len(small) - _MOST_SMALL_CHILDREN, 0)
            self._pooled.update(small if spared else ())
            self.additions += max(len(self._children[k]) - spared, 1) << len(scope)
        self._scopes.append(list(range(self._root, self._root + outside)))

    def maxima(self) -> list[int]:
        """What the edges earn at best for each way of the outside, whose last is the lowest bit.

        Going depth first, and into the largest subtree first, keeps few tables in memory at once.
        """
        order, stack = [], [(child, self._root) for child in self._children[self._root]]
        while stack:
            order.append(stack.pop())
            children = sorted(self._children[order[-1][0]], key=lambda j: -self._sizes[j])
            stack += [(child, order[-1][0]) for child in children]
        begun = {self._root: np.zeros((2,) * len(self._scopes[-1]), np.int64)}
        pools: dict[int, Array] = {}
        for k, parent in reversed(order):
            table = begun.pop(k) if k in begun else self._own_edges(k)
            if k in pools:
                table += _summed_over_subsets(pools.pop(k), 1)
            best = np.maximum(table[:1], table[1:])
            shape = [2 if j in self._scopes[k] else 1 for j in self._scopes[parent]]
            if k in self._pooled:
                if parent not in pools:
                    pools[parent] = np.zeros((2,) * len(shape), np.int64)
                corner = tuple(map(slice, shape))
                pools[parent][corner] += _summed_over_subsets(best.reshape(shape), -1)
            else:
                if parent not in begun:
                    begun[parent] = self._own_edges(parent)
                begun[parent] += best.reshape(shape)
        return list(map(int, begun[self._root].flat))

    def _own_edges(self, k: int) -> Array:
        scope, edges = self._scopes[k], self._later[k]
        on_0 = subset_sums([edges.get(j, 0) for j in reversed(scope[1:])])
        return np.concatenate([on_0, sum(edges.values()) - on_0]).reshape((2,) * len(scope))


def _summed_over_subsets(table: Array, sign: int) -> Array:
    """From a polynomial's coefficients to its values at 0 and 1; with the sign −1, the way back.

    A coefficient may wrap around, but the values come out right, since they fit.
    """
    flat = table.reshape(-1)
    for bit in range(len(flat).bit_length() - 1):
        pairs = flat.reshape(-1, 2, 1 << bit)
        pairs[:, 1] += sign * pairs[:, 0]
    return flat.reshape(table.shape)
