"""From any unit vectors to an upper bound. Every back end's answer goes through here.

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
from distmaxcut.bounds.certify import lanczos
from distmaxcut.bounds.certify.bound import (
    BoundKind,
    bound_from_dual,
    dominance_bound,
    gap_scale,
    relative_gap,
)
from distmaxcut.bounds.certify.cholesky import DefinitenessTest
from distmaxcut.bounds.certify.ordering import plan_elimination
from distmaxcut.kernels.layout import Layout, strengths, sweep_layout
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency, Graph, frozen

_FACTORISATION_TIME_SHARE = 0.3
# A factorisation that overruns still leaves some time for a probabilistic bound.
_FACTORISATION_SHARE_OF_REST = 0.8
_ESTIMATE_STEPS = 80
_MAX_LANCZOS_STEPS = 5000
_FINEST_PROBABLE_GAP = 1e-4
_LEAST_SHIFT = 1e-13
_UNUSED_DIMENSION = 0.01
# Eigenvalues of the matrix scaled by s lie within ±2, so this shift always suffices.
_SUFFICIENT_SHIFT = 2.0


@dataclass(frozen=True)
class Assessment:
    """What one set of vectors says, before anything is proven."""

    value: float
    multipliers: Array
    shift_estimate: float  # from within the span of the vectors, so it can only be too small
    saturated: bool  # every dimension is in use, and the estimate can then be far too small


class Certifier:
    """Proves bounds for one graph with at least one edge.

    It works on `layout`: the graph without its isolated vertices, renumbered for speed, with the
    weights scaled by a power of two to about 1. Vectors come in that order.
    """

    def __init__(self, graph: Graph, deadline: Deadline) -> None:
        self._graph = graph
        self._deadline = deadline
        self._exponent = math.frexp(np.abs(graph.weights).max())[1]
        self.layout = _without_isolated(sweep_layout(graph._adjacency), self._exponent)
        indptr, indices, weights = adjacency = self.layout.adjacency
        self.strengths = np.maximum(strengths(adjacency), 2.0**-400)
        self._matrix = scipy.sparse.csr_array((weights, indices.view("i4"), indptr.view("i4")))
        plan = plan_elimination(adjacency, deadline.remaining * _FACTORISATION_TIME_SHARE)
        self._test = DefinitenessTest(adjacency, plan) if plan else None
        self._rng = np.random.default_rng(0)
        self.best = dominance_bound(graph)

    @property
    def can_factorise(self) -> bool:
        """Whether bounds will be certified, and not probabilistic."""
        return self._test is not None

    @property
    def factorisation_seconds(self) -> float:
        """The expected time of one factorisation."""
        return self._test.seconds if self._test else math.inf

    def dense_weights(self) -> Array:
        """The weight matrix of `layout`."""
        return self._matrix.toarray()

    def assess(self, vectors: Array) -> Assessment:
        """Evaluate the vectors in float64."""
        unit = vectors.astype(np.float64)
        unit /= np.sqrt(np.einsum("ij,ij->i", unit, unit))[:, None]
        pulls = self._matrix @ unit
        multipliers = -np.einsum("ij,ij->i", unit, pulls)
        pulls += multipliers[:, None] * unit
        projected = unit.T @ pulls
        unit *= np.sqrt(self.strengths)[:, None]
        metric = unit.T @ unit
        # The columns may be dependent; the ridge keeps noise from passing for an eigenvalue.
        ridge = np.trace(metric) * np.eye(len(metric))
        least = scipy.linalg.eigvalsh(projected + 1e-15 * ridge, metric + 1e-11 * ridge)[0]
        value = self._graph.total_weight / 2 + math.ldexp(multipliers.sum(), self._exponent) / 4
        spread = np.linalg.eigvalsh(metric)
        saturated = spread[0] > _UNUSED_DIMENSION * spread[-1]
        return Assessment(value, multipliers, max(-least, _LEAST_SHIFT), saturated)

    def gap(self, assessment: Assessment) -> float:
        """The relative gap between these vectors' value and the best bound so far."""
        return relative_gap(self._graph, assessment.value, self.best.upper_bound)

    def allowed_shift(self, value: float, gap: float) -> float:
        """The shift that would put the bound at this relative gap from the value."""
        allowance = math.ldexp(gap_scale(self._graph, value), -self._exponent) * gap
        return 4 * allowance / self.strengths.sum()

    def prove(self, assessment: Assessment, shift: float) -> bool:
        """Try for the bound with this shift, and keep in `best` whatever is shown."""
        if self._test is None:
            return self._prove_probably(assessment, shift / 2) <= shift
        diagonal = assessment.multipliers + shift * self.strengths
        proven = self._test.proven_diagonal(
            diagonal, self._deadline.share(_FACTORISATION_SHARE_OF_REST)
        )
        if proven is not None:
            self._keep(proven, BoundKind.CERTIFIED)
        return proven is not None

    def prove_what_holds(self, assessment: Assessment) -> None:
        """Find a shift that passes, for vectors that may be far from optimal."""
        if self._has_time_to_factorise:
            least = self._lanczos(
                assessment.multipliers, _ESTIMATE_STEPS, self._deadline.share(0.3)
            )
            shift = 1.25 * max(-least.estimate, assessment.shift_estimate)
            while self._has_time_to_factorise:
                if shift >= _SUFFICIENT_SHIFT or self.prove(assessment, shift):
                    return
                shift *= 3
            self._keep_probable(assessment, least.probable_floor)
        if not self._deadline.expired:
            # Resolving more finely than this would change the bound by less than the usual gap.
            fine_enough = self.allowed_shift(assessment.value, _FINEST_PROBABLE_GAP)
            self._prove_probably(assessment, max(assessment.shift_estimate, fine_enough))

    @property
    def _has_time_to_factorise(self) -> bool:
        return self.factorisation_seconds < _FACTORISATION_SHARE_OF_REST * self._deadline.remaining

    def confirms(self, dual: Array, kind: BoundKind) -> bool:
        """Whether a dual vector in the graph's own order and scale passes a test of this kind."""
        diagonal = np.ldexp(dual[self.layout.order], -self._exponent)
        if self._test is not None:
            return self._test.confirms(diagonal)
        self._rng = np.random.default_rng()  # a start that the vector's author could not foresee
        steps = 4 * _ESTIMATE_STEPS
        while kind == BoundKind.PROBABILISTIC and steps <= 8 * _MAX_LANCZOS_STEPS:
            least = self._lanczos(diagonal, steps, self._deadline)
            if least.probable_floor >= 0 or least.estimate < 0:
                return least.probable_floor >= 0
            steps *= 2
        return False

    def _prove_probably(self, assessment: Assessment, resolution: float) -> float:
        steps = lanczos.steps_needed(len(self.strengths), resolution / _SUFFICIENT_SHIFT)
        steps, deadline = min(steps, _MAX_LANCZOS_STEPS), self._deadline.share(0.95)
        floor = self._lanczos(assessment.multipliers, steps, deadline).probable_floor
        return self._keep_probable(assessment, floor)

    def _keep_probable(self, assessment: Assessment, floor: float) -> float:
        shift = max(-floor, _LEAST_SHIFT)
        if shift < _SUFFICIENT_SHIFT:
            self._keep(assessment.multipliers + shift * self.strengths, BoundKind.PROBABILISTIC)
        return shift

    def _lanczos(self, diagonal: Array, steps: int, deadline: Deadline) -> lanczos.LeastEigenvalue:
        """On S^(−½) (W + Diag(diagonal)) S^(−½), whose eigenvalues lie within about ±2."""
        relative = diagonal / self.strengths
        indptr, indices, weights = self.layout.adjacency
        scale = self.strengths**-0.5
        scaled = Adjacency(
            indptr, indices, weights * np.repeat(scale, np.diff(indptr)) * scale[indices]
        )
        return lanczos.least_eigenvalue(scaled, relative, steps, self._rng, deadline)

    def _keep(self, diagonal: Array, kind: BoundKind) -> None:
        dual = np.zeros(self._graph.n)
        dual[self.layout.order] = np.nextafter(np.ldexp(diagonal, self._exponent), np.inf)
        bound = bound_from_dual(self._graph, dual, kind)
        if bound.upper_bound < self.best.upper_bound:
            self.best = bound


def _without_isolated(layout: Layout, exponent: int) -> Layout:
    indptr, indices, weights = layout.adjacency
    isolated = int(np.count_nonzero(np.diff(indptr) == 0))  # the layout puts them first
    adjacency = Adjacency(
        frozen(indptr[isolated:]),
        frozen(indices - np.uint32(isolated)),
        frozen(np.ldexp(weights, -exponent)),
    )
    colour_starts = np.maximum(layout.colour_starts - isolated, 0)
    return Layout(layout.order[isolated:], adjacency, colour_starts)
