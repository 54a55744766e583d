"""Sums and products of flat float32 matrices, in blocks of 4 rows and 16 columns."""

from typing import Any

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import helper
from distmaxcut.problem.exact import Array

FLOATS = simd.lanes(np.float32, 16)


@helper
def four_rows(
    left: Array,
    at: int,
    down: int,
    along: int,
    right: Array,
    first: int,
    step: int,
    count: int,
    sums: Any,
) -> Any:
    """Four rows of `left`, `down` apart, times 16 columns of `right`, added to `sums`."""
    a, b, c, d = sums
    for _ in range(count):
        row = simd.load(right, first, FLOATS)
        a = simd.multiply_add(simd.splat(left[np.uint64(at)], row), row, a)
        b = simd.multiply_add(simd.splat(left[np.uint64(at + down)], row), row, b)
        c = simd.multiply_add(simd.splat(left[np.uint64(at + 2 * down)], row), row, c)
        d = simd.multiply_add(simd.splat(left[np.uint64(at + 3 * down)], row), row, d)
        at, first = at + along, first + step
    return a, b, c, d


@helper
def zero_rows() -> Any:
    zero = simd.splat(0, FLOATS)
    return zero, zero, zero, zero


@helper
def store_rows(array: Array, at: int, down: int, rows: Any) -> None:
    simd.store(array, at, rows[0])
    simd.store(array, at + down, rows[1])
    simd.store(array, at + 2 * down, rows[2])
    simd.store(array, at + 3 * down, rows[3])


@helper
def dot(a: Array, b: Array, first: int, last: int) -> float:
    total = simd.splat(0, FLOATS)
    for k in range(first, last, 16):
        total = simd.multiply_add(simd.load(a, k, total), simd.load(b, k, total), total)
    return simd.total(total)


@helper
def combine(out: Array, p: float, a: Array, q: float, b: Array, first: int, last: int) -> None:
    ps, qs = simd.splat(p, FLOATS), simd.splat(q, FLOATS)
    for k in range(first, last, 16):
        simd.store(out, k, simd.multiply_add(ps, simd.load(a, k, ps), qs * simd.load(b, k, qs)))
