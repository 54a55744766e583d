"""A Parquet table with a row for each edge."""

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import choose_ends, weight_column
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.content import check_expansion, expansion_limit
from distmaxcut.formats.text.labels import number_vertices
from distmaxcut.formats.text.numbers import with_long_integers
from distmaxcut.problem.exact import Array

_LEAST_BYTES_PER_EDGE = 16


def read_parquet(data: bytes, reading: Reading) -> Arcs:
    """Columns are chosen by name as in a CSV file. Integer labels stay integers."""
    with reading.library_errors("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(data))
        groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
        reading.check_size(1, file.metadata.num_rows)
        size = sum(
            max(group.total_byte_size, _LEAST_BYTES_PER_EDGE * group.num_rows) for group in groups
        )
        check_expansion(size, expansion_limit(len(data)), reading)
        fields = [
            field for field in file.schema_arrow if not field.name.startswith("__index_level_")
        ]
        is_numeric = [_is_numeric(field.type) for field in fields].__getitem__
        names = [field.name for field in fields]
        ends = choose_ends(names, is_numeric, reading, may_have_index=False)
        others = {k: name for k, name in enumerate(names) if k not in ends}
        chosen = weight_column(others, is_numeric, reading)
        table = file.read([names[k] for k in (*ends, chosen) if k is not None])
        table.validate(full=True)
        for name, column in zip(table.column_names, table.columns, strict=True):
            if column.null_count:
                row = column.is_null().to_numpy().argmax() + 1
                raise reading.error(f"row {row} has no value for {quoted(name)}")
        both_integers = all(pa.types.is_integer(fields[k].type) for k in ends)
        label_type = pa.int64() if both_integers else pa.large_string()
        tails, heads = (pl.Series(table[names[k]].cast(label_type)) for k in ends)
        weights = np.ones(len(tails))
        if chosen is not None:
            weights = _weights(table[names[chosen]])
    if not len(weights):
        raise reading.error("it lists no edges")
    return Arcs(*number_vertices(tails, heads), weights)


def _weights(column: pa.ChunkedArray) -> Array:
    rounded = column.cast(pa.float64(), safe=False).to_numpy()
    if pa.types.is_floating(column.type) or not np.isfinite(rounded).all():
        return rounded
    is_integer = pa.types.is_integer(column.type)
    return with_long_integers(
        rounded, pl.Series(column if is_integer else column.cast(pa.string()))
    )


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
