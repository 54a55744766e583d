"""The graph that everything else works on: edges, CSR adjacency, labels, digest, cut value."""

import hashlib
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distmaxcut._base.errors import InputError
from distmaxcut.problem.exact import (
    EXACT_INTEGER_LIMIT,
    Array,
    exact_sum,
    nearest_number,
    sums_are_exact,
)

# Leaves room for the sums and products that bounds are made of.
LARGEST_TOTAL_WEIGHT = 1e300
_TEXT_CHUNK_EDGES = 1 << 16


class Adjacency(NamedTuple):
    """Both directions of every edge, in CSR form. Unsigned indices spare kernels a sign check."""

    indptr: Array
    indices: Array
    weights: Array


def frozen(array: ArrayLike, dtype: Any = None) -> Array:
    """A contiguous read-only view. Ray delivers arrays so, and numba compiles once per kind."""
    view = np.ascontiguousarray(array, dtype=dtype).view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected weighted graph on the vertices 0 … n−1. Make one with `distmaxcut.load`.

    Edge k joins `tails[k] < heads[k]` with the non-zero weight `weights[k]`; the edges are sorted
    and none repeats. `labels[i]` is the user's name for vertex i.
    """

    n: int
    tails: Array
    heads: Array
    weights: Array
    labels: Sequence[Hashable]
    name: str = "graph"
    format: str = "memory"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field, dtype in (("tails", np.uint32), ("heads", np.uint32), ("weights", np.float64)):
            object.__setattr__(self, field, frozen(getattr(self, field), dtype))

    def __reduce__(self) -> tuple[Any, ...]:
        # Leaves the cached properties behind, and freezes the arrays again on arrival.
        return Graph, tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        return f"Graph({self.name!r}, n={self.n}, m={self.m})"

    @property
    def m(self) -> int:
        """The number of edges."""
        return len(self.weights)

    @cached_property
    def total_weight(self) -> float:
        """The sum of all edge weights."""
        return self._sum(self.weights)

    @cached_property
    def negative_weight(self) -> float:
        """W⁻, the sum of the negative edge weights: no cut weighs less."""
        return self._sum(self.weights[self.weights < 0])

    @cached_property
    def positive_weight(self) -> float:
        """The sum of the positive edge weights: no cut weighs more."""
        return self._sum(self.weights[self.weights > 0])

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the canonical G-set text. Labels and the name play no part."""
        digest = hashlib.sha256()
        for chunk in canonical_text(self):
            digest.update(chunk.encode("ascii"))
        return digest.hexdigest()

    def cut_value(self, sides: ArrayLike) -> float:
        """The weight of the edges whose ends differ in `sides`, which is in vertex order."""
        sides = np.asarray(sides)
        if sides.shape != (self.n,):
            raise InputError(f"a partition needs {self.n} entries, not the shape {sides.shape}")
        return self._weigh(sides)

    def _weigh(self, sides: Array) -> float:
        crossing = self.weights.compress(sides.take(self.tails) != sides.take(self.heads))
        return self._sum(crossing) if self._sums_are_exact else nearest_number(exact_sum(crossing))

    @cached_property
    def _sums_are_exact(self) -> bool:
        return sums_are_exact(self.weights)

    @cached_property
    def _adjacency(self) -> Adjacency:
        from scipy.sparse import csr_array  # slow to import, and only solvers need it

        # Reversed edges first, so that every row comes out sorted.
        rows, columns = (
            np.concatenate(pair).view(np.int32)
            for pair in ((self.heads, self.tails), (self.tails, self.heads))
        )
        matrix = csr_array((np.tile(self.weights, 2), (rows, columns)), shape=(self.n, self.n))
        return Adjacency(
            frozen(matrix.indptr, np.uint32), frozen(matrix.indices, np.uint32), frozen(matrix.data)
        )

    def _sum(self, weights: Array) -> float:
        return float(weights.sum() if self._sums_are_exact else exact_sum(weights))


def adjacency_of(graph: Graph) -> Adjacency:
    """Built on first use. This and the next are functions, to keep them off the public class."""
    return graph._adjacency


def strengths(adjacency: Adjacency) -> Array:
    """The sum of |weight| over the edges at each vertex."""
    sums = np.zeros(len(adjacency.indptr) - 1)
    connected = np.flatnonzero(np.diff(adjacency.indptr))
    sums[connected] = np.add.reduceat(np.abs(adjacency.weights), adjacency.indptr[connected])
    return sums


def has_exact_sums(graph: Graph) -> bool:
    """Whether the weights are integers whose every sum a float holds."""
    return graph._sums_are_exact


def from_edges(
    n: int,
    ends: ArrayLike,
    other_ends: ArrayLike,
    weights: ArrayLike,
    labels: Sequence[Hashable] | None = None,
    **description: Any,
) -> Graph:
    """Build a graph from distinct, loop-free edges in any order. Zero weights are left out."""
    first, second = np.asarray(ends, np.int64), np.asarray(other_ends, np.int64)
    values = np.asarray(weights, np.float64)
    if n < 1:
        raise InputError("a graph needs at least one vertex")
    with np.errstate(over="ignore"):
        if not np.abs(values).sum() < LARGEST_TOTAL_WEIGHT:
            raise InputError(
                f"the weights must be finite and sum to less than {LARGEST_TOTAL_WEIGHT}"
            )
    tails, heads = np.minimum(first, second), np.maximum(first, second)
    keys = tails * n + heads
    if np.any(keys[1:] <= keys[:-1]):
        order = sorting_order(keys)
        keys, tails, heads, values = keys[order], tails[order], heads[order], values[order]
    if np.any(tails == heads) or np.any(keys[1:] == keys[:-1]):
        raise InputError("the edges hold a loop or a repeated pair")
    if len(keys) and not (tails.min() >= 0 and heads.max() < n):
        raise InputError(f"an edge ends outside the {n} vertices")
    if not (kept := values != 0).all():
        tails, heads, values = tails[kept], heads[kept], values[kept]
    labels = range(1, n + 1) if labels is None else labels
    return Graph(n, tails, heads, values, labels, **description)


def sorting_order(keys: Array) -> Array:
    """A stable argsort of int64 keys. Sorting values is far faster, so positions ride along."""
    bits = len(keys).bit_length()
    if not len(keys) or keys.min() < 0 or int(keys.max()).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys << bits | np.arange(len(keys))
    packed.sort()
    return packed & ((1 << bits) - 1)


def canonical_text(graph: Graph) -> Iterator[str]:
    """The graph as G-set text, in pieces: `n m`, then sorted `i j w` lines counted from 1."""
    yield f"{graph.n} {graph.m}\n"
    for start in range(0, graph.m, _TEXT_CHUNK_EDGES):
        part = slice(start, start + _TEXT_CHUNK_EDGES)
        weights = graph.weights[part]
        fields = np.empty((len(weights), 3), dtype=object)
        fields[:, 0], fields[:, 1] = graph.tails[part] + 1, graph.heads[part] + 1
        fields[:, 2] = weights  # as `plain_number` writes them
        is_whole = (weights == np.floor(weights)) & (np.abs(weights) <= EXACT_INTEGER_LIMIT)
        fields[is_whole, 2] = weights[is_whole].astype(np.int64)
        yield "%d %d %r\n" * len(weights) % tuple(fields.ravel())
