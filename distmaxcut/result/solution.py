"""What `solve`, `solve_qubo`, `solve_ising` and `solve_model` return."""

import os
import time
from collections.abc import Hashable
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from distmaxcut.bounds.certify.bound import BoundKind
from distmaxcut.problem.exact import Array, nearest_number, number_beyond
from distmaxcut.problem.maxcut import gap_between
from distmaxcut.result import document, showing
from distmaxcut.result.view import View, own_view
from distmaxcut.solver.limits import Stop
from distmaxcut.solver.outcome import Outcome


class Alternative(NamedTuple):
    """One good answer: its cut or objective, and each label's side or value."""

    value: float
    assignment: dict[Hashable, int]


class Moment(NamedTuple):
    """The best value and the bound, if there was one yet, when one of them improved."""

    seconds: float
    value: float
    bound: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class _Result:
    bound_kind: BoundKind | None
    optimal: bool
    stop_reason: Stop
    seconds: float
    gap: float | None = None
    nodes: int = 0
    optima: int | None = field(default=None, repr=False)
    notes: list[str] = field(default_factory=list, repr=False)
    feasible: bool = True
    violations: dict[Hashable, float] = field(default_factory=dict)
    alternatives: list[Alternative] = field(default_factory=list, repr=False)
    history: list[Moment] = field(default_factory=list, repr=False)
    if TYPE_CHECKING:
        _outcome: Outcome
    else:
        _outcome: InitVar[Outcome] = None  # no field, so that `dataclasses.asdict` gives plain data

        def __post_init__(self, outcome: Outcome) -> None:
            object.__setattr__(self, "_outcome", outcome)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the answer and its proof as JSON, for `distmaxcut.verify`.

        A large proof goes beside it, as R.proof.parquet for R.json. A name that ends in .csv gets
        a table of the labels and their values instead.
        """
        document.save(self._outcome, Path(path).expanduser())

    def _repr_html_(self) -> str | None:
        if self._outcome is None:
            return None
        summary = document.summary(self._outcome)
        more_in = ".assignment" if "assignment" in summary else ".partition"
        return showing.as_html(showing.fields(summary, more_in))


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(_Result):
    """A cut, recounted on the graph's own edges, and a bound on every cut.

    `upper_bound` and `bound_kind` are None if no bound was asked for. `sides` holds each vertex's
    side, 0 or 1, or its part, in vertex order. `cut` is None if the partition is not `feasible`.
    For a lightest cut `upper_bound` is None too, and `bound` is the lower one.
    """

    cut: float | None
    upper_bound: float | None
    sides: Array = field(repr=False)

    @cached_property
    def partition(self) -> dict[Hashable, int]:
        """Each vertex's side, by the user's label."""
        problem = self._outcome.problem
        labels = problem.labels if problem.model.is_cut else problem.whole.graph.labels
        return dict(zip(labels, self.sides.tolist(), strict=True))

    @property
    def objective(self) -> float | None:
        """The cut; but if a QUBO or Ising problem was read, that problem's own value."""
        return self._own.figures(self._outcome)[0]

    @property
    def bound(self) -> float | None:
        """What no `objective` can pass."""
        return self._own.figures(self._outcome)[1]

    @cached_property
    def assignment(self) -> dict[Hashable, int]:
        """The partition; but if a QUBO or Ising problem was read, its variables' values."""
        return self._own.answer(self._outcome.sides)

    @property
    def _own(self) -> View:
        return own_view(self._outcome.problem, self._outcome.problem.labels)

    @property
    def proven_ratio(self) -> float | None:
        """(cut − W⁻) / (upper bound − W⁻), where W⁻ is the sum of the negative weights.

        The cut is at least this share of the way from the worst conceivable cut to the best one.
        """
        problem, verdict = self._outcome.problem, self._outcome.verdict
        if problem.rows:
            return None
        return problem.whole.ratio(verdict.cut + problem.base, self.upper_bound, self.optimal)


@dataclass(frozen=True, eq=False, kw_only=True)
class QuadraticSolution(_Result):
    """An assignment for a QUBO or Ising problem, and a bound that no assignment can pass.

    `off_diagonal` says whether each listed off-diagonal entry was counted "once" or "twice".
    `objective` is None if the assignment is not `feasible`.
    """

    objective: float | None
    bound: float | None
    sense: str
    off_diagonal: str
    assignment: dict[Hashable, int] = field(repr=False)


def as_cut(outcome: Outcome) -> Solution:
    """The outcome in the graph's terms."""
    problem, model = outcome.problem, outcome.problem.model
    if model.is_cut and problem.rows:
        cut, bound, status = _figures(outcome, own_view(problem, problem.labels))
        sides = problem.answer(outcome.sides).astype(np.min_scalar_type((model.parts or 2) - 1))
        return Solution(
            cut=cut, upper_bound=bound if model.maximize else None, sides=sides, **status
        )
    view = View(
        problem.whole.graph.labels,
        problem.lift,
        lambda cut: nearest_number(cut + problem.base),
        lambda bound: number_beyond(bound + problem.base, 1),
    )
    cut, upper_bound, status = _figures(outcome, view)
    return Solution(cut=cut, upper_bound=upper_bound, sides=problem.lift(outcome.sides), **status)


def as_assignment(outcome: Outcome) -> QuadraticSolution:
    """The outcome of a QUBO or Ising problem in its own terms."""
    whole, view = outcome.problem.whole, own_view(outcome.problem, outcome.problem.labels)
    objective, bound, status = _figures(outcome, view)
    return QuadraticSolution(
        objective=objective,
        bound=bound,
        sense=whole.sense,
        off_diagonal=whole.model.off_diagonal,
        assignment=view.answer(outcome.sides),
        **status,
    )


def _figures(outcome: Outcome, view: View) -> tuple[float | None, float | None, dict[str, Any]]:
    (value, bound), started = view.figures(outcome), time.monotonic()
    alternatives = [Alternative(*entry) for entry in view.alternatives(outcome)]  # may take a while
    status = {
        "bound_kind": outcome.bound_kind,
        "optimal": outcome.verdict.optimal,
        "stop_reason": outcome.stop,
        "seconds": outcome.seconds + time.monotonic() - started,
        "gap": gap_between(value, bound, outcome.verdict.optimal),
        "nodes": outcome.nodes,
        "optima": outcome.count.optima if outcome.count else None,
        "notes": outcome.notes,
        "feasible": not outcome.violations,
        "violations": {name: nearest_number(amount) for name, amount in outcome.violations.items()},
        "alternatives": alternatives,
        "history": [Moment(*entry) for entry in view.history(outcome)],
        "_outcome": outcome,
    }
    return value, bound, status
