"""The inequalities (bᵀs)² ≥ 1, for b = ±1 on three or five vertices: finding and keeping them.

They hold for every s of ±1, since bᵀs is odd. A term is a vertex's number from 1, with b's sign.
With X in place of ssᵀ, the slack of one is (size − 1) / 2 + Σ b_p b_q X_pq over its pairs.
"""

from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.kernels.random import below, following
from distmaxcut.kernels.slices import spans
from distmaxcut.problem.exact import Array

MOST_VERTICES = 2047  # a vertex's number rides in the low bits of a score
_ONE = 1 << 26  # X in fixed point
_EXCLUDED = -(1 << 30)
_WORDS = simd.lanes(np.int32, 16)
_LEAST_VIOLATION = 0.04
_LEAST_PRODUCT = 0.37  # every violated triangle has a pair with |X| above 1/3
_PENTAGONS_FROM = 0.24  # they are sought once no triangle is violated by more
_BINS = 256
_PENTAGON_MOVES = 8
_PAIRS_PER_NUMBER = 200  # of a slice: a pair's third vertex is sought among many at a time


class Pool(NamedTuple):
    """The present inequalities. Row 0 of each array is for triangles, and row 1 for pentagons."""

    counts: Array
    terms: Array  # sorted by vertex, with the first positive
    multipliers: Array
    keys: Array
    slots: Array  # a hash table of positions
    found: Array  # candidates, and how violated each is
    violations: Array
    products: Array  # X in fixed point, and three rows of scratch space
    bins: Array


def new_pool(n: int, capacity: int) -> Pool:
    """An empty pool for graphs of up to n vertices, and so many inequalities of each kind."""
    candidates = n * n // 2 + 100
    return Pool(
        np.zeros(2, np.int64),
        np.zeros((2, capacity, 5), np.int16),
        np.zeros((2, capacity + 16), np.float32),
        np.zeros((2, capacity), np.int64),
        np.zeros((2, 2 << capacity.bit_length()), np.int32),
        np.zeros((candidates, 5), np.int16),
        np.zeros(candidates, np.float32),
        simd.aligned_zeros(((n + 3) * (n + 16),), np.int32),
        np.zeros(_BINS, np.int64),
    )


@kernel
def _add(pool: Pool, terms: Array, size: int, multiplier: float) -> bool:
    """Whether it is new; otherwise the multipliers add up. `terms` is put in order."""
    family = size // 5
    for a in range(1, size):
        term, b = terms[a], a
        while b and abs(terms[b - 1]) > abs(term):
            terms[b] = terms[b - 1]
            b -= 1
        terms[b] = term
    key, sign = 0, 1 if terms[0] > 0 else -1
    for a in range(size):
        key = key << 12 | terms[a] * sign + 2048
    mask = pool.slots.shape[1] - 1
    slot = key * 6364136223846793005 >> 40 & mask
    while pool.slots[family, slot]:
        if pool.keys[family, pool.slots[family, slot] - 1] == key:
            pool.multipliers[family, pool.slots[family, slot] - 1] += multiplier
            return False
        slot = slot + 1 & mask
    t = pool.counts[family]
    if t < pool.keys.shape[1]:
        for a in range(size):
            pool.terms[family, t, a] = terms[a] * sign
        pool.keys[family, t], pool.multipliers[family, t] = key, multiplier
        pool.counts[family] = pool.slots[family, slot] = t + 1
    return True


@helper
def _empty(pool: Pool, family: int) -> None:
    pool.counts[family] = 0
    for slot in range(pool.slots.shape[1]):
        pool.slots[family, slot] = 0


@kernel
def inherit(pool: Pool, terms: Array, multipliers: Array, joined: Array) -> None:
    """Start from a parent's inequalities, where its vertex v has become the term `joined[v]`.

    Two terms of one vertex cancel, and leave a triangle of a pentagon; or else it is dropped.
    """
    _empty(pool, 0)
    _empty(pool, 1)
    own = pool.found[0]
    for t in range(len(terms)):
        size = 0
        for a in range(5):
            if terms[t, a] and size >= 0:
                term = joined[abs(terms[t, a]) - 1] * (1 if terms[t, a] > 0 else -1)
                own[size], b = term, 0
                while abs(own[b]) != abs(term):
                    b += 1
                if b == size:
                    size += 1
                elif own[b] == term:
                    size = -1
                else:
                    size -= 1
                    own[b] = own[size]
        if size >= 3:
            _add(pool, own, size, float(multipliers[t]))


@kernel
def export(pool: Pool, names: Array, factor: float, terms: Array, multipliers: Array) -> int:
    """Write those with a multiplier, times `factor`, with vertex i as `names[i]`. Says how many."""
    count = 0
    for family in range(2):
        for t in range(pool.counts[family]):
            if pool.multipliers[family, t] > 0:
                for a in range(5):
                    term = pool.terms[family, t, a] if a < 3 + 2 * family else 0
                    name = names[abs(term) - 1] + 1 if term else 0
                    terms[count, a] = name if term > 0 else -name
                multipliers[count] = pool.multipliers[family, t] * factor
                count += 1
    return count


@kernel
def add_multipliers(pool: Pool, loads: Array) -> None:
    """Each inequality's multiplier, to each of its vertices."""
    for family in range(2):
        for t in range(pool.counts[family]):
            for a in range(3 + 2 * family):
                loads[abs(pool.terms[family, t, a]) - 1] += pool.multipliers[family, t]


@helper
def _strongest(products: Array, first: int, second: int, sign: int, tags: int, width: int) -> int:
    """The largest |row + sign · row| + tag. The three rows start at these offsets."""
    best, zero, signs = (
        simd.splat(_EXCLUDED, _WORDS),
        simd.splat(0, _WORDS),
        simd.splat(sign >> 1, _WORDS),
    )
    for k in range(0, width, 16):
        other = (simd.load(products, second + k, _WORDS) ^ signs) - signs
        pull = simd.load(products, first + k, _WORDS) + other
        score = simd.select(pull < zero, zero - pull, pull) + simd.load(products, tags + k, _WORDS)
        best = simd.select(score > best, score, best)
    return simd.largest(best)


@helper
def _add_row(products: Array, term: int, sign: int, pull: int, width: int) -> None:
    signs, row = simd.splat(sign if term > 0 else -sign, _WORDS), (abs(term) - 1) * width
    for k in range(0, width, 16):
        old = simd.load(products, pull + k, _WORDS)
        simd.store(products, pull + k, old + signs * simd.load(products, row + k, _WORDS))


@kernel
def _add_most_violated(pool: Pool, count: int, size: int, wanted: int) -> None:
    for level in range(_BINS):
        pool.bins[level] = 0
    for t in range(count):
        pool.bins[min(int(pool.violations[t] * _BINS), _BINS - 1)] += 1
    top = _BINS
    while wanted > 0 and top:
        bottom, held = top, 0
        while bottom and held < wanted + 50:
            bottom -= 1
            held += pool.bins[bottom]
        for t in range(count):
            if bottom <= min(int(pool.violations[t] * _BINS), _BINS - 1) < top and wanted > -50:
                wanted -= _add(pool, pool.found[t], size, 0.0)
        top = bottom


def warm_up(pool: Pool) -> None:
    """Compile or load the kernels that not every node comes to."""
    _find_pentagons(pool, 0, 0, 0, 0, 0, 0, 0)
    add_multipliers(pool, np.zeros(1))


def separate(
    pool: Pool,
    gram: Array,
    n: int,
    triangles: int,
    pentagons: int,
    state: int,
    deadline: Deadline | None = None,
) -> None:
    """Drop the idle inequalities and add about so many violated ones, or fewer at the deadline.

    `gram` holds X's upper triangle, in rows of n rounded up to 16.
    """
    _drop_idle(pool, gram, n)
    active, count, worst = pool.counts.tolist(), 0, 0.0
    for first, last in spans(n, n * n // _PAIRS_PER_NUMBER, deadline):
        count, worst = _find_triangles(pool, n, first, last, count, worst)
    _add_most_violated(pool, count, 3, triangles)
    if worst > _PENTAGONS_FROM or not any(active) or n < 6:
        return
    count = 0
    for first, last in spans(min(2 * pentagons, len(pool.found)), n // 8, deadline):
        count, state = _find_pentagons(pool, n, first, last, count, state, active[0], sum(active))
    _add_most_violated(pool, count, 5, pentagons)


@kernel
def _drop_idle(pool: Pool, gram: Array, n: int) -> None:
    """Keep the inequalities that have a multiplier, and put X into `pool.products`."""
    for family in range(2):
        count = pool.counts[family]
        _empty(pool, family)
        for t in range(count):
            if pool.multipliers[family, t] > 0:
                _add(
                    pool, pool.terms[family, t], 3 + 2 * family, float(pool.multipliers[family, t])
                )
    products, width = pool.products, n + 15 & -16
    tags, nothing = n * width, (n + 2) * width
    for i in range(n):
        products[i * width + i] = _ONE  # even off the spheres, or a triangle could repeat a vertex
        for j in range(i + 1, n):
            entry = int(min(max(-1.0, gram[i * width + j]), 1.0) * _ONE) & ~MOST_VERTICES
            products[i * width + j] = products[j * width + i] = entry
        for j in range(n, width):
            products[i * width + j] = 0
    for k in range(width):
        products[tags + k], products[nothing + k] = k if k < n else _EXCLUDED, 0


@kernel
def _find_triangles(
    pool: Pool, n: int, first: int, last: int, count: int, worst: float
) -> tuple[int, float]:
    """Add candidates for some rows of X. Returns their count so far, and the worst violation."""
    products, width = pool.products, n + 15 & -16
    tags = n * width
    for i in range(first, last):  # the best third vertex for each pair, given the pair's product
        for j in range(i):
            if abs(products[i * width + j]) < _LEAST_PRODUCT * _ONE:
                continue
            sign = -1 if products[i * width + j] > 0 else 1
            score = _strongest(products, i * width, j * width, sign, tags, width)
            violation = (score + abs(products[i * width + j]) - _ONE) / _ONE
            if violation > _LEAST_VIOLATION:
                k = score & MOST_VERTICES
                third = -1 if products[i * width + k] + sign * products[j * width + k] > 0 else 1
                found = pool.found[count]
                found[0], found[1], found[2] = i + 1, sign * (j + 1), third * (k + 1)
                pool.violations[count], worst = violation, max(worst, violation)
                count += 1
    return count, worst


@kernel
def _find_pentagons(
    pool: Pool,
    n: int,
    first: int,
    last: int,
    count: int,
    state: int,
    old_triangles: int,
    active: int,
) -> tuple[int, int]:
    """In each attempt, grow an active inequality to five vertices, and then swap some.

    Returns the count of candidates so far, and the random state.
    """
    products, width = pool.products, n + 15 & -16
    tags, pull, nothing = n * width, (n + 1) * width, (n + 2) * width
    for attempt in range(first, last):
        state = following(state)
        t = below(state, active)
        family = int(t >= old_triangles)
        own, size = pool.found[count], 3 + 2 * family
        for k in range(width):
            products[pull + k] = 0
        for a in range(size):
            own[a] = pool.terms[family, t - family * old_triangles, a]
            products[tags + abs(own[a]) - 1] = _EXCLUDED
            _add_row(products, own[a], 1, pull, width)
        for move in range(_PENTAGON_MOVES):
            a, leaving = (attempt + move) % 5, -1
            if size < 5:
                a, size = size, size + 1
            else:
                leaving = abs(own[a]) - 1
                _add_row(products, own[a], -1, pull, width)
                products[tags + leaving] = leaving if move >= 2 else _EXCLUDED
            k = _strongest(products, pull, nothing, 1, tags, width) & MOST_VERTICES
            if leaving >= 0:
                products[tags + leaving] = leaving
            own[a], products[tags + k] = -k - 1 if products[pull + k] > 0 else k + 1, _EXCLUDED
            _add_row(products, own[a], 1, pull, width)
        violation = 0.5
        for a in range(5):
            k = abs(own[a]) - 1
            violation -= (0.5 if own[a] > 0 else -0.5) * products[pull + k] / _ONE
            products[tags + k] = k
        if violation > _LEAST_VIOLATION:
            pool.violations[count] = violation
            count += 1
    return count, state
