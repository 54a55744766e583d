"""The step from a polynomial to pairs. A product gets a variable, which exact rows tie to it.

A term is split into its first half and the rest, again and again, so terms share their products.
"""

import itertools

import numpy as np

from distmaxcut.problem.discrete import DiscreteModel
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.model import Terms
from distmaxcut.reformulate.encoding import Encoding, whole_row

# Each has the coefficients of a, b and their product, and an upper limit.
_ROWS_OF_BITS = ((-1, 0, 1), 0), ((0, -1, 1), 0), ((1, 1, -1), 1)
_ROWS_OF_SPINS = ((-1, -1, -1), 1), ((-1, 1, 1), 1), ((1, -1, 1), 1), ((1, 1, -1), 1)


class ProductVariables(Encoding):
    """The free variables come first, and then the products, each after its two halves."""

    def __init__(self, source: DiscreteModel, lower: Array, upper: Array) -> None:
        super().__init__(source, lower, upper)
        self._is_free = is_free = lower < upper
        self._free, base = int(is_free.sum()), lower * ~is_free
        self._numbers: dict[tuple[int, ...], int] = {(k,): k for k in range(self._free)}
        self._halves: list[tuple[int, int, int]] = []  # and the product's degree
        self.factors, self.coefficients = self._on_free_variables()
        is_constant = self.factors[:, 0] == self._free
        ends = [
            self._split(tuple(k for k in line if k < self._free))
            for line in self.factors[~is_constant].tolist()
        ]
        tails, heads = np.array(ends, np.int64).reshape(-1, 2).T
        rows = [
            *self._substituted_rows(base, np.append(0, is_free.cumsum()), np.ones(self._free, int))
        ]
        ties = _ROWS_OF_SPINS if source.spins else _ROWS_OF_BITS
        for (y, (a, b, _)), (values, most) in itertools.product(
            enumerate(self._halves, self._free), ties
        ):
            rows.append(
                whole_row(
                    [*itertools.compress((a, b, y), values)], [*filter(None, values)], None, most
                )
            )
        terms = Terms(tails, heads, self.coefficients[~is_constant])
        self.binary = self._model(
            len(self._numbers), terms, exact_sum(self.coefficients[is_constant]), rows
        )
        halves = np.array(self._halves, np.int64).reshape(-1, 3)
        by_degree = (np.flatnonzero(halves[:, 2] == degree) for degree in np.unique(halves[:, 2]))
        self._levels = [(self._free + own, halves[own, :2]) for own in by_degree]

    def encode(self, values: Array) -> Array:
        bits = np.zeros(len(self.binary.labels), np.int64)
        bits[: self._free] = values[self._is_free]
        for products, halves in self._levels:
            bits[products] = bits[halves].prod(axis=1)
        return bits

    def decode(self, bits: Array) -> Array:
        values = self.lower.copy()
        values[self._is_free] = bits[: self._free]
        return values

    def _on_free_variables(self) -> tuple[Array, Array]:
        """The source's terms with the fixed values put in, sorted and padded anew."""
        is_free, factors = np.append(self._is_free, False), self.source.factors
        signs = np.where(is_free, 1, np.append(self.lower, 1))[factors].prod(axis=1)
        numbers = np.where(is_free, is_free.cumsum() - 1, self._free)
        return np.sort(numbers[factors], axis=1)[signs != 0], (self.source.coefficients * signs)[
            signs != 0
        ]

    def _split(self, term: tuple[int, ...]) -> tuple[int, int]:
        """Two variables whose product is the term; or its one variable, twice."""
        middle = (len(term) + 1) // 2
        return self._number(term[:middle]), self._number(term[middle:] or term)

    def _number(self, product: tuple[int, ...]) -> int:
        if product not in self._numbers:
            self._halves.append((*self._split(product), len(product)))
            self._numbers[product] = len(self._numbers)
        return self._numbers[product]
