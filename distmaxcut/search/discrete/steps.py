"""Annealing and tabu search on integers or on a polynomial, by changing one variable or two."""

import math
from collections.abc import Callable

import numpy as np

from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.kernels.random import below, following
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import WORK_PER_CALL, Budget
from distmaxcut.search.cooling import Thermometer, exponential_noise
from distmaxcut.search.discrete.layout import Layout, Terrain
from distmaxcut.search.discrete.walker import (
    BEST_VALUE,
    VALUE,
    VIOLATED,
    Position,
    Walker,
    adjust_weights,
    gain_of,
    keep_if_best,
    missed,
    move,
    penalty_of,
)

_NOISE_SIZE, _PARTNERS_TRIED = 1 << 12, 8
# The least and the most for the (hot, cold) ends of a cooling, which are drawn anew each time.
_ACCEPTED_SHARES = (0.03, 3e-4), (0.3, 3e-3)
_LEAST_SWEEPS, _RETURNING_SHARE = 200, 0.3
_MOVES_PER_VARIABLE = 10  # of one walk of the tabu search


class StepAnnealer:
    """A step that breaks a row may be followed by one of another variable, which mends it."""

    def __init__(
        self, terrain: Terrain, rng: np.random.Generator, offer: Callable[[Array], None]
    ) -> None:
        self.walker, self._rng = Walker(terrain, rng, offer), rng
        self._thermometer: Thermometer | None = None
        self._trial_work, self._coolings, self._next = terrain.move_work, 0, 0

    def run(self, budget: Budget, start: Array) -> None:
        """One cooling; now and then a gentler one from `start`. They differ in length."""
        walker, terrain, rng, self._budget = self.walker, self.walker.terrain, self._rng, budget
        if self._thermometer is None or not self._thermometer.is_complete:
            hottest = (
                4 * walker.typical_gain * max((walker.layout.upper - walker.layout.lower).max(), 1)
            )
            coldest = max(terrain.smallest / 100, 1e-15 * hottest)
            self._thermometer = Thermometer(self._step, hottest, coldest, budget)
        hot, cold = np.exp(rng.uniform(*np.log(_ACCEPTED_SHARES)))
        returns, self._coolings = rng.random() < _RETURNING_SHARE, self._coolings + 1
        walker.move_to(terrain.point(start) if returns else walker.position.point)
        hot = cold * (hot / cold) ** rng.random() if returns else hot
        sweeps = _LEAST_SWEEPS * (self._coolings & -self._coolings) ** 2
        self._thermometer.cool(hot, cold, budget.at_most(sweeps * terrain.n * self._trial_work, 1))
        walker.report()

    def _step(self, temperature: float) -> float:
        walker, trials = self.walker, math.ceil(WORK_PER_CALL / 4 / self._trial_work)
        trials += len(walker.position.weights) // 8
        if not temperature:
            trials = max(trials, 2 * walker.terrain.n)
        thresholds, state = (
            temperature * exponential_noise(_NOISE_SIZE),
            int(self._rng.integers(2**63)),
        )
        moves, losses = _anneal(
            walker.layout, walker.position, thresholds, self._next, trials, state
        )
        walker.limit_weights(temperature)
        work = 15 * trials + moves * walker.terrain.move_work
        self._next = (self._next + trials) % walker.terrain.n
        self._trial_work = max(work / trials, self._trial_work / 2)
        self._budget.spend(work + 15_000)
        return losses / trials


class StepTabu:
    """The best step that undoes no recent one, in short walks from random points."""

    def __init__(
        self, terrain: Terrain, rng: np.random.Generator, offer: Callable[[Array], None]
    ) -> None:
        self.walker, self._rng = Walker(terrain, rng, offer), rng
        self._free_at, self._moves, self._last, self._walks = np.zeros(terrain.n, np.int64), 0, 0, 0
        self._move_work = terrain.move_work + 3 * terrain.n + 4 * len(terrain.layout.rows.values)

    def run(self, budget: Budget, start: Array) -> None:
        """Spend the budget."""
        walker, rng, n = self.walker, self._rng, self.walker.terrain.n
        while not budget.exhausted:
            if self._moves >= self._last:
                self._walks += 1
                self._last = self._moves + _MOVES_PER_VARIABLE * n * (self._walks & -self._walks)
                self._tenure = 4 + int(n ** rng.uniform(0.3, 0.7))
                walker.move_to(walker.random_point())
            first, state = self._moves, int(rng.integers(2**63))
            self._moves = min(first + math.ceil(WORK_PER_CALL / self._move_work), self._last)
            _walk(
                walker.layout,
                walker.position,
                self._free_at,
                first,
                self._moves,
                self._tenure,
                state,
            )
            walker.limit_weights(0.0)
            budget.spend((self._moves - first) * self._move_work + 15_000)
        walker.report()


@helper
def _within(layout: Layout, position: Position, k: int, step: float) -> float:
    """As much of a step as the variable's bounds allow."""
    return min(max(step, layout.lower[k] - position.point[k]), layout.upper[k] - position.point[k])


@helper
def _random_step(layout: Layout, position: Position, k: int, state: int) -> float:
    """Half of them are the shortest, and the others of any power of two that fits the range."""
    width, size = layout.upper[k] - layout.lower[k], layout.step
    if width > size and state >> 62 & 1:
        size *= 1 << below(state << 2, int(np.log2(width)) + 1)
    step = _within(layout, position, k, size if state >> 63 & 1 else -size)
    return step if step else _within(layout, position, k, -size if state >> 63 & 1 else size)


@helper
def _coupling(layout: Layout, position: Position, i: int, j: int) -> float:
    """By how much j's slope changes for each unit of i."""
    pairs, powers, total = layout.pairs, layout.powers, 0.0
    low, high = pairs.starts[i] + 0, pairs.starts[i + 1] + 0
    while low < high:
        middle = (low + high) >> 1
        total += pairs.values[middle] * (pairs.indices[middle] == j)
        low, high = (middle + 1, high) if pairs.indices[middle] < j else (low, middle)
        high = low if pairs.indices[middle] == j else high
    for e in range(powers.starts[i], powers.starts[i + 1]):
        product, has_j = powers.values[e], False
        for at in range(powers.indices[e], powers.indices[e + 1]):
            has_j |= layout.others[at] == j
            product *= 1.0 if layout.others[at] == j else position.point[layout.others[at]]
        total += product * has_j
    return total


@helper
def _later_penalty(
    layout: Layout, position: Position, k: int, first: float, j: int, step: float
) -> float:
    """What j's step adds to the weighted violation, after k has taken the first."""
    columns, change = layout.columns, 0.0
    at, end = columns.starts[k] + 0, columns.starts[k + 1] + 0
    for e in range(columns.starts[j], columns.starts[j + 1]):
        r = columns.indices[e]
        total = position.totals[r]
        while at < end and columns.indices[at] <= r:
            total += first * columns.values[at] * (columns.indices[at] == r)
            at += 1
        after = missed(layout, r, total + step * columns.values[e])
        change += position.weights[r] * (after - missed(layout, r, total))
    return change


@kernel
def _mending(
    layout: Layout, position: Position, k: int, step: float, state: int
) -> tuple[int, float, float]:
    """Another variable and its step, which undo what k's step does to some row; and their gain."""
    columns, rows, totals = layout.columns, layout.rows, position.totals
    e = columns.starts[k] + below(state, columns.starts[k + 1] - columns.starts[k])
    r = columns.indices[e]
    total = totals[r] + step * columns.values[e]
    if missed(layout, r, total) <= missed(layout, r, totals[r]):
        return k, 0.0, 0.0
    lack = min(max(total, layout.least[r]), layout.most[r]) - total
    for _ in range(_PARTNERS_TRIED):
        state = following(state)
        at = rows.starts[r] + below(state, rows.starts[r + 1] - rows.starts[r])
        j, wanted = rows.indices[at] + 0, lack / rows.values[at] / layout.step
        own = _within(
            layout, position, j, layout.step * np.sign(wanted) * np.ceil(abs(wanted) - 1e-9)
        )
        if j != k and own:
            gain = gain_of(layout, position, j, own) + step * own * _coupling(
                layout, position, k, j
            )
            return j, own, gain - _later_penalty(layout, position, k, step, j, own)
    return k, 0.0, 0.0


@kernel
def _anneal(
    layout: Layout, position: Position, thresholds: Array, k: int, trials: int, state: int
) -> tuple[int, int]:
    """From variable k on, in turn. Returns how many moves it made, and how many lost."""
    n, moves, losses, since_kept = len(position.point), 0, 0, 0
    for trial in range(trials):
        k, state, since_kept = k + 1 if k + 1 < n else 0, following(state), since_kept + 1
        step = _random_step(layout, position, k, state)
        least, before = -thresholds[state >> 16 & (_NOISE_SIZE - 1)], position.tally[VALUE]
        penalty, j, mending = penalty_of(layout, position, k, step), k, 0.0
        gain = gain_of(layout, position, k, step) - penalty
        if gain < least and penalty > 0:
            state = following(state)
            j, mending, more = _mending(layout, position, k, step, state)
            gain, moves = gain + more, moves + (mending != 0 and not trial & 3)  # it costs a little
        if step and gain >= least:
            move(layout, position, k, step)
            if mending:
                move(layout, position, j, mending)
            moves, losses = moves + 1 + (mending != 0), losses + (position.tally[VALUE] < before)
            if 256 * since_kept >= n:  # a large model sets a record at every other step
                keep_if_best(position)
                since_kept = 0
        if not trial % (32 + len(position.weights)):
            adjust_weights(layout, position)
    keep_if_best(position)
    return moves, losses


@kernel
def _walk(
    layout: Layout,
    position: Position,
    free_at: Array,
    first: int,
    last: int,
    tenure: int,
    state: int,
) -> None:
    """Each variable has two values at most."""
    point, tally, n = position.point, position.tally, len(position.point)
    for now in range(first, last):
        state = following(state)
        k, chosen, most, record = below(state, n), -1, -np.inf, tally[BEST_VALUE] - tally[VALUE]
        record = np.inf if tally[VIOLATED] else record + 1e-9 * abs(tally[VALUE])
        for _ in range(n):
            k = k + 1 if k + 1 < n else 0
            step = layout.lower[k] + layout.upper[k] - 2 * point[k]
            gain = step * position.slopes[k] - penalty_of(layout, position, k, step)
            if gain > most and step and (free_at[k] <= now or gain > record):
                chosen, most = k, gain
        if chosen >= 0:
            move(
                layout,
                position,
                chosen,
                layout.lower[chosen] + layout.upper[chosen] - 2 * point[chosen],
            )
            state = following(state)
            free_at[chosen] = now + 2 + below(state, tenure)
            keep_if_best(position)
            adjust_weights(layout, position)
