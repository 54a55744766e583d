"""The graph as the relaxation's solvers see it, and what a set of vectors says about it.

With y_i = −v_i · Σ_j w_ij v_j and s_i the sum of |w| at vertex i, the dual vector is y + ε s for a
shift ε that makes W + Diag(y + ε s) positive semidefinite. The bound exceeds the vectors' value by
ε Σs / 4. Shifting in proportion to s keeps hubs and uneven weights from loosening it.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import Bound, BoundKind, bound_from_dual, gap_scale
from distmaxcut.bounds.sdp import sweeps
from distmaxcut.kernels.layout import Layout, sweep_layout
from distmaxcut.kernels.parallel import ALONE, Helpers
from distmaxcut.kernels.slices import check_time, fill_entries, row_slices
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency, Graph, adjacency_of, frozen, strengths

LEAST_SHIFT = 1e-13
_UNUSED_DIMENSION = 0.01
_BLOCK_ROWS = 2048  # of an assessment, so that its float64 stays in the cache


@dataclass(frozen=True)
class Assessment:
    """What one set of vectors says, before anything is proven."""

    value: float
    multipliers: Array
    shift_estimate: float  # from within the span of the vectors, so it can only be too small
    saturated: bool  # every dimension is in use, and the estimate can then be far too small


class ScaledGraph:
    """A graph with at least one edge, made ready for sweeps.

    `layout` leaves out the isolated vertices, renumbers the others for speed, and scales the
    weights by a power of two to about 1. Vectors and diagonals come in that order and scale.
    """

    def __init__(
        self, graph: Graph, deadline: Deadline | None = None, helpers: Helpers = ALONE
    ) -> None:
        self.graph, self.helpers = graph, helpers
        check_time(deadline, graph.m)
        self._exponent = math.frexp(max(graph.weights.max(), -graph.weights.min()))[1]
        layout = sweep_layout(adjacency_of(graph), deadline)
        self.layout = _without_isolated(layout, self._exponent, deadline)
        indptr, indices, weights = self.layout.adjacency
        self.strengths, self._blocks = np.empty(len(indptr) - 1), list[slice]()
        for rows, entries in row_slices(indptr, deadline):
            starts = indptr[rows.start : rows.stop + 1] - indptr[rows.start]
            block = Adjacency(starts, indices[entries], weights[entries])
            self.strengths[rows] = np.maximum(strengths(block), 2.0**-400)
            firsts = range(rows.start, rows.stop, _BLOCK_ROWS)
            self._blocks += [slice(first, min(first + _BLOCK_ROWS, rows.stop)) for first in firsts]

    @property
    def matrix(self) -> scipy.sparse.csr_array:
        """The scaled weights."""
        (indptr, indices, weights), n = self.layout.adjacency, len(self.strengths)
        return scipy.sparse.csr_array(
            (weights, indices.view("i4"), indptr.view("i4")), (n, n), copy=True
        )

    def quick_value(self, vectors: Array) -> float:
        """The value of unit vectors in float32, which takes about as long as one sweep."""
        products = sweeps.weighted_products(*self.layout.adjacency, frozen(vectors, np.float32))
        return (self.graph.total_weight - math.ldexp(products, self._exponent)) / 2

    def assess(self, vectors: Array, deadline: Deadline | None = None) -> Assessment:
        """Evaluate the vectors in float64."""
        (n, rank), (indptr, indices, weights) = vectors.shape, self.layout.adjacency
        size, multipliers = max(vectors.size, len(indices)), np.empty(n)
        check_time(deadline, size)
        padded = frozen(np.pad(vectors, ((0, 0), (0, -rank % 16))) if rank % 16 else vectors)
        scales = np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64) ** -0.5

        def products(rows: slice) -> Array:
            check_time(deadline, size)
            unit = vectors[rows] * scales[rows, None]
            pulls = np.empty((len(unit), padded.shape[1]))
            sweeps.pulls_of(indptr[rows.start :], indices, weights, padded, scales, pulls)
            pulls = pulls[:, :rank]
            multipliers[rows] = -np.einsum("ij,ij->i", unit, pulls)
            pulls += multipliers[rows, None] * unit
            projected = unit.T @ pulls
            unit *= np.sqrt(self.strengths[rows, None])
            return np.stack([projected, unit.T @ unit])

        projected, metric = np.sum(self.helpers.map(products, self._blocks), axis=0)
        # The columns may be dependent; the ridge keeps noise from passing for an eigenvalue.
        ridge = np.trace(metric) * np.eye(len(metric))
        least = scipy.linalg.eigvalsh(projected + 1e-15 * ridge, metric + 1e-11 * ridge)[0]
        value = self.graph.total_weight / 2 + math.ldexp(multipliers.sum(), self._exponent) / 4
        spread = np.linalg.eigvalsh(metric)
        saturated = spread[0] > _UNUSED_DIMENSION * spread[-1]
        return Assessment(value, multipliers, max(-least, LEAST_SHIFT), saturated)

    def allowed_shift(self, value: float, gap: float) -> float:
        """The shift that would put the bound at this relative gap from the value."""
        allowance = math.ldexp(gap_scale(self.graph, value), -self._exponent) * gap
        return 4 * allowance / self.strengths.sum()

    def bound(self, diagonal: Array, kind: BoundKind) -> Bound:
        """A proven diagonal as a bound on the graph itself."""
        dual = np.zeros(self.graph.n)
        dual[self.layout.order] = np.nextafter(np.ldexp(diagonal, self._exponent), np.inf)
        return bound_from_dual(self.graph, dual, kind)


def _without_isolated(layout: Layout, exponent: int, deadline: Deadline | None) -> Layout:
    indptr, indices, weights = layout.adjacency
    isolated = int(np.count_nonzero(np.diff(indptr) == 0))  # the layout puts them first
    if isolated:
        indices = indices - np.uint32(isolated)
    scaled = fill_entries(indptr, float, lambda _, at: np.ldexp(weights[at], -exponent), deadline)
    adjacency = Adjacency(*map(frozen, (indptr[isolated:], indices, scaled)))
    colour_starts = np.maximum(layout.colour_starts - isolated, 0)
    return Layout(layout.order[isolated:], adjacency, colour_starts)
