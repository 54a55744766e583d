"""The last steps of a solve, which work on the user's own coefficients or on the whole graph."""

import heapq

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import BoundKind
from distmaxcut.presolve.exact import MOST_ENUMERATED, solve_exactly
from distmaxcut.presolve.graph import integer_model
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, as_sides
from distmaxcut.reformulate.bits import bit_rows
from distmaxcut.reformulate.quadratic import Quadratic
from distmaxcut.search.alternatives import alternatives
from distmaxcut.search.constrained import alternatives as under_rows
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.search.walk import walk, walk_bits
from distmaxcut.solver.counting import count_optima
from distmaxcut.solver.state import DualBound, Elimination, Incumbent
from distmaxcut.solver.subsolvers.base import Place, Role, Subsolver, Task
from distmaxcut.solver.tiny import best_answers

_LEAST_EXACT_SECONDS = 0.03  # however short the limit


def descents(problem: Problem, sides: Array) -> list[Array]:
    """Local optima near a partition."""
    ends = [walk(problem.graph, sides)]
    if problem.slack and isinstance(problem, Quadratic) and not problem.model.spins:
        ends.append(walk_bits(problem, sides))  # the graph may have lost the linear terms
    return [as_sides(end) for end in ends]


class Enumeration(Subsolver):
    """Once the rounded graph is solved, solves the true one in Python's integers if time allows."""

    name, role = "enumeration", Role.FINISH

    def has_task(self, place: Place) -> bool:
        state, best, tree = self.state, self.state.snapshot.incumbent, self.state.snapshot.tree
        verdict = state.problem.verdict(best.cut, tree.bound if tree else None)
        is_rounded = state.snapshot.settled and state.space.presolved.rounding_error > 0
        return (
            is_rounded
            and not state.space.has_rows
            and not (verdict.optimal if tree else verdict.exactly)
        )

    def run(self, task: Task) -> None:
        if solved := solve_exactly(
            self.state.problem, task.allowance.remaining + _LEAST_EXACT_SECONDS
        ):
            cut, sides, log = solved
            task.offer(sides, cut)
            self.state.prove(DualBound(cut, Elimination(None, log)), self.name)


class Descent(Subsolver):
    """Makes sure that no single flip improves the answer."""

    name, role = "descent", Role.FINISH

    def has_task(self, place: Place) -> bool:
        snapshot, state = self.state.snapshot, self.state
        bound = snapshot.bounds.get(BoundKind.CERTIFIED)
        is_exact = state.problem.verdict(snapshot.incumbent.cut, bound and bound.value).exactly
        return bool(snapshot.incumbent.task) and not is_exact  # the first answer is a descent's

    def run(self, task: Task) -> None:
        best = task.snapshot.incumbent.sides
        for sides in descents(self.state.problem, best):
            if not np.array_equal(sides, best):
                task.offer(sides)


class Alternatives(Subsolver):
    """Finds the runners-up, on the whole graph, since the presolve keeps only one of each tie."""

    name, role = "alternatives", Role.FINISH

    def has_task(self, place: Place) -> bool:
        return bool(self.state.limits.keep_best)

    def run(self, task: Task) -> None:
        problem, limits = self.state.problem, self.state.limits
        count = limits.keep_best or 1
        if problem.graph.n <= MOST_ENUMERATED:
            found = best_answers(problem, count)
        else:
            graph, best = integer_model(problem.graph)[0], task.snapshot.incumbent.sides
            rng = np.random.default_rng(limits.seed)
            settings = best, count, task.budget, rng, problem.answer_key
            if task.space.has_rows:
                program = BinaryProgram(graph, bit_rows(problem), np.arange(graph.n))
                searched = under_rows.alternatives(program, *settings)
            else:
                searched = alternatives(graph, *settings)
            judged = (Incumbent.of(problem, sides) for sides in searched)
            found = [one for one in judged if not one.violation]
        for best_found in heapq.nlargest(1, found, key=lambda one: one.merit):
            task.offer(best_found.sides, best_found.cut)
        self.state.learn(alternatives=tuple(found))


class Counting(Subsolver):
    """Counts the optimal answers, on the user's own model."""

    name, role = "count", Role.FINISH

    def has_task(self, place: Place) -> bool:
        return self.state.limits.count

    def run(self, task: Task) -> None:
        state, seconds = self.state, self.state.limits.count_seconds
        deadline = task.allowance if seconds is None else Deadline(seconds, state.until_stopped)
        state.learn(count=count_optima(state.problem, deadline))
