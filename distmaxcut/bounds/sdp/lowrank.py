"""The low-rank solver: over-relaxed sweeps until the certificate proves the gap."""

import math

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.sdp.factor import Factor
from distmaxcut.bounds.sdp.prover import Prover
from distmaxcut.bounds.sdp.result import RelaxationStop
from distmaxcut.bounds.sdp.scaled import Assessment, ScaledGraph
from distmaxcut.kernels.slices import OutOfTimeError
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph

_MAX_SWEEPS = 200_000
# Sweeps before the first check. A proof by Lanczos costs more than a hundred.
_FIRST_CHECK, _FIRST_LANCZOS_CHECK = 24, 100
# The sweeps grow by these factors from one check to the next.
_GROWTH_WHEN_CLOSE, _GROWTH_WHEN_FAR = 1.25, 1.5
# Shifts and steps below which a precision has little more to give.
_FLOAT32_SHIFT = 3e-6
_FLOAT32_STEP = 3e-5
_FLOAT64_STEP = 1e-14
# Root-mean-square steps, in units of the allowed shift. A proof tends to pass below the first, and
# one that fails below the second is short of rank, not of sweeps.
_STEP_TO_TRY = 32
_STEP_TO_GROW = 6
_STEP_FALL_AFTER_FAILURE = 2.5
# Estimated shifts, in units of the allowed one, below which a proof is worth a try, or is close.
_ESTIMATE_TO_TRY, _ESTIMATE_WHEN_CLOSE = 0.7, 2
# Of the allowed shift, this much is tried, leaving room for the certificate's rounding margin.
_SHIFT_TRIED = 0.95
# Shares of the time for sweeping. The rest is for Lanczos, or for this many factorisations.
_SHARE_BEFORE_LANCZOS, _SHARE_BEFORE_FACTORISING, _LAST_FACTORISATIONS = 0.4, 0.85, 3


def first_rank(graph: Graph) -> int:
    """A power of two that usually suffices; sparse, small and huge graphs start lower."""
    return 16 if graph.n <= 1000 or graph.m <= 2 * graph.n or graph.n > 2_000_000 else 32


def solve_lowrank(
    scaled: ScaledGraph,
    prover: Prover,
    gap: float,
    max_sweeps: int | None,
    deadline: Deadline,
    start: Array | None = None,
) -> tuple[Array, float, int, RelaxationStop]:
    """Sweep until `prover.best` is within the gap, or a limit is reached.

    Returns the vectors, their value, the number of sweeps, and why it stopped.
    """
    factor = Factor(
        scaled.layout, scaled.strengths, first_rank(scaled.graph), start, deadline, scaled.helpers
    )
    try:
        value, stop = _converge(factor, scaled, prover, gap, max_sweeps, deadline)
    except OutOfTimeError:
        value, stop = scaled.quick_value(factor.vectors), RelaxationStop.TIME_LIMIT
    return factor.vectors, value, factor.sweeps, stop


def _converge(
    factor: Factor,
    scaled: ScaledGraph,
    prover: Prover,
    gap: float,
    max_sweeps: int | None,
    deadline: Deadline,
) -> tuple[float, RelaxationStop]:
    pace = _Pace(factor, _FIRST_CHECK if prover.can_factorise else _FIRST_LANCZOS_CHECK)
    limit = max_sweeps or _MAX_SWEEPS
    sweeping = Deadline(_sweeping_seconds(prover, deadline), deadline)
    stop = None
    while stop is None:
        if not factor.sweep_until(min(pace.next_check, limit), sweeping):
            sweeping.cancel()
        assessment = scaled.assess(factor.vectors, deadline)
        shift = _SHIFT_TRIED * scaled.allowed_shift(assessment.value, gap)
        tries = pace.check(assessment, shift) and not sweeping.expired
        if prover.gap(assessment) <= gap or (tries and prover.prove(assessment, shift)):
            break
        if sweeping.expired:
            stop = RelaxationStop.TIME_LIMIT
        elif factor.sweeps >= limit:
            stop = RelaxationStop.SWEEP_LIMIT if max_sweeps else RelaxationStop.STALLED
        elif tries and factor.can_grow and factor.step < _STEP_TO_GROW * shift:
            factor.double_rank()
            pace.failed_step = math.inf
        elif factor.step < _FLOAT64_STEP and factor.vectors.dtype == np.float64:
            stop = RelaxationStop.STALLED
        elif tries:
            pace.failed_step = factor.step
        if max(shift, assessment.shift_estimate) < _FLOAT32_SHIFT or factor.step < _FLOAT32_STEP:
            factor.use_float64()

    if stop is not None and prover.gap(assessment) > gap:
        prover.prove_what_holds(assessment)
    if prover.gap(assessment) <= gap:
        stop = RelaxationStop.CONVERGED
    return assessment.value, stop or RelaxationStop.STALLED


class _Pace:
    """When to look at the vectors, and whether a proof would then be likely to pass."""

    def __init__(self, factor: Factor, first_check: int) -> None:
        self._factor = factor
        self.next_check = first_check
        self.failed_step = math.inf  # the step at which the last proof failed

    def check(self, assessment: Assessment, shift: float) -> bool:
        """Set the next check, and say whether to try a proof now."""
        step_needed = self.failed_step / _STEP_FALL_AFTER_FAILURE
        if assessment.saturated:
            step_needed = min(step_needed, _STEP_TO_TRY * shift)
        estimate = (
            assessment.shift_estimate / shift if self._factor.step < step_needed else math.inf
        )
        growth = _GROWTH_WHEN_CLOSE if estimate < _ESTIMATE_WHEN_CLOSE else _GROWTH_WHEN_FAR
        self.next_check = math.ceil(self._factor.sweeps * growth)
        return estimate < _ESTIMATE_TO_TRY


def _sweeping_seconds(prover: Prover, deadline: Deadline) -> float:
    """How long to sweep, so that the rest of the time suffices for a proof."""
    if not prover.can_factorise:
        return _SHARE_BEFORE_LANCZOS * deadline.remaining
    reserve = _LAST_FACTORISATIONS * prover.factorisation_seconds
    return _SHARE_BEFORE_FACTORISING * deadline.remaining - reserve
