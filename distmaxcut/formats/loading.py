"""`load`: a G-set name, a file or an object in memory."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import unknown_graph
from distmaxcut.formats.arcs import Arcs, to_graph
from distmaxcut.formats.objects.graphs import read_object
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.reading import Reading
from distmaxcut.problem import gset
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.maxcut import problem_of
from distmaxcut.problem.quadratic import Quadratic


def load(
    source: Any,
    format: str | None = None,
    *,
    duplicates: str | None = None,
    weight: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    laplacian: str | None = None,
    problem: int | None = None,
    maximize: bool | None = None,
) -> Graph:
    """Read a G-set name, a path (`-` is standard input), a networkx graph or a square matrix.

    The format is detected from the content. Where a file is ambiguous, InputError names the option
    that settles it; the options are the command line's. `Graph.notes` lists the rules that were
    applied. A QUBO or Ising file gives the graph that it reduces to, with one vertex more.
    """
    options = ReadOptions(
        format=format,
        duplicates=duplicates,
        weight=None if weight is None else str(weight),
        header=header,
        decimal=decimal,
        laplacian=laplacian,
        problem=problem,
        maximize=maximize,
    )
    graph = _load(source, options)
    loaded = problem_of(graph)
    if maximize is False and not isinstance(loaded, Quadratic):
        raise InputError(
            f"{graph.name} is a graph, whose cut is maximized; --minimize is for QUBO and Ising"
        )
    given = {name: value for name, value in asdict(options).items() if value is not None}
    if given and graph is not source:
        return replace(loaded, read_options=given).as_graph()
    return graph


def _load(source: Any, options: ReadOptions) -> Graph:
    if isinstance(source, str) and source in gset.catalogue():
        graph = gset.build(source)
        if Path(source).is_file():
            note = f"this is the G-set's {source}; write ./{source} for the file of that name"
            graph = replace(graph, notes=(note,))
        source = graph
    if isinstance(source, Graph):
        if not options.ignores_weights:
            return source
        arcs = Arcs(source.labels, source.tails, source.heads, source.weights)
        return to_graph(arcs, Reading(source.name, options), source.name, source.format)
    if isinstance(source, str | os.PathLike):
        from distmaxcut.formats.files import read_file  # Polars is slow to import

        path = os.path.expanduser(source)  # noqa: PTH111  (a Path would drop the ./ of ./-)
        if path != "-" and not os.path.lexists(path):
            raise unknown_graph(path, gset.catalogue())
        return read_file(path, Reading("standard input" if path == "-" else path, options))
    reading = Reading(f"the {type(source).__name__}", options)
    arcs, kind = read_object(source, reading)
    name = getattr(source, "name", "")
    return to_graph(arcs, reading, name if name and isinstance(name, str) else "graph", kind)
