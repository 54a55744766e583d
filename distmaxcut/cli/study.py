"""`run` and `report`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import counted, printable
from distmaxcut.bounds.sdp.options import DEFAULT_GAP
from distmaxcut.cli.common import Balanced, JsonFlag, Parts, parse_gap, print_json, say
from distmaxcut.cli.place import Address, ClusterFile, Keep, Workers, Yes, command_without_cluster
from distmaxcut.cli.reading import Loader, reads_graphs


@reads_graphs
def run(
    load: Loader,
    context: typer.Context,
    graphs: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC",
            help="G-set names, ranges (G1-G21), files, folders, globs, all (71 graphs) or paper "
            "(the study's 64), separated by commas. May be repeated.",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        Option(metavar="FILE", help="A YAML file of these options, with grids of parameters."),
    ] = None,
    metadata: Annotated[
        str | None,
        Option(metavar="FILE", help="A table with the column graph, to store beside the results."),
    ] = None,
    methods: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="rr, kmeans-nm, kmeans-2n, kmeans-rand, kmeans-det, kmedoids-rand, kmedoids-det, "
            "fuzzy, mst (these nine are paper, the default), spectral, all, or your own "
            "as file.py:function.",
        ),
    ] = None,
    solvers: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="Solve each problem with these: distmaxcut, exact, a dimod sampler as "
            "module:Class, or your own as file.py:function. Roundings then need --methods.",
        ),
    ] = None,
    time_limit: Annotated[
        list[str] | None, Option(metavar="LIST", help="Seconds for each solve, on one core.")
    ] = None,
    keep_proofs: Annotated[
        bool, Option("--keep-proofs", help="Store each solve's proof, for `verify LAKE`.")
    ] = False,
    bound: Annotated[
        bool, Option("--bound/--no-bound", help="Without it, the solver distmaxcut only searches.")
    ] = True,
    stop_at_best_known: Annotated[
        bool, Option("--stop-at-best-known", help="End each solve once it has that value.")
    ] = False,
    parts: Parts = None,
    balanced: Balanced = False,
    seeds: Annotated[
        int | None, Option(metavar="N", help="Run the seeds 0 to N-1: 50, or 1 with --solvers.")
    ] = None,
    local_search: Annotated[
        list[str] | None, Option(metavar="LIST", help="Any of none, walk (the default) and anneal.")
    ] = None,
    sdp: Annotated[str, Option(metavar="NAME", help="The solver: lowrank or scs.")] = "lowrank",
    gap: Annotated[
        float,
        Option(
            metavar="G", parser=parse_gap, help="The relative gap to prove for each relaxation."
        ),
    ] = DEFAULT_GAP,
    out: Annotated[
        str, Option(metavar="LAKE", help="A folder, or s3://bucket/prefix.")
    ] = "results",
    shard: Annotated[
        str | None,
        Option(metavar="I/N", help="Do the I-th of N shares, from 0, on one core with no Ray."),
    ] = None,
    workers: Workers = None,
    address: Address = None,
    cluster: ClusterFile = None,
    keep: Keep = False,
    yes: Yes = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show the plan.")] = False,
) -> None:
    """Run the grid of graphs, methods or solvers, and seeds, or what is missing of it.

    Example: distmaxcut run --graphs G1-G5 --methods rr,kmeans-nm --seeds 10
    """
    options = dict(locals())

    from distmaxcut.lake.store import Lake
    from distmaxcut.runtime.display import terminal_watcher
    from distmaxcut.study.placement import choose_executor
    from distmaxcut.study.request import Request
    from distmaxcut.study.study import describe_study, run_study

    del options["load"], options["context"], options["config"], options["dry_run"]
    options |= load.keywords
    options = _with_config(config, options, context) if config else options
    if not options["graphs"]:
        raise InputError("give --graphs, or a --config file that has graphs")
    place = {name: options.pop(name) for name in ("workers", "address", "cluster", "keep", "yes")}
    executor = choose_executor(options.pop("shard"), command_without_cluster(), **place)
    reading = {name: options.pop(name) for name in load.keywords}
    options |= {name: options[name] or None for name in ("methods", "solvers", "time_limit")}
    options["local_search"], out = options["local_search"] or "walk", options["out"]
    request = Request(**options, reading=reading)
    try:
        with terminal_watcher() as watcher:
            if dry_run:
                print(printable("\n".join(describe_study(request, executor, watcher))))
                return
            conclusion = run_study(request, executor, watcher)
    except KeyboardInterrupt:
        say(f"Interrupted. What had finished is in {out}; the same command resumes the run.")
        raise
    result = conclusion.result
    noun = "trial" if not request.solvers else "result" if request.methods else "solve"
    say(f"{counted(result.computed, noun)} computed, {result.reused:,} already in the lake.")

    from distmaxcut.report import summary
    from distmaxcut.report.metrics import Results

    print(summary.as_text(Results(Lake(out))))
    how = shlex.join(["distmaxcut", "report", f"./{out}" if out.startswith("-") else out])
    print(printable(f"\nFor the figures and all the tables: {how}"), flush=True)
    conclusion.raise_for_failures()


def _with_config(path: Path, options: dict[str, Any], context: typer.Context) -> dict[str, Any]:
    """An option on the command line overrides the file's."""
    from distmaxcut.study.config import read_config

    stated = read_config(path)
    sources = {name: context.get_parameter_source(name) for name in stated}
    given = {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}
    if options["shard"]:  # the same file serves a laptop and a job array
        given |= {"workers", "address", "cluster", "keep"}
    return options | {name: value for name, value in stated.items() if name not in given}


def report(
    lake: Annotated[
        str, typer.Argument(metavar="[LAKE]", help="The lake that a run wrote.")
    ] = "results",
    graphs: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="Whose trajectories to draw; G43,G31 by default."),
    ] = None,
    by: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Group and plot by a column of the metadata, or by n or m. With family,n each "
            "family gets curves of its own.",
        ),
    ] = None,
    out: Annotated[
        str | None, Option(metavar="FOLDER", help="Write here, not to LAKE/report.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Print a lake's summary, and write its page, figures and tables.

    Example: distmaxcut report results
    """
    from distmaxcut.lake.store import Lake
    from distmaxcut.report import summary
    from distmaxcut.report.metrics import Results
    from distmaxcut.report.publish import choose_trajectory_graphs, publish
    from distmaxcut.runtime.signals import terminate_as_interrupt

    results = Results(Lake(lake), by)
    chosen = choose_trajectory_graphs(results, graphs or [])
    if not as_json:
        print(summary.as_text(results), flush=True)
    with terminate_as_interrupt():  # so that no half-written file stays
        page = publish(results, chosen, out)
    if as_json:
        print_json(summary.as_json(results) | {"page": page})
    else:
        print(printable(f"\nThe report: {page}"))
