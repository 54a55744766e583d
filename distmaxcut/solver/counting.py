"""How many optimal answers a problem has, or why that is not known. It needs no kernels."""

import math
from itertools import combinations

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.memory import free_bytes
from distmaxcut.presolve.counting import MOST_ENTRIES, Plan, Tally, UnfinishedCountError
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.state import Count

_TOO_WIDE = "the problem is too large to enumerate, and not narrow enough"
_ALLOW = "a higher time limit, or exact with none, allows that"
_QUICK_SECONDS, _SMALL_BYTES = 0.05, 1 << 26
_SET_UP_SECONDS_PER_TERM = 1e-5
_MOST_DIGITS = 4000  # Python reads and writes no longer integer as JSON


def count_optima(problem: Problem, deadline: Deadline) -> Count:
    """Answers that differ only as mirror images, or in their parts' numbers, count once."""
    if not problem.is_encoded and problem.graph.m > math.log2(MOST_ENTRIES) * 2 * problem.graph.n:
        return Count(None, _TOO_WIDE)
    terms = problem.whole.pairs + len(problem.labels) + len(problem.model.rows.variables)
    if _SET_UP_SECONDS_PER_TERM * terms > deadline.remaining:  # which cannot be cut short
        return Count(None, f"too little time was left; {_ALLOW}")
    parts = None if problem.fixed else problem.model.parts
    parts = parts and min(parts, len(problem.labels))
    try:
        if (plan := _cheapest_plan(tally := Tally(problem, parts), deadline)) is None:
            return Count(None, _TOO_WIDE)
        if plan.bytes > _SMALL_BYTES and plan.bytes > free_bytes() / 2:
            return Count(None, f"that needs {2 * plan.bytes / 2**30:.2g} GiB of free memory")
        if plan.seconds > deadline.remaining:
            return Count(None, f"that takes about {plan.seconds:.2g} s; {_ALLOW}")
        ways, earned = tally.optima(plan.order, deadline)
        if parts and getattr(problem.model, "balanced", False):  # every part is then used
            ways //= math.factorial(parts - 1)
        elif parts:
            numbered = {parts: parts * ways}
            for fewer in range(parts - 1, 0, -1):
                found = Tally(problem, fewer).optima(plan.order, deadline)
                if found.earned < earned:
                    break
                numbered[fewer] = fewer * found.ways
            ways = _without_numbers(numbered, parts)
    except UnfinishedCountError:
        return Count(None, f"the solve ended before the count did; {_ALLOW}")
    if ways >= 10**_MOST_DIGITS:
        return Count(None, f"there are about 10^{math.log10(ways):.0f}, too many to write out")
    return Count(ways)


def _cheapest_plan(tally: Tally, deadline: Deadline) -> Plan | None:
    """Fewest neighbours first suits networks, and a narrow order suits lattices and strips."""
    plan = tally.plan(None, deadline)
    if (plan and plan.seconds < _QUICK_SECONDS) or not tally.has_short_scopes:
        return plan
    from distmaxcut.bounds.narrow.order import narrow_order  # SciPy is slow to import

    pairs = {pair for scope in tally.scopes() for pair in combinations(sorted(scope), 2)}
    tails, heads = np.array([*pairs], np.int64).reshape(-1, 2).T
    order = narrow_order(len(tally.sizes), tails, heads, deadline)
    plans = plan, None if order is None else tally.plan(order.tolist(), deadline)
    if deadline.expired:
        raise UnfinishedCountError
    return min(filter(None, plans), key=lambda one: one.seconds, default=None)


def _without_numbers(numbered: dict[int, int], parts: int) -> int:
    """From the optima that use only the first j parts, for each j, by inclusion and exclusion."""
    return sum(
        sum(
            (-1) ** (used - j) * math.comb(used, j) * ways
            for j, ways in numbered.items()
            if j <= used
        )
        // math.factorial(used)
        for used in range(1, parts + 1)
    )
