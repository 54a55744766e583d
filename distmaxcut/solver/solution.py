"""What `solve`, `solve_qubo` and `solve_ising` return."""

import os
from collections.abc import Hashable
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distmaxcut.bounds.certify.bound import BoundKind
from distmaxcut.problem.exact import Array, nearest_number, number_beyond
from distmaxcut.problem.quadratic import Quadratic
from distmaxcut.solver import document
from distmaxcut.solver.outcome import Outcome, Stop


@dataclass(frozen=True, eq=False, kw_only=True)
class _Result:
    bound_kind: BoundKind | None
    optimal: bool
    stop_reason: Stop
    seconds: float
    if TYPE_CHECKING:
        _outcome: Outcome
    else:
        _outcome: InitVar[Outcome] = None  # no field, so that `dataclasses.asdict` gives plain data

        def __post_init__(self, outcome: Outcome) -> None:
            object.__setattr__(self, "_outcome", outcome)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the answer and its certificate as JSON, for `distmaxcut.verify`."""
        document.save(self._outcome, Path(path).expanduser())


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(_Result):
    """A cut, recounted on the graph's own edges, and a bound on every cut.

    `upper_bound` and `bound_kind` are None if no bound was asked for. `sides` holds each vertex's
    side, 0 or 1, in vertex order.
    """

    cut: float
    upper_bound: float | None
    sides: Array = field(repr=False)

    @cached_property
    def partition(self) -> dict[Hashable, int]:
        """Each vertex's side, by the user's label."""
        return dict(zip(self._outcome.problem.graph.labels, self.sides.tolist(), strict=True))

    @property
    def proven_ratio(self) -> float | None:
        """(cut − W⁻) / (upper bound − W⁻), where W⁻ is the sum of the negative weights.

        The cut is at least this share of the way from the worst conceivable cut to the best one.
        """
        problem, verdict = self._outcome.problem, self._outcome.verdict
        return problem.ratio(verdict.cut, self.upper_bound, self.optimal)


@dataclass(frozen=True, eq=False, kw_only=True)
class QuadraticSolution(_Result):
    """An assignment for a QUBO or Ising problem, and a bound that no assignment can pass.

    `off_diagonal` says whether each listed off-diagonal entry was counted "once" or "twice".
    """

    objective: float
    bound: float | None
    sense: str
    off_diagonal: str
    assignment: dict[Hashable, int] = field(repr=False)


def as_cut(outcome: Outcome) -> Solution:
    """The outcome in the graph's terms."""
    return Solution(
        cut=nearest_number(outcome.verdict.cut),
        upper_bound=number_beyond(outcome.verdict.ceiling, 1) if outcome.bound_kind else None,
        sides=outcome.sides,
        **_status(outcome),
    )


def as_assignment(outcome: Outcome) -> QuadraticSolution:
    """The outcome of a QUBO or Ising problem in its own terms."""
    problem = outcome.problem
    assert isinstance(problem, Quadratic)
    return QuadraticSolution(
        objective=outcome.objective,
        bound=outcome.bound,
        sense=problem.sense,
        off_diagonal=problem.off_diagonal,
        assignment=dict(zip(problem.labels, problem.values(outcome.sides).tolist(), strict=True)),
        **_status(outcome),
    )


def _status(outcome: Outcome) -> dict[str, Any]:
    return {
        "bound_kind": outcome.bound_kind,
        "optimal": outcome.verdict.optimal,
        "stop_reason": outcome.stop,
        "seconds": outcome.seconds,
        "_outcome": outcome,
    }
