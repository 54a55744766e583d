"""The least eigenvalue by Lanczos: an estimate, and a bound that holds with high probability."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.parallel import ALONE, Helpers
from distmaxcut.kernels.slices import row_slices
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency

# For each end of each run. A solve has far fewer than a thousand,
# so it is wrong with probability below 1e-9.
_RUN_FAILURE_PROBABILITY = 1e-12
_BREAKDOWN = 1e-12
_PREFETCH_EDGES = 48
_ONE_NUMBER = simd.lanes(np.float64, 1)


class LeastEigenvalue(NamedTuple):
    """`estimate` is never below the least eigenvalue; `probable_floor` is almost never above it."""

    estimate: float
    probable_floor: float


def steps_needed(n: int, relative_error: float) -> int:
    """Steps after which the error is below this share of the spectrum's width, almost surely."""
    return math.ceil((_log_odds(n) / math.sqrt(relative_error) + 1) / 2)


def least_eigenvalue(
    matrix: Adjacency,
    shifts: Array,
    steps: int,
    rng: np.random.Generator,
    deadline: Deadline,
    helpers: Helpers = ALONE,
) -> LeastEigenvalue:
    """Run Lanczos on `matrix` + Diag(shifts)."""
    n = len(shifts)
    current, previous = rng.standard_normal(n), np.zeros(n)
    current /= np.linalg.norm(current)
    diagonal: list[float] = []
    beside = [0.0]
    blocks = [rows for rows, _ in row_slices(matrix.indptr)]

    def multiply(rows: slice) -> float:
        return _multiply(*matrix, shifts, current, previous, beside[-1], rows.start, rows.stop)

    def subtract(rows: slice) -> float:
        return _subtract(previous[rows], diagonal[-1], current[rows])

    while len(diagonal) < steps and not (diagonal and deadline.expired):
        diagonal.append(sum(helpers.map(multiply, blocks)))
        beside.append(math.sqrt(sum(helpers.map(subtract, blocks))))
        if beside[-1] < _BREAKDOWN:
            break
        previous /= beside[-1]
        current, previous = previous, current
    lowest, highest = (
        eigvalsh_tridiagonal(diagonal, beside[1:-1], select="i", select_range=(k, k))[0]
        for k in (0, len(diagonal) - 1)
    )
    # After a breakdown further steps would find nothing new, so they count as done.
    done = steps if beside[-1] < _BREAKDOWN else len(diagonal)
    error = (_log_odds(n) / (2 * done - 1)) ** 2
    # Each end of the spectrum is found to within this share of its width, which bounds the width.
    width = (highest - lowest) / (1 - 2 * error) if error < 0.5 else math.inf
    return LeastEigenvalue(lowest, lowest - error * width)


def _log_odds(n: int) -> float:
    # Kuczyński and Woźniakowski (1992): P(relative error ≥ e) ≤ 1.648 √n exp(−√e (2k − 1)).
    return math.log(1.648 * math.sqrt(n) / _RUN_FAILURE_PROBABILITY)


@kernel
def _multiply(
    indptr: Array,
    indices: Array,
    weights: Array,
    shifts: Array,
    current: Array,
    previous: Array,
    beta: float,
    first: int,
    last: int,
) -> float:
    """Overwrite some rows of `previous` with the next product. Returns their share of α."""
    along = 0.0
    for i in range(first, last):
        product = shifts[i] * current[i] - beta * previous[i]
        for e in range(indptr[i], indptr[i + 1]):
            if e + _PREFETCH_EDGES < len(indices):
                simd.prefetch(current, indices[e + _PREFETCH_EDGES], _ONE_NUMBER)
            product += weights[e] * current[indices[e]]
        previous[i] = product
        along += product * current[i]
    return along


@kernel
def _subtract(product: Array, along: float, current: Array) -> float:
    """Leave the next direction. Returns the square of its length."""
    square = 0.0
    for i in range(len(current)):
        product[i] -= along * current[i]
        square += product[i] * product[i]
    return square
