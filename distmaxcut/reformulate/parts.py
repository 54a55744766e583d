"""The step from parts to bits: a vertex has one for each part that it may be in, and sets one.

Unless some vertices are fixed, the parts' numbers mean nothing. They are then numbered as they
first appear along the vertices with the most edges, which spares a tree the equal answers.
"""

from collections.abc import Iterator

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.problem.discrete import DiscreteModel
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.maxcut import Problem, merged
from distmaxcut.problem.model import Terms
from distmaxcut.problem.rows import Row
from distmaxcut.reformulate.encoding import MOST_TERMS, Encoding, spread, whole_row

_ORDERED = 12  # so many vertices get rows that keep the parts in order


class OneHot(Encoding):
    """Bit b says that the vertex `_owners[b]` is in the part `_parts[b]`."""

    def __init__(self, source: DiscreteModel, lower: Array, upper: Array) -> None:
        n, self.is_unlabelled = (
            len(lower),
            np.array_equal((lower, upper), (source.lower, source.upper)),
        )
        super().__init__(source, lower, np.minimum(upper, n - 1) if self.is_unlabelled else upper)
        self.count = int(self.upper.max()) + 1  # of the parts that can be used
        if (size := (n + len(source.factors)) * self.count) > MOST_TERMS:
            cause = f"the vertices and edges times the parts are {size:,}"
            raise InputError(f"{cause}, and the limit is {MOST_TERMS:,}")
        self._order = np.argsort(-np.bincount(source.factors.ravel(), minlength=n), kind="stable")
        highest = np.minimum(self.upper, np.argsort(self._order)) if self.is_unlabelled else upper
        self._starts = starts = np.append(0, (highest - lower + 1).cumsum())
        self._owners, bits = spread(starts, np.arange(n))
        self._parts = bits - (starts[:-1] - lower)[self._owners]
        first, second = source.factors.T
        edges, tails = spread(starts, first)
        others, parts = second[edges], self._parts[tails]
        shared = (lower[others] <= parts) & (parts <= highest[others])
        heads = starts[others] + parts - lower[others]
        uncut = Terms(tails[shared], heads[shared], -source.coefficients[edges[shared]])
        self.binary = self._model(len(bits), uncut, exact_sum(source.coefficients), self._rows())

    def encode(self, values: Array) -> Array:
        if self.is_unlabelled:
            _, firsts, used = np.unique(values[self._order], return_index=True, return_inverse=True)
            values = np.argsort(np.argsort(firsts))[used][np.argsort(self._order)]
        return (values[self._owners] == self._parts).astype(np.int64)

    def decode(self, bits: Array) -> Array:
        return np.maximum(np.maximum.reduceat(bits * self._parts, self._starts[:-1]), self.lower)

    def plain_answer(self) -> Array:
        return np.clip(np.arange(len(self.lower)) % self.count, self.lower, self.upper)

    def _rows(self) -> Iterator[Row]:
        n, starts, parts = len(self.lower), self._starts, self.source.parts or 1
        for first, last in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
            yield whole_row(range(first, last), [1] * (last - first), 1, 1)
        if self.source.balanced:
            sizes = np.bincount(
                self._parts,
                minlength=self.count if self.is_unlabelled else min(parts, n + self.count),
            )
            for bits in np.split(np.argsort(self._parts, kind="stable"), sizes.cumsum()[:-1]):
                yield whole_row(bits, np.ones(len(bits)), n // parts, -(-n // parts))
        leaders = self._order[: _ORDERED * self.is_unlabelled]
        for rank, vertex in enumerate(leaders.tolist()):
            for part in range(2, starts[vertex + 1] - starts[vertex]):
                earlier = starts[leaders[part - 1 : rank]] + part - 1
                yield whole_row(
                    [*earlier, starts[vertex] + part], [*[1] * len(earlier), -1], 0, None
                )


def in_two_parts(model: DiscreteModel) -> Problem:
    """Max-Cut on the same graph, with the weights' signs turned if the parts' cut is minimized."""
    n, (tails, heads) = len(model.labels), model.factors.T
    edges = Terms(tails, heads, model.direction * model.coefficients)
    return Problem(graph=from_edges(n, *merged(n, edges)), listed=edges)
