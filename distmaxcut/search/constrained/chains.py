"""Annealing by chains: a flip, and then further flips that mend the rows which it has broken.

That is a swap under a cardinality or a budget, a shift within a one-hot group, and a transposition
in a permutation, with no need to recognise any of them.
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
    VALUE,
    VIOLATED,
    Layout,
    Position,
    Walker,
    flip,
    keep_if_best,
    missed,
)
from distmaxcut.search.cooling import Thermometer, exponential_noise

_NOISE_SIZE, _MOST_BROKEN, _MOST_CANDIDATES = 1 << 12, 256, 64
# The least and the most for the (hot, cold) ends of a cooling, which are drawn anew each time.
_ACCEPTED_SHARES = (0.02, 1e-4), (0.2, 1e-3)
_LEAST_SWEEPS = 300
_RETURNING_SHARE = 0.4  # of the coolings start from the best point, and not so hot
# Every so many chains, the violated rows' weights rise; or, if there are none, all weights fall.
_CHAINS_PER_ADJUSTMENT, _RISE, _FALL, _WIDEST_WEIGHTS = 32, 1.02, 0.98, 1e9


class _Scratch(NamedTuple):
    """Of a row's entries in `order`, those before its `middle` raise its total if flipped."""

    order: Array
    slots: Array  # of each entry in `order`
    middles: Array
    weights: Array
    chain: Array
    is_in_chain: Array
    broken: Array


class ChainAnnealer:
    """One core's annealer, whose chains have up to `longest` flips."""

    def __init__(
        self,
        program: BinaryProgram,
        longest: int,
        rng: np.random.Generator,
        offer: Callable[[Array], None],
    ) -> None:
        self.walker, self._rng = Walker(program, offer), rng
        entries, m = program.matrix.nnz, len(program.lower)
        self._scratch = _Scratch(
            order=np.zeros(entries, np.uint32),
            slots=np.zeros(entries, np.uint32),
            middles=np.zeros(m, np.uint32),
            weights=np.full(m, self.walker.typical_gain),
            chain=np.zeros(longest, np.uint32),
            is_in_chain=np.zeros(program.n, bool),
            broken=np.zeros(_MOST_BROKEN, np.uint32),
        )
        self._thermometer: Thermometer | None = None
        self._chain_work, self._coolings = 50.0, 0

    def run(self, budget: Budget) -> None:
        """One cooling."""
        returns = self._coolings > 0 and self._rng.random() < _RETURNING_SHARE
        self.cool(self.walker.position.best.copy() if returns else None, budget)

    def cool(self, start: Array | None, budget: Budget) -> None:
        """From the heat, or more gently from a good point.

        Coolings differ in length, since many short ones can beat a long one.
        """
        walker, rng, self._budget = self.walker, self._rng, budget
        if self._thermometer is None or not self._thermometer.is_complete:
            self.move_to(walker.position.bits.copy(), budget)
            hottest, coldest = 4 * walker.typical_gain, max(0.1, 4e-7 * walker.typical_gain)
            self._thermometer = Thermometer(
                lambda heat: self.step(heat, self._budget), hottest, coldest, budget
            )
        self.move_to(walker.position.bits.copy() if start is None else start, budget)
        self._coolings += 1
        sweeps = _LEAST_SWEEPS * (self._coolings & -self._coolings) ** 2
        hot, cold = np.exp(rng.uniform(*np.log(_ACCEPTED_SHARES)))
        hot = hot if start is None else cold * (hot / cold) ** rng.random()
        self._thermometer.cool(
            hot, cold, budget.at_most(sweeps * walker.program.n * self._chain_work, 1)
        )
        walker.report()

    def move_to(self, bits: Array, budget: Budget) -> None:
        """Go on from there."""
        walker, scratch, layout = self.walker, self._scratch, self.walker.layout
        walker.move_to(bits)
        lowers = (layout.values > 0) == (bits[layout.variables] > 0)
        scratch.order[:] = np.argsort(2 * walker.row_of + lowers, kind="stable")
        scratch.slots[scratch.order] = np.arange(len(lowers))
        scratch.middles[:] = layout.row_starts[1:] - np.bincount(
            walker.row_of[lowers], minlength=len(scratch.middles)
        )
        budget.spend(20_000 + 10 * walker.program.size)

    def step(self, temperature: float, budget: Budget, floor: float = math.inf) -> float:
        """A moment's work, or less if it comes to a feasible point above `floor`.

        Returns the share of its chains that were accepted at a loss.
        """
        walker, weights = self.walker, self._scratch.weights
        chains = math.ceil(WORK_PER_CALL / 4 / self._chain_work) + len(weights) // 8
        chains, losses, work = _anneal(
            walker.layout,
            walker.position,
            self._scratch,
            temperature * exponential_noise(_NOISE_SIZE),
            chains,
            floor,
            int(self._rng.integers(2**63)),
        )
        np.clip(weights, max(temperature, 0.1), _WIDEST_WEIGHTS * walker.typical_gain, out=weights)
        self._chain_work = work / chains
        budget.spend(work + 15_000)
        return losses / chains


@helper
def _coupling(layout: Layout, i: int, j: int) -> float:
    if len(layout.full):
        return layout.full[i, j]
    low, high = layout.coupling_starts[i] + 0, layout.coupling_starts[i + 1] + 0
    while low < high:
        middle = (low + high) >> 1
        if layout.neighbours[middle] == j:
            return layout.couplings[middle]
        low, high = (middle + 1, high) if layout.neighbours[middle] < j else (low, middle)
    return 0.0


@helper
def _gain(layout: Layout, position: Position, chain: Array, length: int, k: int) -> float:
    """Of flipping k after the chain so far."""
    field = position.fields[k]
    for place in range(length):
        field += (1 - 2 * position.bits[chain[place]]) * _coupling(layout, chain[place], k)
    return (1 - 2 * position.bits[k]) * field


@helper
def _penalty(layout: Layout, position: Position, weights: Array, k: int) -> float:
    """What flipping k adds to the weighted violation."""
    step, change = 1.0 - 2.0 * position.bits[k], 0.0
    for e in range(layout.column_starts[k], layout.column_starts[k + 1]):
        r = layout.rows[e]
        after = missed(layout, r, position.totals[r] + step * layout.column_values[e])
        change += weights[r] * (after - missed(layout, r, position.totals[r]))
    return change


@helper
def _mender(
    layout: Layout, position: Position, scratch: _Scratch, row: int, tries: int, state: int
) -> tuple[int, int]:
    """Of some variables that move a violated row the right way, the least harmful; and the work."""
    first, last = layout.row_starts[row] + 0, scratch.middles[row] + 0
    if position.totals[row] > layout.upper[row]:
        first, last = last, layout.row_starts[row + 1] + 0
    slot, chosen, least, work = first + below(state, last - first), -1, np.inf, 0
    for _ in range(last - first):
        k = layout.variables[scratch.order[slot]]
        slot = slot + 1 if slot + 1 < last else first
        if scratch.is_in_chain[k]:
            continue
        if tries == 1 and chosen < 0:
            return k + 0, 2
        penalty = _penalty(layout, position, scratch.weights, k)
        work += 4 + 2 * (layout.column_starts[k + 1] - layout.column_starts[k])
        if penalty < least:
            chosen, least = k + 0, penalty
        tries -= 1
        if not tries:
            break
    return chosen, work


@helper
def _turn_entries(layout: Layout, scratch: _Scratch, k: int) -> None:
    """Move a flipped variable's entries across their rows' middles."""
    for e in range(layout.column_starts[k], layout.column_starts[k + 1]):
        r, entry = layout.rows[e], layout.entries[e]
        slot = scratch.slots[entry]
        raised = slot < scratch.middles[r]
        target = scratch.middles[r] - raised
        scratch.middles[r] += -1 if raised else 1
        other = scratch.order[target]
        scratch.order[target], scratch.order[slot] = entry, other
        scratch.slots[other], scratch.slots[entry] = slot, target


@kernel
def _anneal(
    layout: Layout,
    position: Position,
    scratch: _Scratch,
    thresholds: Array,
    chains: int,
    floor: float,
    state: int,
) -> tuple[int, int, int]:
    """Returns how many chains it tried and how many it accepted at a loss, and the work."""
    n, totals, chain, weights = len(position.bits), position.totals, scratch.chain, scratch.weights
    losses, work, scale, first = 0, 0, 1.0, below(state, n)
    for count in range(chains):
        state = following(state)
        k = first = first + 1 if first + 1 < n else 0
        if position.counts[VIOLATED] and not state >> 28 & 3:  # begin at a violated row
            row = position.violated[below(state, position.counts[VIOLATED])]
            state = following(state)
            k = _mender(layout, position, scratch, row, 1, state)[0]
        threshold = thresholds[state >> 16 & (_NOISE_SIZE - 1)]
        length, broken, gain, penalty, is_taken = 0, 0, 0.0, 0.0, False
        while k >= 0:
            gain += _gain(layout, position, chain, length, k)
            chain[length], scratch.is_in_chain[k], length = k, True, length + 1
            step = 1.0 - 2.0 * position.bits[k]
            for e in range(layout.column_starts[k], layout.column_starts[k + 1]):
                r = layout.rows[e]
                before = missed(layout, r, totals[r])
                totals[r] += step * layout.column_values[e]
                change = missed(layout, r, totals[r]) - before
                penalty += weights[r] * change
                if change > 0 and broken < _MOST_BROKEN:
                    scratch.broken[broken], broken = r, broken + 1
            work += 20 + 3 * (layout.column_starts[k + 1] - layout.column_starts[k])
            if gain - scale * penalty >= -threshold:
                is_taken = True
                break
            kept = 0
            for place in range(broken):
                r = scratch.broken[place]
                if missed(layout, r, totals[r]):
                    scratch.broken[kept], kept = r, kept + 1
            broken, k, state = kept, -1, following(state)
            if broken and broken <= 2 * (len(chain) - length):
                tries = 1 if broken == 1 and length == 1 else _MOST_CANDIDATES
                k, looked = _mender(layout, position, scratch, scratch.broken[0], tries, state)
                work += looked
        for place in range(length):
            k, step = chain[place], 1.0 - 2.0 * position.bits[chain[place]]
            scratch.is_in_chain[k] = False
            for e in range(layout.column_starts[k], layout.column_starts[k + 1]):
                totals[layout.rows[e]] -= step * layout.column_values[e]
        if is_taken:
            for place in range(length):
                k = chain[place]
                flip(layout, position, k)
                _turn_entries(layout, scratch, k)
                degree = layout.coupling_starts[k + 1] - layout.coupling_starts[k]
                work += n // 6 if layout.adds_full else degree
                work += 10 + 5 * (layout.column_starts[k + 1] - layout.column_starts[k])
            losses += gain < 0
            keep_if_best(position)
            if position.tally[VALUE] > floor and not position.counts[VIOLATED]:
                break
        if not count % _CHAINS_PER_ADJUSTMENT:
            for place in range(position.counts[VIOLATED]):
                weights[position.violated[place]] *= _RISE
            scale *= 1.0 if position.counts[VIOLATED] else _FALL
            work += position.counts[VIOLATED]
    for r in range(len(weights)):
        weights[r] *= scale
    return count + 1, losses, work + len(weights)
