"""Choose the unit in which the tree counts a problem's weights."""

import math
from fractions import Fraction

import numpy as np

from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.state import Grid, Incumbent

_DECIMALS, _FRACTIONS_OF_THE_LEAST = 10, 12
_ROUNDOFF = 2.0**-51


def choose_grid(problem: Problem, best: Incumbent) -> Grid:
    """A coarse unit, such as 0.1, lets a node close whenever its bound is within one of the best.

    Without that, every tied optimum has to be followed down to enumeration. Failing such a unit the
    weights keep 59 bits of their total, and are rounded so that the best cut stays exact.
    """
    sizes = np.abs(problem.exact_edges().values.astype(np.float64))
    sizes, total = sizes[sizes > 0], float(sizes.sum())
    units = [Fraction(1, 2)]  # a QUBO's graph has halves
    if not problem.whole.is_whole:
        units += [Fraction(1, 2 * 10**digits) for digits in range(1, _DECIMALS)]
        units += [Fraction(sizes.min(initial=total)) / k for k in range(1, _FRACTIONS_OF_THE_LEAST)]
        units *= bool(_ROUNDOFF * total <= problem.tolerance(best.cut))
    for unit in units:
        if total < unit * 2**48:
            multiples = sizes / float(unit)
            if np.all(np.abs(multiples - np.rint(multiples)) <= _ROUNDOFF * multiples):
                return Grid(unit, None)
    return Grid(Fraction(2) ** (math.frexp(total)[1] - 59), tuple(best.sides.tolist()))
