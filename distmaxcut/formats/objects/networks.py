"""The graphs of networkx, igraph and rustworkx. None of them is imported to find out."""

import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import attribute_weights, is_weight_name, may_be_weight
from distmaxcut.formats.objects.values import exact_numbers, is_real, names_or_ids, positions
from distmaxcut.formats.reading import Reading, quoted

_Network = tuple[Sequence[Hashable], Iterable[tuple[Hashable, Hashable, Mapping[Any, Any]]]]


def _from_networkx(graph: Any) -> _Network:
    return list(graph), graph.edges(data=True)


def _from_igraph(graph: Any) -> _Network:
    """Labelled by the attribute `name`, if each vertex has one of its own."""
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    labels = names_or_ids(names, list(range(graph.vcount())))
    return labels, ((labels[e.source], labels[e.target], e.attributes()) for e in graph.es)


def _from_rustworkx(graph: Any) -> _Network:
    """Labelled by the nodes' indices. An edge holds its weight, or a dict of attributes."""
    edges = graph.weighted_edge_list()
    named = ((u, v, w if isinstance(w, Mapping) else {"weight": w}) for u, v, w in edges)
    return list(graph.node_indices()), named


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
    labels, listed = _LIBRARIES[library][1](graph)
    edges, name = list(listed), reading.options.weight or "weight"
    given = [{} if held.get(name) is None else {name: held[name]} for *_, held in edges]
    if reading.options.weight is None and not any(given):
        _warn_of_other_attributes([held for *_, held in edges], reading)
    elif edges and not any(given) and name != "weight" and not reading.options.ignores_weights:
        raise reading.error(f"no edge has the attribute {quoted(name)}")
    values = attribute_weights(given, reading, bool) if any(given) else [1.0] * len(edges)
    weights = exact_numbers(
        values, reading, lambda k: "the weight of {!r} – {!r}".format(*edges[k])
    )
    tails, heads = (positions(labels, [edge[end] for edge in edges]) for end in (0, 1))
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
