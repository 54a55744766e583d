"""Call a function, a dimod sampler or a command for so many seconds."""

import inspect
import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from pkgutil import resolve_name
from typing import Any

import numpy as np

from distmaxcut._base.errors import RunError
from distmaxcut._base.suggest import mistyped_keywords
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, merged
from distmaxcut.problem.model import Model
from distmaxcut.reformulate.quadratic import Quadratic
from distmaxcut.rounding.user import function_of, partitions_in
from distmaxcut.study.solves import constraints
from distmaxcut.study.solves.command import run_command
from distmaxcut.study.solves.run import Run, children_cpu_seconds
from distmaxcut.study.solves.solvers import Solver

# These take `timeout`, in milliseconds. Elsewhere that word may mean anything.
_TIMEOUT_IN_MILLISECONDS = "dwave", "tabu"
_SECONDS_UNWEIGHED, _MOST_UNWEIGHED = 0.005, 1 << 20


def run_solver(
    solver: Solver, problem: Problem, limit: float, seed: int, target: float | None = None
) -> Run:
    """What the solver raises, this raises."""
    run = Run(problem, target)
    if solver.command:
        run_command(run, solver, problem.graph, limit, seed)
        return run
    cpu = children_cpu_seconds()
    (_run_sampler if solver.sampler else _run_function)(run, solver, problem.binary, limit, seed)
    run.cpu_seconds += children_cpu_seconds() - cpu
    if run.best is None:
        raise ValueError(f"{solver.name} gave no answer")
    return run


def _run_function(run: Run, solver: Solver, problem: Problem, limit: float, seed: int) -> None:
    assert solver.function
    function, graph, extra = function_of(solver.function), problem.graph, solver.keywords
    waiting: list[Array] = []  # single partitions, which are checked and weighed together
    times: list[float] = []

    def offer_waiting() -> None:
        if waiting:
            run.offer_all(partitions_in(waiting, graph.n, solver.name), times)
            waiting.clear()
            times.clear()

    def offer(answer: Any) -> None:
        if isinstance(answer, Mapping):
            if missing := [label for label in graph.labels if label not in answer]:
                raise ValueError(f"{solver.name} returned a dict without the label {missing[0]!r}")
            answer = [answer[label] for label in graph.labels]
        if not (isinstance(answer, np.ndarray) and answer.shape == (graph.n,)):
            answer = partitions_in(answer, graph.n, solver.name)
        rows = answer.reshape(-1, graph.n).copy()  # it may yield one array again and again
        waiting.extend(rows)
        times.extend([run.seconds] * len(rows))

    if _takes_constraints(function):
        extra["constraints"] = constraints.on_sides(_model_of(problem), graph.n)
    returned = run.timed(lambda: function(graph, limit, seed, **extra))
    if not isinstance(returned, Iterator):
        offer(returned)
        offer_waiting()
        return
    step, weighed = partial(next, returned, run), 0.0
    while (answer := run.timed(step)) is not run:
        if run.seconds > limit:
            offer_waiting()
        if run.seconds <= limit or not run.found:  # a late answer counts only if there is no other
            offer(answer)
        if run.seconds > weighed + _SECONDS_UNWEIGHED or len(waiting) * graph.n > _MOST_UNWEIGHED:
            offer_waiting()
            weighed = run.seconds
        if run.seconds >= limit or run.has_met_target:
            break
    offer_waiting()


def _takes_constraints(function: Callable[..., Any]) -> bool:
    try:
        return "constraints" in list(inspect.signature(function).parameters)[3:]
    except ValueError:  # a compiled function may not say
        return False


def _run_sampler(run: Run, solver: Solver, problem: Problem, limit: float, seed: int) -> None:
    assert solver.sampler
    sampler, objective = _sampler(solver.sampler), _objective(problem)
    sample, model, domain = _task(sampler, objective, problem)
    known, options, told = getattr(sampler, "parameters", {}), solver.keywords, {}
    if options:  # many samplers would ignore a mistyped one
        valid = [*known, *inspect.signature(sample).parameters]
        if cause := mistyped_keywords(solver.sampler, options, valid):
            raise RunError(cause)
    if "time_limit" in known:
        told["time_limit"] = limit
    elif "timeout" in known and solver.sampler.startswith(_TIMEOUT_IN_MILLISECONDS):
        told["timeout"] = max(round(1000 * limit / (options.get("num_reads") or 1)), 1)
    is_told, seeds = bool(told.keys() - options.keys()), np.random.default_rng(seed)
    options = told | options
    for calls in itertools.count(1):
        if "seed" in known:
            options["seed"] = int(seeds.integers(2**31))
        samples = run.timed(lambda: _awaited(sample(model, **options)))
        columns = list(map(samples.variables.index, range(len(problem.labels))))
        reads = samples.record.sample[:, columns]
        if not ((reads == domain[0]) | (reads == domain[1])).all():
            raise ValueError(f"{solver.name} returned values that its model does not have")
        if run.seconds <= limit or not run.found:
            answers = np.where(reads == 1, 1, min(objective.vartype.value)).astype(np.int8)
            _offer_best(run, problem, objective, answers)
        is_late = run.seconds * (1 + 1 / calls) > limit  # another call would be
        if is_told or is_late or run.has_met_target:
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
    if len(answers) == 1:
        run.offer(_sides_of(problem, answers[0]))
        return
    energies = objective.energies((answers, range(answers.shape[1])))
    model = _model_of(problem)
    excess = constraints.excess(model, answers) if model.rows else np.zeros(len(answers))
    for k in np.lexsort((energies, excess)):
        if run.offer(_sides_of(problem, answers[k])) or excess[k]:
            return


def _sides_of(problem: Problem, answer: Array) -> Array:
    return problem.sides(answer) if isinstance(problem, Quadratic) else answer < 0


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
