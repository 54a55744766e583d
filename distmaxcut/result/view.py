"""An outcome's exact cuts and partitions, as the numbers and labels that a user sees."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from distmaxcut.problem.exact import Array, nearest_number
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.limits import Stop
from distmaxcut.solver.outcome import Outcome


class View(NamedTuple):
    """How to show a partition, a cut and a bound."""

    labels: Sequence[Any]
    values: Callable[[Array], Array]
    value: Callable[[Fraction], float]
    bound: Callable[[Fraction], float]

    def answer(self, sides: Array) -> dict[Any, int]:
        """By label."""
        return dict(zip(self.labels, self.values(sides).tolist(), strict=True))

    def figures(self, outcome: Outcome) -> tuple[float | None, float | None]:
        """The value if the answer is feasible, and the bound if one was asked for and can be."""
        verdict, has_bound = outcome.verdict, outcome.bound_kind and outcome.stop != Stop.INFEASIBLE
        value = None if outcome.violations else self.value(verdict.cut)
        return value, self.bound(verdict.bound) if has_bound else None

    def alternatives(self, outcome: Outcome) -> list[tuple[float, dict[Any, int]]]:
        """(value, answer), best first."""
        # The answers then share their labels, which a range would make anew for each.
        view = self._replace(labels=list(self.labels)) if outcome.alternatives else self
        return [(self.value(found.cut), view.answer(found.sides)) for found in outcome.alternatives]

    def history(self, outcome: Outcome) -> list[tuple[float, float, float | None]]:
        """(seconds, value, bound), earliest first."""
        return [
            (seconds, self.value(cut), None if bound is None else self.bound(bound))
            for seconds, cut, bound in outcome.history
        ]


def own_view(problem: Problem, labels: Sequence[Any]) -> View:
    """In the problem's own terms: the cut of a graph, or the objective of a QUBO."""
    return View(
        labels,
        problem.answer,
        lambda cut: nearest_number(problem.objective(cut)),
        problem.shown_bound,
    )
