"""Annealing of a permutation: rows swap their columns, and stretches of a chain turn or slide."""

from collections.abc import Callable

import numpy as np

from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.kernels.random import following
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import WORK_PER_CALL, Budget
from distmaxcut.search.cooling import Thermometer, exponential_noise
from distmaxcut.search.fields import Couplings, sides_of
from distmaxcut.search.grid import Grid

_NOISE_SIZE = 1 << 12
_ACCEPTED_SHARES = 0.1, 1e-3


class Permuter:
    """One thread's annealer."""

    def __init__(
        self,
        couplings: Couplings,
        grid: Grid,
        rng: np.random.Generator,
        offer: Callable[[Array], None],
    ) -> None:
        self._couplings, self._grid, self._rng, self._offer = couplings, grid, rng, offer
        width = len(grid.costs)
        self._order = rng.permutation(width)
        self._best, self._lead = self._order.copy(), 0.0
        rows_moved = width / 4 if grid.is_chain else 2
        self._move_work = 10 + rows_moved * (3 + 2 * len(grid.links) / len(grid.cells))
        self._thermometer: Thermometer | None = None

    def run(self, budget: Budget) -> None:
        """One cooling that takes the whole budget."""
        self._budget = budget
        if self._thermometer is None or not self._thermometer.is_complete:
            hottest = np.ptp(self._grid.costs, axis=1).max() + np.abs(self._grid.tables).max(
                initial=1
            )
            coldest = self._couplings.resolution / 8
            self._thermometer = Thermometer(self._step, 4 * hottest, coldest, budget)
        self._thermometer.cool(*_ACCEPTED_SHARES, budget)
        self._offer(sides_of(self._grid.spins(self._best)))

    def _step(self, temperature: float) -> float:
        grid, moves = self._grid, int(WORK_PER_CALL / 3 / self._move_work) + 1
        self._lead, losses = _anneal(
            (grid.costs, grid.starts, grid.links, grid.tables),
            len(grid.cells),
            grid.is_chain,
            self._order,
            self._order.copy(),
            self._best,
            self._lead,
            self._couplings.resolution,
            temperature * exponential_noise(_NOISE_SIZE),
            moves,
            int(self._rng.integers(2**63)),
        )
        self._budget.spend(moves * self._move_work + 10_000)
        return losses / moves


@helper
def _row_gain(grid: tuple[Array, ...], order: Array, trial: Array, row: int) -> float:
    """Two changed rows share the gain of their link."""
    costs, starts, links, tables = grid
    old, new = order[row], trial[row]
    gain = costs[row, old] - costs[row, new]
    for link in range(starts[row], starts[row + 1]):
        before, after = order[links[link]], trial[links[link]]
        change = tables[link, old, before] - tables[link, new, after]
        gain += change if before == after else change / 2
    return gain


@kernel
def _anneal(
    grid: tuple[Array, ...],
    rows: int,
    is_chain: bool,
    order: Array,
    trial: Array,
    best: Array,
    lead: float,
    resolution: float,
    thresholds: Array,
    moves: int,
    state: int,
) -> tuple[float, int]:
    """Returns how far the cut is above that of `best`, and how many losses were accepted."""
    losses, width = 0, len(order)
    for _ in range(moves):
        state = following(state)
        a, b = (state >> 48 & 0xFFFF) * rows >> 16, (state >> 32 & 0xFFFF) * width >> 16
        kind, first, last = state >> 29 & 7, min(a, b), max(a, b)
        stride = 1
        if a == b:
            continue
        if not is_chain or kind == 0 or last >= rows:
            trial[a], trial[b], stride = order[b], order[a], last - first
        elif kind <= 4:
            for row in range(first, last + 1):
                trial[row] = order[first + last - row]
        else:
            length = last + 1 - first
            slide = min(kind - 4, length - 1)
            source = slide if a < b else length - slide
            for row in range(first, last + 1):
                trial[row] = order[first + source]
                source = source + 1 if source + 1 < length else 0
        gain = 0.0
        for row in range(first, last + 1, stride):
            if trial[row] != order[row]:
                gain += _row_gain(grid, order, trial, row)
        is_taken = gain >= -thresholds[state >> 16 & (_NOISE_SIZE - 1)]
        for row in range(first, last + 1, stride):
            order[row] = trial[row] = trial[row] if is_taken else order[row]
        if is_taken:
            lead, losses = lead + gain, losses + (gain < -resolution)
            if lead > resolution:
                lead = 0.0
                for row in range(width):
                    best[row] = order[row]
    return lead, losses
