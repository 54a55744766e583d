"""HiGHS as a subsolver for problems with rows. Its answers are recounted; its bound is its word."""

import math
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from distmaxcut.bounds.mip import Mip, is_well_scaled
from distmaxcut.problem.exact import Array
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.solver.state import DualBound, Numerical, State
from distmaxcut.solver.subsolvers.base import Outlook, Place, Role, Subsolver, Task
from distmaxcut.solver.subsolvers.tree import affordable_engines

if TYPE_CHECKING:
    from distmaxcut.reformulate.encoded import Encoded
    from distmaxcut.reformulate.integers import BinaryNumbers

_NO_PROOF = "the proof is out of reach: under constraints, only {} can be proven"
_TIED_WITHIN = 1000  # times the usual tolerance of an optimum


class Highs(Subsolver):
    """One task, since it cannot resume.

    It gets the whole problem if that is linear or nearly so; or if it is too large for the tree,
    and has few products to linearise. Otherwise it looks only for a feasible answer, if the
    searches and the tree have found none.
    """

    name, role = "HiGHS", Role.PROOF

    def __init__(self, state: State) -> None:
        super().__init__(state)
        parameters, landscape = state.parameters, state.space.landscape
        self._program = program = landscape if isinstance(landscape, BinaryProgram) else None
        self._has_tree = bool(program and affordable_engines(state))
        self._optimises = state.space.fits_highs if state.limits.bound else state.space.is_linear
        self._optimises &= state.space.suits_highs or not self._has_tree
        if program and not self._optimises:
            largest = f"{parameters.largest_dense:,} variables"
            self._give_up(f"a model of at most {largest} or {parameters.most_products:,} products")

    def further_warm_up(self) -> Callable[[], Any] | None:
        return partial(import_module, "highspy") if self._program else None

    def outlook(self) -> Outlook | None:
        state = self.state
        # The tree's proof that nothing is feasible can be rechecked, so it may try first.
        wait = min(state.parameters.highs_wait_seconds, state.limits.longest / 2) * self._has_tree
        is_due = state.seconds >= wait or bool(state.limits.sweeps)
        is_wanted = self._optimises or (state.snapshot.incumbent.violation > 0 and is_due)
        if self._program and is_wanted and (self.running or not self.tasks):
            return Outlook(needs_answers=True, can_resume=False)
        return None

    def has_task(self, place: Place) -> bool:
        return place != Place.WORKER and not self.tasks

    def run(self, task: Task) -> None:
        state, program, presolved = self.state, self._program, task.space.presolved
        assert program
        self._started = state.seconds
        owners, weights = self._integers(task)
        lowest = np.flatnonzero(weights == 1)
        matrix, costs = program.matrix[:, lowest], program.linear[lowest]
        most = np.bincount(owners, weights)
        mip = Mip(matrix, program.lower, program.upper, most)
        if self._optimises:
            mip.maximize(costs, program.couplings[lowest][:, lowest])
        if not task.snapshot.incumbent.violation:
            mip.start_from(np.bincount(owners, weights * program.bits(task.start)).astype(int))
        # The grid has rounded the cost of each of an integer's bits on its own.
        error = int(np.maximum(program.linear - costs[owners] * weights, 0).sum())
        is_trusted = is_well_scaled(matrix, most)
        is_held = mip.is_well_scaled and (mip.is_exact or not state.problem.whole.is_whole)
        can_bound = is_trusted and is_held and self._optimises and state.limits.bound

        def found(values: Array) -> None:
            bits = values[owners] & weights != 0
            task.offer_found(task.space.found(program.sides(bits)))

        def bounded(value: float) -> None:
            if can_bound and math.isfinite(value):
                cut = (
                    presolved.weight((int(value) + error) * program.unit) + presolved.rounding_error
                )
                state.prove(DualBound(cut, Numerical()), self.name)

        def should_stop() -> bool:
            is_wanted = state.snapshot.incumbent.violation or (
                self._optimises and not self._is_stuck(task)
            )
            return task.budget.exhausted or not is_wanted

        nodes = state.limits.sweeps if state.limits.gap is None else None
        seconds, parameters = task.seconds, state.parameters
        if self._has_tree and program.n <= parameters.surely_closed and not state.limits.sweeps:
            seconds = min(seconds, parameters.highs_trial_seconds / 2)
        if mip.solve(seconds, nodes, found, bounded, should_stop) and is_trusted:
            state.learn(infeasible=Numerical())
        if mip.is_solved and not state.problem.whole.is_whole:
            self._close_if_tied()
        if self._optimises and not task.budget.exhausted:
            self._give_up("a model whose coefficients are within about seven orders of magnitude")

    def _integers(self, task: Task) -> tuple[Array, Array]:
        """Each bit's variable in HiGHS, and its worth there. A linear model has whole integers."""
        origins, problem = task.space.presolved.origins[:-1], self.state.problem
        if not (task.space.is_linear and getattr(problem.model, "kind", None) == "integers"):
            return np.arange(len(origins)), np.ones(len(origins), np.int64)
        weights = cast("BinaryNumbers", cast("Encoded", problem).encoding).weights[origins]
        # Bits that no row holds are seldom left by the presolve, and then stand alone.
        assert self._program
        weights[abs(self._program.matrix).sum(axis=0) == 0] = 1
        return np.cumsum(weights == 1) - 1, weights

    def _is_stuck(self, task: Task) -> bool:
        """Whether it closes a wide gap so slowly that the tree or the searches should go on."""
        state, parameters = self.state, self.state.parameters
        spent, left = state.seconds - self._started, task.budget.deadline.remaining
        trial = parameters.highs_trial_share * task.seconds
        if self._has_tree:
            trial, left = min(trial, parameters.highs_trial_seconds), min(left, 10 * spent)
        if spent < trial or state.limits.sweeps or not (self._has_tree or state.limits.gap is None):
            return False
        steps = [step for step in state.snapshot.history if step.bound is not None]
        earlier = [step for step in steps if step.seconds <= state.seconds - spent / 2]
        if not earlier:
            return False
        before, now = ((step.bound or 0) - step.cut for step in (earlier[-1], steps[-1]))
        is_wide = now > parameters.highs_wide_gap * abs(steps[-1].cut)
        return bool(is_wide and (before - now) * left < now * spent / 2)

    def _close_if_tied(self) -> None:
        """HiGHS has finished, so all that is left of the gap is its resolution."""
        problem, snapshot = self.state.problem, self.state.snapshot
        best, bound = snapshot.incumbent, snapshot.bounds.get(Numerical.kind)
        # At a value of 0 there is no tolerance, so the grid's own rounding is allowed for too.
        room = (
            _TIED_WITHIN * problem.leeway(best.cut) + 2 * self.state.space.presolved.rounding_error
        )
        if bound and not best.violation and 0 < bound.value - best.cut <= room:
            self.state.prove(DualBound(best.cut, Numerical()), self.name)

    def _give_up(self, within: str) -> None:
        if self.state.limits.gap is not None and not (self.state.is_done or self._has_tree):
            self.state.learn(warning=_NO_PROOF.format(within))
