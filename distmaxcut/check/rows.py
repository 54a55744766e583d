"""The certificates that rest on rows: one row that nothing meets, or trying every answer."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.elimination import whole_numbers
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.rows import Row
from distmaxcut.reformulate.fixing import restrict

_MOST_FREE, _MOST_AT_ONCE = 24, 20


def check_impossible(problem: Problem, position: int) -> None:
    """The row's total must lie outside its limits, whatever the free variables are."""
    if not 0 <= position < len(problem.model.rows):
        raise VerificationError("the certificate names a row that the problem does not have")
    steps, lower, upper = _on_free_variables(
        problem.domain, problem.fixed, problem.model.rows[position]
    )
    least = sum(step for step in steps.values() if step < 0)
    most = sum(step for step in steps.values() if step > 0)
    if max(least, lower) <= min(most, upper):
        raise VerificationError("the certificate's row is not out of every answer's range")


def best_feasible_cut(problem: Problem) -> Fraction | None:
    """Over all answers that meet the rows. None if none does."""
    free = [k for k in range(len(problem.labels)) if k not in problem.fixed]
    if len(free) > _MOST_FREE or not problem.model.rows:
        raise VerificationError(f"enumeration is for rows on at most {_MOST_FREE} free variables")
    if len(free) > _MOST_AT_ONCE:  # in two cases, to spare memory
        cases = (restrict(problem.whole, {**problem.fixed, free[-1]: x}) for x in problem.domain)
        bests = [(best_feasible_cut(case), case.base - problem.base) for case in cases]
        return max((cut + base for cut, base in bests if cut is not None), default=None)
    if not (is_feasible := feasible_answers(problem, problem.fixed)).any():
        return None
    tails, heads, values = problem.exact_edges()
    weights, scale = whole_numbers(values)
    matrix = np.zeros((len(free) + 1,) * 2, object)
    np.add.at(matrix, (tails, heads), weights)
    matrix = matrix + matrix.T
    matrix = matrix.astype(np.int64 if np.abs(matrix).sum() < 2**60 else object)
    cuts = np.zeros(1, matrix.dtype)
    for k in range(len(free)):  # vertex k leaves the anchor, and joins some of those before it
        cuts = np.concatenate([cuts, cuts + matrix[k].sum() - 2 * _subset_sums(matrix[k, :k])])
    return Fraction(int(cuts[is_feasible].max()), scale)


def feasible_answers(problem: Problem, fixed: Mapping[int, int]) -> Array:
    """A mask. In an answer's number, bit k says that free variable k has its second value."""
    free = [k for k in range(len(problem.labels)) if k not in fixed]
    is_feasible = np.ones(2 ** len(free), bool)
    for row in problem.model.rows:
        steps, lower, upper = _on_free_variables(problem.domain, fixed, row)
        is_feasible &= _sums_within([steps.get(k, Fraction()) for k in free], lower, upper)
    return is_feasible


def _on_free_variables(
    domain: tuple[int, int], fixed: Mapping[int, int], row: Row
) -> tuple[dict[int, Fraction], Fraction | float, Fraction | float]:
    """What each free variable adds by taking its second value, and the limits on that sum."""
    (first, second), held, steps = domain, Fraction(), dict[int, Fraction]()
    for k, value in zip(row.variables.tolist(), map(Fraction, row.coefficients), strict=True):
        held += value * fixed.get(k, first)
        if k not in fixed:
            steps[k] = steps.get(k, 0) + value * (second - first)
    lower = -math.inf if row.lower is None else row.lower - row.tolerance - held
    return steps, lower, math.inf if row.upper is None else row.upper + row.tolerance - held


def _sums_within(steps: list[Fraction], lower: Fraction | float, upper: Fraction | float) -> Array:
    """For each subset of the steps, whether its sum lies within the limits.

    Only the subsets of each half are added up, so long numbers cost little: those of the first half
    are ranked, and each of the second half then allows a range of ranks.
    """
    whole, scale = whole_numbers(np.array(steps, object))
    firsts, seconds = (_subset_sums(half).tolist() for half in np.split(whole, [len(whole) // 2]))
    ordered = sorted(firsts)
    least = ordered[0] + min(seconds) if lower == -math.inf else math.ceil(lower * scale)
    most = ordered[-1] + max(seconds) if upper == math.inf else math.floor(upper * scale)
    ranks = np.array([bisect_left(ordered, total) for total in firsts], np.int16)
    starts = np.array([bisect_left(ordered, least - total) for total in seconds], np.int16)
    ends = np.array([bisect_right(ordered, most - total) for total in seconds], np.int16)
    return ((starts[:, None] <= ranks) & (ranks < ends[:, None])).ravel()


def _subset_sums(numbers: Array) -> Array:
    """Entry i adds up the numbers at the set bits of i."""
    sums = np.zeros(1, numbers.dtype)
    for number in numbers:
        sums = np.concatenate([sums, sums + number])
    return sums
