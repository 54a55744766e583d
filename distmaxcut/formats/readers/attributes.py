"""Graphs whose edges carry named attributes: what GML, GraphML and networkx have in common."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import attribute_weights
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.numbers import is_number, parse_weights
from distmaxcut.problem.exact import Array

# networkx writes NumPy's numbers as they are shown, and for GML in upper case.
NUMPY_SCALAR = re.compile(r"(?i)\b(?:np|numpy)\.\w+\(([^()]*)\)")


class Element(NamedTuple):
    """A node or an edge of a file."""

    line: int
    attributes: dict[str, str]


def text_weights(edges: Sequence[dict[str, str]], lines: Array, reading: Reading) -> Array:
    """From attributes whose values are still text."""
    given = attribute_weights(edges, reading, lambda texts: all(map(is_number, texts)))
    texts = [str(text).encode(errors="replace").decode() for text in given]
    return parse_weights(pl.Series(texts, dtype=pl.String), lambda row: int(lines[row]), reading)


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
                cause = f"no {key}" if end is None else f"the {key} {quoted(end)}, which is no node"
                raise reading.error(f"an edge has {cause}", line)
            ends[side, k] = position[str(end)]
    lines = np.array([edge.line for edge in edges])
    weights = text_weights([edge.attributes for edge in edges], lines, reading)
    return Arcs(labels, ends[0], ends[1], weights, lines)
