"""Which kind of container an object is, and so how its pairs are read."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.objects import frames, squares
from distmaxcut.formats.objects.matrices import is_sparse, read_matrix, sparse_entries
from distmaxcut.formats.objects.rows import is_row, read_rows
from distmaxcut.formats.objects.squares import Square
from distmaxcut.formats.objects.values import are_real
from distmaxcut.formats.options import EDGE_LIST_FORMATS
from distmaxcut.formats.reading import Reading, quoted


def is_series(source: Any) -> bool:
    """Whether this is a Series of pandas, whose index holds labels."""
    return hasattr(type(source), "iloc") and not hasattr(type(source), "columns")


def read_container(source: Any, reading: Reading, are_terms: bool) -> Arcs | None:
    """The edges of a graph, or the terms of a Q or J. None if it is no container of either."""
    if is_sparse(source):
        if not _is_matrix(True, reading):
            raise reading.error("a sparse matrix is no list of edges")
        return sparse_entries(source, reading) if are_terms else read_matrix(source, reading)
    if isinstance(source, Mapping) or is_series(source):
        for key, _ in source.items():
            if not (isinstance(key, tuple) and len(key) == 2):
                raise reading.error(f"the key {key!r} is not a pair of labels")
        return read_rows([(*key, value) for key, value in source.items()], reading, are_terms)
    if (frame := frames.as_frame(source)) is not None:
        labelled = frames.with_row_labels(frame)
        if _is_matrix(frames.is_matrix(labelled), reading, are_terms):
            return frames.read_frame_matrix(labelled, reading)
        return frames.read_frame_table(frame, reading, are_terms)
    if hasattr(source, "__array__"):
        return _read_array(source, reading, are_terms)
    if isinstance(source, Iterable) and not isinstance(source, str | bytes):
        return _read_iterable(source, reading, are_terms)
    return None


def _is_matrix(evidence: bool | Square, reading: Reading, are_terms: bool = False) -> bool:
    """The option `format` decides, if it names a matrix or a list."""
    if reading.options.format in (*EDGE_LIST_FORMATS, "dense", "qubo-matrix"):
        return reading.options.format not in EDGE_LIST_FORMATS
    if isinstance(evidence, Square):
        judge = squares.is_coefficient_matrix if are_terms else squares.is_graph_matrix
        return judge(evidence, reading)
    return evidence


def _read_array(source: Any, reading: Reading, are_terms: bool) -> Arcs:
    """An array is a matrix, unless it has named fields or the format says otherwise."""
    array = np.asarray(source)
    if array.dtype.names and array.ndim == 1:
        frame = frames.Frame(list(array.dtype.names), [array[name] for name in array.dtype.names])
    elif not _is_matrix(True, reading) and array.ndim == 2 and not np.ma.is_masked(source):
        frame = frames.Frame(list(range(array.shape[1])), list(array.T))
    else:
        return read_matrix(source, reading)
    return frames.read_frame_table(frame, reading, are_terms)


def _read_iterable(source: Iterable[Any], reading: Reading, are_terms: bool) -> Arcs:
    rows = list(source)
    if rows and all(isinstance(row, Mapping) for row in rows):  # records, as JSON gives them
        names = list(dict.fromkeys(name for row in rows for name in row))
        columns = [np.fromiter((row.get(name) for row in rows), object) for name in names]
        return frames.read_frame_table(frames.Frame(names, columns), reading, are_terms)
    for k, row in enumerate(rows):
        if not is_row(row):
            raise reading.error(f"item {k} is {quoted(row)}, neither a pair nor a matrix's row")
    is_square = bool(rows) and all(len(row) == len(rows) and are_real(row) for row in rows)
    evidence: bool | Square = is_square and isinstance(source, list | tuple)
    if evidence:
        are_records = isinstance(source, list) and all(isinstance(row, tuple) for row in rows)
        evidence = squares.small_square(rows, are_records) or True
    if _is_matrix(evidence, reading, are_terms):
        return read_matrix(rows, reading)
    return read_rows([tuple(row) for row in rows], reading, are_terms)
