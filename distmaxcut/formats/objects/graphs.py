"""Graphs that a program already holds: networkx graphs, SciPy matrices and NumPy arrays."""

import sys
from typing import Any

import numpy as np

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs, matrix_arcs
from distmaxcut.formats.reading import Reading, quoted


def read_object(source: Any, reading: Reading) -> tuple[Arcs, str]:
    """The arcs, and the name of the kind of object."""
    networkx = sys.modules.get("networkx")
    if networkx and isinstance(source, networkx.Graph):
        return _networkx_arcs(source, reading), "networkx"
    if hasattr(source, "tocoo") or isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return read_matrix(source, reading), "scipy" if hasattr(source, "tocoo") else "numpy"
    raise reading.error(
        "expected a G-set name, a path, a networkx graph, a SciPy matrix or a NumPy array"
    )


def read_matrix(source: Any, reading: Reading) -> Arcs:
    """A square matrix, dense or sparse. Its vertices are 0 … n−1, or a data frame's columns."""
    try:
        matrix = source if hasattr(source, "tocoo") else np.asarray(source)
    except ValueError as error:
        raise reading.error("the matrix is not square: its rows differ in length") from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise reading.error(
            f"the matrix is not square ({' × '.join(map(str, matrix.shape)) or 'a scalar'})"
        )
    if matrix.dtype.kind not in "biuf":
        raise reading.error(f"the matrix holds {matrix.dtype} values, not real numbers")
    n = matrix.shape[0]
    reading.check_size(n)
    if isinstance(matrix, np.ndarray):
        labels = list(source.columns) if hasattr(source, "columns") else range(n)
        if len(set(labels)) < n or (
            hasattr(source, "iloc") and list(source.index) not in (labels, list(range(n)))
        ):
            raise reading.error("the row and column labels must be distinct and in the same order")
        return matrix_arcs(matrix, labels)
    entries = matrix.astype(np.float64).tocoo(copy=True)
    entries.sum_duplicates()  # as SciPy defines them
    return Arcs(
        range(n),
        entries.row.astype(np.int64),
        entries.col.astype(np.int64),
        entries.data,
        None,
        "full",
    )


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
    elif 0 < missing < len(edges):
        reading.note(f"{counted(missing, 'edge')} without {quoted(name)} given the weight 1")
    weights = np.ones(len(edges))
    for k, (tail, head, weight) in enumerate(edges):
        try:
            weights[k] = 1 if weight is None else float(weight)
        except (TypeError, ValueError, OverflowError):
            raise reading.error(
                f"the weight of {tail!r} – {head!r} is {quoted(weight)}, not a number"
            ) from None
    tails, heads = (np.array([position[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    return Arcs(labels, tails, heads, weights)
