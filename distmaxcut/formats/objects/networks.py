"""The graphs of networkx, igraph and rustworkx. None of them is imported to find out."""

import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import is_weight_name, may_be_weight
from distmaxcut.formats.objects.values import exact_numbers, is_real, names_or_ids
from distmaxcut.formats.reading import Reading, quoted


class _Network(NamedTuple):
    labels: Sequence[Hashable]
    ends: list[tuple[int, int]]
    attributes: list[Mapping[Any, Any]]


def _from_networkx(graph: Any) -> _Network:
    position = {label: k for k, label in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = [(position[tail], position[head]) for tail, head, _ in edges]
    return _Network(list(position), ends, [attributes for *_, attributes in edges])


def _from_igraph(graph: Any) -> _Network:
    """Labelled by the attribute `name`, if each vertex has one of its own."""
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    labels = names_or_ids(names, list(range(graph.vcount())))
    return _Network(labels, graph.get_edgelist(), [edge.attributes() for edge in graph.es])


def _from_rustworkx(graph: Any) -> _Network:
    """Labelled by the nodes' indices. An edge holds its weight, or a dict of attributes."""
    position = {index: k for k, index in enumerate(graph.node_indices())}
    edges = list(graph.weighted_edge_list())
    ends = [(position[tail], position[head]) for tail, head, _ in edges]
    attributes = [held if isinstance(held, Mapping) else {"weight": held} for *_, held in edges]
    return _Network(list(position), ends, attributes)


_LIBRARIES: dict[str, tuple[tuple[str, ...], Callable[[Any], _Network]]] = {
    "networkx": (("Graph",), _from_networkx),
    "igraph": (("Graph",), _from_igraph),
    "rustworkx": (("PyGraph", "PyDiGraph"), _from_rustworkx),
}


def library_of(source: Any) -> str | None:
    """The library whose graph this is, if any."""
    for name, (classes, _) in _LIBRARIES.items():
        if isinstance(source, tuple(getattr(sys.modules.get(name), c, ()) for c in classes)):
            return name
    return None


def read_network(graph: Any, library: str, reading: Reading) -> Arcs:
    """The weight is the attribute `weight`, and 1 where that is missing."""
    labels, ends, attributes = _LIBRARIES[library][1](graph)
    name = reading.options.weight or "weight"
    given = [edge.get(name) for edge in attributes]
    missing = sum(weight is None for weight in given)
    if reading.options.ignores_weights:
        given = [None] * len(ends)
    elif ends and missing == len(ends) and name != "weight":
        raise reading.error(f"no edge has the attribute {quoted(name)}")
    elif missing == len(ends) and reading.options.weight is None:
        _warn_of_other_attributes(attributes, reading)
    elif 0 < missing < len(ends):
        reading.note(f"{counted(missing, 'edge')} without {quoted(name)} given the weight 1")
    weights = exact_numbers(
        [1.0 if weight is None else weight for weight in given],
        reading,
        lambda k: f"the weight of {labels[ends[k][0]]!r} – {labels[ends[k][1]]!r}",
    )
    tails, heads = np.array(ends, np.int64).reshape(-1, 2).T
    return Arcs(labels, tails, heads, weights)


def _warn_of_other_attributes(edges: list[Mapping[Any, Any]], reading: Reading) -> None:
    """networkx weighs by `weight` alone, and so do we, but the user may expect otherwise."""
    held = [
        (k, v) for edge in edges for k, v in edge.items() if isinstance(k, str) and v is not None
    ]
    numeric = dict.fromkeys(
        k for k, value in held if is_real(value) and not isinstance(value, bool)
    )
    names = [*filter(is_weight_name, dict(held)), *filter(may_be_weight, numeric)]
    if names:
        reading.warn(
            "no edge has the attribute 'weight', so every edge weighs 1; "
            f'weight="{names[0]}" takes that attribute, and --weight none keeps the ones'
        )
