"""What rows add to the Lagrangian of `lagrangian`. The last vertex is the anchor A.

A form is a linear function of the spins that has the anchor's sign on every feasible answer: one
of the literals s_A ∓ s_i, or one side of a row. So a product of two forms is never negative, and
it is linear in X. Three families of products have multipliers:

- pairs: every literal times every other;
- squares: the two sides of one row, times each other;
- one side of a row, times every literal.

Equations have none. The vectors stay in their null space, and so cannot stay on their spheres;
their lengths get multipliers instead. The anchor's vector never moves.
"""

from typing import Any, NamedTuple

import numpy as np

from distmaxcut.bounds.tight.blocks import FLOATS, combine, four_rows, store_rows, zero_rows
from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array

_AFTER = np.arange(2, dtype=np.float32).repeat(16)


class RowSpace(NamedTuple):
    """One node's arrays. Those of multipliers have a second row, for what the vectors call for."""

    literals: Array  # factors of the penalty for s_A − s_i and s_A + s_i; then their reciprocals
    pairs: Array
    anchor: Array  # scratch space: X's last column, and what the pairs put on it
    active_squares: Array
    square_starts: Array
    square_vertices: Array
    square_values: Array  # c, where the row says (cᵀs)² ≤ 1
    square_floors: Array  # of the multipliers: −∞ if every answer has (cᵀs)² = 1
    square_penalties: Array
    squares: Array
    forms: Array  # a multiple of four rows' sides; then as many sums of literals, by multipliers
    form_vectors: Array  # the same times V
    form_penalties: Array
    products: Array
    lengths: Array
    length_penalties: Array
    normals: Array  # of the equations, orthonormal in the preconditioner's metric
    offsets: Array  # scratch space: how far a direction leaves the equations


@helper
def _raised(multipliers: Array, at: int, penalty: Any, slack: Any) -> tuple[Any, Any]:
    """Sixteen multipliers as the slacks call for them, and by how much their squares grow."""
    old, zero = simd.load(multipliers, at, FLOATS), simd.splat(0, FLOATS)
    new = old - penalty * slack
    new = simd.select(new > zero, new, zero)
    simd.store(multipliers, multipliers.shape[1] + at, new)
    return new, (new - old) * (new + old)


@kernel
def _pairs(rows: RowSpace, gram: Array, m: Array, n: int, softness: float) -> tuple[float, float]:
    width, literals, anchor = n + 15 & -16, rows.literals, rows.anchor
    for j in range(width):
        anchor[0, j], anchor[1, j] = gram[j * width + n - 1] if j < n else 0, 0
    value = constant = 0.0
    zero, one, half = simd.splat(0, FLOATS), simd.splat(1, FLOATS), simd.splat(0.5, FLOATS)
    for i in range(n - 2):
        low, high = simd.splat(1 - anchor[0, i], one), simd.splat(1 + anchor[0, i], one)
        of_low = simd.splat(softness * literals[0, i], one)
        of_high = simd.splat(softness * literals[1, i], one)
        low_growth = high_growth = lows = highs = zero
        for j in range(i + 1 & -16, width, 16):
            later = simd.load(_AFTER, min(j - i + 15, 16), one)
            minus = later * simd.load(literals, j, one)
            plus = later * simd.load(literals, width + j, one)
            x, along, at = (
                simd.load(gram, i * width + j, one),
                simd.load(anchor, j, one),
                4 * (i * width + j),
            )
            a, a_growth = _raised(rows.pairs, at, of_low * minus, low - (along - x))
            b, b_growth = _raised(rows.pairs, at + 16, of_low * plus, low + (along - x))
            c, c_growth = _raised(rows.pairs, at + 32, of_high * minus, high - (along + x))
            d, d_growth = _raised(rows.pairs, at + 48, of_high * plus, high + (along + x))
            minus, plus = (
                simd.load(literals, 2 * width + j, one),
                simd.load(literals, 3 * width + j, one),
            )
            low_growth = low_growth + a_growth * minus + b_growth * plus
            high_growth = high_growth + c_growth * minus + d_growth * plus
            lows, highs = lows + (a + b), highs + (c + d)
            simd.store(m, i * width + j, simd.load(m, i * width + j, one) - half * (a - b + d - c))
            simd.store(anchor, width + j, simd.load(anchor, width + j, one) + (b - a + d - c))
        value += simd.total(low_growth) * literals[2, i] + simd.total(high_growth) * literals[3, i]
        constant += simd.total(lows + highs)
        anchor[1, i] += simd.total(highs - lows)
    for j in range(n - 1):
        m[j * width + n - 1] -= anchor[1, j] / 2
    return value / (2 * softness), constant


@kernel
def square_terms(
    rows: RowSpace, gram: Array, m: Array, n: int, softness: float
) -> tuple[float, float]:
    """Reweigh `m` by the active squares. Returns their part of the Lagrangian, and of the bound."""
    width, vertices, values = np.uint32(n + 15 & -16), rows.square_vertices, rows.square_values
    value = constant = 0.0
    for t in rows.active_squares:
        first, last, slack = rows.square_starts[t], rows.square_starts[t + 1], 1.0
        for a in range(first, last):
            line = vertices[a] * width
            inner = -0.5 * values[a] * gram[line + vertices[a]]
            for b in range(a, last):
                inner += values[b] * gram[line + vertices[b]]
            slack -= 2 * values[a] * inner
        old, penalty = rows.squares[0, t], softness * rows.square_penalties[t]
        new = rows.squares[1, t] = max(old - penalty * slack, rows.square_floors[t])
        value, constant = value + (new - old) * (new + old) / (2 * penalty), constant + new
        for a in range(first, last if new else first):
            for b in range(a, last):
                m[vertices[a] * width + vertices[b]] += new * values[a] * values[b]
    return value, constant


@kernel
def _sides(
    rows: RowSpace, vectors: Array, columns: Array, n: int, rank: int, softness: float
) -> float:
    width, literals, value = n + 15 & -16, rows.literals, 0.0
    forms, own, count = rows.forms, rows.form_vectors, len(rows.form_penalties)
    for first in range(0, count, 4):
        sums = (count + first) * width
        for k in range(0, rank, 16):
            block = four_rows(forms, first * width, width, 1, vectors, k, rank, n, zero_rows())
            store_rows(own, (count + first) * rank + k, rank, block)
        for j in range(0, width, 16):
            block = four_rows(
                own, (count + first) * rank, rank, 1, columns, j, width, rank, zero_rows()
            )
            store_rows(forms, sums + j, width, block)
        for q in range(first, first + 4):
            line = (count + q) * width
            level = simd.splat(forms[line + n - 1], FLOATS)
            penalty, half = (
                simd.splat(softness * rows.form_penalties[q], level),
                simd.splat(0.5, level),
            )
            growth = total = simd.splat(0, level)
            for j in range(0, width, 16):
                x, at = simd.load(forms, line + j, level), 2 * q * width + j
                minus, plus = simd.load(literals, j, level), simd.load(literals, width + j, level)
                a, a_growth = _raised(rows.products, at, penalty * minus, level - x)
                b, b_growth = _raised(rows.products, at + width, penalty * plus, level + x)
                minus, plus = (
                    simd.load(literals, 2 * width + j, level),
                    simd.load(literals, 3 * width + j, level),
                )
                growth, total = growth + a_growth * minus + b_growth * plus, total + (a + b)
                simd.store(forms, line + j, half * (a - b))
            forms[line + n - 1] = -simd.total(total) / 2
            value += simd.total(growth) / (2 * softness * rows.form_penalties[q])
        for k in range(0, rank, 16):
            block = four_rows(forms, sums, width, 1, vectors, k, rank, n, zero_rows())
            store_rows(own, first * rank + k, rank, block)
    return value


@helper
def penalise(
    rows: RowSpace,
    gram: Array,
    reweighted: Array,
    vectors: Array,
    columns: Array,
    n: int,
    rank: int,
    softness: float,
) -> tuple[float, float]:
    """The products' part of the Lagrangian, and of the bound. `add_pulls` ends the gradient."""
    pairs = _pairs(rows, gram, reweighted, n, softness)
    squares = square_terms(rows, gram, reweighted, n, softness)
    sides = _sides(rows, vectors, columns, n, rank, softness)
    return pairs[0] + squares[0] + sides, pairs[1] + squares[1]


@helper
def add_pulls(rows: RowSpace, i: int, k: int, rank: int, block: Any) -> Any:
    """The rows' sides would fill the reweighted matrix, so their share is added as a product."""
    count, width = 2 * len(rows.form_penalties), len(rows.length_penalties)
    return four_rows(rows.forms, i, 1, width, rows.form_vectors, k, rank, count, block)


@helper
def length_dual(
    rows: RowSpace, i: int, length: float, softness: float
) -> tuple[float, tuple[float, float]]:
    """The multiplier of a vector's squared length, and its part of the Lagrangian and the bound."""
    old, excess = rows.lengths[0, i], length - 1
    new = rows.lengths[1, i] = old + softness * rows.length_penalties[i] * excess
    return new, ((new + old) * excess / 2, -new * excess)


@kernel
def project(rows: RowSpace, damping: Array, scale: float, n: int, rank: int, out: Array) -> None:
    """Divide a direction's rows by their damping, and take out what would break an equation."""
    normals, offsets, width = rows.normals, rows.offsets, n + 15 & -16
    count = len(normals) // width
    for q in range(0, count, 4):
        for k in range(0, rank, 16):
            block = four_rows(normals, q * width, width, 1, out, k, rank, n, zero_rows())
            store_rows(offsets, q * rank + k, rank, block)
    combine(offsets, -scale, offsets, 0.0, offsets, 0, count * rank)
    for i in range(n):
        combine(out, scale / damping[i], out, 0.0, out, i * rank, (i + 1) * rank)
    for i in range(0, n, 4):
        for k in range(i * rank, (i + 1) * rank, 16):
            block = (
                simd.load(out, k, FLOATS),
                simd.load(out, k + rank, FLOATS),
                simd.load(out, k + 2 * rank, FLOATS),
                simd.load(out, k + 3 * rank, FLOATS),
            )
            block = four_rows(normals, i, 1, width, offsets, k - i * rank, rank, count, block)
            store_rows(out, k, rank, block)


@kernel
def update(rows: RowSpace) -> None:
    """Make the multipliers what the vectors call for."""
    for multipliers in (rows.pairs, rows.squares, rows.products, rows.lengths):
        present, called_for = multipliers[0], multipliers[1]
        for k in range(len(present)):
            present[k] = called_for[k]


@helper
def _place_of_pair(width: int, first: int, second: int) -> int:
    """Literal 2i is s_A − s_i, and 2i + 1 is s_A + s_i. The four of 16 pairs lie together."""
    i, j = first >> 1, second >> 1
    return 4 * (i * width + (j & -16)) + 32 * (first & 1) + 16 * (second & 1) + (j & 15)


@kernel
def export_pairs(rows: RowSpace, names: Array, forms: Array, multipliers: Array) -> int:
    """Write those with a multiplier, with vertex i as `names[i]`. Says how many."""
    width, literals, count = len(rows.length_penalties), 2 * len(names) - 2, 0
    for first in range(literals):
        name = 2 * names[first >> 1] + (first & 1)
        for second in range(first + 2 & -2, literals):
            multiplier = multipliers[count] = rows.pairs[0, _place_of_pair(width, first, second)]
            forms[count, 0], forms[count, 1] = name, 2 * names[second >> 1] + (second & 1)
            count += multiplier > 0
    return count


@kernel
def import_pairs(
    rows: RowSpace, places: Array, forms: Array, multipliers: Array, factor: float
) -> None:
    """The inverse, for the pairs whose vertices both still have a place that is not negative."""
    width = len(rows.length_penalties)
    for t in range(len(forms)):
        first = 2 * places[forms[t, 0] >> 1] + (forms[t, 0] & 1)
        second = 2 * places[forms[t, 1] >> 1] + (forms[t, 1] & 1)
        if min(first, second) >= 0:
            rows.pairs[0, _place_of_pair(width, first, second)] = factor * multipliers[t]
