"""Data frames of pandas and Polars, and Arrow tables: a table of edges or terms, or a matrix."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import choose_ends, end_columns, is_weight_name, weight_column
from distmaxcut.formats.matrix_rules import refuse_labelled_matrix, unmatched
from distmaxcut.formats.objects.matrices import read_matrix
from distmaxcut.formats.objects.rows import pair_arcs
from distmaxcut.formats.objects.squares import Square, small_square
from distmaxcut.formats.objects.values import are_real, positions, whole_labels
from distmaxcut.formats.reading import Reading
from distmaxcut.problem.exact import Array


class Frame(NamedTuple):
    """Each column keeps its own type, so that no integer is rounded to fit a neighbour."""

    names: list[Hashable]
    columns: list[Array]
    row_labels: list[Hashable] | None = None  # None for plain row numbers

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.columns[0]) if self.columns else 0

    @property
    def has_names(self) -> bool:
        """Whether the columns' names are more than what a library makes up."""
        return not all(re.fullmatch(r"(column_)?\d+", str(name)) for name in self.names)


def as_frame(source: Any) -> Frame | None:
    """None unless this is a frame. Neither library is imported to find out."""
    kind = type(source)
    if hasattr(kind, "collect_schema") and hasattr(kind, "collect"):
        source = source.collect()
    elif hasattr(kind, "column_names"):
        columns = [_objects(column.to_pylist()) for column in source.columns]
        return Frame(list(source.column_names), columns)
    elif not hasattr(kind, "columns"):
        return None
    if hasattr(kind, "iloc"):
        source = source.reset_index() if source.index.nlevels == 2 else source
        columns = [_pandas_column(source.iloc[:, k]) for k in range(source.shape[1])]
        names, index = list(source.columns), list(source.index)
        # Row numbers are labels only beside the same numbers in another order.
        is_numbering = index == list(range(len(index)))
        is_plain = is_numbering and (index == names or set(index) != set(names))
        return Frame(names, columns, None if is_plain else index)
    return Frame(list(source.columns), [_polars_column(column) for column in source.get_columns()])


def _pandas_column(column: Any) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy()
    pairs = zip(column.tolist(), column.isna(), strict=True)
    return _objects([None if is_missing else value for value, is_missing in pairs])


def _polars_column(column: Any) -> Array:
    is_native = re.fullmatch(r"(U?Int|Float)(8|16|32|64)", str(column.dtype))
    return column.to_numpy() if is_native and not column.has_nulls() else _objects(column.to_list())


def _objects(values: list[Any]) -> Array:
    return np.fromiter(values, object, len(values))


def with_row_labels(frame: Frame) -> Frame:
    """A matrix that was read from a file holds its rows' labels in its first column."""
    if frame.row_labels is None and len(frame.names) == frame.height + 1 and frame.has_names:
        by_text = {str(name): name for name in frame.names[1:]}
        if sorted(by_text) == sorted(texts := list(map(str, frame.columns[0].tolist()))):
            return Frame(frame.names[1:], frame.columns[1:], [by_text[text] for text in texts])
    return frame


def is_matrix(frame: Frame) -> bool | Square:
    """What labels and shape say. Where they leave it open, the square of numbers to judge by."""
    names, width = list(map(str, frame.names)), len(frame.names)
    if frame.row_labels is not None and set(frame.row_labels) == set(frame.names):
        return True
    if end_columns(names, letters_count=False) or not all(map(are_real, frame.columns)):
        return frame.height == width > 3 and not end_columns(names)
    rows = list(zip(*frame.columns, strict=True)) if width == frame.height < 4 else []
    square = small_square(rows, are_records=False)
    if end_columns(names) or any(map(is_weight_name, names[:3])):
        matrix = np.column_stack(frame.columns) if width == frame.height else np.eye(1)
        return np.array_equal(matrix, matrix.T) and not matrix.diagonal().any()
    return square or width not in (2, 3)


def read_frame_matrix(frame: Frame, reading: Reading) -> Arcs:
    """Rows and columns are matched by their labels."""
    columns, labels = frame.columns, frame.names
    is_square = frame.height == len(labels)
    rows = frame.row_labels or labels
    if is_square and (len(set(labels)) < len(labels) or set(rows) != set(labels)):
        raise unmatched(rows, labels, reading)
    if not is_square and len(labels) > 3:
        _refuse_labelled_matrix(frame, reading)
        raise reading.error(
            f"the matrix is not square ({frame.height} × {len(labels)}); "
            "in a table of pairs, name the ends source and target"
        )
    if len({column.dtype for column in columns}) > 1:
        columns = [column.astype(object) for column in columns]
    matrix = np.column_stack(columns) if columns else np.zeros((0, 0))
    return read_matrix(matrix[positions(rows, labels)] if is_square else matrix, reading, labels)


def _refuse_labelled_matrix(frame: Frame, reading: Reading) -> None:
    if frame.has_names and not reading.options.format:
        columns = [*frame.columns, frame.row_labels or range(frame.height)]
        refuse_labelled_matrix(list(map(str, frame.names)), frame.height, columns, reading)


def read_frame_table(frame: Frame, reading: Reading, are_terms: bool) -> Arcs:
    """Columns are chosen as in a CSV file."""
    names = list(map(str, frame.names))
    _refuse_labelled_matrix(frame, reading)

    def is_numeric(k: int) -> bool:
        return are_real([value for value in frame.columns[k][:1000] if value is not None])

    ends = choose_ends(names, is_numeric, reading)
    others = {k: name for k, name in enumerate(names) if k not in ends and name}
    takes_the_next = not frame.has_names or (are_terms and len(others) == 1)
    is_plain = others and takes_the_next and reading.options.weight is None
    chosen = min(others) if is_plain else weight_column(others, is_numeric, reading)
    if chosen is None and are_terms:
        raise reading.error("a table of terms needs the columns i, j and value")
    tails, heads = (whole_labels(frame.columns[k]) for k in ends)
    weights = None if chosen is None else frame.columns[chosen]
    return pair_arcs(tails, heads, weights, reading, are_terms)
