"""Choose a unit for a problem's weights, and count them in it."""

import math
from fractions import Fraction

import numpy as np

from distmaxcut.presolve.exact import as_integers
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Terms
from distmaxcut.proof.presolve import Grid

_DECIMALS, _FRACTIONS_OF_THE_LEAST = 10, 12
_ROUNDOFF = 2.0**-51


def choose_grid(problem: Problem, sides: Array | None = None) -> Grid:
    """A unit of which all weights are multiples, as far as floats tell: 0.1, say.

    Without one, a tree has to follow every tied optimum down to enumeration. The weights then keep
    59 bits of their total, and are rounded so that the incumbent, `sides`, loses nothing.
    """
    sizes = np.abs(problem.exact_edges().values.astype(np.float64, copy=False))
    total, units = float(sizes.sum()), [Fraction(1, 2)]  # a QUBO's graph has halves
    if total and not problem.whole.is_whole:
        least = Fraction(sizes.min(initial=total, where=sizes > 0))
        units += [Fraction(1, 2 * 10**digits) for digits in range(1, _DECIMALS)]
        units += [least / k for k in range(1, _FRACTIONS_OF_THE_LEAST)]
        if sides is not None:
            units *= _ROUNDOFF * total <= problem.tolerance(problem.cut(_bits(sides)))
    for unit in units:
        if total < unit * 2**48 and _fits(sizes[:64], unit) and _fits(sizes, unit):
            return Grid(unit)
    towards = None if sides is None else -_bits(sides).view(np.int8)
    return Grid(Fraction(2) ** (math.frexp(total)[1] - 59), towards)


def on_grid(problem: Problem, grid: Grid) -> tuple[Terms, Fraction, Fraction]:
    """The exact edges in whole units, and the most that a cut loses and gains by the rounding."""
    edges, (unit, towards) = problem.exact_edges(), grid
    counts, residues = _nearest(edges.values, unit)
    if not residues.any():
        return edges._replace(values=counts), Fraction(), Fraction()
    if towards is not None:
        is_cut = towards[edges.tails] != towards[edges.heads]
        moves = np.where(is_cut, residues < 0, residues > 0)
        counts, residues = (
            counts + moves * np.where(is_cut, -1, 1),
            np.where(moves, -residues, residues),
        )
    loss, gain = (
        abs(exact_sum(edges.values.compress(moved)) - unit * int(counts.compress(moved).sum()))
        for moved in (residues > 0, residues < 0)
    )
    return edges._replace(values=counts), loss, gain


def _bits(sides: Array) -> Array:
    return (sides != 0).view(np.uint8)


def _fits(values: Array, unit: Fraction) -> bool:
    multiples = np.abs(values) / (float(unit) or math.nan)
    is_near = np.abs(multiples - np.rint(multiples)) <= _ROUNDOFF * multiples
    return bool(is_near.all() and multiples.max(initial=0) < 2**48)


def _nearest(values: Array, unit: Fraction) -> tuple[Array, Array]:
    """The nearest counts, with halves rounded up; and numbers with the residues' signs."""
    top, bottom = unit.as_integer_ratio()
    twos = (top & -top).bit_length() - (bottom & -bottom).bit_length()
    p, q = (unit / Fraction(2) ** twos).as_integer_ratio()  # both odd
    if values.dtype != object and unit > 1e-300:
        multiples = values / float(unit)
        counts = np.rint(multiples)
        if p == q == 1 and np.count_nonzero(multiples) == np.count_nonzero(values):
            counts += multiples - counts == 0.5
            return counts.astype(np.int64), multiples - counts
        if max(p, q) < 2**56 and _fits(values, unit) and np.array_equal(counts == 0, values == 0):
            # Value and count agree to 50 bits, so their difference survives products that wrap.
            mantissas, exponents = np.frexp(values)
            whole, shifts = np.ldexp(mantissas, 53).astype(np.int64), exponents - 53 - twos
            counts = counts.astype(np.int64)
            return counts, (whole * q << shifts.clip(0)) - (counts * p << (-shifts).clip(0))
    whole, denominator = as_integers(values)
    whole, step = whole * bottom, top * denominator
    counts = (2 * whole + step) // (2 * step)
    return counts.astype(np.int64), np.sign(whole - counts * step).astype(np.int8)
