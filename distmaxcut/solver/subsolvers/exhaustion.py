"""Trying every answer of a model with rows, beside the searches."""

import itertools

from distmaxcut.presolve.exact import MOST_ENUMERATED
from distmaxcut.problem.maxcut import as_sides
from distmaxcut.reformulate.fixing import restrict
from distmaxcut.solver.state import DualBound, Enumeration, State
from distmaxcut.solver.subsolvers.base import Outlook, Place, Role, Subsolver, Task
from distmaxcut.solver.tiny import best_answers

MOST_FREE = 24  # variables; the checker accepts no more
_SECONDS_PER_CASE, _SECONDS_PER_ROW = 0.03, 0.002


class Exhaustion(Subsolver):
    """Each case fixes a few variables and enumerates the rest. Larger linear ones suit HiGHS."""

    name, role, needs_bound = "exhaustion", Role.PROOF, True

    def __init__(self, state: State) -> None:
        super().__init__(state)
        problem, space = state.problem, state.space
        self._cases: list[dict[int, int]] = []
        most = min(MOST_FREE, MOST_ENUMERATED - 1) if space.is_linear else MOST_FREE
        if space.has_rows and problem.graph.n - 1 <= most:
            free = [k for k in range(len(problem.labels)) if k not in problem.fixed]
            held = free[MOST_ENUMERATED - 1 :]
            choices = itertools.product(problem.domain, repeat=len(held))
            self._cases = [dict(zip(held, values, strict=True)) for values in choices]

    def outlook(self) -> Outlook | None:
        seconds = _SECONDS_PER_CASE + _SECONDS_PER_ROW * len(self.state.problem.model.rows)
        return Outlook(seconds * len(self._cases), needs_answers=True) if self._cases else None

    def has_task(self, place: Place) -> bool:
        return place != Place.WORKER and not self.running

    def run(self, task: Task) -> None:
        state, problem = self.state, self.state.problem
        while self._cases and not task.budget.exhausted:
            case = restrict(problem.whole, {**problem.fixed, **self._cases[-1]})
            for found in best_answers(case, 1):
                task.offer(as_sides(problem.sides(case.answer(found.sides))))
            self._cases.pop()
        if self._cases:
            return
        if (best := state.snapshot.incumbent).violation:
            state.learn(infeasible=Enumeration())
        else:
            state.prove(DualBound(best.cut, Enumeration()), self.name)
