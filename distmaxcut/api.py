"""The public functions that tie layers together. Each imports only what it needs."""

import inspect
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.deadline import Deadline
from distmaxcut._base.errors import (
    InputError,
    check_counts,
    check_flags,
    check_positive,
    warn_caller,
)
from distmaxcut._base.suggest import check_choice, suggesting_keywords
from distmaxcut._base.text import counted
from distmaxcut.bounds.sdp.options import DEFAULT_GAP
from distmaxcut.formats.loading import load
from distmaxcut.formats.options import unknown_keywords
from distmaxcut.formats.reading import InputWarning
from distmaxcut.problem.maxcut import Problem, problem_of

if TYPE_CHECKING:
    from threading import Event

    from distmaxcut.bounds.sdp.result import Relaxation
    from distmaxcut.check.claims import Verified
    from distmaxcut.result.callbacks import Improvement
    from distmaxcut.result.solution import QuadraticSolution, Solution
    from distmaxcut.solver.outcome import Outcome
    from distmaxcut.study.study import RunResult


def relax(
    graph: Any,
    gap: float = DEFAULT_GAP,
    *,
    sdp: str = "lowrank",
    max_sweeps: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    **load_options: Any,
) -> "Relaxation":
    """Solve the Goemans–Williamson relaxation of anything that `load` accepts.

    Stops once the relative gap between the value and the upper bound is proven to be at most `gap`,
    or at a limit: the bound is then weaker, but still valid. `sdp` is "lowrank" or "scs".
    A large graph uses all cores, or so many `threads`, and the result is the same with any number.
    A model's constraints are left out, with a warning. Further keywords are those of `load`.
    """
    from distmaxcut.bounds.sdp.relaxation import helpers_for, solve_relaxation, warm_up_relaxation

    check_positive(time_limit=time_limit)
    check_counts(max_sweeps=max_sweeps, threads=threads)
    loaded = load(graph, **_only_reading(relax, load_options))
    if problem_of(loaded).is_encoded:
        raise InputError(
            f"relax takes no integers or higher powers; solve_model bounds {loaded.name}"
        )
    if rows := problem_of(loaded).model.rows:
        cause = f"relax leaves out the {counted(len(rows), 'constraint')} of {loaded.name}"
        warn_caller(f"{cause}; solve_model bounds the model itself", InputWarning)
    if time_limit:
        warm_up_relaxation()
    limits = max_sweeps and int(max_sweeps), Deadline(time_limit)
    with helpers_for(loaded, int(threads or usable_cores())) as helpers:
        return solve_relaxation(loaded, gap, sdp, *limits, helpers=helpers)


def solve(
    graph: Any,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    bound: bool = True,
    *,
    constraints: Any = None,
    size: int | tuple[int, int] | None = None,
    balanced: bool = False,
    minimize: bool = False,
    parts: int | None = None,
    sweeps: int | None = None,
    start: Any = None,
    fixed: Any = None,
    target: float | None = None,
    keep_best: int | None = None,
    count: bool = False,
    exact: bool = False,
    gap: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_improve: "Callable[[Improvement], Any] | None" = None,
    stop: "Event | None" = None,
    on_interrupt: str = "return",
    workers: int | None = None,
    address: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    keep: bool = False,
    yes: bool = False,
    **load_options: Any,
) -> "Solution":
    """The best cut that the budget allows, for anything that `load` accepts, with an upper bound.

    The budget is `time_limit` seconds for everything (by default it grows with the size), or
    `sweeps`, which gives the same partition for the same seed with any number of threads. The solve
    ends early once the cut is proven optimal, or is as good as `target`. Ctrl-C returns the best so
    far, marked "interrupted".

    `constraints` lists `Constraint`s, or SciPy's `LinearConstraint`s, on the vertices' sides.
    `size` puts so many vertices on side 1, or from a least to a most, and `balanced` half of them.
    Under any of these, `minimize` asks for the lightest cut. If no feasible answer is found, `cut`
    is None, and `violations` says what the partition misses. `parts` splits the graph into at most
    so many, numbered from 0, and goes with `balanced` and `minimize`.

    `start` is an answer to begin from, and `fixed` holds some vertices on their sides: each is a
    dict by label, an earlier result, or a file. `keep_best` asks for so many `alternatives`.
    `count` asks for `optima`, the number of optimal answers. Unless the problem is small or narrow,
    that is None, with the reason in `notes`.

    `exact` goes on until the optimum is proven, and `gap` until |bound − value| ≤ gap · |value| is;
    neither has a time limit unless one is given. With a `checkpoint` folder, the same call goes on
    from where an earlier one stopped.

    `on_improve` is called, on this thread, whenever the value or the bound has improved. It gets
    an object with `value`, `bound`, `seconds` and `assignment`. A true return stops the solve, and
    so does setting the event `stop`. With `on_interrupt="raise"`, Ctrl-C raises KeyboardInterrupt.

    With `workers`, `address` or `cluster` it runs on Ray, as `run` does. Further keywords are
    those of `load`, such as `format` and `weight`.
    """
    options = dict(locals())
    del options["graph"], options["load_options"]
    from distmaxcut.result.solution import as_cut

    _check_sense(load_options.get("maximize"), minimize)
    loaded = load(graph, **_only_reading(solve, load_options))
    return as_cut(_solve(problem_of(loaded), options))


@suggesting_keywords
def solve_qubo(
    Q: Any,
    *,
    maximize: bool | None = None,
    offset: float = 0.0,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    bound: bool = True,
    constraints: Any = None,
    size: int | tuple[int, int] | None = None,
    balanced: bool = False,
    minimize: bool = False,
    parts: int | None = None,
    sweeps: int | None = None,
    start: Any = None,
    fixed: Any = None,
    target: float | None = None,
    keep_best: int | None = None,
    count: bool = False,
    exact: bool = False,
    gap: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_improve: "Callable[[Improvement], Any] | None" = None,
    stop: "Event | None" = None,
    on_interrupt: str = "return",
    workers: int | None = None,
    address: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    keep: bool = False,
    yes: bool = False,
    format: str | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    laplacian: str | None = None,
    problem: int | None = None,
    vartype: str | None = None,
) -> "QuadraticSolution":
    """Minimize offset + xᵀQx over x of 0 and 1. The other keywords are those of `solve` and `load`.

    Q is a square matrix, dense or sparse, or a dict from pairs of labels to coefficients. Every
    entry counts once, so Q[i, j] and Q[j, i] add up. It may also be a model of dimod's, or a QUBO
    or Ising file, and the answer is then in that problem's own variables and sense.
    """
    options = dict(locals())
    return _solve_terms(options.pop("Q"), "qubo", options)


@suggesting_keywords
def solve_ising(
    h: Any,
    J: Any = None,
    *,
    maximize: bool = False,
    offset: float = 0.0,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    bound: bool = True,
    constraints: Any = None,
    size: int | tuple[int, int] | None = None,
    balanced: bool = False,
    minimize: bool = False,
    parts: int | None = None,
    sweeps: int | None = None,
    start: Any = None,
    fixed: Any = None,
    target: float | None = None,
    keep_best: int | None = None,
    count: bool = False,
    exact: bool = False,
    gap: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_improve: "Callable[[Improvement], Any] | None" = None,
    stop: "Event | None" = None,
    on_interrupt: str = "return",
    workers: int | None = None,
    address: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    keep: bool = False,
    yes: bool = False,
    format: str | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    laplacian: str | None = None,
    problem: int | None = None,
    vartype: str | None = None,
) -> "QuadraticSolution":
    """Minimize offset + Σ h_i s_i + Σ J_ij s_i s_j over s of ±1. Other keywords are as for `solve`.

    h is a sequence, a dict by label, or None. J is like the Q of `solve_qubo`: every entry counts
    once, so a symmetric matrix counts each pair twice. Pauli strings of I and Z with their
    coefficients may stand in the place of both; the last letter is spin 0.
    """
    options = dict(locals())
    return _solve_terms((options.pop("h"), options.pop("J")), "ising", options)


@suggesting_keywords
def solve_model(
    source: Any,
    *,
    maximize: bool | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    bound: bool = True,
    constraints: Any = None,
    size: int | tuple[int, int] | None = None,
    balanced: bool = False,
    minimize: bool = False,
    parts: int | None = None,
    sweeps: int | None = None,
    start: Any = None,
    fixed: Any = None,
    target: float | None = None,
    keep_best: int | None = None,
    count: bool = False,
    exact: bool = False,
    gap: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_improve: "Callable[[Improvement], Any] | None" = None,
    stop: "Event | None" = None,
    on_interrupt: str = "return",
    workers: int | None = None,
    address: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    keep: bool = False,
    yes: bool = False,
    format: str | None = None,
    duplicates: str | None = None,
    weight: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    laplacian: str | None = None,
    problem: int | None = None,
    vartype: str | None = None,
) -> "QuadraticSolution":
    """Optimise a model of binary or integer variables with linear constraints, in its own sense.

    `source` is an LP, MPS, QPLIB or BiqCrunch file, a constrained or plain quadratic model of
    dimod's, or whatever `solve_qubo` takes. It may also be a polynomial of any degree: a dict by
    tuple of labels, over 0 and 1 unless `vartype` is "spin"; dimod's; or Pauli strings of I and Z.

    The keywords are those of `solve` and `load`. If no feasible answer is found, `objective` is
    None, and `violations` says what the assignment misses.
    """
    options = dict(locals())
    from distmaxcut.formats.objects.polynomials import is_pauli_sum

    return _solve_terms(options.pop("source"), "ising" if is_pauli_sum(source) else "qubo", options)


def _solve_terms(source: Any, terms: str, options: dict[str, Any]) -> "QuadraticSolution":
    from distmaxcut.formats.again import read_given_terms
    from distmaxcut.result.solution import as_assignment

    _check_sense(options["maximize"], options["minimize"])
    solving = {name: options.pop(name) for name in own_keywords(solve)}
    return as_assignment(_solve(read_given_terms(source, terms, **options), solving))


def _check_sense(maximize: Any, minimize: Any) -> None:
    check_flags(minimize=minimize)
    if minimize and maximize:
        raise InputError("give maximize or minimize, not both")


def own_keywords(function: Callable[..., Any]) -> list[str]:
    """Those between the problem and the options of `load`."""
    return list(inspect.signature(function).parameters)[1:-1]


def _only_reading(function: Callable[..., Any], further: dict[str, Any]) -> dict[str, Any]:
    if cause := unknown_keywords(function.__name__, further, own_keywords(function)):
        raise TypeError(cause)
    return further


def _solve(problem: Problem, options: dict[str, Any]) -> "Outcome":
    from distmaxcut.dispatch import plan_solve
    from distmaxcut.result.callbacks import Callbacks

    on_interrupt = check_choice(
        "on_interrupt", str(options.pop("on_interrupt")), ("return", "raise")
    )
    callbacks = Callbacks(options.pop("on_improve"), options.pop("stop"), options["bound"])
    if options["cluster"] is not None and callbacks.are_given:
        raise InputError("on_improve and stop cannot go with cluster=, whose solve runs elsewhere")
    outcome = plan_solve(problem, "leave out cluster=", **options).run(callbacks)
    if outcome.was_interrupted and on_interrupt == "raise":
        raise KeyboardInterrupt
    if outcome.failure:
        warn_caller(f"{outcome.failure}; this is the best answer so far", RuntimeWarning)
    return outcome


def verify(
    source: Any,
    path: str | os.PathLike[str],
    *,
    fixed: Any = None,
    time_limit: float | None = None,
    **options: Any,
) -> "Verified":
    """Recheck a saved result against the problem, or raise VerificationError with the cause.

    `source` is what was solved: anything that `load` accepts, the Q of `solve_qubo`, or the pair
    (h, J) of `solve_ising`. State the rest of the problem as you did for the solve: `fixed`,
    `constraints`, `size`, `balanced`, `minimize`, `parts`, `maximize`, `offset`, `load`'s options.
    What you leave out is taken from the saved result, with a warning.

    The leaves of a tree get processor time in proportion to the proof and the problem, or else
    `time_limit` seconds.
    """
    from distmaxcut.result.recheck import recheck_file

    if not isinstance(path, str | os.PathLike):
        given = type(path).__name__
        raise InputError(
            f"verify takes the problem and then the path of a saved result, not a {given}"
        )
    return recheck_file(
        source, path, options, fixed, time_limit, lambda text: warn_caller(text, UserWarning)
    )


def run(
    graphs: Any,
    out: str | os.PathLike[str] = "results",
    *,
    methods: Any = None,
    seeds: int | None = None,
    solvers: Any = None,
    time_limit: Any = None,
    keep_proofs: bool = False,
    parts: int | None = None,
    balanced: bool = False,
    metadata: str | os.PathLike[str] | None = None,
    bound: bool = True,
    stop_at_best_known: bool = False,
    shard: str | None = None,
    local_search: Any = "walk",
    sdp: str = "lowrank",
    gap: float = DEFAULT_GAP,
    workers: int | None = None,
    address: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    keep: bool = False,
    yes: bool = False,
    progress: bool = False,
    **load_options: Any,
) -> "RunResult":
    """Run what the lake `out` lacks of the (graph, method, seed, local search) grid.

    The arguments are those of `distmaxcut run`; `graphs` may also hold whatever `load` accepts,
    `methods` functions of your own, and further keywords must be those of `load`. If trials fail,
    the others finish and then RunError names them.

    With `solvers` it solves each problem with each of them, for each `time_limit` and seed. The
    defaults are then no methods and one seed, where otherwise they are "paper" and 50. Graphs may
    then be split into `parts`, which may be `balanced`, with `maximize=False` for the lightest cut.
    A solver may also be a dict with a `name`, a `call` or a `command`, and `parameters`, in which a
    list of values makes a grid.
    """
    from distmaxcut.runtime.display import terminal_watcher
    from distmaxcut.study.placement import choose_executor
    from distmaxcut.study.request import Request
    from distmaxcut.study.study import run_study

    if "dry_run" in load_options:
        raise InputError("run has no dry_run: that is the command's --dry-run")
    if cause := unknown_keywords("run", load_options, ["graphs", *own_keywords(run)]):
        raise InputError(cause)
    check_flags(progress=progress)
    place = {"workers": workers, "address": address, "cluster": cluster, "keep": keep, "yes": yes}
    executor = choose_executor(shard, "leave out cluster=", **place)
    request = Request(
        graphs=graphs,
        methods=methods,
        seeds=seeds,
        local_search=local_search,
        sdp=sdp,
        gap=gap,
        out=out,
        reading=load_options,
        solvers=solvers,
        time_limit=time_limit,
        keep_proofs=keep_proofs,
        parts=parts,
        balanced=balanced,
        metadata=metadata,
        bound=bound,
        stop_at_best_known=stop_at_best_known,
    )
    with terminal_watcher(show_progress=progress) as watcher:
        conclusion = run_study(request, executor, watcher)
    conclusion.raise_for_failures()
    return conclusion.result
