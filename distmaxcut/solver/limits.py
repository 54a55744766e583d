"""What a solve is asked for, and what it may use."""

import math
import os
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.errors import InputError, check_counts, check_flags, check_positive
from distmaxcut._base.spelling import spelled
from distmaxcut.formats.answers import read_start, read_values
from distmaxcut.formats.constraints import constrained
from distmaxcut.problem.exact import Array, fraction
from distmaxcut.problem.maxcut import OPTIMAL_WITHIN, Problem, as_sides
from distmaxcut.reformulate.fixing import restrict
from distmaxcut.solver.parameters import Parameters

_MOST_ALTERNATIVE_VALUES = 25_000_000  # as Python's dicts, about a gigabyte


class Stop(StrEnum):
    """Why a solve ended."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    SWEEP_LIMIT = "sweep_limit"
    TARGET = "target"
    GAP = "gap"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"  # no answer meets the constraints
    STOPPED = "stopped"  # by the caller's event or callback
    PRECISION = "precision"  # solved exactly, but for weights too small to register beside the rest
    OUT_OF_REACH = "out_of_reach"  # a proof was asked for, but the graph is too large for a tree


@dataclass(frozen=True)
class Limits:
    """The checked options of a solve. At most one of `seconds` and `sweeps` is set."""

    seconds: float | None
    sweeps: int | None
    threads: int
    seed: int
    bound: bool
    gap: float | None = None  # 0 asks for the optimum
    grace: float = 0.0  # a tree that is about to close may take so long, in spite of `seconds`
    target_cut: Fraction | None = None
    keep_best: int | None = None
    count: bool = False
    count_seconds: float | None = None  # after the solve; or else the count shares its `seconds`
    start: Array | None = field(default=None, compare=False)
    checkpoint: Path | None = None
    keeps_proof: bool = True
    parameters: Parameters = field(default_factory=Parameters)

    @property
    def longest(self) -> float:
        """The seconds that the solve may take at the very most."""
        return max(self.seconds or math.inf, self.grace)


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
    count: bool = False,
    exact: bool = False,
    gap: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    constraints: Any = None,
    size: Any = None,
    balanced: bool = False,
    minimize: bool = False,
    parts: int | None = None,
    parameters: Parameters | None = None,
) -> tuple[Problem, Limits]:
    """Check the options of `solve` and fill in the defaults. The problem may come back smaller."""
    check_positive(time_limit=time_limit, sweeps=sweeps, threads=threads)
    check_counts(keep_best=keep_best)
    check_flags(count=count)
    if time_limit is not None and sweeps is not None:
        raise InputError("give a time limit or a number of sweeps, not both")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    if not all(value is None or isinstance(value, Integral) for value in (sweeps, threads)):
        raise InputError("sweeps and threads must be whole numbers")
    problem = constrained(problem, constraints, size, balanced, minimize, parts)
    if fixed is not None:
        problem = restrict(problem, read_values(fixed, problem, "fixed"))
    gap, grace, parameters = _checked_gap(exact, gap, bound), 0.0, parameters or Parameters()
    count_seconds = parameters.count_seconds if gap is None else math.inf
    has_limit = time_limit is not None
    if time_limit is None and sweeps is None and gap is None:
        time_limit = default_seconds(problem)
        grace = parameters.grace_seconds * bool(bound and time_limit < parameters.grace_seconds)
    return problem, Limits(
        time_limit,
        sweeps,
        # More threads than cores would only make each of them late.
        min(threads or usable_cores(), max(usable_cores(), 2)),
        int(seed),
        bound,
        gap=gap,
        grace=grace,
        checkpoint=None if checkpoint is None else Path(checkpoint).expanduser(),
        target_cut=None if target is None else _cut_that_meets(problem, target),
        keep_best=keep_best and _checked_alternatives(int(keep_best), problem),
        count=bool(count),
        count_seconds=None if has_limit else count_seconds,
        start=None if start is None else as_sides(read_start(start, problem)),
        parameters=parameters,
    )


def default_seconds(problem: Problem) -> float:
    """From 0.1 for a few dozen vertices to 10 for thousands; more if set-up would eat those."""
    n, m = problem.graph.n, problem.graph.m
    if rows := problem.rows:  # these are harder
        m += len(rows.variables)
        return max(1.0, min(10.0, n / 100 + m / 10_000), m / 200_000)
    return max(0.1, min(10.0, n / 400 + m / 50_000), m / 500_000)


def _checked_gap(exact: bool, gap: float | None, bound: bool) -> float | None:
    if exact not in (True, False, None):
        raise InputError(f"exact must be True or False, not {exact!r}")
    if gap is not None and not (isinstance(gap, Real) and 0 <= float(gap) < math.inf):
        raise InputError(f"the gap must be a number from 0 up, such as 0.01 for 1%, not {gap!r}")
    if (exact or gap is not None) and not bound:
        raise InputError("a proof of the optimum or of a gap needs the bound")
    return float(gap) if gap is not None else 0.0 if exact else None


def most_alternatives(labels: int) -> int:
    """How many answers with so many labels a result may hold."""
    return max(_MOST_ALTERNATIVE_VALUES // max(labels, 1), 2)


def _checked_alternatives(count: int, problem: Problem) -> int:
    count, labels = min(count, 2 ** min(problem.graph.n, 62) // 2 or 1), len(problem.labels)
    if count > (most := most_alternatives(labels)):
        cause = f"so many answers of {labels:,} values each would take gigabytes"
        raise InputError(spelled(f"{cause}; --keep-best can be {most:,} at most here"))
    return count


def _cut_that_meets(problem: Problem, target: Any) -> Fraction:
    try:
        value = fraction(target)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the target must be a finite number, not {target!r}") from None
    if not problem.whole.is_whole or value % 1:  # 0.1 + 0.7 should meet a target of 0.8
        value -= problem.direction * OPTIMAL_WITHIN * abs(value)
    return problem.cut_for(value)
