"""What `load` makes of an object."""

from typing import Any

from distmaxcut.formats.graph_rules import to_graph
from distmaxcut.formats.objects.containers import read_container
from distmaxcut.formats.objects.matrices import is_sparse
from distmaxcut.formats.objects.models import is_model, read_model
from distmaxcut.formats.objects.networks import library_of, read_network
from distmaxcut.formats.options import PROBLEM_FORMATS
from distmaxcut.formats.problem_rules import matrix_model, to_quadratic
from distmaxcut.formats.reading import Reading
from distmaxcut.problem.graph import Graph


def read_object(source: Any, reading: Reading) -> Graph:
    """A library's graph, a matrix, a list, dict or frame of edges, or a model of dimod's."""
    options = reading.options
    name = getattr(source, "name", "")
    name = name if isinstance(name, str) and name else "graph"
    if is_model(source):
        model = read_model(source, reading)
        return to_quadratic(model, reading, name="model", format="dimod").as_graph()
    is_matrix = options.format == "qubo-matrix"
    if options.problem or options.vartype or (options.format in PROBLEM_FORMATS and not is_matrix):
        raise reading.error("these options are for files; call solve_qubo or solve_ising")
    if kind := library_of(source):
        arcs = read_network(source, kind, reading)
    elif (found := read_container(source, reading, are_terms=False)) is not None:
        arcs = found
        kind = "scipy" if is_sparse(source) else "numpy" if arcs.matrix else "edgelist"
    else:
        raise reading.error(
            "expected a G-set name, a path, a graph of networkx, igraph or rustworkx, "
            "a square matrix, or a list, dict or data frame of edges"
        )
    if is_matrix:
        model = matrix_model(arcs, reading)
        return to_quadratic(model, reading, name=name, format="qubo-matrix").as_graph()
    return to_graph(arcs, reading, name, kind)
