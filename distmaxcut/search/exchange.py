"""Annealing by flips and by swaps along heavy edges, with slack variables kept at their best.

A penalty on "one of these" or "k of these" is a clique of heavy edges. Flipping both ends of one
keeps the constraint, and so steps over the barrier that stops single flips.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array

from distmaxcut.problem.exact import Array
from distmaxcut.search import flips
from distmaxcut.search.budget import WORK_PER_CALL, Budget
from distmaxcut.search.cooling import Thermometer, exponential_noise
from distmaxcut.search.fields import Couplings, Rows, rows_of, sides_of
from distmaxcut.search.slack import Slack, pull_matrix

_NOISE_SIZE = 1 << 13
# The least and the most for the (hot, cold) ends of a cooling, which are drawn anew each time.
_ACCEPTED_SHARES = (0.01, 3e-5), (0.2, 3e-4)
_HEAVY_SHARE = 0.3  # of the vertex's mean weight, with each edge counted by its weight


class Swaps:
    """The graph without the edges of its slack bits, which all threads share."""

    def __init__(self, couplings: Couplings, slacks: list[Slack]) -> None:
        self.couplings, self.slacks = couplings, slacks
        is_free = np.ones(couplings.n, bool)
        self.matrix, self.rows = couplings.matrix, couplings.rows
        if slacks:
            is_free[np.concatenate([slack.bits for slack in slacks])] = False
            kept = diags_array(is_free.astype(float))
            self.matrix = kept @ self.matrix @ kept
            self.rows = rows_of(self.matrix)
        is_free[couplings.anchor] = False
        self.free = np.flatnonzero(is_free)
        self.pull_matrix = pull_matrix(slacks, couplings.n)
        self.pulls = rows_of(self.pull_matrix, may_fill=False)
        self.partners = _heavy_edges(self.matrix, couplings.anchor)


def _heavy_edges(matrix: csr_array, anchor: int) -> Rows:
    sizes = abs(matrix)
    sizes.data[sizes.indices == anchor] = 0
    totals = np.maximum(sizes.sum(axis=1), 1e-300)
    floors = _HEAVY_SHARE * sizes.power(2).sum(axis=1) / totals
    heavy = matrix.copy()
    heavy.data[sizes.data <= np.repeat(floors, np.diff(matrix.indptr))] = 0
    heavy.eliminate_zeros()
    return rows_of(heavy, may_fill=False)


class Exchange:
    """One thread's annealer. `pairs` is how many swaps it tries for each single flip."""

    def __init__(
        self,
        swaps: Swaps,
        pairs: float,
        start: Array,
        rng: np.random.Generator,
        offer: Callable[[Array], None],
    ) -> None:
        self._swaps, self._rng, self._offer = swaps, rng, offer
        self._spins, self._best, self._lead = start.copy(), start.copy(), 0.0
        self._fields = swaps.matrix @ self._spins
        self._slack = np.array([[0, s.span, s.stiffness, 0] for s in swaps.slacks]).reshape(-1, 4)
        self._minority = np.empty(len(start), np.int64)
        self._pairs = round(pairs * len(start))
        slack_work = 12 * len(swaps.pulls.indices)
        self._sweep_work = 1.5 * len(start) + 6 * self._pairs + slack_work * (1 + 2 * pairs)
        self._flips_per_sweep = float(len(start))
        self._thermometer: Thermometer | None = None

    def run(self, budget: Budget) -> None:
        """One cooling that takes the whole budget."""
        self._budget, couplings = budget, self._swaps.couplings
        if self._thermometer is None or not self._thermometer.is_complete:
            hottest = 2 * float(np.median(couplings.scales))
            self._thermometer = Thermometer(self._step, hottest, couplings.resolution / 8, budget)
        hot, cold = np.exp(self._rng.uniform(*np.log(_ACCEPTED_SHARES)))
        self._thermometer.cool(hot, cold, budget)
        for slack in self._swaps.slacks:
            slack.settle(self._best)
        self._offer(sides_of(self._best))

    def _step(self, temperature: float) -> float:
        swaps, flip_work = self._swaps, self._swaps.couplings.flip_work
        sweeps = math.ceil(
            WORK_PER_CALL / 3 / (self._sweep_work + self._flips_per_sweep * flip_work)
        )
        if len(self._slack):
            self._slack[:, 0] = self._spins @ swaps.pull_matrix
        self._lead, _, losses, flipped = flips.exchange(
            swaps.rows,
            swaps.partners,
            swaps.pulls,
            swaps.free,
            self._spins,
            self._fields,
            self._slack,
            self._minority,
            self._best,
            self._lead,
            swaps.couplings.resolution,
            temperature * exponential_noise(_NOISE_SIZE),
            self._pairs,
            sweeps,
            int(self._rng.integers(2**63)),
        )
        self._flips_per_sweep = flipped / sweeps
        self._budget.spend(sweeps * self._sweep_work + flipped * flip_work + 10_000)
        return losses / (sweeps * (len(self._spins) + self._pairs))
