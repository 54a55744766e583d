"""The constraints that a caller adds to a problem, as rows."""

import math
from collections.abc import Hashable, Iterable, Iterator
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from distmaxcut._base.errors import InputError, brief, check_flags
from distmaxcut._base.spelling import spelled
from distmaxcut.formats.rows import checked_row
from distmaxcut.problem.constraint import Constraint
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.rows import Row
from distmaxcut.reformulate.constraining import constrain

KEYWORDS = "constraints", "size", "balanced", "minimize", "parts"
_MOST_PARTS = 10**9


def constrained(
    problem: Problem,
    constraints: Any = None,
    size: Any = None,
    balanced: bool = False,
    minimize: bool = False,
    parts: int | None = None,
) -> Problem:
    """The problem under these keywords of `solve`."""
    check_flags(minimize=minimize, balanced=balanced)
    if splits_otherwise(problem, parts):
        if constraints is not None or size is not None:
            raise InputError(spelled("--parts takes no size and no constraints, only --balanced"))
        if minimize and not balanced:
            raise InputError(spelled("the lightest cut into parts needs --balanced"))
        from distmaxcut.reformulate.encoded import in_parts

        return in_parts(problem, int(parts or 1), bool(balanced), bool(minimize))
    rows = stated_rows(problem, constraints, size, balanced)
    if minimize and problem.model.is_cut and not rows:
        raise InputError(spelled("a graph's lightest cut needs --size, --balanced or constraints"))
    return constrain(problem, rows, bool(minimize))


def splits_otherwise(problem: Problem, parts: Any) -> bool:
    """Whether `parts` asks for anything but the usual two. It must be a count, for a graph."""
    if parts is None:
        return False
    if isinstance(parts, bool) or not (
        isinstance(parts, Integral) and 1 <= int(parts) <= _MOST_PARTS
    ):
        raise InputError(f"the parts must be a whole number from 1 up, not {brief(parts)}")
    if not problem.model.is_cut or problem.rows:
        raise InputError(
            f"only a graph can be split into parts, and {problem.graph.name} is a model"
        )
    return int(parts) != 2


def stated_rows(
    problem: Problem, constraints: Any = None, size: Any = None, balanced: bool = False
) -> list[Row]:
    """The rows that these keywords add, in this order."""
    check_flags(balanced=balanced)
    n, rows = len(problem.labels), [] if constraints is None else [*_listed(constraints, problem)]
    if (size is not None or balanced) and getattr(problem.model, "kind", None) == "integers":
        raise InputError(
            "a size or a balance counts binary variables; for integers, add a constraint"
        )
    if size is not None:
        rows.append(_size_row("size", *_size_range(size), problem))
    if balanced:
        rows.append(_size_row("balance", n // 2, n - n // 2, problem))
    return rows


def _size_range(size: Any) -> tuple[int, int]:
    ends = tuple(size) if isinstance(size, tuple | list) else (size, size)
    are_counts = all(isinstance(end, Integral) and not isinstance(end, bool) for end in ends)
    if not (len(ends) == 2 and are_counts and 0 <= ends[0] <= ends[1] < 2**53):
        expected = "a whole number from 0 up, or the least and the most"
        raise InputError(f"the size must be {expected}, not {brief(size)}")
    return int(ends[0]), int(ends[1])


def _size_row(name: str, least: int, most: int, problem: Problem) -> Row:
    """So many variables are 1."""
    n, other = len(problem.labels), min(problem.domain)
    limits = (Fraction(ones + other * (n - ones)) for ones in (least, most))
    return Row(name, np.arange(n), np.ones(n), *limits)


def _listed(given: Any, problem: Problem) -> Iterator[Row]:
    is_single = isinstance(given, Constraint | str | dict) or not isinstance(given, Iterable)
    positions = {label: k for k, label in enumerate(problem.labels)}
    for number, one in enumerate([given] if is_single else given, 1):
        where = f"constraint {brief(getattr(one, 'name', None) or number)}"
        if isinstance(one, Constraint):
            yield _from_constraint(one, positions, where)
        elif all(hasattr(one, name) for name in ("A", "lb", "ub")):
            yield from _from_matrix(one, len(problem.labels), where)
        else:
            kinds = "a distmaxcut.Constraint or SciPy's LinearConstraint"
            raise InputError(f"{where} must be {kinds}, not {brief(one)}")


def _from_constraint(given: Constraint, positions: dict[Any, int], where: str) -> Row:
    if not isinstance(given.name, Hashable):
        raise InputError(f"{where} must have a name such as text or a number")
    entries = list(given.coefficients.items())
    for label, _ in entries:
        if label not in positions:
            raise InputError(f"{where} has the label {brief(label)}, which the problem lacks")
    variables = np.array([positions[label] for label, _ in entries], np.int64)
    lower = -math.inf if given.sense == "<=" else given.bound
    upper = math.inf if given.sense == ">=" else given.bound
    return checked_row(given.name, variables, [value for _, value in entries], lower, upper, where)


def _from_matrix(given: Any, n: int, where: str) -> Iterator[Row]:
    from scipy.sparse import csr_array

    try:
        matrix = csr_array(given.A)
        count, _ = matrix.shape
        limits = [np.broadcast_to(side, count).tolist() for side in (given.lb, given.ub)]
    except (TypeError, ValueError):
        raise InputError(f"{where} must have a matrix A, and an lb and ub for each row") from None
    if matrix.shape[1] != n:
        raise InputError(f"{where} has {matrix.shape[1]} columns, but there are {n} variables")
    values, starts = matrix.data, matrix.indptr
    for start, end, lower, upper in zip(starts[:-1], starts[1:], *limits, strict=True):
        yield checked_row(None, matrix.indices[start:end], values[start:end], lower, upper, where)
