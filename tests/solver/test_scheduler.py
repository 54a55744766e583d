"""Subsolvers under the scheduler. Work and threads are counted; nothing is timed."""

import logging
import re
import subprocess
import sys
import threading
from dataclasses import fields
from fractions import Fraction

import numpy as np
import pytest
from solving import set_parameters, set_subsolvers
from support import best_cut, graph_of, random_graph, reverified, torus

import distmaxcut
from benchmarks import qubos
from distmaxcut._base.cores import SOLVER_THREAD
from distmaxcut.bounds.certify.bound import Bound, BoundKind, dominance_bound
from distmaxcut.presolve import enumeration
from distmaxcut.solver import executors, solve
from distmaxcut.solver.parameters import Parameters
from distmaxcut.solver.scheduler import subtree_seconds
from distmaxcut.solver.space import Found
from distmaxcut.solver.state import DualBound
from distmaxcut.solver.subsolvers import SUBSOLVERS
from distmaxcut.solver.subsolvers.base import Place, Role, Subsolver
from distmaxcut.solver.subsolvers.heuristic import Heuristic
from distmaxcut.solver.subsolvers.tree import subtree_nodes


class Guessing(Subsolver):
    """The example of docs/architecture.md."""

    name, role = "guessing", Role.SEARCH

    def has_task(self, place):
        return place == Place.HERE

    def run(self, task):
        graph, rng = task.space.graph, np.random.default_rng([self.state.limits.seed, task.number])
        while not task.budget.exhausted:
            sides = -rng.integers(2, size=graph.n, dtype=np.int8)
            task.offer_found(Found(graph.cut(sides), sides))
            task.budget.spend(graph.size)


@pytest.fixture
def tasks(monkeypatch):
    """All that are run, in order."""
    set_subsolvers(monkeypatch, SUBSOLVERS)
    seen, run_task = [], executors.run_task

    def recorded(scheduler, task):
        seen.append(task)
        run_task(scheduler, task)

    monkeypatch.setattr(executors, "run_task", recorded)
    return seen


def solver_threads():
    return [thread for thread in threading.enumerate() if thread.name == SOLVER_THREAD]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_new_search_is_a_class_and_a_line(threads, monkeypatch, caplog):
    set_subsolvers(monkeypatch, [Guessing])
    monkeypatch.setattr(enumeration, "LARGEST_COMPONENT", 1)
    monkeypatch.setattr(solve, "descents", lambda problem, sides: [0 * sides])
    graph = random_graph(1, 10, 1, "real")
    with caplog.at_level(logging.INFO, "distmaxcut"):
        found = distmaxcut.solve(graph, sweeps=5000, threads=threads, bound=False)
    assert found.history[0].value < found.cut == pytest.approx(best_cut(graph))
    assert "guessing: best" in caplog.text


def test_a_new_bound_is_too(monkeypatch):
    class Dominance(Subsolver):
        name, role = "dominance", Role.BOUND

        def has_task(self, place):
            return not self.tasks

        def run(self, task):
            proof = dominance_bound(self.state.problem.graph)
            self.state.prove(DualBound(Fraction(proof.upper_bound), proof), self.name)

    set_subsolvers(monkeypatch, [Dominance])
    found = reverified(distmaxcut.solve("G14", 60), "G14")
    assert [step.bound for step in found.history] == [None, 4694]


def test_the_search_that_does_best_gets_most_of_the_budget(monkeypatch):
    spent = [0, 0, 0]

    def fixed(number):
        class Fixed(Heuristic):
            name = f"fixed {number}"

            @classmethod
            def begin(cls, landscape, budget, rng, offer):
                guesses = -np.random.default_rng(0).integers(2, size=(3, 31), dtype=np.int8)
                offer(sorted(guesses, key=landscape.graph.cut)[number])
                return Spending()

        class Spending:
            def run(self, budget):
                spent[number] += budget.work_left + 1
                budget.spend(budget.work_left + 1)

        return Fixed

    set_subsolvers(monkeypatch, map(fixed, range(3)))
    distmaxcut.solve_qubo(qubos.bisection(30, 1).Q, sweeps=10**6, bound=False, threads=1)
    assert 0 < spent[0] < spent[1] < 0.3 * sum(spent) < 0.6 * sum(spent) < spent[2]


@pytest.mark.parametrize("source", ["G14", "penalised"])
def test_every_search_has_a_short_task_before_any_bound(source, tasks):
    if source == "penalised":
        distmaxcut.solve_qubo(qubos.bisection(120, 1).Q, time_limit=1, threads=1)
    else:
        distmaxcut.solve(source, 1, threads=1)
    names = [task.subsolver.name for task in tasks]
    before = tasks[: names.index("relaxation")]
    first = [task.subsolver.name for task in before if task.subsolver.role == Role.SEARCH]
    assert sorted(first) == sorted(
        {t.subsolver.name for t in tasks if t.subsolver.role == Role.SEARCH}
    )
    assert ("adding tabu" in first) == (source == "penalised")


def test_searches_keep_their_state_between_tasks(tasks, monkeypatch):
    kind, begun = next(kind for kind in SUBSOLVERS if kind.name == "annealing"), []
    begin = kind.begin
    monkeypatch.setattr(kind, "begin", lambda *a: begun.append(a) or begin(*a[1:]))
    distmaxcut.solve("G14", sweeps=40_000, bound=False)
    assert len(begun) == Parameters().repeatable_cores < len(tasks) / 2


@pytest.mark.parametrize("threads", [1, 2])
def test_searches_and_recombination_go_on_in_what_the_trees_presolve_leaves(
    threads, tasks, monkeypatch
):
    set_parameters(monkeypatch, tree_share_small=0.1)
    rng, core, strip = np.random.default_rng(0), random_graph(0, 200, 0.5, "signed"), torus(4, 40)
    edges = [*zip(core.tails, core.heads, core.weights, strict=True)]
    edges += zip(strip.tails + 199, strip.heads + 199, rng.choice([-1, 1], strip.m), strict=True)
    graph = graph_of(359, edges)
    found = reverified(distmaxcut.solve(graph, 2.5, threads=threads), graph)
    narrowed = {task.subsolver.name for task in tasks if task.space.graph.n == 200}
    assert tasks[0].space.graph.n > 300
    assert narrowed >= {"annealing", "recombination"} if threads > 1 else "annealing" in narrowed
    assert found.cut == graph.cut_value(found.sides)


@pytest.mark.parametrize("source", ["G14", "penalised", "sparse"])
def test_a_budget_in_sweeps_gives_the_same_tasks_for_any_threads(source, tasks):
    graph = {"penalised": -qubos.bisection(60, 1).Q, "sparse": torus(20, 20)}.get(source, source)
    runs = []
    for threads in (1, 2, 2):
        call = distmaxcut.solve_qubo if source == "penalised" else distmaxcut.solve
        found = call(graph, sweeps=3000, threads=threads, seed=1)
        order = sorted((t.number, t.subsolver.name, t.core, t.budget.spent) for t in tasks)
        runs.append((order, found.assignment))
        tasks.clear()
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"bound": False}, {"keep_best": 5}])
@pytest.mark.parametrize("seconds", [0.003, 0.1])
def test_no_thread_outlives_a_solve(seconds, options):
    distmaxcut.solve(torus(120, 120), seconds, threads=64, **options)
    assert not solver_threads()


def test_an_error_in_a_task_ends_the_others_and_reaches_the_caller(monkeypatch):
    class Failing(Guessing):
        def run(self, task):
            if task.core.number:
                raise ZeroDivisionError
            super().run(task)

    set_subsolvers(monkeypatch, [Failing])
    with pytest.raises(ZeroDivisionError):
        distmaxcut.solve("G14", 600, threads=2)
    assert not solver_threads()


def test_the_presolve_is_on_the_clock_and_compiling_is_not(monkeypatch):
    set_subsolvers(monkeypatch, SUBSOLVERS)
    presolve, get_ready, states = solve.presolve, executors.Executor.get_ready, []
    space = solve.Space
    monkeypatch.setattr(solve, "Space", lambda *a: states.append(a[0]) or space(*a))
    now, skipped = solve.time.monotonic, [0.0]
    monkeypatch.setattr(solve.time, "monotonic", lambda: now() + skipped[0])

    def taking(seconds, function):
        def slow(*arguments, **keywords):
            skipped[0] += seconds
            return function(*arguments, **keywords)

        return slow

    monkeypatch.setattr(solve, "presolve", taking(1000, presolve))
    monkeypatch.setattr(executors.Executor, "get_ready", taking(50_000, get_ready))
    assert 1000 < distmaxcut.solve("G14", sweeps=10).seconds < 50_000


def test_only_a_certified_bound_proves_a_gap(monkeypatch):
    class Likely(Subsolver):
        name, role = "likely", Role.BOUND

        def has_task(self, place):
            return not self.tasks

        def run(self, task):
            proof = Bound(3200.0, BoundKind.PROBABILISTIC, np.zeros(800))
            self.state.prove(DualBound(Fraction(3200), proof), self.name)

    set_subsolvers(monkeypatch, [Likely])
    found = distmaxcut.solve("G14", 60, gap=0.2)
    assert (found.bound_kind, found.gap < 0.2, found.stop_reason == "gap") == (
        "probabilistic",
        True,
        False,
    )
    set_subsolvers(monkeypatch, [Likely, *SUBSOLVERS])
    found = reverified(distmaxcut.solve("G14", gap=0.2, threads=1), "G14")
    assert (found.bound_kind, found.stop_reason) == ("certified", "gap")


def test_subtrees_are_brief_while_a_core_is_idle_and_long_once_work_is_plentiful():
    parameters = Parameters()
    assert (subtree_nodes(3, 2, 256, parameters), subtree_seconds(5, 256, 999, parameters)) == (
        1,
        0.02,
    )
    assert subtree_nodes(2000, 500, 256, parameters) == 4
    assert subtree_seconds(2500, 256, 999, parameters) == 2


def test_the_log_has_the_parameters_the_finders_and_each_subsolvers_account(caplog):
    with caplog.at_level(logging.INFO, "distmaxcut"):
        found = distmaxcut.solve("G11", exact=True, threads=1)
    assert all(f"{field.name}=" in caplog.messages[0] for field in fields(Parameters))
    assert "presolve: 800 vertices left" in caplog.text
    assert f"tree: best {found.cut:g}, bound 564" in caplog.text
    for name in ("annealing", "relaxation", "tree"):
        assert re.search(rf"{name} had [\d.]+ s, \d+ tasks?, [1-9]\d* gains?", caplog.text)
    assert caplog.messages[-1].endswith("stopped: optimal")


@pytest.mark.slow
def test_a_local_solve_is_silent_and_loads_nothing_for_ray_or_the_checker():
    script = (
        "import sys, distmaxcut as d; d.solve('G11', exact=True); d.solve([(0, 1)]); "
        "print([m for m in sys.modules if m.startswith(('distmaxcut.dist', 'distmaxcut.check.r'))])"
    )
    run = subprocess.run([sys.executable, "-c", script], text=True, capture_output=True, check=True)
    assert (run.stdout, run.stderr) == ("[]\n", "")
