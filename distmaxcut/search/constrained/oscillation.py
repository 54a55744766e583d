"""Tabu search that crosses the rows' limits to and fro.

A flip is valued at its gain less a price on its violation. The price rises while the point is
infeasible and falls while it is not, and a row that stays violated gets a weight of its own.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.kernels.random import below, following
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import WORK_PER_CALL, Budget
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.search.constrained.walker import (
    BEST_VALUE,
    BEST_VIOLATION,
    VALUE,
    VIOLATED,
    Layout,
    Position,
    Walker,
    flip,
    keep_if_best,
    missed,
)

_TENURES, _PRICE_STEPS, _PATIENCES = (2, 20), (0.003, 0.2), (2, 100)  # each drawn for an episode
_MOVES_PER_VARIABLE, _LEAST_MOVES = 20, 5000
_WEIGHT_STEP, _WIDEST_PRICE = 0.3, 1e12


class _Scratch(NamedTuple):
    weights: Array
    penalties: Array  # what flipping each variable adds to the weighted violation
    free_at: Array  # the move from which each may be flipped again
    noise: Array  # breaks ties


class OscillatingTabu:
    """One core's search. Each episode draws its own tenure, and starts near the best or afresh."""

    def __init__(
        self, program: BinaryProgram, rng: np.random.Generator, offer: Callable[[Array], None]
    ) -> None:
        self.walker, self._rng, n = Walker(program, offer), rng, program.n
        self._scratch = _Scratch(
            np.ones(len(program.lower)), np.zeros(n), np.zeros(n, np.int64), np.zeros(n)
        )
        self._price, self._move_work = self.walker.typical_gain, float(n)
        self._moves = self._last_move = 0

    def run(self, budget: Budget) -> None:
        """Spend the budget."""
        walker, n = self.walker, self.walker.program.n
        while not budget.exhausted:
            if self._moves >= self._last_move:
                self._restart()
                budget.spend(30_000 + 10 * walker.program.size)
            moves, before = (
                math.ceil(WORK_PER_CALL / 2 / self._move_work),
                walker.position.tally[2:].copy(),
            )
            self._price, work = _search(
                walker.layout,
                walker.position,
                self._scratch,
                self._price,
                *self._style,
                self._moves,
                moves,
                int(self._rng.integers(2**63)),
            )
            self._price = min(max(self._price, 1e-3), _WIDEST_PRICE * walker.typical_gain)
            self._moves, self._move_work = self._moves + moves, work / moves
            budget.spend(work + 10_000)
            if not np.array_equal(before, walker.position.tally[2:]):
                self._last_move = self._moves + max(_MOVES_PER_VARIABLE * n, _LEAST_MOVES)
                walker.report()

    def _restart(self) -> None:
        walker, rng, n = self.walker, self._rng, self.walker.program.n
        bits = (walker.position.best if rng.random() < 0.5 else walker.position.bits).copy()
        shaken = rng.integers(n, size=round((n / 4) ** rng.random()))
        bits[shaken] = (
            bits[rng.permutation(n)[: len(shaken)]] if rng.random() < 0.5 else 1 - bits[shaken]
        )
        walker.move_to(bits)
        tenure, step, patience = (
            math.exp(rng.uniform(*np.log(span))) for span in (_TENURES, _PRICE_STEPS, _PATIENCES)
        )
        self._style = min(int(tenure), n // 3 + 1), 1 + step, int(patience)
        self._scratch.weights[:] = np.sqrt(self._scratch.weights / self._scratch.weights.min())
        self._scratch.noise[:] = rng.random(n) / 4
        _count_penalties(walker.layout, walker.position, self._scratch)
        self._last_move = self._moves + max(_MOVES_PER_VARIABLE * n, _LEAST_MOVES)


@helper
def _add_row(layout: Layout, position: Position, penalties: Array, row: int, weight: float) -> int:
    """Add this multiple of a row's share to its variables' penalties. Returns the work."""
    total, lower, upper = position.totals[row], layout.lower[row], layout.upper[row]
    if lower + 2 <= total <= upper - 2:  # no flip reaches a limit
        return 1
    now = missed(layout, row, total)
    for e in range(layout.row_starts[row], layout.row_starts[row + 1]):
        k = layout.variables[e]
        after = total + (1.0 - 2.0 * position.bits[k]) * layout.values[e]
        penalties[k] += weight * (max(lower - after, after - upper, 0.0) - now)
    return 3 + layout.row_starts[row + 1] - layout.row_starts[row]


@kernel
def _count_penalties(layout: Layout, position: Position, scratch: _Scratch) -> None:
    for k in range(len(position.bits)):
        scratch.penalties[k] = 0.0
    for row in range(len(scratch.weights)):
        _add_row(layout, position, scratch.penalties, row, scratch.weights[row])


@kernel
def _search(
    layout: Layout,
    position: Position,
    scratch: _Scratch,
    price: float,
    tenure: int,
    price_step: float,
    patience: int,
    first_move: int,
    moves: int,
    state: int,
) -> tuple[float, int]:
    """Returns the price and the work."""
    bits, weights, penalties, tally = (
        position.bits,
        scratch.weights,
        scratch.penalties,
        position.tally,
    )
    n, work, streak = len(bits), 0, 0
    for move in range(first_move, first_move + moves):
        violation = 0.0
        for place in range(position.counts[VIOLATED]):
            row = position.violated[place]
            violation += weights[row] * missed(layout, row, position.totals[row])
        # A flip to a feasible point that beats the best is made, whatever else holds.
        record = -np.inf if tally[BEST_VIOLATION] else tally[BEST_VALUE] - tally[VALUE]
        record += 0.5 + 1e-13 * abs(tally[VALUE])
        chosen, highest, winner, mends = -1, -np.inf, -1, 1e-13 - (1 - 1e-13) * violation
        for k in range(n):
            gain = (1.0 - 2.0 * bits[k]) * position.fields[k]
            score = gain - price * penalties[k] + scratch.noise[k]
            if score > highest and scratch.free_at[k] <= move:
                chosen, highest = k, score
            if gain > record and penalties[k] < mends:
                winner, record = k, gain
        state = following(state)
        k = winner if winner >= 0 else chosen if chosen >= 0 else below(state, n)
        for e in range(layout.column_starts[k], layout.column_starts[k + 1]):
            work += _add_row(layout, position, penalties, layout.rows[e], -weights[layout.rows[e]])
        flip(layout, position, k)
        for e in range(layout.column_starts[k], layout.column_starts[k + 1]):
            work += _add_row(layout, position, penalties, layout.rows[e], weights[layout.rows[e]])
        scratch.free_at[k] = move + 2 + below(state, tenure) + tenure // 2
        scratch.noise[k] = (state >> 12 & 0xFFFF) / 2**18
        keep_if_best(position)
        streak = streak + 1 if position.counts[VIOLATED] else 0
        price = min(price * price_step, 1e100) if streak else max(price / price_step, 1e-3)
        if streak and not streak % patience:
            for place in range(position.counts[VIOLATED]):
                row = position.violated[place]
                work += _add_row(layout, position, penalties, row, _WEIGHT_STEP)
                weights[row] += _WEIGHT_STEP
        work += 20 + n + position.counts[VIOLATED]
    return price, work
