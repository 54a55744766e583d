"""The best answers of a small polynomial, exactly, by trying them all. It needs no kernels.

The first variables vary along tables, one for each product of the others. Giving one of the others
its value merges pairs of tables, so an answer costs a few additions however many terms there are.
"""

import bisect
import heapq
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from distmaxcut.presolve.exact import as_integers
from distmaxcut.problem.exact import Array, exact_dot
from distmaxcut.problem.rows import Row

MOST_VARIABLES = 34
_MOST_IN_TABLES, _MOST_ENTRIES = 14, 1 << 24  # variables; and entries of all tables together
_TOTAL_BITS, _DIGIT_BITS, _CELLS_AT_ONCE = 61, 30, 1 << 20
_SECONDS_PER_ANSWER = 4e-9


def seconds_to_enumerate(variables: int, rows: int) -> float:
    """Roughly."""
    return (
        _SECONDS_PER_ANSWER * 2.0**variables * (1 + rows / 20)
        if variables <= MOST_VARIABLES
        else math.inf
    )


class Enumerator:
    """Maximizes Σ value · product over n variables, each of which is `domain[0]` or `domain[1]`.

    Bit k of an answer's number says that variable k has the second. `factors` are padded with n.
    """

    def __init__(
        self,
        n: int,
        factors: Array,
        values: Array,
        domain: tuple[int, int],
        rows: Sequence[Row],
        count: int,
    ) -> None:
        self._n, self._domain, self._count = n, domain, count
        self._masks = np.where(factors < n, 1 << factors.astype(np.int64), 0).sum(axis=1)
        self._whole, self._scale = as_integers(values) if len(values) else (np.zeros(0, object), 1)
        # The tables hold the leading bits, and answers that these cannot tell apart are recounted.
        self._shift = max(int(np.abs(self._whole).sum()).bit_length() - _TOTAL_BITS, 0)
        self._error = len(values) * bool(self._shift)
        self._low = min(n, _MOST_IN_TABLES)
        while len(np.unique(self._masks >> self._low)) << self._low > _MOST_ENTRIES:
            self._low -= 1
        self._rows = [self._ranked(row) for row in rows]
        self._found: list[tuple[int, int]] = []  # a heap of the best values, with their answers
        self.blocks_left = 2 ** (n - self._low)
        self._blocks = self._tables(self._first_tables(), n - self._low, 0)

    @property
    def best(self) -> list[tuple[Fraction, Array]]:
        """So far, and the very best first: each answer's value, and the answer."""
        domain, places = np.array(self._domain), np.arange(self._n)
        ranked = sorted(self._found, reverse=True)
        return [
            (Fraction(value, self._scale), domain[-code >> places & 1]) for value, code in ranked
        ]

    def advance(self) -> None:
        """Try one more block of answers."""
        (high, scores), self.blocks_left = next(self._blocks), self.blocks_left - 1
        is_full = len(self._found) == self._count
        least = (self._found[0][0] >> self._shift) + 1 - 2 * self._error if is_full else -(2**62)
        if scores.max() < least:
            return
        codes = np.flatnonzero(scores >= least)
        for ranks, totals, high_steps, lower, upper in self._rows:
            held = sum(step for k, step in enumerate(high_steps) if high >> k & 1)
            first, end = (
                bisect.bisect_left(totals, lower - held),
                bisect.bisect_right(totals, upper - held),
            )
            codes = codes[(first <= ranks[codes]) & (ranks[codes] < end)]
        if len(codes) > self._count:
            order = np.argsort(-scores[codes], kind="stable")
            last = scores[codes[order[self._count - 1]]]
            codes = (
                codes[scores[codes] >= last - 2 * self._error]
                if self._error
                else codes[order[: self._count]]
            )
        numbers = high << self._low | codes
        values = self._recounted(numbers) if self._error else scores[codes].tolist()
        for entry in zip(values, (-numbers).tolist(), strict=True):
            (heapq.heappush if len(self._found) < self._count else heapq.heappushpop)(
                self._found, entry
            )

    def _first_tables(self) -> dict[int, Array]:
        highs, places = np.unique(np.append(self._masks >> self._low, 0), return_inverse=True)
        tables, (first, second) = np.zeros((len(highs), 2**self._low), np.int64), self._domain
        leading = (self._whole >> self._shift).astype(np.int64)
        np.add.at(tables, (places[:-1], self._masks & 2**self._low - 1), leading)
        for k in range(self._low):
            without, own = tables.reshape(-1, 2, 2**k).swapaxes(0, 1)
            without[:], own[:] = without + first * own, without + second * own
        return dict(zip(highs.tolist(), tables, strict=True))

    def _tables(
        self, tables: dict[int, Array], left: int, high: int
    ) -> Iterator[tuple[int, Array]]:
        """The number and the values of each block. The last variable that is left goes first."""
        if not left:
            yield high, tables[0]
            return
        bit = 1 << left - 1
        for chosen, value in enumerate(self._domain):
            merged = {mask: table for mask, table in tables.items() if mask < bit}
            for mask, table in tables.items() if value else ():
                if mask >= bit:
                    other = merged.get(mask - bit, 0)
                    merged[mask - bit] = other + table if value > 0 else other - table
            yield from self._tables(merged, left - 1, high | chosen * bit)

    def _recounted(self, numbers: Array) -> list[int]:
        """Floats add up digits of the coefficients without error."""
        shifts = range(0, self._shift + _TOTAL_BITS, _DIGIT_BITS)
        sizes, signs = np.abs(self._whole), np.sign(self._whole)
        digits = np.column_stack(
            [signs * (sizes >> k & 2**_DIGIT_BITS - 1) for k in shifts]
        ).astype(float)
        values: list[int] = []
        for part in np.array_split(numbers, 1 + len(numbers) * len(self._masks) // _CELLS_AT_ONCE):
            shared = part[:, None] & self._masks
            terms = (
                1.0 - 2 * (np.bitwise_count(shared) & 1)
                if self._domain[0]
                else shared == self._masks
            )
            sums = (terms @ digits).astype(np.int64).astype(object)
            values += (sums @ np.array([1 << k for k in shifts], object)).tolist()
        return values

    def _ranked(self, row: Row) -> tuple[Array, list[int], list[int], float, float]:
        """The ranks and sorted totals along a table, the other variables' steps, and the limits."""
        (first, second), steps = self._domain, np.zeros(self._n + 1, object)
        np.add.at(
            steps,
            row.variables,
            np.array([*map(Fraction, row.coefficients)], object) * (second - first),
        )
        whole, scale = as_integers(steps)
        totals, held = (
            np.zeros(1, object),
            exact_dot(row.coefficients, np.full(len(row.variables), first)),
        )
        for step in whole[: self._low]:
            totals = np.append(totals, totals + step)
        lower = (
            -(2**9000)
            if row.lower is None
            else math.ceil((row.lower - row.tolerance - held) * scale)
        )
        upper = (
            2**9000 if row.upper is None else math.floor((row.upper + row.tolerance - held) * scale)
        )
        order = np.argsort(totals, kind="stable")
        return np.argsort(order), totals[order].tolist(), whole[self._low :].tolist(), lower, upper
