"""Call a function or a dimod sampler for so many seconds, and list the partitions that it gave."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pkgutil import resolve_name
from typing import Any

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem, merged
from distmaxcut.reformulate.quadratic import Quadratic
from distmaxcut.rounding.user import function_of, partitions_in
from distmaxcut.study.solves.solvers import Solver

# These take `timeout`, in milliseconds. Elsewhere that word may mean anything.
_TIMEOUT_IN_MILLISECONDS = "dwave", "tabu"


class Run:
    """`found` has each better partition with its time. Only the solver's own calls are timed."""

    def __init__(self, problem: Problem) -> None:
        self._graph, self._best = problem.graph, -np.inf
        self.found: list[tuple[float, Array]] = []
        self.seconds = self.cpu_seconds = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_graph"}

    def timed(self, call: Callable[[], Any]) -> Any:
        """Make the call on the clock."""
        started, cpu = time.perf_counter(), time.process_time()
        try:
            return call()
        finally:
            self.seconds += time.perf_counter() - started
            self.cpu_seconds += time.process_time() - cpu

    def offer(self, sides: Array) -> None:
        """Keep it if it is the best so far."""
        if (cut := self._graph.cut_value(sides)) > self._best:
            self._best = cut
            self.found.append((self.seconds, sides.astype(np.uint8)))


def run_solver(solver: Solver, problem: Problem, limit: float, seed: int) -> Run:
    """What the solver raises, this raises."""
    run = Run(problem)
    (_run_sampler if solver.sampler else _run_function)(run, solver, problem, limit, seed)
    if not run.found:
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

    returned = run.timed(lambda: function(graph, limit, seed))
    if not isinstance(returned, Iterator):
        offer(returned)
        return
    while (answer := run.timed(lambda: next(returned, run))) is not run:
        if run.seconds <= limit or not run.found:  # a late answer counts only if there is no other
            offer(answer)
        if run.seconds >= limit:
            break


def _run_sampler(run: Run, solver: Solver, problem: Problem, limit: float, seed: int) -> None:
    assert solver.sampler
    sampler, model = _sampler(solver.sampler), _as_model(problem)
    known, options = getattr(sampler, "parameters", {}), {}
    if "time_limit" in known:
        options["time_limit"] = limit
    elif "timeout" in known and solver.sampler.startswith(_TIMEOUT_IN_MILLISECONDS):
        options["timeout"] = max(round(1000 * limit), 1)
    is_told, seeds = bool(options), np.random.default_rng(seed)
    for calls in itertools.count(1):
        if "seed" in known:
            options["seed"] = int(seeds.integers(2**31))
        best = run.timed(lambda: sampler.sample(model, **options).first.sample)
        values = np.array([best[k] for k in range(len(problem.labels))])
        if not np.isin(values, list(model.vartype.value)).all():
            raise ValueError(f"{solver.name} returned values that its model does not have")
        if run.seconds <= limit or not run.found:
            run.offer(problem.sides(values) if isinstance(problem, Quadratic) else values < 0)
        if is_told or run.seconds * (1 + 1 / calls) > limit:  # another would end too late
            return


@cache
def _sampler(spec: str) -> Any:
    return resolve_name(spec)()


def _as_model(problem: Problem) -> Any:
    """In the problem's own variables, numbered from 0, and to be minimized."""
    import dimod

    graph, n = problem.graph, len(problem.labels)
    if not isinstance(problem, Quadratic):
        edges = graph.tails, graph.heads, graph.weights.copy()
        return dimod.BQM.from_numpy_vectors(np.zeros(n), edges, 0, dimod.SPIN)
    tails, heads, values = merged(n, problem.listed)
    is_pair, sign = tails != heads, -problem.direction
    pairs = tails[is_pair], heads[is_pair], sign * values[is_pair]
    vartype = dimod.SPIN if problem.model.spins else dimod.BINARY
    return dimod.BQM.from_numpy_vectors(sign * problem.linear, pairs, 0, vartype)
