"""A node under rows is a choice of bits: those of its branches, and those that then follow.

Its path has a step (anchor, v, how) for each, where the bit of v is 1 if `how` is negative. A bit
is forced if its other value would put some row out of range; or if the other gains nothing, and no
row can need it. Where every cut's mirror image is as good, any one bit may be forced. A path may
also branch on a row's total.
"""

import numpy as np

from distmaxcut.bounds.tight.forms import Restriction
from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import FORCED, ROW_BRANCH
from distmaxcut.proof.rows import WholeRows

_FREE = -1


def follow(n: int, rows: WholeRows, path: Array) -> tuple[Array, WholeRows]:
    """The bits that a path fixes, with −1 for the others; and the rows with its limits."""
    bits, on_row = np.full(n, _FREE, np.int8), np.abs(path[:, 2]) == ROW_BRANCH
    bits[-1], bits[path[~on_row, 1]] = 0, path[~on_row, 2] < 0
    lower, upper = rows.lower.copy(), rows.upper.copy()
    for r, limit, how in path[on_row].tolist():
        if how > 0:
            upper[r] = min(upper[r], limit)
        else:
            lower[r] = max(lower[r], limit + 1)
    return bits, rows._replace(lower=lower, upper=upper)


def fix(weights: Array, given: WholeRows, path: Array) -> tuple[Array, Restriction | None]:
    """The path with its forced bits added, and what is left. None if some row cannot be met."""
    n, m = len(weights), len(given.lower)
    (bits, rows), order = follow(n, given, path), np.zeros(n, np.int64)
    count = _propagate(weights, rows, bits, order, np.zeros(n, np.int8))
    forced = order[: max(count, ~count)]
    steps = np.column_stack([np.full(len(forced), n - 1), forced, FORCED * (1 - 2 * bits[forced])])
    path = np.vstack([path, steps], dtype=np.int32)
    if count < 0:
        return path, None
    names = np.append(np.flatnonzero(bits == _FREE), n - 1)
    terms = np.where(bits == 1, -len(names), len(names))
    terms[names] = np.arange(1, len(names) + 1)
    own, spins = weights.take(names, 0).take(names, 1), np.where(bits == _FREE, 0, 1 - 2 * bits)
    fields = weights @ spins
    own[-1] = own[:, -1] = np.append(fields[names[:-1]], fields @ spins)
    _tighten_counts(rows, bits)
    left, numbers = WholeRows(*map(np.zeros_like, rows)), np.zeros(m, np.int64)
    m = _restrict(rows, bits, terms, left, numbers)
    lengths = m + 1, left.starts[m], left.starts[m], m, m, 0
    left = WholeRows._make(column[:length] for column, length in zip(left, lengths, strict=True))
    if len(names) > 1 and not (own[:-1, -1].any() or len(rows.counts)) and _is_symmetric(left):
        heaviest = names[np.abs(own[:-1]).sum(axis=1).argmax()]
        return fix(weights, given, np.vstack([path, [n - 1, heaviest, FORCED]], dtype=np.int32))
    return path, Restriction(bits, terms, names, own, left, numbers[:m])


def _is_symmetric(rows: WholeRows) -> bool:
    sums = np.diff(np.append(0, rows.coefficients.cumsum())[rows.starts])
    return np.array_equal(rows.lower + rows.upper, sums)


def _tighten_counts(rows: WholeRows, bits: Array) -> None:
    """Once some items are fixed, fewer of the others may fit."""
    for own, r, side in rows.counts.tolist():
        entries = slice(rows.starts[r], rows.starts[r + 1])
        values, chosen = side * rows.coefficients[entries], bits[rows.vertices[entries]]
        lightest = np.where(chosen == _FREE, values < 0, chosen)
        room = (rows.upper[r] if side > 0 else -rows.lower[r]) - values @ lightest
        fitting = np.sort(np.abs(values[chosen == _FREE])).cumsum().searchsorted(room, "right")
        most = np.sign(values) @ lightest + fitting
        rows.upper[own] = max(min(rows.upper[own], most), rows.lower[own])


@helper
def _totals(rows: WholeRows, bits: Array, r: int) -> tuple[int, int, int, int]:
    """The least and the most that a row's free bits can add, and its limits within those two."""
    held = least = most = 0
    for e in range(rows.starts[r], rows.starts[r + 1]):
        bit, value = bits[rows.vertices[e]], rows.coefficients[e]
        held += value * (bit == 1)
        least += min(value, 0) * (bit == _FREE)
        most += max(value, 0) * (bit == _FREE)
    return least, most, max(rows.lower[r] - held, least), min(rows.upper[r] - held, most)


@kernel
def _propagate(weights: Array, rows: WholeRows, bits: Array, order: Array, locks: Array) -> int:
    """Lists the forced vertices. Returns their count; or −1 less that, if a row cannot be met."""
    count, before = 0, -1
    while count > before:
        before = count
        for v in range(len(bits)):
            locks[v] = 0  # 1 if some row may need the bit set, and 2 if one may need it clear
        for r in range(len(rows.lower)):
            least, most, lower, upper = _totals(rows, bits, r)
            if lower > upper:
                return ~count
            rising, falling = (
                (lower > least) + 2 * (upper < most),
                (upper < most) + 2 * (lower > least),
            )
            divisor, earlier = 0, count
            for e in range(rows.starts[r], rows.starts[r + 1]):
                v, value = rows.vertices[e], rows.coefficients[e]
                size, is_positive = abs(value), value > 0
                if bits[v] == _FREE:
                    locks[v] |= rising if is_positive else falling
                    if least + size > upper or most - size < lower:
                        bits[v] = is_positive != (least + size > upper)
                        order[count], count = v, count + 1
                    while divisor != 1 and size:
                        divisor, size = size, divisor % size
            if count == earlier and divisor > 1 and upper % divisor > upper - lower:
                return ~count
        for v in range(len(bits) if count == before else 0):
            if bits[v] == _FREE and locks[v] != 3:
                gain = spread = 0
                for u in range(len(bits)):
                    gain += weights[v, u] * (int(bits[u] == 0) - int(bits[u] == 1))
                    spread += abs(weights[v, u]) * (bits[u] == _FREE)
                is_cleared = gain + spread <= 0 and not locks[v] & 1
                if is_cleared or (gain >= spread and not locks[v] & 2):
                    bits[v], order[count], count = not is_cleared, v, count + 1
    return count


@kernel
def _restrict(rows: WholeRows, bits: Array, terms: Array, left: WholeRows, numbers: Array) -> int:
    m = 0
    for r in range(len(rows.lower)):
        least, most, lower, upper = _totals(rows, bits, r)
        if lower > least or upper < most:
            at = left.starts[m]
            for e in range(rows.starts[r], rows.starts[r + 1]):
                if bits[rows.vertices[e]] == _FREE:
                    left.vertices[at] = terms[rows.vertices[e]] - 1
                    left.coefficients[at], at = rows.coefficients[e], at + 1
            left.lower[m], left.upper[m], left.starts[m + 1], numbers[m] = lower, upper, at, r
            m += 1
    return m
