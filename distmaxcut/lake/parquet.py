"""Parquet files in which damage is noticed.

Parquet's own checksums cover the content of the pages, but not their headers or the footer. So a
file also gets a *seal*: a mark and the CRC-32 of all its other bytes. It lies between the last page
and the footer, where no reader looks, and a tool that rewrites the file leaves it out. A file with
no seal, as earlier releases wrote them, must agree with all that its footer says about it.
"""

import base64
import math
import zlib
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distmaxcut._base.forks import has_lost_polars

_MARK = b"distmaxcut crc32"
_CRC_BYTES = 4


class DamagedFileError(Exception):
    """The bytes are not a whole Parquet file of the table."""


def write(rows: pa.Table) -> bytes:
    """A sealed file."""
    plain = memoryview(_unsealed(rows))
    footer = _footer_start(plain)
    before, after = plain[:footer], plain[footer:]
    return b"".join([before, _MARK, _crc(before, _MARK, after), after])


def read(data: bytes) -> pa.Table:
    """All of a file's rows, or DamagedFileError."""
    is_sealed = has_seal(data)
    if is_sealed and not is_intact(data):
        raise DamagedFileError("its checksum is wrong")
    try:
        file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        rows = file.read(use_threads=False)
        if not is_sealed:
            rows.validate(full=True)
            _check_footer(file.metadata, rows)
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise DamagedFileError(str(error)) from error
    return rows


def has_seal(data: bytes) -> bool:
    """Whether it has one, right or wrong."""
    end = max(_footer_start(data) - _CRC_BYTES, 0)
    mark = data[max(end - len(_MARK), 0) : end]
    return mark.startswith(_MARK[:8]) or mark.endswith(_MARK[8:])  # the damage may be right here


def is_intact(data: bytes) -> bool:
    """Whether it is sealed, and every byte is as it was written."""
    view, footer = memoryview(data), _footer_start(data)
    crc = footer - _CRC_BYTES
    return has_seal(data) and view[crc:footer] == _crc(view[:crc], view[footer:])


def suits_polars(data: bytes) -> bool:
    """For a file that `read` accepts. Polars is stricter than pyarrow about what has no seal."""
    if has_seal(data) or has_lost_polars():
        return True
    import polars as pl

    try:
        pl.read_parquet(data)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        return False
    return True


def _unsealed(rows: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink, compression="zstd", use_dictionary=False, write_page_checksum=True)
    return sink.getvalue()


def _footer_start(data: bytes | memoryview) -> int:
    """A file ends with its footer, the footer's length and `PAR1`."""
    return len(data) - 8 - int.from_bytes(data[-8:-4], "little")


def _crc(*parts: bytes | memoryview) -> bytes:
    crc = 0
    for part in parts:
        crc = zlib.crc32(part, crc)
    return crc.to_bytes(_CRC_BYTES, "little")


def _check_footer(footer: Any, rows: pa.Table) -> None:
    """Compare it with the footer that these rows would get now."""
    if rows.num_rows != footer.num_rows:
        raise DamagedFileError("rows are missing")
    if not (footer.created_by or "").startswith("parquet-cpp"):
        return  # another writer has its own way with types and statistics
    described = (footer.metadata or {}).get(b"ARROW:schema")  # a second copy of names and types
    if described and pa.ipc.read_schema(pa.py_buffer(base64.b64decode(described))) != rows.schema:
        raise DamagedFileError("its columns are not as they were written")
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink, compression="none", use_dictionary=False)
    expected = pq.read_metadata(pa.BufferReader(sink.getvalue()))
    if footer.num_row_groups == expected.num_row_groups == 1:
        found, right = footer.row_group(0), expected.row_group(0)
        end = 0
        for k in range(found.num_columns):
            column = found.column(k)
            start = column.dictionary_page_offset or column.data_page_offset
            if rows.num_rows and (start < end or not _agree(column, right.column(k))):
                raise DamagedFileError(f"{right.column(k).path_in_schema} is not as it was written")
            end = start + column.total_compressed_size


def _agree(found: Any, right: Any) -> bool:
    if (found.physical_type, found.num_values) != (right.physical_type, right.num_values):
        return False
    ours, theirs = found.statistics, right.statistics
    if ours is None or theirs is None or not (ours.has_min_max and theirs.has_min_max):
        return True
    written, now = (ours.min_raw, ours.max_raw), (theirs.min_raw, theirs.max_raw)
    # Releases of pyarrow differ in the extremes that they note beside an infinity or a NaN.
    return written == now or not all(math.isfinite(x) for x in now if isinstance(x, float))
