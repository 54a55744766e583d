"""`run` and `report`."""

from typing import Annotated

import typer
from typer import Option

from distmaxcut.cli.common import JsonFlag, print_json, say
from distmaxcut.cli.reading import Loader, reads_graphs
from distmaxcut.sdp.options import DEFAULT_GAP
from distmaxcut.text import counted


@reads_graphs
def run(
    load: Loader,
    graphs: Annotated[
        list[str],
        Option(
            metavar="SPEC",
            help="G-set names, ranges (G1-G21), files, folders, globs, all (71 graphs) or paper "
            "(the study's 64), separated by commas. May be repeated.",
        ),
    ],
    methods: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="rr, kmeans-nm, kmeans-2n, kmeans-rand, kmeans-det, kmedoids-rand, kmedoids-det, "
            "fuzzy, mst (these nine are paper, the default), or all.",
        ),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="Run the seeds 0 to N-1.")] = 50,
    local_search: Annotated[
        list[str] | None, Option(metavar="LIST", help="Any of none and walk (the default).")
    ] = None,
    sdp: Annotated[str, Option(metavar="NAME", help="The solver: lowrank or scs.")] = "lowrank",
    gap: Annotated[
        float, Option(help="The relative gap to prove for each relaxation.")
    ] = DEFAULT_GAP,
    out: Annotated[
        str, Option(metavar="LAKE", help="A folder, or s3://bucket/prefix.")
    ] = "results",
    workers: Annotated[
        int | None, Option(metavar="N", help="Cores to use; all by default.")
    ] = None,
    address: Annotated[
        str | None, Option(metavar="ADDR", help="Use a running Ray cluster: auto or host:port.")
    ] = None,
) -> None:
    """Run the grid of graphs, methods and seeds, or what is missing of it.

    Example: distmaxcut run --graphs G1-G5 --methods rr,kmeans-nm --seeds 10
    """
    from distmaxcut.batch.display import terminal_watcher
    from distmaxcut.batch.execute import OnRay
    from distmaxcut.batch.study import Request, run_study
    from distmaxcut.lake.store import Lake, Settings

    settings = Settings(sdp, gap)
    request = Request(
        graphs, methods or "paper", seeds, local_search or "walk", settings, out, load
    )
    try:
        with terminal_watcher() as watcher:
            result = run_study(request, OnRay(workers, address), watcher)
    except KeyboardInterrupt:
        say(f"Interrupted. What had finished is in {out}; the same command resumes the run.")
        raise
    say(f"{counted(result.computed, 'trial')} computed, {result.reused:,} already in the lake.")

    from distmaxcut.report import summary
    from distmaxcut.report.metrics import Results

    print(summary.as_text(Results(Lake(out))), flush=True)
    result._raise_for_failures()


def report(
    lake: Annotated[
        str, typer.Argument(metavar="[LAKE]", help="The lake that a run wrote.")
    ] = "results",
    as_json: JsonFlag = False,
) -> None:
    """Print a lake's summary.

    Example: distmaxcut report results
    """
    from distmaxcut.lake.store import Lake
    from distmaxcut.report import summary
    from distmaxcut.report.metrics import Results

    results = Results(Lake(lake))
    if as_json:
        print_json(summary.as_json(results))
    else:
        print(summary.as_text(results))
