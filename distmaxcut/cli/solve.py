"""`solve` and `verify`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from distmaxcut._base.errors import InputError
from distmaxcut._base.files import check_writable
from distmaxcut.cli.common import (
    GraphArgument,
    JsonFlag,
    print_fields,
    print_json,
    say,
    say_notes,
)
from distmaxcut.cli.reading import Loader, reads_graphs
from distmaxcut.cli.showing import answer, facts, live_line

_STOPS = {
    "optimal": "proven optimal",
    "time_limit": "time limit",
    "sweep_limit": "sweep budget used",
    "interrupted": "interrupted",
    "precision": "optimal but for weights too small to register beside the others",
}


@reads_graphs
def solve(
    load: Loader,
    graph: GraphArgument,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="For the whole solve; 0.1 to 10 by default, by size."),
    ] = None,
    sweeps: Annotated[
        int | None, Option(metavar="N", help="A budget in place of seconds, which repeats exactly.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Of the random choices.")] = 0,
    threads: Annotated[int | None, Option(metavar="N", help="All cores by default.")] = None,
    no_bound: Annotated[bool, Option("--no-bound", help="Spend all the time on the cut.")] = False,
    out: Annotated[
        Path | None, Option(metavar="RESULT.json", help="Save the partition and the certificate.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the best cut of one graph, QUBO or Ising problem, with a bound.

    Example: distmaxcut solve G14 --time-limit 1 --out g14.json
    """
    from distmaxcut.problem.maxcut import problem_of
    from distmaxcut.solver import document
    from distmaxcut.solver.limits import make_limits
    from distmaxcut.solver.supervise import is_compiled_for_solving, solve_problem

    if out:
        check_writable(out)
        if out.exists() and Path(graph).exists() and out.samefile(graph):
            raise InputError(f"--out {out} would overwrite the graph")
    problem = problem_of(load(graph))
    say_notes(problem.graph.notes)
    limits = make_limits(problem.graph, time_limit, sweeps, threads, seed, not no_bound)
    if not is_compiled_for_solving():
        say("Compiling the kernels, which happens once and is not counted in the time limit.")
    with live_line(problem) as watch:
        outcome = solve_problem(problem, limits, watch)

    summary = document.summary(outcome)
    if as_json:
        print_json(summary)
    else:
        stopped = f"{_STOPS[outcome.stop]}, after {outcome.seconds:.2f} s"
        print_fields(facts(summary) | {"stopped": stopped} | answer(summary, saved=bool(out)))
    if out:
        document.save(outcome, out)
    if outcome.stop == "interrupted":
        raise typer.Exit(130)


@reads_graphs
def verify(
    load: Loader,
    graph: GraphArgument,
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="What solve --out saved.")],
) -> None:
    """Recheck a saved cut and its certificate against the graph.

    Example: distmaxcut verify G14 g14.json
    """
    from distmaxcut import api

    verified = api.verify(graph, result, **load.keywords)
    options = ", ".join(f"{name}={value!r}" for name, value in verified.read_options.items())
    print_fields(
        {"verified": result, "read with": options or None}
        | facts(vars(verified))
        | {"optimal": "proven" if verified.optimal else "not proven"}
    )
