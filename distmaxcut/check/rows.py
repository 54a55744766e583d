"""The certificates that rest on rows: one row that nothing meets, or trying every answer."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.elimination import whole_numbers
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.rows import Row

_MOST_FREE = 20


def check_impossible(problem: Problem, position: int) -> None:
    """The row's total must lie outside its limits, whatever the free variables are."""
    if not 0 <= position < len(problem.model.rows):
        raise VerificationError("the certificate names a row that the problem does not have")
    steps, lower, upper = _on_free_variables(problem, problem.model.rows[position])
    least = sum(step for step in steps.values() if step < 0)
    most = sum(step for step in steps.values() if step > 0)
    if max(least, lower) <= min(most, upper):
        raise VerificationError("the certificate's row is not out of every answer's range")


def best_feasible_cut(problem: Problem) -> Fraction | None:
    """Over all answers that meet the rows. None if none does."""
    free = [k for k in range(len(problem.labels)) if k not in problem.fixed]
    if len(free) > _MOST_FREE or not problem.model.rows:
        raise VerificationError(f"enumeration is for rows on at most {_MOST_FREE} free variables")
    codes = np.arange(2 ** len(free))  # bit k says that free variable k has its second value
    for row in problem.model.rows:
        steps, lower, upper = _on_free_variables(problem, row)
        whole, scale = whole_numbers(np.array([steps.get(k, 0) for k in free], object))
        totals = sum(_sums_by_byte(whole, codes), np.zeros(len(codes), np.int64))
        if lower > -math.inf:
            is_kept = totals >= math.ceil(lower * scale)
            codes, totals = codes[is_kept], totals[is_kept]
        if upper < math.inf:
            codes = codes[totals <= math.floor(upper * scale)]
    if not len(codes):
        return None
    tails, heads, values = problem.exact_edges()
    weights, scale = whole_numbers(values)
    matrix = np.zeros((len(free) + 1,) * 2, object)
    np.add.at(matrix, (tails, heads), weights)
    matrix = matrix + matrix.T
    cuts = np.zeros(1, np.int64 if np.abs(matrix).sum() < 2**60 else object)
    for k in range(len(free)):  # vertex k leaves the anchor, and joins some of those before it
        joined = sum(_sums_by_byte(matrix[k, :k], np.arange(2**k)), 0 * cuts)
        cuts = np.concatenate([cuts, cuts + matrix[k].sum() - 2 * joined])
    return Fraction(int(cuts[codes].max()), scale)


def _on_free_variables(
    problem: Problem, row: Row
) -> tuple[dict[int, Fraction], Fraction | float, Fraction | float]:
    """What each free variable adds by taking its second value, and the limits on that sum."""
    (first, second), held, steps = problem.domain, Fraction(), dict[int, Fraction]()
    for k, value in zip(row.variables.tolist(), map(Fraction, row.coefficients), strict=True):
        held += value * problem.fixed.get(k, first)
        if k not in problem.fixed:
            steps[k] = steps.get(k, 0) + value * (second - first)
    lower = -math.inf if row.lower is None else row.lower - row.tolerance - held
    return steps, lower, math.inf if row.upper is None else row.upper + row.tolerance - held


def _sums_by_byte(numbers: Array, codes: Array) -> Iterator[Array]:
    """They add up to each code's sum of the numbers at its set bits."""
    kind = np.int64 if sum(map(abs, numbers)) < 2**60 else object
    for first in range(0, len(numbers), 8):
        if any(own := numbers[first : first + 8].tolist()):
            table = [sum(x for k, x in enumerate(own) if byte >> k & 1) for byte in range(256)]
            yield np.array(table, kind)[codes >> first & 255]
