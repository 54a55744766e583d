"""`solve` and `verify`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from distmaxcut._base.errors import InputError, RunError, VerificationError, check_positive
from distmaxcut._base.files import check_writable
from distmaxcut._base.text import counted
from distmaxcut.cli.common import (
    Balanced,
    GraphArgument,
    JsonFlag,
    Parts,
    parse_gap,
    print_fields,
    print_json,
    say,
    say_notes,
)
from distmaxcut.cli.place import Address, ClusterFile, Keep, Workers, Yes, command_without_cluster
from distmaxcut.cli.reading import Loader, reads_graphs
from distmaxcut.cli.showing import live_line
from distmaxcut.runtime.signals import first_interrupt_only, interrupt_held_once

if TYPE_CHECKING:
    from distmaxcut.solver.outcome import Outcome


NO_FEASIBLE_ANSWER = 3  # the exit status

Size = Annotated[
    str | None,
    Option(metavar="N|LOW..HIGH", help="So many vertices on side 1, or so many variables at 1."),
]


def _with_sizes(
    load: Loader, size: str | None, balanced: bool, parts: int | None
) -> dict[str, Any]:
    """The reading options, and those that constrain. Under these, a graph can be minimized too."""
    options = dict(load.keywords)
    if size is not None:
        if not (ends := re.fullmatch(r"([0-9]{1,15})(?:\.\.([0-9]{1,15}))?", size)):
            raise InputError(
                f"--size takes a number such as 10, or a range such as 5..10, not {size!r}"
            )
        options["size"] = int(ends[1]), int(ends[2] or ends[1])
    if balanced:
        options["balanced"] = True
    if parts is not None:
        options["parts"] = parts
    if (size is not None or balanced or parts) and options["maximize"] is False:
        options |= {"maximize": None, "minimize": True}
    return options


@reads_graphs
def solve(
    load: Loader,
    graph: GraphArgument,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="For the whole solve. The default grows with the size."),
    ] = None,
    sweeps: Annotated[
        int | None, Option(metavar="N", help="A budget in place of seconds, which repeats exactly.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Of the random choices.")] = 0,
    threads: Annotated[int | None, Option(metavar="N", help="All cores by default.")] = None,
    no_bound: Annotated[bool, Option("--no-bound", help="Spend all the time on the cut.")] = False,
    exact: Annotated[
        bool, Option("--exact", help="Go on until the optimum is proven, with no time limit.")
    ] = False,
    gap: Annotated[
        float | None,
        Option(metavar="G", parser=parse_gap, help="Go on until this gap is proven: 0.01 or 1%."),
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the state here; the same command goes on.")
    ] = None,
    size: Size = None,
    balanced: Balanced = False,
    parts: Parts = None,
    start: Annotated[
        Path | None,
        Option(metavar="FILE", help="Begin from a saved result, or a table of labels and values."),
    ] = None,
    fix: Annotated[
        Path | None, Option(metavar="FILE", help="Hold the labels in this table at their values.")
    ] = None,
    target: Annotated[
        float | None, Option(metavar="VALUE", help="Stop at a value this good.")
    ] = None,
    keep_best: Annotated[
        int | None, Option(metavar="K", help="Give up to K distinct good answers.")
    ] = None,
    count: Annotated[
        bool,
        Option("--count", help="Count the optimal answers, if the problem is small or narrow."),
    ] = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Save the answer and its proof as JSON, or the answer as .csv."
        ),
    ] = None,
    as_json: JsonFlag = False,
    verbose: Annotated[
        bool, Option("--verbose", help="Log each improvement, and each subsolver's time.")
    ] = False,
    workers: Workers = None,
    address: Address = None,
    cluster: ClusterFile = None,
    keep: Keep = False,
    yes: Yes = False,
) -> None:
    """Find the best answer to one graph, QUBO, Ising problem or model, with a bound.

    Example: distmaxcut solve G14 --time-limit 1 --out g14.json
    """
    from distmaxcut.dispatch import plan_solve
    from distmaxcut.problem.maxcut import problem_of
    from distmaxcut.result.document import is_table

    if out:
        check_writable(out)
        for path, what in ((Path(graph), "the graph"), (fix, "the fixed values")):
            if path and out.exists() and path.exists() and out.samefile(path):
                raise InputError(f"--out {out} would overwrite {what}")
        if out.suffix.lower() in (".xlsx", ".tsv", ".parquet"):
            say_notes([f"{out} will hold JSON; for a table, end its name in .csv"])
    options = _with_sizes(load, size, balanced, parts)
    problem = problem_of(load(graph, **{name: options.pop(name) for name in load.keywords}))
    options |= {
        "time_limit": time_limit,
        "sweeps": sweeps,
        "seed": seed,
        "threads": threads,
        "bound": not no_bound,
        "start": start,
        "fixed": fix,
        "target": target,
        "keep_best": keep_best,
        "count": count,
        "exact": exact,
        "gap": gap,
        "checkpoint": checkpoint,
    }
    options |= {
        "workers": workers,
        "address": address,
        "cluster": cluster,
        "keep": keep,
        "yes": yes,
    }
    plan = plan_solve(problem, command_without_cluster(), **options)
    say_notes(plan.problem.whole.graph.notes)
    if not cluster and (news := plan.news()):
        say(f"note: {news}; the time limit does not count it")
    with first_interrupt_only():
        with live_line(verbose) as watch:
            outcome = plan.run(
                watch, shows_launch=True, keeps_proof=bool(out and not is_table(out))
            )
        try:
            if out and outcome.violations and is_table(out):
                say_notes([f"{out} is not written, since no feasible answer was found"])
            elif out:  # first, since the reader of the output may have been interrupted too
                _save(outcome, out)
        finally:
            say_notes(outcome.notes[len(plan.problem.whole.graph.notes) :])
            _show(outcome, as_json, saved=bool(out))
    if outcome.failure:
        raise RunError(f"{outcome.failure}; the answer is the best so far")
    if outcome.stop == "interrupted":
        raise typer.Exit(130)
    if outcome.violations:
        raise typer.Exit(NO_FEASIBLE_ANSWER)


def _save(outcome: "Outcome", out: Path) -> None:
    from distmaxcut.result import document

    try:
        with interrupt_held_once(lambda: say(f"Saving {out}. Ctrl-C once more gives that up.")):
            document.save(outcome, out)
    except KeyboardInterrupt:
        say(f"{out} was not written.")
        raise


def _show(outcome: "Outcome", as_json: bool, saved: bool) -> None:
    from distmaxcut.result import document
    from distmaxcut.result.showing import fields

    summary = document.summary(outcome)
    if as_json:
        print_json(summary)
    else:
        print_fields(fields(summary, None if saved else "--out or --json"))


@reads_graphs
def verify(
    load: Loader,
    graph: GraphArgument,
    result: Annotated[
        Path | None, typer.Argument(metavar="[RESULT.json]", help="What solve --out saved.")
    ] = None,
    fix: Annotated[
        Path | None, Option(metavar="FILE", help="The result must fix these labels, and no others.")
    ] = None,
    size: Size = None,
    balanced: Balanced = False,
    parts: Parts = None,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="For a tree's leaves. The default grows with the size."),
    ] = None,
) -> None:
    """Recheck a saved result against its graph, or everything in a lake.

    Example: distmaxcut verify G14 g14.json
    """
    from distmaxcut.result.recheck import recheck_file
    from distmaxcut.result.showing import facts

    stated = _with_sizes(load, size, balanced, parts)
    if result is None:
        _verify_lake(graph, {"fix": fix, **stated}, time_limit)
        return
    verified = recheck_file(graph, result, stated, fix, time_limit, _say_note)
    options = ", ".join(f"{name}={value!r}" for name, value in verified.read_options.items())
    claim = "optimal" if verified.feasible else "infeasible"
    print_fields(
        {"verified": result, "read with": options or None}
        | facts(vars(verified))
        | {claim: "proven" if verified.optimal or verified.proven_infeasible else "not proven"}
    )


def _say_note(text: str) -> None:
    say_notes([text])


def _verify_lake(location: str, options: dict[str, Any], time_limit: float | None) -> None:
    from distmaxcut.lake.schema import RELAXATIONS, SAMPLES, SOLVES, TRIALS
    from distmaxcut.lake.store import Lake
    from distmaxcut.study.recheck.lake import recheck_lake
    from distmaxcut.study.recheck.rows import NEED_A_PROOF

    check_positive(time_limit=time_limit)
    if (lake := Lake(location)).settings() is None:
        raise InputError(f"{location} is no lake, so give the saved result after it")
    if given := [name for name, value in options.items() if value is not None]:
        say_notes([f"--{given[0]} is ignored, since a lake is checked against its own problems"])
    found = recheck_lake(lake, time_limit, _say_note)
    if found.faults:
        heading = f"{location} is rejected, with {counted(len(found.faults), 'fault')}:"
        raise VerificationError("\n  ".join([heading, *found.faults]))
    if not found.proofs and not found.rows[RELAXATIONS]:
        raise InputError(f"{location} holds no proofs; solve into a new lake with --keep-proofs")
    counts = {"relaxation": found.rows[RELAXATIONS], "trial": found.rows[TRIALS]}
    counts["solve"], unproven = found.proofs, found.rows[SOLVES] - found.proofs
    counts["sample"] = found.rows[SAMPLES]
    verified = ", ".join(counted(count, noun) for noun, count in counts.items() if count)
    unchecked = [
        f"{name}: {', '.join(columns)}" for name, columns in found.unchecked_columns().items()
    ]
    if unproven:
        unchecked.insert(
            0, f"{counted(unproven, 'solve')} with no proof kept: {', '.join(NEED_A_PROOF)}"
        )
    if found.numerical:
        numerical = f"{counted(found.numerical, 'solve')} with a numerical bound, from HiGHS"
        unchecked.insert(0, f"{numerical}: {', '.join(NEED_A_PROOF)}")
    unchecked.append("lake.json, runs/ and report/")
    fields = {"verified": f"{verified} in {location}"}
    if found.proofs:
        fields["optimal"] = f"{found.optima:,} of them proven"
    if found.infeasibilities:
        fields["infeasible"] = f"{found.infeasibilities:,} of them proven"
    if found.probabilistic:
        fields["not certified"] = counted(found.probabilistic, "probabilistic bound")
    indent = " " * (max(map(len, [*fields, "not checked"])) + 2)
    print_fields(fields | {"not checked": f"\n{indent}".join(unchecked)})
