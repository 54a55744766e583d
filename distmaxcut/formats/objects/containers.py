"""Which kind of container an object is, and so how its pairs are read."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.objects import frames
from distmaxcut.formats.objects.matrices import is_sparse, read_matrix, sparse_entries
from distmaxcut.formats.objects.rows import is_row, keyed_rows, read_rows
from distmaxcut.formats.objects.squares import (
    Square,
    is_coefficient_matrix,
    is_graph_matrix,
    small_square,
)
from distmaxcut.formats.objects.values import are_real
from distmaxcut.formats.options import EDGE_LIST_FORMATS
from distmaxcut.formats.reading import Reading, quoted


def is_series(source: Any) -> bool:
    """Whether this is a Series of pandas, whose index holds labels."""
    return hasattr(type(source), "iloc") and not hasattr(type(source), "columns")


def read_container(source: Any, reading: Reading, are_terms: bool) -> Arcs | None:
    """The edges of a graph, or the terms of a Q or J. None if it is no container of either."""
    if is_sparse(source):
        if _chosen_by_format(reading) is False:
            raise reading.error("a sparse matrix is no list of edges")
        return sparse_entries(source, reading) if are_terms else read_matrix(source, reading)
    if isinstance(source, Mapping) or is_series(source):
        return read_rows(keyed_rows(source.items(), reading), reading, are_terms)
    if (frame := frames.as_frame(source)) is not None:
        return _read_frame(frame, reading, are_terms)
    if hasattr(source, "__array__"):
        return _read_array(source, reading, are_terms)
    if isinstance(source, Iterable) and not isinstance(source, str | bytes):
        return _read_iterable(source, reading, are_terms)
    return None


def _chosen_by_format(reading: Reading) -> bool | None:
    """True for a matrix, False for a list."""
    if reading.options.format in EDGE_LIST_FORMATS:
        return False
    return True if reading.options.format in ("dense", "qubo-matrix") else None


def _is_matrix(evidence: bool | Square, reading: Reading, are_terms: bool) -> bool:
    if (chosen := _chosen_by_format(reading)) is not None:
        return chosen
    if isinstance(evidence, Square):
        return (is_coefficient_matrix if are_terms else is_graph_matrix)(evidence, reading)
    return evidence


def _read_frame(frame: frames.Frame, reading: Reading, are_terms: bool) -> Arcs:
    labelled = frames.with_row_labels(frame)
    if _is_matrix(frames.is_matrix(labelled), reading, are_terms):
        return frames.read_frame_matrix(labelled, reading)
    return frames.read_frame_table(frame, reading, are_terms)


def _read_array(source: Any, reading: Reading, are_terms: bool) -> Arcs:
    """An array is a matrix, unless it has named fields or the format says otherwise."""
    array = np.asarray(source)
    if array.dtype.names and array.ndim == 1:
        frame = frames.Frame(list(array.dtype.names), [array[name] for name in array.dtype.names])
    elif _chosen_by_format(reading) is False and array.ndim == 2 and not np.ma.is_masked(source):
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
        evidence = small_square(rows, are_records) or True
    if _is_matrix(evidence, reading, are_terms):
        return read_matrix(rows, reading)
    return read_rows([tuple(row) for row in rows], reading, are_terms)
