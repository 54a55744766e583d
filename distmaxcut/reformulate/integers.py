"""The step from integers to bits: each is its lower bound plus a binary number."""

from fractions import Fraction

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut.problem.discrete import DiscreteModel
from distmaxcut.problem.exact import Array, coefficients, exact_dot
from distmaxcut.problem.model import Terms
from distmaxcut.reformulate.encoding import MOST_TERMS, Encoding, spread, whole_row


class BinaryNumbers(Encoding):
    """Bit b belongs to the variable `owners[b]`, and is worth `weights[b]`."""

    def __init__(self, source: DiscreteModel, lower: Array, upper: Array) -> None:
        super().__init__(source, lower, upper)
        widths, n = upper - lower, len(lower)
        counts = np.append(np.frexp(widths)[1], 0)  # the padding of a term has no bits
        self._starts = starts = np.append(0, counts.cumsum())
        self.owners, bits = spread(starts, np.arange(n))
        self.weights = 1 << bits - starts[self.owners]
        rows = [*self._substituted_rows(lower, starts, self.weights)]
        for k in np.flatnonzero(widths & (widths + 1)):  # its bits could pass the upper bound
            own = np.arange(starts[k], starts[k + 1])
            rows.append(whole_row(own, self.weights[own], None, widths[k]))
        if (size := int(np.prod(counts[source.factors] + 1, axis=1).sum())) > MOST_TERMS:
            cause = f"as bits, the integers' objective has {size:,} terms, and the limit is"
            raise InputError(f"{cause} {MOST_TERMS:,}; narrower bounds make fewer")
        self.binary = self._model(len(bits), *self._objective(), rows)

    def encode(self, values: Array) -> Array:
        return ((values - self.lower)[self.owners] & self.weights != 0).astype(np.int64)

    def decode(self, bits: Array) -> Array:
        added = np.bincount(self.owners, bits * self.weights, len(self.lower)).astype(np.int64)
        return np.minimum(self.lower + added, self.upper)

    def _objective(self) -> tuple[Terms, Fraction]:
        """(a + Σ w b)(a′ + Σ w′ b′), multiplied out. Powers of two change no digit of a float."""
        (first, second), values = self.source.factors.T, self.source.coefficients
        base, weights = np.append(self.lower, 1), self.weights
        terms, tails = spread(self._starts, first)
        pairs, heads = spread(self._starts, second[terms])
        listed = [
            (tails[pairs], heads, values[terms[pairs]] * weights[tails[pairs]] * weights[heads])
        ]
        for own, other in (first, second), (second, first):
            used = np.flatnonzero(base[other])
            terms, bits = spread(self._starts, own[used])
            scaled = _times(values[used], base[other[used]])
            listed.append((bits, bits, scaled[terms] * weights[bits]))
        tails, heads, products = map(np.concatenate, zip(*listed, strict=True))
        return Terms(tails, heads, coefficients(products)), exact_dot(
            values, base[first] * base[second]
        )


def _times(values: Array, whole: Array) -> Array:
    if np.all(np.abs(whole) == 1):
        return values * whole
    return coefficients(
        [Fraction(a) * b for a, b in zip(values.tolist(), whole.tolist(), strict=True)]
    )
