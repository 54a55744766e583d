"""Graphs whose edges carry named attributes: what GML, GraphML and networkx have in common."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import attribute_weights
from distmaxcut.formats.objects.values import positions
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.numbers import is_number, parse_at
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
    return parse_at(list(zip(lines.tolist(), texts, strict=True)), reading)


def element_arcs(
    nodes: list[Element], edges: list[Element], labels: Sequence[Hashable], reading: Reading
) -> Arcs:
    """Nodes have an `id`; edges have a `source` and a `target`, which are taken out of them."""
    ids = [node.attributes.get("id") for node in nodes]
    for k in np.flatnonzero(positions([*ids, None], ids) != np.arange(len(ids)))[:1]:
        cause = "has no id" if ids[k] is None else f"id {quoted(ids[k])} is used twice"
        raise reading.error(f"a node {cause}", nodes[k].line)
    ends = [edge.attributes.pop(key, None) for edge in edges for key in ("source", "target")]
    if (indices := positions(ids, ends)).min(initial=0) < 0:
        end, line = ends[indices.argmin()], edges[indices.argmin() // 2].line
        cause = "lacks an end" if end is None else f"ends at {quoted(end)}, which is no node"
        raise reading.error(f"an edge {cause}", line)
    lines = np.array([edge.line for edge in edges])
    weights = text_weights([edge.attributes for edge in edges], lines, reading)
    return Arcs(labels, indices[::2], indices[1::2], weights, lines)
