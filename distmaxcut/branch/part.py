"""A connected graph that has a tree of its own, and the best cut of it that is known."""

import threading
from fractions import Fraction

import numpy as np

from distmaxcut.bounds.certify.dense import Certificate
from distmaxcut.check.tree import step_of
from distmaxcut.problem.exact import Array


class Part:
    """`weights` are integers. `worth` weighs a unit of them against those of the other parts."""

    def __init__(self, weights: Array, worth: float = 1.0) -> None:
        self.weights, self.n, self.worth = weights, len(weights), worth
        self.total, self.step = int(weights.sum()) // 2, step_of(weights)
        self.strengths = np.abs(weights).sum(axis=1).astype(np.float64)
        self.scale = float(np.linalg.norm(weights.astype(np.float64))) / self.n
        self.best_cut, self.best_spins = 0, np.ones(self.n, np.int8)
        # A node may be closed this far above the best cut, and in any case at this ceiling.
        self.allowance = self.granted = 0
        self._lock = threading.Lock()

    @property
    def enough(self) -> int:
        """The ceiling that closes a node."""
        return max(self.best_cut + self.allowance, self.granted) // self.step * self.step

    def offer(self, spins: Array) -> int:
        """Keep a partition if it is the best. Returns its cut."""
        cut = int(self.weights[spins > 0][:, spins < 0].sum())
        with self._lock:
            if cut > self.best_cut:
                self.best_spins, self.best_cut = spins, cut
        return cut

    def ceiling(self, certificate: Certificate) -> int:
        """The largest cut that a certificate leaves possible, in exact arithmetic."""
        return (Fraction(self.total, 2) + certificate.excess()) // self.step * self.step
