"""The low-rank solver: over-relaxed sweeps until the certificate proves the gap."""

import math
import time

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.certificate import Assessment, Certifier
from distmaxcut.bounds.sdp import sweeps
from distmaxcut.bounds.sdp.result import RelaxationStop
from distmaxcut.kernels import simd
from distmaxcut.kernels.layout import Layout, sweep_layout
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph, frozen

_FIRST_CHECK = 24
_FIRST_LANCZOS_CHECK = 100  # its proof costs more than that many sweeps
_MAX_SWEEPS = 200_000
_MAX_RANK = 256
# Shifts and steps below which a precision has little more to give.
_FLOAT32_SHIFT = 3e-6
_FLOAT32_STEP = 3e-5
_FLOAT64_STEP = 1e-14
# Root-mean-square steps, in units of the allowed shift. A proof tends to pass below the first, and
# one that fails below the second is short of rank, not of sweeps.
_STEP_TO_TRY = 32
_STEP_TO_GROW = 6
# Of the allowed shift, this much is tried, leaving room for the certificate's rounding margin.
_SHIFT_TRIED = 0.95
# An assessment takes about as long as this many sweeps.
_ASSESSMENT_SWEEPS = 12


class Momentum:
    """β, which rises towards 1 for as long as the residual falls more slowly than β allows.

    Over-relaxation cannot converge faster than β a sweep. A slower fall means that β is still below
    its best value: about 0.8 on random graphs, 0.99 on large tori.
    """

    _WINDOW = 4

    def __init__(self) -> None:
        self._age = 0
        self._residuals: list[float] = []

    @property
    def beta(self) -> float:
        """The momentum for the next sweep."""
        return 1 - 5 / (self._age + 15)

    def observe(self, residual: float) -> None:
        """Take note of a sweep's Σ ‖step‖²."""
        self._residuals = [*self._residuals[-self._WINDOW :], residual]
        if residual > self._residuals[0] * self.beta ** (1.6 * self._WINDOW):
            self._age += 1
        elif len(self._residuals) > self._WINDOW:
            self._age = max(0, self._age - 1)


class Factor:
    """The vectors, and the sweeps that improve them."""

    def __init__(self, layout: Layout, strengths: Array, rank: int) -> None:
        self._layout = layout
        # Only a pull's direction matters, and scaled rows keep any weights within float32's range.
        degrees = np.diff(layout.adjacency.indptr)
        self._row_weights = layout.adjacency.weights / np.repeat(strengths, degrees)
        self._rng = np.random.default_rng(0)
        self._momentum = Momentum()
        self._adopt(self._noise(rank), np.float32)
        self.sweeps = 0
        self.step = math.inf  # the root-mean-square step of the last sweep

    @property
    def can_grow(self) -> bool:
        """Whether a higher rank could help: some optimum has a rank of at most √(2n)."""
        n, rank = self.vectors.shape
        return rank < min(_MAX_RANK, math.sqrt(2 * n) + 1)

    def sweep(self, beta: float) -> float:
        """One pass over the vertices. Returns Σ ‖step‖²."""
        indptr, indices, _ = self._layout.adjacency
        colours = self._layout.colour_starts
        return sweeps.sweep(
            indptr, indices, self._weights, colours, self.vectors, beta, *self._work
        )

    def sweep_until(self, count: int, deadline: Deadline) -> bool:
        """Sweep at least once. Returns False if only the time to assess the vectors is left."""
        while self.sweeps < count:
            started = time.monotonic()
            residual = self.sweep(self._momentum.beta)
            self._momentum.observe(residual)
            self.sweeps += 1
            self.step = math.sqrt(residual / len(self.vectors))
            if deadline.remaining <= _ASSESSMENT_SWEEPS * (time.monotonic() - started):
                return False
        return True

    def double_rank(self) -> None:
        """Add as many small columns as there are, so that the vectors can leave a saddle."""
        rank = self.vectors.shape[1]
        extra = self._noise(rank) * np.float32(0.05 / math.sqrt(rank))
        self._adopt(np.hstack([self.vectors, extra]), self.vectors.dtype)
        self._momentum, self.step = Momentum(), math.inf

    def use_float64(self) -> None:
        """Go on in double precision."""
        if self.vectors.dtype != np.float64:
            self._adopt(self.vectors, np.float64)
            self.step = math.inf

    def _noise(self, rank: int) -> Array:
        return self._rng.random((len(self._layout.order), rank), np.float32) * 2 - 1

    def _adopt(self, vectors: Array, dtype: type | np.dtype) -> None:
        rank = vectors.shape[1]
        self.vectors = simd.aligned_zeros(vectors.shape, dtype)
        self.vectors[:] = vectors
        self.vectors /= np.sqrt(np.einsum("ij,ij->i", self.vectors, self.vectors))[:, None]
        self._weights = frozen(self._row_weights, dtype)
        steps = simd.aligned_zeros((sweeps.BATCH, rank), dtype)
        self._work = steps, np.ones(sweeps.BATCH, dtype), simd.lanes(dtype, rank)


def first_rank(graph: Graph) -> int:
    """A power of two that usually suffices; sparse, small and huge graphs start lower."""
    return 16 if graph.n <= 1000 or graph.m <= 2 * graph.n or graph.n > 2_000_000 else 32


def warm_up_rank(graph: Graph, rank: int) -> None:
    """Compile or load the sweep for a rank, which is a kernel of its own."""
    layout = sweep_layout(graph._adjacency)
    Factor(layout, np.ones(graph.n), rank).sweep(0.0)


def solve_lowrank(
    graph: Graph, certifier: Certifier, gap: float, max_sweeps: int | None, deadline: Deadline
) -> tuple[Array, Assessment, int, RelaxationStop]:
    """Sweep until `certifier.best` is within the gap, or a limit is reached."""
    factor = Factor(certifier.layout, certifier.strengths, first_rank(graph))
    limit = max_sweeps or _MAX_SWEEPS
    sweeping = Deadline(_sweeping_seconds(certifier, deadline), deadline)
    next_check, failed_step = (
        _FIRST_CHECK if certifier.can_factorise else _FIRST_LANCZOS_CHECK,
        math.inf,
    )
    stop = None
    while stop is None:
        in_time = factor.sweep_until(min(next_check, limit), sweeping)
        assessment = certifier.assess(factor.vectors)
        shift = _SHIFT_TRIED * certifier.allowed_shift(assessment.value, gap)
        excess = assessment.shift_estimate / shift
        settled = factor.step < min(
            failed_step / 2.5, _STEP_TO_TRY * shift if assessment.saturated else math.inf
        )
        needs_proof = certifier.gap(assessment) > gap
        tried = needs_proof and in_time and settled and excess < 0.7
        passed = tried and certifier.prove(assessment, shift)

        if passed or certifier.gap(assessment) <= gap:
            break
        if not in_time or sweeping.expired:
            stop = RelaxationStop.TIME_LIMIT
        elif factor.sweeps == limit:
            stop = RelaxationStop.SWEEP_LIMIT if max_sweeps else RelaxationStop.STALLED
        elif factor.can_grow and tried and factor.step < _STEP_TO_GROW * shift:
            factor.double_rank()
            failed_step = math.inf
        elif factor.step < _FLOAT64_STEP and factor.vectors.dtype == np.float64:
            stop = RelaxationStop.STALLED
        elif tried:
            failed_step = factor.step
        if max(shift, assessment.shift_estimate) < _FLOAT32_SHIFT or factor.step < _FLOAT32_STEP:
            factor.use_float64()
        next_check = math.ceil(factor.sweeps * (1.25 if excess < 2 and settled else 1.5))

    if stop is not None:
        certifier.prove_what_holds(assessment)
    if certifier.gap(assessment) <= gap:
        stop = RelaxationStop.CONVERGED
    return factor.vectors, assessment, factor.sweeps, stop or RelaxationStop.STALLED


def _sweeping_seconds(certifier: Certifier, deadline: Deadline) -> float:
    """How long to sweep, so that the rest of the time suffices for a proof."""
    if not certifier.can_factorise:
        return 0.4 * deadline.remaining
    return 0.85 * deadline.remaining - 3 * certifier.factorisation_seconds
