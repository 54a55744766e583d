"""A point that moves by steps through a layout, with each step's gain kept up to date."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array
from distmaxcut.search.discrete.layout import Layout, Terrain

# The entries of `Position.tally`.
VALUE, VIOLATION, VIOLATED, BEST_VALUE, BEST_VIOLATION = range(5)
_RISE, _FALL, _WIDEST_WEIGHTS = 1.05, 0.98, 1e9


class Position(NamedTuple):
    """What changes with a step."""

    point: Array
    slopes: Array  # of the objective without its squares, along each variable
    totals: Array
    weights: Array  # of the rows' violations
    best: Array
    tally: Array


class Walker:
    """Holds a `Position` for a search's kernel, and offers its best as the model's values."""

    def __init__(
        self, terrain: Terrain, rng: np.random.Generator, offer: Callable[[Array], None]
    ) -> None:
        self.terrain, self.layout, self._rng, self._offer = terrain, terrain.layout, rng, offer
        point, slopes, best = np.zeros((3, terrain.n))
        tally = np.array([0, 0, 0, -np.inf, np.inf])
        totals, weights = np.zeros((2, len(self.layout.least)))
        self.position = Position(point, slopes, totals, weights, best, tally)
        self._offered = -np.inf, np.inf
        self.move_to(self.random_point())
        sizes = np.abs(slopes) + np.abs(self.layout.squares) * (2 * np.abs(point) + 1)
        self.typical_gain = weights[:] = max(
            self.layout.step * float(sizes.mean()), terrain.smallest
        )

    def random_point(self) -> Array:
        """Any one is as likely."""
        lower, upper, step = self.layout[:3]
        return lower + step * self._rng.integers(((upper - lower) // step + 1).astype(np.int64))

    def move_to(self, point: Array) -> None:
        """Count everything afresh there, which also clears the floats' drift."""
        self.position.point[:] = point
        _recount(self.layout, self.position)

    def limit_weights(self, least: float) -> None:
        """They would otherwise vanish or overflow in the end."""
        weights = self.position.weights
        np.clip(
            weights,
            max(least, self.terrain.smallest / 100),
            _WIDEST_WEIGHTS * self.typical_gain,
            out=weights,
        )

    def report(self) -> None:
        """Offer the best, if that is new."""
        if (best := tuple(self.position.tally[BEST_VALUE:])) != self._offered:
            self._offered = best
            self._offer(self.terrain.values(self.position.best))

    def single_steps(self, values: Array) -> tuple[Array, Array, Array]:
        """From an answer: each step's gain, its variable, and that one's new value."""
        layout, position, variables = self.layout, self.position, np.tile(np.arange(len(values)), 2)
        self.move_to(self.terrain.point(values))
        steps, before = (
            np.repeat([layout.step, -layout.step], len(values)),
            position.point[variables],
        )
        gains = steps * (
            position.slopes[variables] + layout.squares[variables] * (2 * before + steps)
        )
        fits = (layout.lower[variables] <= before + steps) & (
            before + steps <= layout.upper[variables]
        )
        return gains[fits], variables[fits], self.terrain.values(before + steps)[fits]


@helper
def missed(layout: Layout, row: int, total: float) -> float:
    """By how much a row with this total is violated."""
    return max(layout.least[row] - total, total - layout.most[row], 0.0)


@helper
def gain_of(layout: Layout, position: Position, k: int, step: float) -> float:
    """What the objective gains if variable k changes by this much."""
    return step * (position.slopes[k] + layout.squares[k] * (2 * position.point[k] + step))


@helper
def penalty_of(layout: Layout, position: Position, k: int, step: float) -> float:
    """What that adds to the weighted violation."""
    columns, change = layout.columns, 0.0
    for e in range(columns.starts[k], columns.starts[k + 1]):
        r = columns.indices[e]
        after = missed(layout, r, position.totals[r] + step * columns.values[e])
        change += position.weights[r] * (after - missed(layout, r, position.totals[r]))
    return change


@kernel
def move(layout: Layout, position: Position, k: int, step: float) -> None:
    """Change one variable, and keep the position's sums true."""
    point, slopes, tally = position.point, position.slopes, position.tally
    pairs, powers, others, columns = layout.pairs, layout.powers, layout.others, layout.columns
    tally[VALUE] += gain_of(layout, position, k, step)
    point[k] += step
    for e in range(pairs.starts[k], pairs.starts[k + 1]):
        slopes[pairs.indices[e]] += step * pairs.values[e]
    for e in range(powers.starts[k], powers.starts[k + 1]):
        first, last, change = powers.indices[e], powers.indices[e + 1], step * powers.values[e]
        if layout.step == 2 and last - first == 3:  # the commonest in physics, so spelled out
            a, b, c = others[first], others[first + np.uint32(1)], others[first + np.uint32(2)]
            x, y, z = point[a], point[b], point[c]
            slopes[a] += change * y * z
            slopes[b] += change * x * z
            slopes[c] += change * x * y
            continue
        zeros, zero = 0, np.uint32(0)
        for at in range(first, last):
            value = point[others[at]]
            zeros, zero = zeros + (value == 0), zero if value else others[at]
            change *= value + (value == 0)
        if zeros == 1:
            slopes[zero] += change
        elif not zeros:  # each factor is then its own reciprocal
            for at in range(first, last):
                slopes[others[at]] += change * point[others[at]]
    for e in range(columns.starts[k], columns.starts[k + 1]):
        r = columns.indices[e]
        before = missed(layout, r, position.totals[r])
        position.totals[r] += step * columns.values[e]
        after = missed(layout, r, position.totals[r])
        tally[VIOLATION] += after - before
        tally[VIOLATED] += int(after > 0) - int(before > 0)


@helper
def keep_if_best(position: Position) -> None:
    """By the violation first, and then by the value."""
    tally = position.tally
    if tally[VIOLATED]:
        is_best = (
            tally[BEST_VIOLATION] > 0 and tally[VIOLATION] < (1 - 1e-9) * tally[BEST_VIOLATION]
        )
    else:
        tally[VIOLATION] = 0.0
        is_best = tally[BEST_VIOLATION] > 0 or tally[VALUE] > tally[BEST_VALUE] + 1e-13 * abs(
            tally[VALUE]
        )
    if is_best:
        tally[BEST_VALUE] = tally[VALUE]
        tally[BEST_VIOLATION] = max(tally[VIOLATION], 1e-300) if tally[VIOLATED] else 0.0
        for k in range(len(position.point)):
            position.best[k] = position.point[k]


@helper
def adjust_weights(layout: Layout, position: Position) -> None:
    """Those of the violated rows rise; or, if there are none, all fall."""
    for r in range(len(position.weights)):
        if not position.tally[VIOLATED]:
            position.weights[r] *= _FALL
        elif missed(layout, r, position.totals[r]):
            position.weights[r] *= _RISE


@kernel
def _recount(layout: Layout, position: Position) -> None:
    point, pairs, powers, rows, tally = (
        position.point,
        layout.pairs,
        layout.powers,
        layout.rows,
        position.tally,
    )
    tally[VALUE] = tally[VIOLATION] = tally[VIOLATED] = 0.0
    for k in range(len(point)):
        slope = share = layout.linear[k]  # a term's value is shared among its factors
        for e in range(pairs.starts[k], pairs.starts[k + 1]):
            own = pairs.values[e] * point[pairs.indices[e]]
            slope, share = slope + own, share + own / 2
        for e in range(powers.starts[k], powers.starts[k + 1]):
            own = powers.values[e]
            for at in range(powers.indices[e], powers.indices[e + 1]):
                own *= point[layout.others[at]]
            slope, share = (
                slope + own,
                share + own / (powers.indices[e + 1] - powers.indices[e] + 1),
            )
        position.slopes[k] = slope
        tally[VALUE] += point[k] * (share + layout.squares[k] * point[k])
    for r in range(len(position.totals)):
        total = 0.0
        for e in range(rows.starts[r], rows.starts[r + 1]):
            total += rows.values[e] * point[rows.indices[e]]
        position.totals[r] = total
        tally[VIOLATION] += missed(layout, r, total)
        tally[VIOLATED] += missed(layout, r, total) > 0
    keep_if_best(position)
