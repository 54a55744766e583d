"""A problem's rows in whole numbers, for a tree. Every feasible answer meets them.

Each row is scaled and rounded, with its limits widened by what the rounding can add up to. Rows
with the same coefficients become one range, and a knapsack also gets a limit on its count of items.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distmaxcut.problem.maxcut import Problem
from distmaxcut.proof.rows import Derivation, WholeRows
from distmaxcut.reformulate.bits import bit_rows, exact_bit_rows

_TOTAL_BITS = 48  # of the sum of a row's sizes, so that floats add it up exactly
_DECIMALS, _ROUNDOFF = 10, Fraction(1, 2**50)
_LEAST_COUNTED = 5  # entries; the products of a shorter row say as much as its count would


class _Whole(NamedTuple):
    vertices: tuple[int, ...]
    coefficients: tuple[int, ...]
    lower: int
    upper: int

    @property
    def span(self) -> tuple[int, int]:
        """The least and the greatest total."""
        total, sizes = sum(self.coefficients), sum(map(abs, self.coefficients))
        return (total - sizes) // 2, (total + sizes) // 2


def whole_rows(problem: Problem) -> tuple[WholeRows, list[Derivation]]:
    """On the vertices of the problem's graph. Rows that every answer meets are left out."""
    rows: list[_Whole] = []
    derivations: list[Derivation] = []
    known: dict[tuple[tuple[int, ...], ...], int] = {}
    for position, scale, row in _scaled_rows(problem):
        least, most = row.span
        if row.lower <= least and most <= row.upper:
            continue
        if (r := known.setdefault(row[:2], len(rows))) == len(rows):
            rows.append(row._replace(lower=least, upper=most))
            derivations.append(["scaled"])
        lower, upper = max(rows[r].lower, row.lower), min(rows[r].upper, row.upper)
        rows[r] = row._replace(lower=min(lower, most + 1), upper=max(upper, least - 1))
        derivations[r].append([position, *scale.as_integer_ratio()])
    tightest: dict[tuple[tuple[int, ...], ...], tuple[int, int, int, _Whole]] = {}
    for (r, row), side in itertools.product(enumerate(rows), (1, -1)):
        if counted := _count_row(row, side):
            found = counted.upper - counted.lower, r, side, counted
            tightest[counted[:2]] = min(found, tightest.get(counted[:2], found))
    counts = [(len(rows) + k, r, side) for k, (_, r, side, _) in enumerate(tightest.values())]
    for most, r, side, counted in tightest.values():
        rows.append(counted)
        derivations.append(["count", [r, side, most]])
    columns = (
        [0, *itertools.accumulate(len(row.vertices) for row in rows)],
        [vertex for row in rows for vertex in row.vertices],
        [value for row in rows for value in row.coefficients],
        [row.lower for row in rows],
        [row.upper for row in rows],
        np.reshape(counts, (-1, 3)),
    )
    return WholeRows._make(np.array(column, np.int64) for column in columns), derivations


def _scaled_rows(problem: Problem) -> Iterator[tuple[int, Fraction, _Whole]]:
    """Most rows are whole already, and are taken from floats, which is far quicker."""
    row_of, vertices, values, lower, upper = bit_rows(problem)
    matrix = csr_array((values, (row_of, vertices)), (len(lower), problem.graph.n))
    matrix.eliminate_zeros()
    is_plain = (problem.rows.rounded.error == 0) & (abs(matrix).sum(axis=1) < 2**_TOTAL_BITS)
    exact = exact_bit_rows(problem, np.flatnonzero(~is_plain).tolist())
    starts, columns, numbers = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for position, limits in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
        entries: dict[int, Any]
        given: list[Any]
        if is_plain[position]:
            own = slice(starts[position], starts[position + 1])
            entries = dict(zip(columns[own], map(int, numbers[own]), strict=True))
            given = [int(limit) if math.isfinite(limit) else None for limit in limits]
            scale = Fraction(1, math.gcd(*entries.values()) or 1)
        else:
            row = next(exact)
            listed = sorted(zip(row.variables.tolist(), row.coefficients, strict=True))
            entries, given = {k: value for k, value in listed if value}, [row.lower, row.upper]
            scale = _scale_for([*entries.values()])
        if next(iter(entries.values()), 1) < 0:
            scale, given = -scale, given[::-1]
        yield position, scale, _rounded(entries, given[0], given[1], scale)


def _scale_for(values: list[Fraction]) -> Fraction:
    """One that makes them whole, as far as floats tell; or else one that keeps the most bits."""
    if not (total := sum(map(abs, values))):
        return Fraction(1)
    scales = [*(Fraction(10**digits) for digits in range(_DECIMALS)), 1 / min(map(abs, values))]
    for scale in scales:
        multiples = (abs(value) * scale for value in values)
        if total * scale < 2**_TOTAL_BITS and all(
            abs(one - round(one)) <= _ROUNDOFF * one for one in multiples
        ):
            return scale / math.gcd(*(round(value * scale) for value in values))
    top, bottom = total.as_integer_ratio()
    return Fraction(2) ** (_TOTAL_BITS - 1 - top.bit_length() + bottom.bit_length())


def _rounded(
    entries: Mapping[int, Fraction | int],
    lower: Fraction | int | None,
    upper: Fraction | int | None,
    scale: Fraction,
) -> _Whole:
    factor = int(scale) if scale.denominator == 1 else scale
    whole = {k: (2 * value * factor + 1) // 2 for k, value in entries.items()}
    errors = [whole[k] - value * factor for k, value in entries.items()]
    whole = {k: number for k, number in whole.items() if number}
    least, most = (row := _Whole(tuple(whole), tuple(whole.values()), 0, 0)).span
    if lower is not None:
        least = math.ceil(lower * factor + sum(error for error in errors if error < 0))
    if upper is not None:
        most = math.floor(upper * factor + sum(error for error in errors if error > 0))
    return row._replace(lower=least, upper=most)


def _count_row(row: _Whole, side: int) -> _Whole | None:
    """No more bits can push the total towards a limit than the lightest that fit."""
    sizes, (least, most) = sorted(map(abs, row.coefficients)), row.span
    if len(sizes) < _LEAST_COUNTED or sizes[0] == sizes[-1] or row.lower > row.upper:
        return None
    room = row.upper - least if side > 0 else most - row.lower
    if (count := int(np.searchsorted(np.cumsum(sizes), room, "right"))) == len(sizes):
        return None
    signs = tuple(1 if side * number > 0 else -1 for number in row.coefficients)
    lowest = -signs.count(-1)
    return _Whole(row.vertices, signs, lowest, lowest + count)
