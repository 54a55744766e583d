"""`load`: a G-set name, a file or an object in memory."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from distmaxcut._base.errors import InputError
from distmaxcut._base.forks import call_with_polars
from distmaxcut._base.spelling import spelled
from distmaxcut._base.suggest import unknown_graph
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.graph_rules import to_graph
from distmaxcut.formats.objects.containers import read_container
from distmaxcut.formats.objects.matrices import is_sparse
from distmaxcut.formats.objects.models import is_model, read_model
from distmaxcut.formats.objects.networks import library_of, read_network
from distmaxcut.formats.options import GRAPH_FORMATS, NO_WEIGHT, PROBLEM_FORMATS, ReadOptions
from distmaxcut.formats.problem_rules import finished
from distmaxcut.formats.reading import Reading
from distmaxcut.problem import gset
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.maxcut import Problem, problem_of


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
    vartype: str | None = None,
) -> Graph:
    """Read a G-set name, a path (`-` is standard input), or a graph that a program holds.

    That may be a graph of networkx, igraph or rustworkx, a square matrix, edges in a list, dict or
    data frame, or a model of dimod's.

    The format is detected from the content. Where a file is ambiguous, InputError names the option
    that settles it; the options are the command line's. `Graph.notes` lists the rules that were
    applied. A QUBO or Ising problem gives the graph that it reduces to, with one vertex more.
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    return _load(source, ReadOptions(**options), needs_problem=False)


def load_model(source: Any, options: ReadOptions) -> Problem:
    """Like `load`, for a source that must hold a QUBO, an Ising problem or another model."""
    return problem_of(_load(source, options, needs_problem=True))


def _load(source: Any, options: ReadOptions, needs_problem: bool) -> Graph:
    if isinstance(source, Graph) or (isinstance(source, str) and source in gset.catalogue()):
        graph = _finished_graph(source, options)
        reading = Reading(graph.name, options)
    else:
        graph, reading = _read(source, options)
    loaded = problem_of(graph)
    if loaded.model.is_cut:
        if needs_problem or options.vartype:
            raise reading.error(
                "it does not say that it is a QUBO or Ising problem, so name its format: "
                "--format qubo-matrix, --format ising, --format qubo-biqmac, --vartype binary, …"
            )
        if options.maximize is False:
            cause = spelled("whose cut is maximized; --minimize needs --size or --balanced")
            raise InputError(f"{graph.name} is a graph, {cause}")
    reading.issue_warnings()
    if isinstance(source, Graph) and not options.ignores_weights:
        return graph
    earlier = problem_of(source).read_options if isinstance(source, Graph) else {}
    return replace(loaded, read_options={**earlier, **options.given}).as_graph()


def _read(source: Any, options: ReadOptions) -> tuple[Graph, Reading]:
    if not isinstance(source, str | os.PathLike):
        reading = Reading(f"the {type(source).__name__}", options, is_object=True)
        return _read_object(source, reading), reading

    path = os.path.expanduser(source)  # noqa: PTH111  (a Path would drop the ./ of ./-)
    if path != "-" and not os.path.lexists(path):
        raise unknown_graph(path, gset.catalogue())
    return call_with_polars(_read_path, path, options)


def _read_path(path: str, options: ReadOptions) -> tuple[Graph, Reading]:
    from distmaxcut.formats.files import read_file  # Polars is slow to import

    reading = Reading("standard input" if path == "-" else path, options)
    return read_file(path, reading), reading


def _read_object(source: Any, reading: Reading) -> Graph:
    options, name = reading.options, getattr(source, "name", "")
    name = name if isinstance(name, str) and name else "graph"
    if is_model(source):
        return finished(read_model(source, reading), reading, "model", "dimod")
    if options.problem or options.vartype or options.format in {*PROBLEM_FORMATS} - {"qubo-matrix"}:
        raise reading.error("these options are for files; call solve_qubo or solve_ising")
    if library := library_of(source):
        return finished(read_network(source, library, reading), reading, name, library)
    if (arcs := read_container(source, reading, are_terms=False)) is None:
        raise reading.error(
            "expected a G-set name, a path, a graph of networkx, igraph or rustworkx, "
            "a square matrix, or a list, dict or data frame of edges"
        )
    kind = "scipy" if is_sparse(source) else "numpy" if arcs.matrix else "edgelist"
    return finished(arcs, reading, name, kind)


def _finished_graph(source: Graph | str, options: ReadOptions) -> Graph:
    """A Graph or a G-set name. Nothing is left to read, so only `weight="none"` has an effect."""
    graph = gset.build(source) if isinstance(source, str) else source
    reading = Reading(graph.name, options, list(graph.notes))
    if isinstance(source, str) and Path(source).is_file():
        reading.note(f"this is the G-set's {source}; write ./{source} for the file of that name")
    loaded = problem_of(graph)
    for name, value in options.given.items():
        if not _leaves_the_meaning(name, value, loaded):
            kind = "a graph of the G-set" if isinstance(source, str) else "already loaded"
            raise InputError(f"{graph.name} is {kind}, so {name}={value!r} cannot apply to it")
        if name != "maximize" and not (name == "weight" and options.ignores_weights):
            reading.note(f"the option {name} changes nothing, since no file is read")
    if options.ignores_weights:
        arcs = Arcs(graph.labels, graph.tails, graph.heads, graph.weights)
        return to_graph(arcs, reading, graph.name, graph.format)
    if len(reading.notes) == len(graph.notes):
        return graph
    return replace(loaded, graph=replace(loaded.graph, notes=tuple(reading.notes))).as_graph()


def _leaves_the_meaning(option: str, value: Any, loaded: Problem) -> bool:
    """One command may read files beside G-set names, so options that do no harm are let through."""
    if option == "maximize":
        return loaded.model.is_cut or value == loaded.model.maximize
    if loaded.read_options.get(option) == value:
        return True
    if option == "format":
        is_graph = value in GRAPH_FORMATS and loaded.model.is_cut
        return is_graph or value == loaded.graph.format
    if option == "weight":
        return loaded.model.is_cut and value.lower() in (NO_WEIGHT, "weight", "3")
    return option not in ("problem", "vartype") and (option, value) != ("laplacian", "convert")
