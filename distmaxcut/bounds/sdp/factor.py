"""The low-rank factor: a unit vector for each vertex, and the sweeps that improve them."""

import math
import threading
import time
from functools import cache
from typing import Any

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.sdp import sweeps
from distmaxcut.kernels import simd
from distmaxcut.kernels.layout import Layout
from distmaxcut.kernels.parallel import ALONE, Helpers
from distmaxcut.kernels.slices import check_time, fill_entries
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import frozen

_MAX_RANK = 256
_NEW_COLUMN_SIZE = 0.05
# An assessment takes about as long as this many sweeps.
_ASSESSMENT_SWEEPS = 12


class Momentum:
    """β, which rises towards 1 for as long as the residual falls more slowly than β allows.

    Over-relaxation cannot converge faster than β a sweep. A slower fall means that β is still below
    its best value: about 0.8 on random graphs, 0.99 on large tori.
    """

    _WINDOW = 4
    _LEAST_PACE = 1.6  # the residual is a square, so at best it falls by β² a sweep
    _LAG, _FIRST_AGE = 5, 15  # β starts at 2/3

    def __init__(self) -> None:
        self._age = 0
        self._residuals: list[float] = []

    @property
    def beta(self) -> float:
        """The momentum for the next sweep."""
        return 1 - self._LAG / (self._age + self._FIRST_AGE)

    def observe(self, residual: float) -> None:
        """Take note of a sweep's Σ ‖step‖²."""
        self._residuals = [*self._residuals[-self._WINDOW :], residual]
        if residual > self._residuals[0] * self.beta ** (self._LEAST_PACE * self._WINDOW):
            self._age += 1
        elif len(self._residuals) > self._WINDOW:
            self._age = max(0, self._age - 1)


class Factor:
    """The vectors: random ones of the given rank, or `start` with small columns added."""

    def __init__(
        self,
        layout: Layout,
        strengths: Array,
        rank: int,
        start: Array | None = None,
        deadline: Deadline | None = None,
        helpers: Helpers = ALONE,
    ) -> None:
        self._layout, self._helpers = layout, helpers
        self._chunks = sweeps.chunks_of(layout.adjacency.indptr, layout.colour_starts)
        # Only a pull's direction matters, and scaled rows keep any weights within float32's range.
        indptr, _, weights = layout.adjacency
        degrees = np.diff(indptr)

        def scaled(rows: slice, entries: slice) -> Array:
            return weights[entries] / np.repeat(strengths[rows], degrees[rows])

        self._row_weights = fill_entries(indptr, float, scaled, deadline)
        check_time(deadline, len(degrees) * rank)
        self._rng = np.random.default_rng(0)
        self._momentum = Momentum()
        if start is None:
            self._adopt(self._noise(rank), np.float32)
        else:
            whole_rank = max(rank, 2 ** math.ceil(math.log2(start.shape[1])))
            self._adopt(self._widened(start, whole_rank), np.float32)
        self.sweeps = 0
        self.step = math.inf  # the root-mean-square step of the last sweep

    @property
    def can_grow(self) -> bool:
        """Whether a higher rank could help: some optimum has a rank of at most √(2n)."""
        n, rank = self.vectors.shape
        return rank < min(_MAX_RANK, math.sqrt(2 * n) + 1)

    def sweep(self, beta: float) -> float:
        """One pass over the vertices. Returns Σ ‖step‖²."""
        (indptr, indices, _), residuals = self._layout.adjacency, np.empty(len(self._chunks))
        progress = self._chunks, np.zeros(sweeps.COUNTERS, np.int64), residuals
        shared = indptr, indices, self._weights, *progress, self.vectors, beta
        work_space = self._work_space
        self._helpers.run(lambda: sweeps.sweep(*shared, *work_space(threading.get_ident())))
        return float(residuals.sum())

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

    def reweigh(self, weights: Array) -> None:
        """Go on with other weights on the same edges. They must be of a size near 1."""
        self._row_weights, self._weights = weights, frozen(weights, self.vectors.dtype)

    def double_rank(self) -> None:
        """Add as many small columns as there are, so that the vectors can leave a saddle."""
        self._adopt(self._widened(self.vectors, 2 * self.vectors.shape[1]), self.vectors.dtype)
        self._momentum, self.step = Momentum(), math.inf

    def use_float64(self) -> None:
        """Go on in double precision."""
        if self.vectors.dtype != np.float64:
            self._adopt(self.vectors, np.float64)
            self.step = math.inf

    def _widened(self, vectors: Array, rank: int) -> Array:
        count = rank - vectors.shape[1]
        size = np.float32(_NEW_COLUMN_SIZE / math.sqrt(max(count, 1)))
        return np.hstack([vectors, self._noise(count) * size])

    def _noise(self, rank: int) -> Array:
        return self._rng.random((len(self._layout.order), rank), np.float32) * 2 - 1

    def _adopt(self, vectors: Array, dtype: type | np.dtype) -> None:
        rank = vectors.shape[1]
        self.vectors = simd.aligned_zeros(vectors.shape, dtype)
        self.vectors[:] = vectors
        self.vectors /= np.sqrt(np.einsum("ij,ij->i", self.vectors, self.vectors))[:, None]
        self._weights = frozen(self._row_weights, dtype)

        @cache
        def work_space(thread: int) -> tuple[Any, ...]:
            steps = simd.aligned_zeros((sweeps.BATCH + 1, rank), dtype)
            return steps[1:], steps[0], *sweeps.shape_for(dtype, rank)

        self._work_space = work_space
