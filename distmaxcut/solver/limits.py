"""What a solve is asked for, and what it may use."""

from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Integral
from typing import Any

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.errors import InputError, check_counts, check_positive
from distmaxcut.formats.answers import read_start, read_values
from distmaxcut.problem.exact import Array, fraction
from distmaxcut.problem.maxcut import OPTIMAL_WITHIN, Problem
from distmaxcut.problem.restricted import restrict

_MOST_THREADS = 1024


@dataclass(frozen=True)
class Limits:
    """Exactly one of `seconds` and `sweeps` is set."""

    seconds: float | None
    sweeps: int | None
    threads: int
    seed: int
    bound: bool
    enough: Fraction | None = None  # the cut that meets the user's target
    keep_best: int | None = None
    start: Array | None = field(default=None, compare=False)


def prepare(
    problem: Problem,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    bound: bool = True,
    *,
    sweeps: int | None = None,
    start: Any = None,
    fixed: Any = None,
    target: float | None = None,
    keep_best: int | None = None,
) -> tuple[Problem, Limits]:
    """Check the options of `solve` and fill in the defaults. The problem may come back smaller."""
    check_positive(time_limit=time_limit, sweeps=sweeps, threads=threads)
    check_counts(keep_best=keep_best)
    if time_limit is not None and sweeps is not None:
        raise InputError("give a time limit or a number of sweeps, not both")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    if not all(value is None or isinstance(value, Integral) for value in (sweeps, threads)):
        raise InputError("sweeps and threads must be whole numbers")
    if fixed is not None:
        problem = restrict(problem, read_values(fixed, problem, "fixed"))
    if time_limit is None and sweeps is None:
        time_limit = default_seconds(problem.graph.n, problem.graph.m)
    return problem, Limits(
        time_limit,
        sweeps,
        min(threads or usable_cores(), _MOST_THREADS),
        int(seed),
        bound,
        enough=None if target is None else _cut_that_meets(problem, target),
        keep_best=keep_best and int(keep_best),
        start=None if start is None else read_start(start, problem),
    )


def default_seconds(n: int, m: int) -> float:
    """From 0.1 for a few dozen vertices to 10 for thousands; more if set-up would eat those."""
    return max(0.1, min(10.0, n / 400 + m / 50_000), m / 500_000)


def _cut_that_meets(problem: Problem, target: Any) -> Fraction:
    try:
        value = fraction(target)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the target must be a finite number, not {target!r}") from None
    if not problem.whole.is_whole or value % 1:  # 0.1 + 0.7 should meet a target of 0.8
        value -= problem.direction * OPTIMAL_WITHIN * abs(value)
    uncut = problem.objective(Fraction())
    return (value - uncut) / (problem.objective(Fraction(1)) - uncut)
