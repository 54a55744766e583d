"""A Parquet table with a row for each edge."""

import re

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import choose_ends, weight_column
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.labels import number_vertices
from distmaxcut.formats.text.numbers import with_long_integers
from distmaxcut.problem.exact import Array

_BATCH_BYTES, _LEAST_ROW_BYTES = 256 << 20, 256


def read_parquet(data: bytes, reading: Reading) -> Arcs:
    """Columns are chosen by name as in a CSV file. Integer labels stay integers."""
    with reading.library_errors("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(data))
        fields = [field for field in file.schema_arrow if "__index_level_" not in field.name]
        is_numeric = [_is_numeric(field.type) for field in fields].__getitem__
        names = [field.name for field in fields]
        ends = choose_ends(names, is_numeric, reading, may_have_index=False)
        others = {k: name for k, name in enumerate(names) if k not in ends}
        chosen = weight_column(others, is_numeric, reading)
        used = [fields[k] for k in (*ends, chosen) if k is not None]
        if not file.metadata.num_rows or any(pa.types.is_nested(field.type) for field in used):
            raise reading.error("it lists no edges with plain labels and weights")
        table = _columns(data, [field.name for field in used], reading)
        for name, column in zip(table.column_names, table.columns, strict=True):
            if column.null_count:
                row = column.is_null().to_numpy().argmax() + 1
                raise reading.error(f"row {row} has no value for {quoted(name)}")
        both_integers = all(pa.types.is_integer(fields[k].type) for k in ends)
        label_type = pa.int64() if both_integers else pa.large_string()
        tails, heads = (pl.Series(table[names[k]].cast(label_type)) for k in ends)
        weights = np.ones(len(tails)) if chosen is None else _weights(table[names[chosen]])
    return Arcs(*number_vertices(tails, heads), weights)


def _columns(data: bytes, names: list[str], reading: Reading) -> pa.Table:
    """Text that rows share is stored once, so it is measured before it is copied out."""
    metadata = pq.read_metadata(pa.BufferReader(data))
    reading.check_size(1, metadata.num_rows)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
    reading.check_expansion(sum(chunk.total_uncompressed_size for chunk in chunks))
    # Other text is read as a dictionary. In these chunks any value may be as long as the chunk.
    bulky = [
        c for c in chunks if re.search("FIXED_LEN|DELTA_.*BYTE", f"{c.physical_type}{c.encodings}")
    ]
    rows = _BATCH_BYTES // max([_LEAST_ROW_BYTES, *(c.total_uncompressed_size for c in bulky)]) + 1
    coded = list({*names} - {chunk.path_in_schema for chunk in bulky})
    file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=coded, pre_buffer=False)
    batches, size = [], 0
    for batch in file.iter_batches(rows, columns=names, use_threads=False):
        batch.validate(full=True)
        for text in (column for column in batch.columns if hasattr(column, "dictionary")):
            size += pc.sum(pc.binary_length(text.dictionary).take(text.indices)).as_py() or 0
        reading.check_expansion(items=(size := size + batch.nbytes) // 8)
        batches.append(batch)
    return pa.Table.from_batches(batches)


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
