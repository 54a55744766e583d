"""The best value of a small polynomial, by trying every answer in blocks of about a million.

A block's values come from its coefficients by one pass of additions for each variable. Coefficients
are split into digits, so that int64 holds every sum, and later digits only settle near ties.
"""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.budget import Budget
from distmaxcut.check.elimination import whole_numbers
from distmaxcut.check.rows import feasible_answers
from distmaxcut.problem.discrete import DiscreteModel, Kind
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem

_MOST_FREE, _LINE, _BLOCK = 34, 10, 18  # variables: in all, along a line, and in a block
_SECONDS_PER_ANSWER = 5e-8  # that the budget allows, for each digit and each ten rows


def best_cut(problem: Problem, budget: Budget) -> Fraction | None:
    """The heaviest cut of a feasible answer. None if there is no such answer."""
    model, free = problem.model, [k for k in range(len(problem.labels)) if k not in problem.fixed]
    if not (
        isinstance(model, DiscreteModel)
        and model.kind == Kind.POLYNOMIAL
        and len(free) <= _MOST_FREE
    ):
        raise VerificationError(
            f"this enumeration is for a polynomial of at most {_MOST_FREE} free variables"
        )
    bits, held = np.zeros(len(model.labels) + 1, np.int64), np.ones(len(model.labels) + 1, np.int64)
    bits[free], held[list(problem.fixed)] = 1 << np.arange(len(free)), list(problem.fixed.values())
    whole, scale = whole_numbers(model.coefficients)
    masks, whole = (
        bits[model.factors].sum(axis=1),
        model.direction * whole * held[model.factors].prod(axis=1),
    )
    inner, spare = min(len(free), _BLOCK), len(masks).bit_length() + 2
    first = max(int(np.abs(whole).sum()).bit_length() - 60, 0)
    shifts = [*range(first, 0, spare - 60), 0]
    digits = [
        whole >> first,
        *((whole % 2**high) >> low for high, low in pairwise(shifts)),
    ]
    digits = [one.astype(np.int64) for one in digits]
    budget.add(_SECONDS_PER_ANSWER * 2 ** len(free) * (1 + len(model.rows) / 10))
    best: int | None = None
    for outer in range(2 ** (len(free) - inner)):
        budget.check()
        on_outer = masks >> inner
        signs = (
            1 - 2 * (np.bitwise_count(on_outer & outer) & 1).astype(np.int64)
            if model.spins
            else on_outer & ~outer == 0
        )
        scores, value = _values(masks % 2**inner, signs * digits[0], inner, problem.domain), 0
        if best is not None and int(scores.max()) + len(masks) * bool(first) <= best >> first:
            continue
        chosen = {k: problem.domain[outer >> place & 1] for place, k in enumerate(free[inner:])}
        is_in = feasible_answers(problem, {**problem.fixed, **chosen})
        for place, shift in enumerate(shifts if is_in.any() else ()):
            top = int(scores[is_in].max())
            value += top << shift
            if shift:  # the later digits add less than 1 for each term, of either sign
                is_in &= scores >= top - 2 * len(masks)
                more = _values(masks % 2**inner, signs * digits[place + 1], inner, problem.domain)
                scores = (np.where(is_in, scores - top, 0) << shift - shifts[place + 1]) + more
            else:
                best = value if best is None else max(best, value)
    return (
        None
        if best is None
        else problem.cut_for(model.offset + model.direction * Fraction(best, scale))
    )


def _values(masks: Array, coefficients: Array, count: int, domain: tuple[int, int]) -> Array:
    """Bit k of an entry's number says that variable k has the second value."""
    along = min(count, _LINE)
    used, places = np.unique(masks >> along, return_inverse=True)
    lines = np.zeros((2**along, len(used)), np.int64)
    np.add.at(lines, (masks % 2**along, places), coefficients)
    table = np.zeros((2 ** (count - along), 2**along), np.int64)
    table[used] = _transformed(lines, domain).T
    return _transformed(table, domain).ravel()


def _transformed(table: Array, domain: tuple[int, int]) -> Array:
    """From coefficients to values, in place, down each column."""
    for k in range(int(math.log2(len(table)))):
        without, own = table.reshape(-1, 2, table.shape[1] << k).swapaxes(0, 1)
        if domain[0]:
            without += own
            own *= -2
        own += without
    return table
