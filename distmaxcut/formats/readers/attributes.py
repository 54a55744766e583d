"""Graphs whose edges carry named attributes: what GML, GraphML and networkx have in common."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import weight_column
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.numbers import is_number, parse_weights
from distmaxcut.problem.exact import Array


class Element(NamedTuple):
    """A node or an edge of a file."""

    line: int
    attributes: dict[str, str]


def attribute_weights(edges: Sequence[dict[str, str]], lines: Array, reading: Reading) -> Array:
    """An edge without the weight attribute weighs 1, as it does in networkx and Gephi."""
    names = dict(enumerate(dict.fromkeys(name for edge in edges for name in edge)))

    def is_numeric(k: int) -> bool:
        return all(is_number(edge[names[k]]) for edge in edges if names[k] in edge)

    chosen = weight_column(names, is_numeric, reading) if edges else None
    if chosen is None:
        return np.ones(len(edges))
    name = names[chosen]
    if missing := sum(name not in edge for edge in edges):
        reading.note(f"{counted(missing, 'edge')} without {quoted(name)} given the weight 1")
    fields = pl.Series([edge.get(name, "1").encode(errors="replace").decode() for edge in edges])
    return parse_weights(fields, lambda row: int(lines[row]), reading)


def element_arcs(
    nodes: list[Element], edges: list[Element], labels: Sequence[Hashable], reading: Reading
) -> Arcs:
    """Nodes have an `id`; edges have a `source` and a `target`, which are taken out of them."""
    position: dict[str, int] = {}
    for line, attributes in nodes:
        if "id" not in attributes:
            raise reading.error("a node has no id", line)
        if attributes["id"] in position:
            raise reading.error(f"the node id {quoted(attributes['id'])} is used twice", line)
        position[attributes["id"]] = len(position)
    ends = np.zeros((2, len(edges)), np.int64)
    for k, (line, attributes) in enumerate(edges):
        for side, key in enumerate(("source", "target")):
            if (end := attributes.pop(key, None)) not in position:
                cause = (
                    f"has no {key}" if end is None else f"ends at {quoted(end)}, which is no node"
                )
                raise reading.error(f"an edge {cause}", line)
            ends[side, k] = position[str(end)]
    lines = np.array([edge.line for edge in edges])
    weights = attribute_weights([edge.attributes for edge in edges], lines, reading)
    return Arcs(labels, ends[0], ends[1], weights, lines)
