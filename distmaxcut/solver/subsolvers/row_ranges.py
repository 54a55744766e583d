"""The simplest proof of infeasibility: a row whose total cannot come within its limits."""

from distmaxcut.presolve.feasible import impossible_row
from distmaxcut.solver.state import ImpossibleRow
from distmaxcut.solver.subsolvers.base import Place, Role, Subsolver, Task


class RowRanges(Subsolver):
    """As a bound it runs after the first searches, so the answer shown is one that comes close."""

    name, role = "row ranges", Role.BOUND

    def has_task(self, place: Place) -> bool:
        is_infeasible = self.state.snapshot.incumbent.violation > 0
        return place != Place.WORKER and not self.tasks and is_infeasible

    def run(self, task: Task) -> None:
        if (position := impossible_row(self.state.problem)) is not None:
            self.state.learn(infeasible=ImpossibleRow(position))
