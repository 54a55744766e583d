"""`inspect` and `export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from distmaxcut._base.errors import InputError
from distmaxcut._base.files import write_output
from distmaxcut._base.text import counted
from distmaxcut.cli.common import (
    GraphArgument,
    JsonFlag,
    print_fields,
    print_json,
    say_notes,
)
from distmaxcut.cli.reading import Loader, reads_graphs


@reads_graphs
def inspect(load: Loader, graph: GraphArgument, as_json: JsonFlag = False) -> None:
    """Show what was read from a graph.

    Example: distmaxcut inspect G14
    """
    from distmaxcut.problem import gset
    from distmaxcut.problem.exact import plain_number
    from distmaxcut.problem.maxcut import problem_of

    loaded = load(graph)
    known = gset.entry_with_digest(loaded.digest)
    facts = {
        "name": loaded.name,
        "format": loaded.format,
        "n": loaded.n,
        "m": loaded.m,
        "total_weight": plain_number(loaded.total_weight),
        "negative_weight": plain_number(loaded.negative_weight),
        "sha256": loaded.digest,
        "best_known": known and known.best_known,
        "best_known_source": known and known.best_known_source,
    }
    problem = problem_of(loaded)
    if not problem.model.is_cut:  # the rest describes the graph that it reduces to
        facts |= {"n": len(problem.labels), "graph_n": loaded.n}
        facts |= {"sense": problem.sense, "off_diagonal": problem.model.off_diagonal}
        if rows := problem.model.rows:
            facts["constraints"] = len(rows)
    say_notes(loaded.notes)
    if as_json:
        print_json(facts | {"notes": loaded.notes})
    else:
        print_fields(facts)


@reads_graphs
def export(
    load: Loader,
    graph: GraphArgument,
    out: Annotated[
        Path | None, typer.Option(help="Write to this file, not standard output.")
    ] = None,
) -> None:
    """Write a graph as canonical G-set text.

    Example: distmaxcut export G14 --out g14.txt
    """
    from distmaxcut.problem.graph import canonical_text
    from distmaxcut.problem.maxcut import problem_of

    loaded = load(graph)
    say_notes(loaded.notes)
    if problem_of(loaded).is_encoded:
        raise InputError(
            f"{loaded.name} has integers or higher powers, which G-set text cannot hold"
        )
    if rows := problem_of(loaded).model.rows:
        left_out = counted(len(rows), "constraint")
        say_notes([f"G-set text holds only the objective: it leaves out the model's {left_out}"])
    if any(str(label) != str(k) for k, label in enumerate(loaded.labels, 1)):
        say_notes([f"G-set text has no labels: the vertices are numbered 1 to {loaded.n}"])
    if out is None:
        sys.stdout.buffer.writelines(chunk.encode("ascii") for chunk in canonical_text(loaded))
    else:
        write_output(out, canonical_text(loaded))
