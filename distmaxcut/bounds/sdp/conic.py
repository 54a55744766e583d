"""The reference back end: the full n × n relaxation through cvxpy and SCS."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.errors import RunError
from distmaxcut.bounds.sdp.prover import Prover
from distmaxcut.bounds.sdp.result import RelaxationStop
from distmaxcut.bounds.sdp.scaled import ScaledGraph
from distmaxcut.kernels.slices import OutOfTimeError
from distmaxcut.problem.exact import Array

# SCS's tolerance is not a proven gap, so it is tightened tenfold until the certificate agrees.
_ROUNDS = 4
_NEGLIGIBLE_EIGENVALUE = 1e-9


def formulate(weights: Array) -> tuple[Any, Any]:
    """The cvxpy problem and its variable. SCS is many times slower on other formulations."""
    import cvxpy

    laplacian = np.diag(weights.sum(axis=1)) - weights
    gram = cvxpy.Variable(weights.shape, symmetric=True)
    objective = cvxpy.Maximize(cvxpy.sum(cvxpy.multiply(laplacian / 4, gram)))
    return cvxpy.Problem(objective, [gram >> 0, cvxpy.diag(gram) == 1]), gram


def solve_scs(
    scaled: ScaledGraph, prover: Prover, gap: float, max_iterations: int | None, deadline: Deadline
) -> tuple[Array, float, int, RelaxationStop]:
    """Solve with SCS, factor its matrix, and certify the vectors like any others."""
    problem, gram = formulate(scaled.matrix.toarray())
    iterations = 0
    for tightening in range(_ROUNDS):
        limits: dict[str, float] = {}
        if max_iterations:
            limits["max_iters"] = max_iterations - iterations
        if np.isfinite(deadline.remaining):
            limits["time_limit_secs"] = max(0.7 * deadline.remaining, 1e-3)
        _run_scs(problem, eps=gap / 10**tightening, **limits)
        if gram.value is None:
            raise RunError(f"SCS found no solution for {scaled.graph.name}: {problem.status}")
        iterations += problem.solver_stats.num_iters
        vectors = _factor(gram.value)
        assessment = scaled.assess(vectors)
        with suppress(OutOfTimeError):
            prover.prove_what_holds(assessment)
        if prover.gap(assessment) <= gap:
            return vectors, assessment.value, iterations, RelaxationStop.CONVERGED
        if max_iterations and iterations >= max_iterations:
            return vectors, assessment.value, iterations, RelaxationStop.SWEEP_LIMIT
        if problem.status != "optimal" and "time_limit_secs" in limits:
            return vectors, assessment.value, iterations, RelaxationStop.TIME_LIMIT
    return vectors, assessment.value, iterations, RelaxationStop.STALLED


def _run_scs(problem: Any, **settings: float) -> None:
    import cvxpy

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the proof will tell
            problem.solve(solver=cvxpy.SCS, warm_start=True, **settings)
    except cvxpy.SolverError as error:
        raise RunError(f"SCS failed: {error}") from error


def _factor(gram: Array) -> Array:
    values, basis = np.linalg.eigh(gram)
    kept = values >= _NEGLIGIBLE_EIGENVALUE * abs(values[-1])
    vectors = (basis[:, kept] * np.sqrt(values[kept]))[:, ::-1]
    if not kept.any():
        vectors = np.zeros((len(gram), 1))
    vectors[~vectors.any(axis=1), 0] = 1  # an early stop can leave a row empty
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
