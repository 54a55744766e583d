"""Minimise ⟨C, V Vᵀ⟩ over unit rows of V, under the pool's inequalities, in float32.

The method is an augmented Lagrangian, with preconditioned L-BFGS between the multipliers' updates.
With `rows`, the terms of `products` are added, and the caller sets the preconditioner.
Nothing here is rigorous: it only proposes the multipliers and the dual vector that are then tested.

Matrices are flat, with n rounded up to 4 rows and to 16 columns, and the padding is zero.
"""

from typing import NamedTuple

import numpy as np

from distmaxcut.bounds.tight import products
from distmaxcut.bounds.tight.blocks import FLOATS, combine, dot, four_rows, store_rows, zero_rows
from distmaxcut.bounds.tight.pool import Pool
from distmaxcut.bounds.tight.products import RowSpace
from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array

_MEMORY = 5
_PENALTIES = 1.25, 0.52  # of triangles and pentagons, where a typical entry of C is 1/4
_LEAST_DAMPING, _PENALTY_DAMPING = 0.06, 0.09
# The rows of `Space.factors`; the steps and gradient changes that L-BFGS remembers follow.
VECTORS, _GRADIENT, _NEXT_VECTORS, _NEXT_GRADIENT, _DIRECTION, _SCRATCH, _STEPS = range(7)
_CHANGES = _STEPS + _MEMORY


class Space(NamedTuple):
    """One thread's arrays."""

    costs: Array  # C above the diagonal
    gram: Array  # V Vᵀ, from the diagonal up
    reweighted: Array  # C less the inequalities, above the diagonal
    factors: Array
    dual: Array
    lightness: Array  # 1 for a typical vertex; its inequalities' penalties are divided by this
    damping: Array
    whitener: Array
    history: Array  # for each remembered step: 1 / sᵀy, and scratch space
    pairs: Array  # where each inequality's pairs lie in `gram`, those with b_p b_q = 1 first
    signs: Array
    penalties: Array
    trial: Array  # the multipliers that the present vectors call for


class Progress(NamedTuple):
    """Where `descend` paused or ended."""

    update: int = 0
    step: int = 0
    value: float = 0.0
    estimate: float = 0.0  # of the bound
    stored: int = 0  # steps that L-BFGS remembers
    scale: float = 0.0


def new_space(n: int, rank: int, capacity: int) -> Space:
    """A `Space` for up to n vertices, a rank that is a multiple of 16, and the pool's capacity."""
    width = n + 15 & -16

    def floats(*shape: int) -> Array:
        return simd.aligned_zeros(shape, np.float32)

    return Space(
        costs=floats(width * width),
        gram=floats(width * width),
        reweighted=floats(width * width),
        factors=floats(_CHANGES + _MEMORY, width * rank + 16),  # rows in different cache sets
        dual=floats(width),
        lightness=floats(width),
        damping=floats(width),
        whitener=floats(rank * rank),
        history=np.zeros((2, _MEMORY)),
        pairs=np.zeros((2, 10 * capacity), np.uint32),
        signs=floats(2, 2 * capacity),
        penalties=floats(2, capacity + 16),
        trial=floats(2, capacity + 16),
    )


@kernel
def set_costs(space: Space, edges: Array, factor: float) -> None:
    """C is `edges` times `factor`."""
    n = len(edges)
    width = n + 15 & -16
    for at in range(width * width):
        space.costs[at] = 0
    for i in range(n):
        for j in range(i + 1, n):
            space.costs[i * width + j] = edges[i, j] * factor


@kernel
def link(space: Space, pool: Pool, n: int) -> None:
    """Work out where the pool's pairs lie. Call it whenever the pool has changed."""
    width = n + 15 & -16
    for family in range(2):
        size, count = 3 + 2 * family, 3 + 7 * family
        for t in range(pool.counts[family]):
            terms, front, back, scale = pool.terms[family, t], t * count, (t + 1) * count - 1, 0.0
            for a in range(size):
                scale += space.lightness[abs(terms[a]) - 1]
                for b in range(a + 1, size):
                    place = (abs(terms[a]) - 1) * width + abs(terms[b]) - 1
                    agree = int((terms[a] > 0) == (terms[b] > 0))
                    space.pairs[family, front] = space.pairs[family, back] = place
                    front, back = front + agree, back - 1 + agree
            # A triangle has 1 or 3 positive pairs, and a pentagon 4, 6 or 10.
            space.signs[family, 2 * t] = 1 if front - t * count > 4 * family + 1 else -1
            space.signs[family, 2 * t + 1] = 1 if front - t * count == count else -1
            space.penalties[family, t] = _PENALTIES[family] * size / scale
        for t in range(pool.counts[family], pool.counts[family] + 16):
            pool.multipliers[family, t], space.penalties[family, t] = 0, 1


@helper
def _slacks(space: Space, family: int, count: int) -> None:
    x, pairs, signs, slacks = (
        space.gram,
        space.pairs[family],
        space.signs[family],
        space.trial[family],
    )
    for t in range(np.uint32(count)):
        if family:
            p = pairs[10 * t :]
            same = x[p[0]] + x[p[1]] + (x[p[2]] + x[p[3]]) + np.float32(2)
            last = x[p[6]] + x[p[7]] + (x[p[8]] + x[p[9]])
            slacks[t] = same + signs[2 * t] * (x[p[4]] + x[p[5]]) + signs[2 * t + 1] * last
        else:
            rest = x[pairs[3 * t + 1]] + x[pairs[3 * t + 2]]
            slacks[t] = x[pairs[3 * t]] + np.float32(1) + signs[2 * t] * rest
    simd.store(slacks, count, simd.splat(1, FLOATS))


@helper
def _reweigh(space: Space, family: int, count: int) -> None:
    m, pairs, signs = space.reweighted, space.pairs[family], space.signs[family]
    for t in range(np.uint32(count)):
        half = space.trial[family, t] * np.float32(0.5)
        if half > 0:
            middle, last = half * signs[2 * t], half * signs[2 * t + 1]
            for k in range(3 + 7 * family):
                change = half if k <= 3 * family else middle if k <= 5 else last
                m[pairs[(3 + 7 * family) * t + k]] -= change


@helper
def _penalise(space: Space, pool: Pool, family: int, softness: float) -> tuple[float, float]:
    """The family's part of the Lagrangian, and of the bound."""
    count, trial = pool.counts[family], space.trial[family]
    _slacks(space, family, count)
    zero = value = total = simd.splat(0, FLOATS)
    for t in range(0, count, 16):
        old = simd.load(pool.multipliers[family], t, zero)
        penalty = simd.load(space.penalties[family], t, zero) * simd.splat(softness, zero)
        new = old - penalty * simd.load(trial, t, zero)
        new = simd.select(new > zero, new, zero)
        simd.store(trial, t, new)
        value, total = value + (new - old) * (new + old) / penalty, total + new
    _reweigh(space, family, count)
    return simd.total(value) / 2, simd.total(total) * (1.0 + family)


@kernel
def evaluate(
    space: Space,
    pool: Pool,
    rows: RowSpace | None,
    n: int,
    rank: int,
    softness: float,
    vectors: Array,
    gradient: Array,
) -> tuple[float, float]:
    """The Lagrangian, and the estimate of −min. Leaves the gradient, the dual and `trial`."""
    width, height, columns = n + 15 & -16, n + 3 & -4, space.factors[_SCRATCH]
    for k in range(rank):
        for i in range(np.uint32(width)):
            columns[np.uint64(k * width + i)] = vectors[np.uint64(i * rank + k)]
    value = 0.0
    for i in range(0, height, 4):
        inner = simd.splat(0, FLOATS)
        for j in range(i & -16, width, 16):
            block = four_rows(vectors, i * rank, rank, 1, columns, j, width, rank, zero_rows())
            store_rows(space.gram, i * width + j, width, block)
            for at in range(i * width + j, (i + 4) * width, width):
                costs = simd.load(space.costs, at, inner)
                simd.store(space.reweighted, at, costs)
                inner = simd.multiply_add(costs, simd.load(space.gram, at, inner), inner)
        value += 2 * simd.total(inner)
    triangles, pentagons = _penalise(space, pool, 0, softness), _penalise(space, pool, 1, softness)
    value, estimate = value + triangles[0] + pentagons[0], triangles[1] + pentagons[1]

    m = space.reweighted
    if rows is not None:
        added = products.penalise(rows, space.gram, m, vectors, columns, n, rank, softness)
        value, estimate = value + added[0], estimate + added[1]
    for i in range(0, height, 4):
        for a in range(i + 1, i + 4):
            for b in range(i, a):
                m[a * width + b] = m[b * width + a]
        for k in range(0, rank, 16):
            block = four_rows(m, i, 1, width, vectors, k, rank, i, zero_rows())
            block = four_rows(
                m, i * width + i, width, 1, vectors, i * rank + k, rank, height - i, block
            )
            if rows is not None:
                block = products.add_pulls(rows, i, k, rank, block)
            store_rows(gradient, i * rank + k, rank, block)
    for i in range(n):
        dual = -dot(gradient, vectors, i * rank, (i + 1) * rank)
        estimate += dual
        if rows is not None:
            dual, added = products.length_dual(rows, i, space.gram[i * width + i], softness)
            value, estimate = value + added[0], estimate + added[1]
        space.dual[i] = dual
        combine(gradient, 2.0, gradient, 2.0 * dual, vectors, i * rank, (i + 1) * rank)
    return value, estimate


@kernel
def _damp(space: Space, pool: Pool, n: int, softness: float) -> None:
    """The preconditioner of the vectors' rows: a number for each."""
    for i in range(n):
        space.damping[i] = abs(space.dual[i]) + _LEAST_DAMPING / space.lightness[i]
    for family in range(2):
        for t in range(pool.counts[family]):
            if space.trial[family, t] > 0:
                for a in range(3 + 2 * family):
                    i = abs(pool.terms[family, t, a]) - 1
                    space.damping[i] += _PENALTY_DAMPING * softness * space.penalties[family, t]


@kernel
def whiten(space: Space, n: int, rank: int, weight: float) -> None:
    """The preconditioner of their columns: (I + weight · VᵀV)⁻¹."""
    vectors, inverse = space.factors[VECTORS], space.whitener
    for a in range(0, rank, 4):
        for b in range(0, rank, 16):
            block = four_rows(vectors, a, 1, rank, vectors, b, rank, n, zero_rows())
            store_rows(inverse, a * rank + b, rank, block)
    combine(inverse, weight, inverse, 0.0, inverse, 0, rank * rank)
    for a in range(rank):
        inverse[a * rank + a] += 1
    for a in range(rank):  # Gauss–Jordan, in place
        pivot, top = 1 / inverse[a * rank + a], inverse[a * rank :]
        top[a] = 1
        combine(top, pivot, top, 0.0, top, 0, rank)
        for r in range(rank):
            if r != a:
                row = inverse[r * rank :]
                factor, row[a] = row[a], 0
                combine(row, 1.0, row, -factor, top, 0, rank)


@kernel
def _precondition(
    space: Space, rows: RowSpace | None, n: int, rank: int, scale: float, given: Array, out: Array
) -> None:
    vectors = space.factors[VECTORS]
    for i in range(0, n, 4):
        for k in range(0, rank, 16):
            block = four_rows(given, i * rank, rank, 1, space.whitener, k, rank, rank, zero_rows())
            store_rows(out, i * rank + k, rank, block)
    if rows is not None:
        products.project(rows, space.damping, scale, n, rank, out)
        return
    for i in range(n):
        along, factor = dot(out, vectors, i * rank, (i + 1) * rank), scale / space.damping[i]
        combine(out, factor, out, -factor * along, vectors, i * rank, (i + 1) * rank)


@kernel
def _find_direction(
    space: Space, rows: RowSpace | None, n: int, rank: int, stored: int, scale: float
) -> float:
    """The two loops of L-BFGS. Returns the slope along the direction."""
    factors, size, used = space.factors, (n + 3 & -4) * rank, min(stored, _MEMORY)
    gradient, direction, rest = factors[_GRADIENT], factors[_DIRECTION], factors[_SCRATCH]
    combine(rest, 1.0, gradient, 0.0, gradient, 0, size)
    for age in range(used):
        m = (stored - 1 - age) % _MEMORY
        space.history[1, m] = space.history[0, m] * dot(factors[_STEPS + m], rest, 0, size)
        combine(rest, 1.0, rest, -space.history[1, m], factors[_CHANGES + m], 0, size)
    _precondition(space, rows, n, rank, scale, rest, direction)
    for age in range(used):
        m = (stored - used + age) % _MEMORY
        share = space.history[0, m] * dot(factors[_CHANGES + m], direction, 0, size)
        combine(
            direction, 1.0, direction, space.history[1, m] - share, factors[_STEPS + m], 0, size
        )
    return dot(gradient, direction, 0, size)


@kernel
def descend(
    space: Space,
    pool: Pool,
    rows: RowSpace | None,
    n: int,
    rank: int,
    softness: float,
    updates: int,
    steps: int,
    at: Progress,
    most: int,
) -> Progress:
    """So many steps before each of so many updates of the multipliers, but `most` in this call."""
    factors, size = space.factors, (n + 3 & -4) * rank
    vectors, gradient, direction = factors[VECTORS], factors[_GRADIENT], factors[_DIRECTION]
    moved, new_gradient = factors[_NEXT_VECTORS], factors[_NEXT_GRADIENT]
    for k in range(n * rank, (n + 15 & -16) * rank):
        vectors[k] = moved[k] = 0
    shortest = 0.005 if rows is None else 1e-5  # new rows can make the first step far too long
    first_update, first_step, value, estimate, stored, scale = at
    for update in range(first_update, updates):
        if not first_step:
            value, estimate = evaluate(space, pool, rows, n, rank, softness, vectors, gradient)
            if rows is None and not update:
                _damp(space, pool, n, softness)
                whiten(space, n, rank, rank / n)
            stored, scale = 0, 0.3
        for taken in range(first_step, steps):
            if taken and most <= 0:
                return Progress(update, taken, value, estimate, stored, scale)
            most -= 1
            slope, length, is_lower = (
                _find_direction(space, rows, n, rank, stored, scale),
                1.0,
                False,
            )
            while slope > 0 and length > shortest and not is_lower:
                for i in range(0, n * rank, rank):
                    combine(moved, 1.0, vectors, -length, direction, i, i + rank)
                    if rows is None:
                        norm = np.sqrt(dot(moved, moved, i, i + rank))
                        combine(moved, 1 / norm, moved, 0.0, moved, i, i + rank)
                lower, estimate = evaluate(
                    space, pool, rows, n, rank, softness, moved, new_gradient
                )
                is_lower, length = lower <= value - 1e-4 * length * slope, 0.3 * length
            if not is_lower:
                stored, estimate = (
                    0,
                    evaluate(space, pool, rows, n, rank, softness, vectors, gradient)[1],
                )
                break
            step, change = factors[_STEPS + stored % _MEMORY], factors[_CHANGES + stored % _MEMORY]
            combine(step, 1.0, moved, -1.0, vectors, 0, size)
            combine(change, 1.0, new_gradient, -1.0, gradient, 0, size)
            combine(vectors, 1.0, moved, 0.0, moved, 0, size)
            combine(gradient, 1.0, new_gradient, 0.0, new_gradient, 0, size)
            value, curvature = lower, dot(step, change, 0, size)
            _precondition(space, rows, n, rank, 1.0, change, direction)
            spread = dot(change, direction, 0, size)
            if curvature > 0 and spread > 0:
                space.history[0, stored % _MEMORY], scale = 1 / curvature, curvature / spread
                stored += 1
            else:
                stored = 0
        first_step = 0
        for family in range(2):
            for t in range(pool.counts[family]):
                pool.multipliers[family, t] = space.trial[family, t]
        if rows is not None:
            products.update(rows)
    return Progress(updates, 0, value, estimate, stored, scale)
