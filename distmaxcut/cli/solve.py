"""`solve` and `verify`."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from distmaxcut._base.errors import InputError, RunError
from distmaxcut._base.files import check_writable, write_output
from distmaxcut.cli.common import (
    GraphArgument,
    JsonFlag,
    print_fields,
    print_json,
    say,
    say_notes,
)
from distmaxcut.cli.reading import Loader, reads_graphs
from distmaxcut.problem.maxcut import problem_of

_MOST_LABELS_SHOWN = 60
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
    from distmaxcut.proof import document
    from distmaxcut.solver.supervise import is_compiled_for_solving, make_limits, solve_graph

    if out:
        check_writable(out)
        if out.exists() and Path(graph).exists() and out.samefile(graph):
            raise InputError(f"--out {out} would overwrite the graph")
    loaded = load(graph)
    say_notes(loaded.notes)
    limits = make_limits(loaded, time_limit, sweeps, threads, seed, not no_bound)
    if not is_compiled_for_solving():
        say("Compiling the kernels, which happens once and is not counted in the time limit.")
    with _live_line(problem_of(loaded)) as watch:
        solution = solve_graph(loaded, limits, watch)

    summary = document.summary(solution)
    if as_json:
        print_json(summary)
    else:
        print_fields(_facts(summary) | _answer(summary, saved=out is not None))
    if out:
        options = {name: value for name, value in load.keywords.items() if value is not None}
        write_output(out, [json.dumps(document.saved(solution, options)), "\n"])
    if solution.stop_reason == "interrupted":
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
    from distmaxcut.proof.replay import RejectedError
    from distmaxcut.proof.verify import read_result
    from distmaxcut.proof.verify import verify as verify_document

    document = read_result(result)
    try:  # the graph is read as it was for the solve, except where options say otherwise
        options = {
            name: value
            for name, value in document["read_options"].items()
            if load.keywords[name] is None
        }
        loaded = load(graph, **options)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{result} holds malformed read_options") from error
    say_notes(loaded.notes)
    try:
        verify_document(loaded, document)
    except RejectedError as error:
        raise RunError(f"{result} is rejected: {error}") from error
    facts = _facts(document, how_it_ran=False)
    print_fields(
        {"verified": result, **facts, "optimal": "proven" if document["optimal"] else "not proven"}
    )


def _facts(summary: dict[str, Any], how_it_ran: bool = True) -> dict[str, Any]:
    kind = summary["bound_kind"]
    if kind == "probabilistic":
        kind += f", wrong with probability below {summary['failure_probability']:g}"
    bound = summary.get("upper_bound", summary.get("bound"))
    bound = "none asked for" if bound is None else f"{bound} ({kind})"
    if "objective" in summary:
        facts = {
            "objective": summary["objective"],
            "upper bound" if summary["sense"] == "maximize" else "lower bound": bound,
            "sense": f"{summary['sense']}, off-diagonal entries counted {summary['off_diagonal']}",
        }
    else:
        ratio = summary["proven_ratio"]
        shown = None if ratio is None else f"{int(ratio * 1e5) / 1e5:.5f}"  # never rounded up
        facts = {"cut": summary["cut"], "upper bound": bound, "proven ratio": shown}
    if how_it_ran:
        facts["stopped"] = f"{_STOPS[summary['stop_reason']]}, after {summary['seconds']:.2f} s"
    return facts


def _answer(summary: dict[str, Any], saved: bool) -> dict[str, str | None]:
    key, prefix = ("assignment", "value") if "assignment" in summary else ("partition", "side")
    if len(summary[key]) > _MOST_LABELS_SHOWN:
        return {key: None if saved else "too long to show: use --out or --json"}
    groups: dict[int, list[str]] = {}
    for label, value in summary[key].items():
        needs_quotes = (
            not label or any(symbol in label for symbol in ',"\n') or label != label.strip()
        )
        groups.setdefault(value, []).append(
            json.dumps(label, ensure_ascii=False) if needs_quotes else label
        )
    return {f"{prefix} {value}": ", ".join(groups[value]) for value in sorted(groups)}


@contextmanager
def _live_line(problem: Any) -> Iterator[Callable[[float, float, float | None], None]]:
    """The best so far: redrawn in place on a terminal, and otherwise a line now and then."""
    on_terminal = sys.stderr.isatty()
    due = 0.0 if on_terminal else 2.0

    def watch(seconds: float, cut: float, bound: float | None) -> None:
        nonlocal due
        if seconds < due:
            return
        due = seconds + (0.1 if on_terminal else max(2.0, seconds / 4))

        def shown(cut: float) -> float:
            return problem.shown_bound(Fraction(cut))

        text = f"{seconds:.1f} s: best {shown(cut):.10g}"
        text += "" if bound is None else f", bound {shown(bound):.10g}"
        print(
            f"\r\x1b[K{text}" if on_terminal else f"{text}\n", end="", file=sys.stderr, flush=True
        )

    try:
        yield watch
    finally:
        if on_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
