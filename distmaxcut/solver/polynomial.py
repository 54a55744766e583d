"""A problem with a small polynomial, to and from its enumeration. It needs no kernels."""

import numpy as np

from distmaxcut.presolve.feasible import least_violating_code
from distmaxcut.presolve.polynomial import Enumerator
from distmaxcut.problem.maxcut import Problem, as_sides
from distmaxcut.reformulate.bits import exact_bit_rows
from distmaxcut.reformulate.encoded import Encoded
from distmaxcut.reformulate.products import ProductVariables
from distmaxcut.solver.state import Incumbent


def enumerator_for(problem: Problem, count: int) -> Enumerator:
    """For so many of the best answers. The encoding has put the fixed values in."""
    own = problem.encoding if isinstance(problem, Encoded) else None
    assert isinstance(own, ProductVariables)
    rows = [problem.rows[k] for k in range(len(problem.model.rows))]
    free, values = len(problem.labels) - len(problem.fixed), problem.direction * own.coefficients
    return Enumerator(free, own.factors, values, problem.domain, rows, count)


def enumerated(problem: Problem, enumerator: Enumerator) -> list[Incumbent]:
    """The best answers that it has found, the very best first."""
    assert isinstance(problem, Encoded)
    answers = (problem.encoding.decode(np.asarray(free)) for _, free in enumerator.best)
    return [Incumbent.of(problem, as_sides(problem.sides(values))) for values in answers]


def least_violating(problem: Problem) -> Incumbent:
    """Of a tiny one. The model's own rows come first, and hold only its free variables."""
    assert isinstance(problem, Encoded)
    count, free = len(problem.model.rows), len(problem.labels) - len(problem.fixed)
    rows, scales = list(exact_bit_rows(problem, range(count))), problem.rows.rounded.scales[:count]
    code = least_violating_code(free, rows, scales)
    return Incumbent.of(
        problem, as_sides(np.pad(code >> np.arange(free) & 1, (0, problem.graph.n - free)))
    )
