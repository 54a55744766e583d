"""What a solve returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import StrEnum
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.problem.exact import Array, nearest_number
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.quadratic import quadratic_of

# Real weights are searched at 60 bits of their total. An optimum there counts if that rounding can
# move a cut by no more than this share of it.
OPTIMAL_WITHIN = 1e-12


class Stop(StrEnum):
    """Why a solve ended."""

    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    SWEEP_LIMIT = "sweep_limit"
    INTERRUPTED = "interrupted"
    PRECISION = "precision"  # solved exactly, but for weights too small to register beside the rest


class Elimination(NamedTuple):
    """The proof of an exact solve: with weights times 2^shift, remove these vertices in turn."""

    shift: int
    order: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A cut, recounted on the graph's own edges, and a bound on every cut.

    `upper_bound` and `bound_kind` are None if no bound was asked for. `sides` holds each vertex's
    side, 0 or 1, in vertex order.
    """

    cut: float
    upper_bound: float | None
    bound_kind: BoundKind | None
    optimal: bool
    stop_reason: Stop
    seconds: float
    sides: Array = field(repr=False)
    _graph: Graph = field(repr=False)
    _proof: Bound | Elimination | None = field(repr=False)

    @cached_property
    def partition(self) -> dict[Hashable, int]:
        """Each vertex's side, by the user's label."""
        return dict(zip(self._graph.labels, self.sides.tolist(), strict=True))

    @property
    def proven_ratio(self) -> float | None:
        """(cut − W⁻) / (upper bound − W⁻), where W⁻ is the sum of the negative weights.

        The cut is at least this share of the way from the worst conceivable cut to the best one.
        """
        if self.optimal or self.cut == self.upper_bound:
            return 1.0
        if self.upper_bound is None:
            return None
        floor = self._graph.negative_weight
        return (self.cut - floor) / (self.upper_bound - floor)


@dataclass(frozen=True, eq=False, kw_only=True)
class QuadraticSolution:
    """An assignment for a QUBO or Ising problem, and a bound that no assignment can pass.

    `off_diagonal` says whether each listed off-diagonal entry was counted "once" or "twice".
    """

    objective: float
    bound: float | None
    bound_kind: BoundKind | None
    optimal: bool
    sense: str
    off_diagonal: str
    stop_reason: Stop
    seconds: float
    assignment: dict[Hashable, int] = field(repr=False)


def in_problem_terms(solution: Solution) -> QuadraticSolution:
    """The answer to the QUBO or Ising problem that the solved graph stands for."""
    problem = quadratic_of(solution._graph)
    assert problem
    values = problem.values(solution.sides)
    objective, bound = nearest_number(problem.objective(problem.cut(solution.sides))), None
    if solution.upper_bound is not None:
        bound = problem.shown_bound(Fraction(solution.upper_bound) + problem.slack)
    return QuadraticSolution(
        objective=objective,
        bound=bound,
        bound_kind=solution.bound_kind,
        optimal=solution.optimal,
        sense=problem.sense,
        off_diagonal=problem.off_diagonal,
        stop_reason=solution.stop_reason,
        seconds=solution.seconds,
        assignment=dict(zip(problem.labels, values.tolist(), strict=True)),
    )
