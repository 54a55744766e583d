"""What a leaf's cycles prove, in exact arithmetic.

The proof format rounds multipliers to multiples of 2⁻⁴⁰. In that unit an edge's new weight can take
over 100 bits, so it is held as digits of 20 bits, which NumPy adds without rounding.
"""

import math
from fractions import Fraction

import numpy as np

from distmaxcut.bounds.cycles.graph import Held, SparseGraph
from distmaxcut.bounds.cycles.rows import unpack
from distmaxcut.problem.exact import EXACT_INTEGER_LIMIT, Array
from distmaxcut.proof.leaf import Cycles

_BITS, _FRACTION_DIGITS = 20, 2
_BASE, _SCALE = 1 << _BITS, 1 << _BITS * _FRACTION_DIGITS


class Reweighting:
    """New weights and a constant, under which no cut weighs less than it does in the graph."""

    def __init__(self, graph: SparseGraph, cycles: Cycles) -> None:
        rows, m = unpack(cycles, graph), graph.m
        sizes, numbers = np.diff(rows.starts), (rows.literals >> 1).astype(np.intp)
        signs = 1.0 - 2.0 * (rows.literals & 1)
        odd = (sizes - np.add.reduceat(signs, rows.starts[:-1])) / 2
        shares, rest = (odd - rows.least).astype(np.int64), np.rint(rows.multipliers * _SCALE)
        places = max(math.ceil(math.frexp(rest.max(initial=0))[1] / _BITS), _FRACTION_DIGITS)
        # The lowest digit comes first. The last is the signed remainder, and may be long.
        self._digits: list[Array] = []
        self._constant, carry = 0, np.zeros(m, np.int64)
        for place in range(places + 1):
            if place == _FRACTION_DIGITS:
                carry += graph.edges.values
            if rest.any():
                rest, digit = np.divmod(rest, _BASE)
                carry += np.bincount(numbers, np.repeat(digit, sizes) * signs, m).astype(np.int64)
                self._constant += int(digit.astype(np.int64) @ shares) << _BITS * place
            self._digits.append(carry if place == places else carry & _BASE - 1)
            carry = carry >> _BITS

    def linear_bound(self, held: Held) -> Fraction:
        """The weight if every edge is at its best, but for those that are held."""
        is_cut = np.where(held.edges, held.is_cut, self._digits[-1] >= 0)
        sums = (int(digit @ is_cut) << _BITS * place for place, digit in enumerate(self._digits))
        return Fraction(self._constant + sum(sums), _SCALE)

    def nearest_floats(self) -> tuple[Array, Fraction]:
        """The weights as float64, and the constant with whatever their rounding took off."""
        floats = np.zeros(len(self._digits[0]))
        for digit in reversed(self._digits):
            floats = floats * _BASE + digit
        # Short numbers came out exact. The long ones are rounded once, from Python's integers.
        long = np.flatnonzero(np.abs(floats) >= EXACT_INTEGER_LIMIT)
        whole = [0] * len(long)
        for digit in reversed(self._digits):
            whole = [
                high * _BASE + low for high, low in zip(whole, digit[long].tolist(), strict=True)
            ]
        floats[long] = nearest = list(map(float, whole))
        lost = sum(max(number - int(near), 0) for number, near in zip(whole, nearest, strict=True))
        return floats / _SCALE, Fraction(self._constant + lost, _SCALE)
