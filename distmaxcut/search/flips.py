"""The kernels that flip one vertex at a time and keep every field up to date."""

import math

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.kernels.random import below, following
from distmaxcut.problem.exact import Array
from distmaxcut.search.fields import Rows

BLOCK = 16  # a tabu search's fields and bars are padded to a multiple of this
_DOUBLES = simd.lanes(np.float64, BLOCK)
_QUAD = simd.lanes(np.float64, 4)
_WHOLE_BLOCK = (1 << BLOCK) - 1
_BARRED = -math.inf
_MOST_COPIES = 8  # of the best cut in a sweep: a large graph sets a record at every other step


@helper
def _flip(rows: Rows, spins: Array, fields: Array, i: int) -> None:
    spins[i] = -spins[i]
    change = 2 * spins[i]
    if len(rows.full):
        n = len(rows.full)
        changes = simd.splat(change, _QUAD)
        for j in range(0, n - 3, 4):
            row, old = simd.load(rows.full, i * n + j, _QUAD), simd.load(fields, j, _QUAD)
            simd.store(fields, j, simd.multiply_add(changes, row, old))
        for j in range(n & -4, n):
            fields[j] += change * rows.full[i, j]
    else:
        for e in range(rows.indptr[i], rows.indptr[i + 1]):
            fields[rows.indices[e]] += change * rows.weights[e]


@kernel
def move_to(rows: Rows, spins: Array, fields: Array, wanted: Array) -> float:
    """Flip whatever differs, and return the gain."""
    gain = 0.0
    for i in range(len(spins)):
        if spins[i] != wanted[i]:
            gain += spins[i] * fields[i]
            _flip(rows, spins, fields, i)
    return gain


@kernel
def descend(rows: Rows, spins: Array, fields: Array, resolution: float) -> None:
    """Flip until no flip gains."""
    flipped = True
    while flipped:
        flipped = False
        for i in range(len(spins)):
            if spins[i] * fields[i] > resolution:
                _flip(rows, spins, fields, i)
                flipped = True


@helper
def _best_of_each_side(fields: Array, bars: Array) -> tuple[float, float]:
    plus = minus = simd.splat(_BARRED, _DOUBLES)
    for j in range(0, len(fields), BLOCK):
        field = simd.load(fields, j, _DOUBLES)
        first = simd.load(bars, j, _DOUBLES) + field
        second = simd.load(bars, len(fields) + j, _DOUBLES) - field
        plus = simd.select(first > plus, first, plus)
        minus = simd.select(second > minus, second, minus)
    return simd.largest(plus), simd.largest(minus)


@helper
def _find(fields: Array, bars: Array, side: int, gain: float, first: int) -> int:
    """The next vertex from block `first` on whose flip from this side gains so much."""
    sign, wanted = simd.splat(1 - 2 * side, _DOUBLES), simd.splat(gain, _DOUBLES)
    for step in range(first * BLOCK, first * BLOCK + len(fields), BLOCK):
        j = step if step < len(fields) else step - len(fields)
        own = sign * simd.load(fields, j, _DOUBLES)
        gains = own + simd.load(bars, side * len(fields) + j, _DOUBLES)
        found = _WHOLE_BLOCK - simd.to_bits(gains < wanted)
        if found:
            return j + simd.lowest_bit(found)
    return 0


@kernel
def tabu_walk(
    rows: Rows,
    spins: Array,
    fields: Array,
    bars: Array,
    waiting: Array,
    best_spins: Array,
    lead: float,
    resolution: float,
    tenure: int,
    adds_first: bool,
    moves: int,
    state: int,
) -> tuple[float, float, int]:
    """Make the best allowed flip, again and again. Returns the lead, the best's gain, and its age.

    `lead` is how far the cut is above that of `best_spins`. Side 0 is +1. `bars[side, i]` is −∞
    unless i is on that side and free to leave it, and else a little noise that breaks ties. A
    vertex that flips then stays put for between half of `tenure` and all of it. `waiting` has a row
    (vertex, moves left) for each such vertex, and then one of −1.
    """
    count = 0
    while waiting[count, 0] >= 0:
        count += 1
    gained, last_gain_at = 0.0, -1
    for move in range(moves):
        chosen, record, kept = -1, resolution - min(lead, 0.0), 0
        for k in range(count):
            i, left = waiting[k, 0], waiting[k, 1]
            if left <= 0:
                state = following(state)
                bars[int(spins[i] < 0), i] = below(state, 1024) * resolution / 2048
                continue
            if spins[i] * fields[i] > record:  # a new best cut lifts the ban
                chosen, record = kept, spins[i] * fields[i]
            waiting[kept, 0], waiting[kept, 1] = i, left - 1
            kept += 1
        count, state = kept, following(state)
        plus, minus = _best_of_each_side(fields, bars)
        side = int(minus > plus)
        if chosen >= 0 and record > max(plus, minus):
            i = waiting[chosen, 0]
        elif max(plus, minus) == _BARRED:
            continue
        else:
            if adds_first and minus < 0 and plus > _BARRED:
                side = 0
            first = below(state, len(fields) // BLOCK)
            i = _find(fields, bars, side, minus if side else plus, first)
            bars[side, i], chosen = _BARRED, count
            count += 1
        gain = spins[i] * fields[i]
        if lead > resolution and gain <= 0:
            gained, lead, last_gain_at = gained + lead, 0.0, move
            for j in range(len(spins)):
                best_spins[j] = spins[j]
        lead += gain
        _flip(rows, spins, fields, i)
        state = following(state)
        waiting[chosen, 0], waiting[chosen, 1] = i, tenure - below(state, tenure // 2 + 1)
    waiting[count, 0] = -1
    if lead > resolution:
        gained, lead, last_gain_at = gained + lead, 0.0, moves - 1
        for j in range(len(spins)):
            best_spins[j] = spins[j]
    return lead, gained, moves - 1 - last_gain_at


@helper
def _slack_energy(slack: Array, group: int) -> float:
    """The least of κ (t z + t² / 2) over t = −A, −A + 2, …, A. A row of `slack` is (z, A, κ, ·)."""
    z, span, stiffness = slack[group, 0], slack[group, 1], slack[group, 2]
    t = min(max(2 * np.rint((span - z) / 2) - span, -span), span)
    return stiffness * t * (z + t / 2)


@helper
def _shift_slack(pulls: Rows, slack: Array, i: int, change: float) -> float:
    """What the cut gains through the slack, as vertex i's spin changes by this much."""
    gain = 0.0
    for e in range(pulls.indptr[i], pulls.indptr[i + 1]):
        group = pulls.indices[e]
        slack[group, 0] += change * pulls.weights[e]
        energy = _slack_energy(slack, group)
        gain += (slack[group, 3] - energy) / 2
        slack[group, 3] = energy
    return gain


@kernel
def exchange(
    rows: Rows,
    partners: Rows,
    pulls: Rows,
    free: Array,
    spins: Array,
    fields: Array,
    slack: Array,
    minority: Array,
    best_spins: Array,
    lead: float,
    resolution: float,
    thresholds: Array,
    pairs: int,
    sweeps: int,
    state: int,
) -> tuple[float, float, int, int]:
    """Metropolis steps. Returns the lead, the best's gain, and how many losses and flips it took.

    A sweep tries each `free` vertex alone, and then `pairs` pairs of a vertex at −1 and one
    of its `partners`. Slack variables are no vertices here: they always have their best values.
    """
    gained, losses, flips, n = 0.0, 0, 0, len(free)
    mask = len(thresholds) - 1
    for group in range(len(slack)):
        slack[group, 3] = _slack_energy(slack, group)
    for _ in range(sweeps):
        state = following(state)
        at, count, copies = below(state, mask), 0, 0
        for step in range(n + pairs):
            if step < n:
                i = j = free[step]
                gain = spins[i] * fields[i]
                minority[count] = i
                count += spins[i] < 0
                place = 0
            else:
                if not count:
                    break
                state = following(state)
                place = below(state, count)
                i, state = minority[place], following(state)
                first = partners.indptr[i]
                if first == partners.indptr[i + 1]:
                    continue
                e = first + below(state, partners.indptr[i + 1] - first)
                j = partners.indices[e] + 0  # as a signed number
                gain = spins[i] * (fields[i] - 2 * partners.weights[e] * spins[j])
                gain += spins[j] * fields[j]
            if len(slack):
                gain += _shift_slack(pulls, slack, i, -2 * spins[i])
                gain += _shift_slack(pulls, slack, j, -2 * spins[j]) if j != i else 0.0
            if gain < -thresholds[(at + step) & mask]:
                if len(slack):
                    _shift_slack(pulls, slack, i, 2 * spins[i])
                    if j != i:
                        _shift_slack(pulls, slack, j, 2 * spins[j])
                continue
            if lead > resolution and gain < 0 and copies < _MOST_COPIES:
                gained, lead, copies = gained + lead, 0.0, copies + 1
                for k in range(len(spins)):
                    best_spins[k] = spins[k]
            lead, losses, flips = lead + gain, losses + (gain < -resolution), flips + 1
            _flip(rows, spins, fields, i)
            if j != i:
                _flip(rows, spins, fields, j)
                minority[place], flips = j, flips + 1
    if lead > resolution:
        gained, lead = gained + lead, 0.0
        for k in range(len(spins)):
            best_spins[k] = spins[k]
    return lead, gained, losses, flips
