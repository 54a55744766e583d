"""Which proof to try for a set of vectors, and how much of the time to give it."""

import math

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify import lanczos
from distmaxcut.bounds.certify.bound import Bound, BoundKind, relative_gap
from distmaxcut.bounds.certify.cholesky import certify
from distmaxcut.bounds.certify.ordering import plan_factorisation
from distmaxcut.bounds.sdp.scaled import LEAST_SHIFT, Assessment, ScaledGraph
from distmaxcut.kernels.slices import fill_entries
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency

# Shares of the time left. A factorisation that overruns leaves some for a probabilistic bound.
_PLANNED_SHARE, _FACTORISATION_SHARE = 0.3, 0.8
_ESTIMATE_SHARE, _LANCZOS_SHARE = 0.3, 0.95
_ESTIMATE_STEPS, _MAX_LANCZOS_STEPS = 80, 5000
# The first shift that is tried, over its estimate; and each further one, over the last.
_FIRST_SHIFT_RATIO, _NEXT_SHIFT_RATIO = 1.25, 3
_FINEST_PROBABLE_GAP = 1e-4
# Eigenvalues of the matrix scaled by the strengths lie within ±2, so this shift always suffices.
_SUFFICIENT_SHIFT = 2.0


class Prover:
    """Proves bounds from vectors. `best` is the lowest so far, and at first the one given."""

    def __init__(self, scaled: ScaledGraph, best: Bound, deadline: Deadline) -> None:
        self._scaled, self._deadline = scaled, deadline
        self._plan = plan_factorisation(
            scaled.layout.adjacency, deadline.remaining * _PLANNED_SHARE, deadline
        )
        self._rng = np.random.default_rng(0)
        self.factorisation_seconds = self._plan.seconds if self._plan else math.inf
        self.best = best

    @property
    def can_factorise(self) -> bool:
        """Whether bounds will be certified, and not probabilistic."""
        return self._plan is not None

    def gap(self, assessment: Assessment) -> float:
        """The relative gap between these vectors' value and the best bound so far."""
        return relative_gap(self._scaled.graph, assessment.value, self.best.upper_bound)

    def prove(self, assessment: Assessment, shift: float) -> bool:
        """Try for the bound with this shift."""
        if self._plan is None:
            return self._prove_probably(assessment, shift / 2) <= shift
        scaled, deadline = self._scaled, self._deadline.share(_FACTORISATION_SHARE)
        diagonal = assessment.multipliers + shift * scaled.strengths
        proven = certify(scaled.layout.adjacency, diagonal, self._plan, deadline)
        if proven is not None:
            self._keep(proven, BoundKind.CERTIFIED)
        return proven is not None

    def prove_what_holds(self, assessment: Assessment) -> None:
        """Find a shift that passes, for vectors that may be far from optimal."""
        if self._has_time_to_factorise:
            least = self._lanczos(assessment, _ESTIMATE_STEPS, _ESTIMATE_SHARE)
            shift = _FIRST_SHIFT_RATIO * max(-least.estimate, assessment.shift_estimate)
            while self._has_time_to_factorise:
                if shift >= _SUFFICIENT_SHIFT or self.prove(assessment, shift):
                    return
                shift *= _NEXT_SHIFT_RATIO
            self._keep_probable(assessment, least.probable_floor)
        if not self._deadline.expired:
            # Resolving more finely than this would change the bound by less than the usual gap.
            fine_enough = self._scaled.allowed_shift(assessment.value, _FINEST_PROBABLE_GAP)
            self._prove_probably(assessment, max(assessment.shift_estimate, fine_enough))

    @property
    def _has_time_to_factorise(self) -> bool:
        return self.factorisation_seconds < _FACTORISATION_SHARE * self._deadline.remaining

    def _prove_probably(self, assessment: Assessment, resolution: float) -> float:
        steps = lanczos.steps_needed(len(assessment.multipliers), resolution / _SUFFICIENT_SHIFT)
        least = self._lanczos(assessment, min(steps, _MAX_LANCZOS_STEPS), _LANCZOS_SHARE)
        return self._keep_probable(assessment, least.probable_floor)

    def _keep_probable(self, assessment: Assessment, floor: float) -> float:
        shift = max(-floor, LEAST_SHIFT)
        if shift < _SUFFICIENT_SHIFT:
            diagonal = assessment.multipliers + shift * self._scaled.strengths
            self._keep(diagonal, BoundKind.PROBABILISTIC)
        return shift

    def _lanczos(self, assessment: Assessment, steps: int, share: float) -> lanczos.LeastEigenvalue:
        """On S^(−½) (W + Diag(multipliers)) S^(−½), where S holds the strengths."""
        deadline, strengths = self._deadline.share(share), self._scaled.strengths
        indptr, indices, weights = self._scaled.layout.adjacency
        scale, degrees = strengths**-0.5, np.diff(indptr)

        def scaled(rows: slice, at: slice) -> Array:
            return weights[at] * np.repeat(scale[rows], degrees[rows]) * scale[indices[at]]

        matrix = Adjacency(indptr, indices, fill_entries(indptr, float, scaled, self._deadline))
        diagonal = assessment.multipliers / strengths
        return lanczos.least_eigenvalue(
            matrix, diagonal, steps, self._rng, deadline, self._scaled.helpers
        )

    def _keep(self, diagonal: Array, kind: BoundKind) -> None:
        self.best = min(self.best, self._scaled.bound(diagonal, kind), key=lambda b: b.upper_bound)
