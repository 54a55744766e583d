"""What `load` makes of an object."""

import sys
from typing import Any

import numpy as np

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import is_weight_name, may_be_weight
from distmaxcut.formats.graph_rules import to_graph
from distmaxcut.formats.objects.containers import read_container
from distmaxcut.formats.objects.matrices import is_sparse
from distmaxcut.formats.objects.values import exact_numbers, is_real
from distmaxcut.formats.options import PROBLEM_FORMATS
from distmaxcut.formats.problem_rules import matrix_qubo
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.graph import Graph


def is_networkx(source: Any) -> bool:
    """Without importing it."""
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(source, networkx.Graph)


def read_object(source: Any, reading: Reading) -> Graph:
    """A networkx graph, a matrix, or a list, dict or frame of edges."""
    options = reading.options
    if options.problem or (options.format in PROBLEM_FORMATS and options.format != "qubo-matrix"):
        raise reading.error("these options are for files; call solve_qubo or solve_ising")
    name = getattr(source, "name", "")
    name = name if isinstance(name, str) and name else "graph"
    if is_networkx(source):
        arcs, kind = _networkx_arcs(source, reading), "networkx"
    elif (found := read_container(source, reading, are_terms=False)) is not None:
        arcs = found
        kind = "scipy" if is_sparse(source) else "numpy" if arcs.matrix else "edgelist"
    else:
        raise reading.error(
            "expected a G-set name, a path, a networkx graph, a square matrix, "
            "or a list, dict or data frame of edges"
        )
    if options.format == "qubo-matrix":
        return matrix_qubo(arcs, reading, name=name).as_graph()
    return to_graph(arcs, reading, name, kind)


def _networkx_arcs(graph: Any, reading: Reading) -> Arcs:
    labels = list(graph)
    position = {label: k for k, label in enumerate(labels)}
    name = reading.options.weight or "weight"
    edges = list(graph.edges(data=name))
    missing = sum(weight is None for _, _, weight in edges)
    if reading.options.ignores_weights:
        edges = [(tail, head, None) for tail, head, _ in edges]
    elif edges and missing == len(edges) and name != "weight":
        raise reading.error(f"no edge has the attribute {quoted(name)}")
    elif missing == len(edges) and reading.options.weight is None:
        _doubt_other_attributes(graph, reading)
    elif 0 < missing < len(edges):
        reading.note(f"{counted(missing, 'edge')} without {quoted(name)} given the weight 1")
    weights = exact_numbers(
        [1.0 if weight is None else weight for _, _, weight in edges],
        reading,
        lambda k: f"the weight of {edges[k][0]!r} – {edges[k][1]!r}",
    )
    tails, heads = (np.array([position[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    return Arcs(labels, tails, heads, weights)


def _doubt_other_attributes(graph: Any, reading: Reading) -> None:
    """networkx weighs by `weight` alone, and so do we, but the user may expect otherwise."""
    is_numeric: dict[str, bool] = {}
    for _, _, attributes in graph.edges(data=True):
        for key, value in attributes.items():
            if isinstance(key, str) and value is not None and not is_numeric.get(key):
                is_numeric[key] = is_real(value) and not isinstance(value, bool)
    names = [key for key in is_numeric if is_weight_name(key)]
    names += [key for key in is_numeric if is_numeric[key] and may_be_weight(key)]
    if names:
        reading.doubt(
            "no edge has the attribute 'weight', so every edge weighs 1",
            f'load(…, weight="{names[0]}") takes that attribute, and --weight none keeps the ones',
        )
