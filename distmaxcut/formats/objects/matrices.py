"""Square matrices: NumPy's, SciPy's and nested lists."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distmaxcut.formats.arcs import Arcs, check_weights, matrix_arcs
from distmaxcut.formats.merging import as_fractions
from distmaxcut.formats.objects.values import are_real, exact_numbers
from distmaxcut.formats.reading import Reading
from distmaxcut.problem.exact import EXACT_INTEGER_LIMIT, Array, adds_exactly, coefficients
from distmaxcut.problem.graph import sorting_order


def is_sparse(source: Any) -> bool:
    """Whether this is one of SciPy's matrices."""
    return hasattr(type(source), "tocoo")


def read_matrix(source: Any, reading: Reading, labels: Sequence[Hashable] | None = None) -> Arcs:
    """A matrix's entries, each once. Its vertices are 0 … n−1 unless `labels` are given."""
    if is_sparse(source):
        return _summed(sparse_entries(source, reading), reading)
    matrix = _array(source, reading)
    _check_shape(matrix, reading)
    n = len(matrix)
    if matrix.dtype == object:
        values = exact_numbers(matrix.ravel(), reading, lambda k: f"the entry {divmod(k, n)}")
        matrix = values.reshape(n, n)
    return matrix_arcs(matrix, range(n) if labels is None else labels)


def sparse_entries(matrix: Any, reading: Reading) -> Arcs:
    """The stored entries, of which several may stand in one place and then add up."""
    _check_shape(matrix, reading)
    entries = matrix.tocoo()
    tails, heads = entries.row.astype(np.int64), entries.col.astype(np.int64)
    order = sorting_order(tails * matrix.shape[0] + heads)
    listed = tails[order], heads[order], coefficients(entries.data[order])
    return Arcs(range(matrix.shape[0]), *listed, matrix="full", may_be_terms=True)


def _summed(arcs: Arcs, reading: Reading) -> Arcs:
    starts = np.flatnonzero(np.diff(arcs.tails * len(arcs.labels) + arcs.heads, prepend=-1))
    if len(starts) == len(arcs.weights):
        return arcs
    check_weights(arcs, reading)
    addends = arcs.weights if adds_exactly(arcs.weights) else as_fractions(arcs.weights)
    sums = coefficients(np.add.reduceat(addends, starts))
    return replace(arcs, tails=arcs.tails[starts], heads=arcs.heads[starts], weights=sums)


def _array(source: Any, reading: Reading) -> Array:
    if np.ma.is_masked(source):
        raise reading.error("the matrix has masked entries; say what they are with .filled(0)")
    try:
        matrix = np.asarray(source)
    except ValueError as error:
        raise reading.error("the matrix is not square: its rows differ in length") from error
    # NumPy rounds long integers that stand beside floats.
    may_be_rounded = isinstance(source, list | tuple) and matrix.dtype.kind == "f"
    if may_be_rounded and np.abs(matrix).max(initial=0) >= EXACT_INTEGER_LIMIT:
        return np.array(source, object)
    return matrix


def _check_shape(matrix: Any, reading: Reading) -> None:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        shape = " × ".join(map(str, matrix.shape)) or "a scalar"
        may_be_rows = (
            reading.is_object and not is_sparse(matrix) and matrix.shape[1:] in ((2,), (3,))
        )
        hint = "; if each row is a pair, pass a list of tuples" if may_be_rows else ""
        raise reading.error(f"the matrix is not square ({shape}){hint}")
    if not are_real(matrix.ravel() if matrix.dtype == object else np.empty(0, matrix.dtype)):
        raise reading.error(f"the matrix holds {matrix.dtype} values, not real numbers")
    reading.check_size(matrix.shape[0])
