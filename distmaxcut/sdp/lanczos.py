"""The least eigenvalue by Lanczos: an estimate, and a bound that holds with high probability."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from distmaxcut.deadline import Deadline
from distmaxcut.graph import Array

# Per run. A solve makes far fewer than a thousand, so it is wrong with probability below 1e-9.
_RUN_FAILURE_PROBABILITY = 1e-12
FAILURE_PROBABILITY = 1e-9
_BREAKDOWN = 1e-12


class LeastEigenvalue(NamedTuple):
    """`estimate` is never below the least eigenvalue; `probable_floor` is almost never above it."""

    estimate: float
    probable_floor: float


class ShiftedMatrix(NamedTuple):
    """Diag(scale) · weights · Diag(scale) + Diag(diagonal), without forming it."""

    weights: Any
    scale: Array
    diagonal: Array

    def times(self, vector: Array) -> Array:
        """The product with a vector."""
        return self.scale * (self.weights @ (self.scale * vector)) + self.diagonal * vector


def steps_needed(n: int, relative_error: float) -> int:
    """Steps after which the error is below this share of the spectrum's width, almost surely."""
    return math.ceil((_log_odds(n) / math.sqrt(relative_error) + 1) / 2)


def least_eigenvalue(
    matrix: ShiftedMatrix, ceiling: float, steps: int, rng: np.random.Generator, deadline: Deadline
) -> LeastEigenvalue:
    """Run Lanczos on a symmetric matrix that has no eigenvalue above `ceiling`."""
    n = len(matrix.diagonal)
    current, previous = rng.standard_normal(n), np.zeros(n)
    current /= np.linalg.norm(current)
    diagonal: list[float] = []
    beside = [0.0]
    while len(diagonal) < steps and not (diagonal and deadline.expired):
        previous *= -beside[-1]
        previous += matrix.times(current)
        diagonal.append(float(current @ previous))
        previous -= diagonal[-1] * current
        beside.append(float(np.linalg.norm(previous)))
        if beside[-1] < _BREAKDOWN:
            break
        previous /= beside[-1]
        current, previous = previous, current
    (estimate,) = eigvalsh_tridiagonal(diagonal, beside[1:-1], select="i", select_range=(0, 0))
    # After a breakdown further steps would find nothing new, so they count as done.
    done = steps if beside[-1] < _BREAKDOWN else len(diagonal)
    error = (_log_odds(n) / (2 * done - 1)) ** 2
    floor = ceiling - (ceiling - estimate) / (1 - error) if error < 1 else -math.inf
    return LeastEigenvalue(estimate, floor)


def _log_odds(n: int) -> float:
    # Kuczyński and Woźniakowski (1992): P(relative error ≥ e) ≤ 1.648 √n exp(−√e (2k − 1)).
    return math.log(1.648 * math.sqrt(n) / _RUN_FAILURE_PROBABILITY)
