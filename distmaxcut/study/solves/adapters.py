"""Call a function or a dimod sampler for so many seconds, and list the partitions that it gave."""

import inspect
import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pkgutil import resolve_name
from typing import Any

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, merged
from distmaxcut.problem.model import Model
from distmaxcut.reformulate.quadratic import Quadratic
from distmaxcut.rounding.user import function_of, partitions_in
from distmaxcut.study.solves import constraints
from distmaxcut.study.solves.solvers import Solver

# These take `timeout`, in milliseconds. Elsewhere that word may mean anything.
_TIMEOUT_IN_MILLISECONDS = "dwave", "tabu"


class Run:
    """`found` has each better feasible partition with its time.

    `best` is the last of them, or else the partition that misses the rows least. Only the solver's
    own calls are timed.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._merit = problem, (-np.inf, -np.inf)
        self.best: Array | None = None
        self.found: list[tuple[float, Array]] = []
        self.seconds = self.cpu_seconds = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_problem"}

    def timed(self, call: Callable[[], Any]) -> Any:
        """Make the call on the clock."""
        started, cpu = time.perf_counter(), time.process_time()
        try:
            return call()
        finally:
            self.seconds += time.perf_counter() - started
            self.cpu_seconds += time.process_time() - cpu

    def offer(self, sides: Array) -> bool:
        """Keep it if it is the best so far. Returns whether it is feasible."""
        sides = self._problem.canonical(sides) != 0
        violation = self._problem.violation(sides)
        if (merit := (-violation, self._problem.graph.cut_value(sides))) > self._merit:
            self._merit, self.best = merit, sides.astype(np.uint8)
            if not violation:
                self.found.append((self.seconds, self.best))
        return not violation


def run_solver(solver: Solver, problem: Problem, limit: float, seed: int) -> Run:
    """What the solver raises, this raises."""
    run = Run(problem)
    (_run_sampler if solver.sampler else _run_function)(run, solver, problem.binary, limit, seed)
    if run.best is None:
        raise ValueError(f"{solver.name} gave no answer")
    return run


def _run_function(run: Run, solver: Solver, problem: Problem, limit: float, seed: int) -> None:
    assert solver.function
    function, graph = function_of(solver.function), problem.graph

    def offer(answer: Any) -> None:
        if isinstance(answer, Mapping):
            if missing := [label for label in graph.labels if label not in answer]:
                raise ValueError(f"{solver.name} returned a dict without the label {missing[0]!r}")
            answer = [answer[label] for label in graph.labels]
        for sides in partitions_in(answer, graph.n, solver.name):
            run.offer(sides)

    extra = {}
    if _takes_constraints(function):
        extra["constraints"] = constraints.on_sides(_model_of(problem), graph.n)
    returned = run.timed(lambda: function(graph, limit, seed, **extra))
    if not isinstance(returned, Iterator):
        offer(returned)
        return
    while (answer := run.timed(lambda: next(returned, run))) is not run:
        if run.seconds <= limit or not run.found:  # a late answer counts only if there is no other
            offer(answer)
        if run.seconds >= limit:
            break


def _takes_constraints(function: Callable[..., Any]) -> bool:
    try:
        return "constraints" in list(inspect.signature(function).parameters)[3:]
    except ValueError:  # a compiled function may not say
        return False


def _run_sampler(run: Run, solver: Solver, problem: Problem, limit: float, seed: int) -> None:
    assert solver.sampler
    sampler, objective = _sampler(solver.sampler), _objective(problem)
    sample, model, domain = _task(sampler, objective, problem)
    known, options = getattr(sampler, "parameters", {}), {}
    if "time_limit" in known:
        options["time_limit"] = limit
    elif "timeout" in known and solver.sampler.startswith(_TIMEOUT_IN_MILLISECONDS):
        options["timeout"] = max(round(1000 * limit), 1)
    is_told, seeds = bool(options), np.random.default_rng(seed)
    for calls in itertools.count(1):
        if "seed" in known:
            options["seed"] = int(seeds.integers(2**31))
        samples = run.timed(lambda: _awaited(sample(model, **options)))
        columns = list(map(samples.variables.index, range(len(problem.labels))))
        reads = samples.record.sample[:, columns]
        if not np.isin(reads, domain).all():
            raise ValueError(f"{solver.name} returned values that its model does not have")
        if run.seconds <= limit or not run.found:
            answers = np.where(reads == 1, 1, min(objective.vartype.value)).astype(np.int8)
            _offer_best(run, problem, objective, answers)
        if is_told or run.seconds * (1 + 1 / calls) > limit:  # another would end too late
            return


def _task(sampler: Any, objective: Any, problem: Problem) -> tuple[Any, Any, list[int]]:
    """The method to call, the model to give it, and the values that its variables can have."""
    model, domain = _model_of(problem), list(objective.vartype.value)
    if hasattr(sampler, "sample_cqm") and (model.rows or not hasattr(sampler, "sample")):
        return sampler.sample_cqm, constraints.as_cqm(objective, model), domain
    if model.rows:
        return sampler.sample, constraints.with_penalties(objective, model), [0, 1]
    return sampler.sample, objective, domain


def _model_of(problem: Problem) -> Model:
    """An outside solver is given a model's encoding, if it has one, so this is binary."""
    assert isinstance(problem.model, Model)
    return problem.model


def _awaited(samples: Any) -> Any:
    samples.resolve()
    return samples


def _offer_best(run: Run, problem: Problem, objective: Any, answers: Array) -> None:
    """The best feasible read need not be the one of lowest energy."""
    energies = objective.energies((answers, range(answers.shape[1])))
    excess = constraints.excess(_model_of(problem), answers)
    for k in np.lexsort((energies, excess)):
        sides = problem.sides(answers[k]) if isinstance(problem, Quadratic) else answers[k] < 0
        if run.offer(sides) or excess[k]:
            return


@cache
def _sampler(spec: str) -> Any:
    return resolve_name(spec)()


def _objective(problem: Problem) -> Any:
    """In the problem's own variables, numbered from 0, and to be minimized."""
    import dimod

    graph, n = problem.graph, len(problem.labels)
    if not isinstance(problem, Quadratic) or problem.model.is_cut:
        edges = graph.tails, graph.heads, graph.weights.copy()
        spins = dimod.BQM.from_numpy_vectors(np.zeros(n), edges, 0, dimod.SPIN)
        return (
            spins.change_vartype(dimod.BINARY) if problem.model.rows else spins
        )  # as its rows are
    tails, heads, values = merged(n, problem.listed)
    is_pair, sign = tails != heads, -problem.direction
    pairs = tails[is_pair], heads[is_pair], sign * values[is_pair]
    vartype = dimod.SPIN if problem.model.spins else dimod.BINARY
    return dimod.BQM.from_numpy_vectors(sign * problem.linear, pairs, 0, vartype)
