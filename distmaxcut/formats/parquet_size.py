"""How large a Parquet file is once unpacked, found without unpacking it.

Arrow allocates what each page's header asks for, whatever the footer says, and does not show those
headers. So they are read here.
"""

from typing import IO, Any, NamedTuple

import pyarrow.parquet as pq

_BYTES_PER_VALUE = 8
# Numbers from parquet.thrift: the fields of a page's header, and where each type has its details.
_TYPE, _UNPACKED_BYTES, _STORED_BYTES, _VALUES = 1, 2, 3, 1
_DATA, _DICTIONARY, _DATA_V2 = 0, 2, 3
_DETAILS, _ENCODING = {_DATA: 5, _DICTIONARY: 7, _DATA_V2: 8}, {_DATA: 2, _DATA_V2: 4}
_DELTA_BYTE_ARRAY = 7
# The types of Thrift's compact protocol that a header uses.
_TRUE, _FALSE, _I32, _I64, _BINARY, _STRUCT = 1, 2, 5, 6, 8, 12


class GroupSize(NamedTuple):
    """A row group's bytes in the file, and no fewer than it takes in memory."""

    stored: int
    unpacked: int


def group_sizes(file: pq.ParquetFile, source: IO[bytes]) -> list[GroupSize]:
    """`file` was opened on the bytes of `source`. ValueError if its pages are malformed."""
    if "fixed_size_list" in file.schema_arrow.to_string(truncate_metadata=True):
        raise ValueError("it has lists of a fixed size")  # even a null one takes that size
    metadata, sizes, unclaimed = file.metadata, [], source.seek(0, 2)
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        chunks = [group.column(k) for k in range(group.num_columns)]
        stored = sum(abs(chunk.total_compressed_size) for chunk in chunks)
        if (unclaimed := unclaimed - stored) < 0:
            raise ValueError("its columns overlap")
        columns = map(file.schema.column, range(len(chunks)))
        unpacked = sum(_chunk_size(source, *pair) for pair in zip(chunks, columns, strict=True))
        sizes.append(GroupSize(stored, unpacked))
    return sizes


def _chunk_size(source: IO[bytes], chunk: Any, column: Any) -> int:
    start = min(chunk.data_page_offset, chunk.dictionary_page_offset or chunk.data_page_offset)
    is_text, width = column.physical_type == "BYTE_ARRAY", _BYTES_PER_VALUE + max(column.length, 0)
    size = values = longest_shared = 0
    source.seek(start)
    try:
        while values < chunk.num_values:
            header = _read_struct(source)
            kind, page_bytes = header[_TYPE], header[_UNPACKED_BYTES]
            details = header[_DETAILS[kind]]
            if source.seek(header[_STORED_BYTES], 1) > start + chunk.total_compressed_size:
                raise ValueError("a page lies outside its column")
            size += page_bytes + details[_VALUES] * width
            # With a dictionary or with shared prefixes, each text may repeat a whole page.
            if is_text and (kind == _DICTIONARY or details[_ENCODING[kind]] == _DELTA_BYTE_ARRAY):
                longest_shared = max(longest_shared, page_bytes)
            if kind != _DICTIONARY:
                values += details[_VALUES]
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError("the header of a page is malformed") from error
    return size + values * longest_shared


def _read_struct(source: IO[bytes], depth: int = 0) -> dict[int, Any]:
    """Its 32-bit numbers and its structs, by field. KeyError for what no header holds."""
    fields: dict[int, Any] = {}
    field = 0
    while tag := source.read(1)[0]:
        step, kind = divmod(tag, 16)
        field += step
        if not step or field > 64 or depth > 2:
            raise KeyError(field)
        if kind == _STRUCT:
            fields[field] = _read_struct(source, depth + 1)
        elif kind == _I32:
            number, is_negative = divmod(_read_varint(source, 32), 2)
            if not is_negative:  # as a checksum may be, but no size
                fields[field] = number
        elif kind == _I64:
            _read_varint(source, 64)
        elif kind == _BINARY:
            source.seek(_read_varint(source, 31), 1)
        elif kind not in (_TRUE, _FALSE):
            raise KeyError(field)
    return fields


def _read_varint(source: IO[bytes], bits: int) -> int:
    number = 0
    for shift in range(0, bits, 7):
        byte = source.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128 and not number >> bits:
            return number
    raise KeyError(number)
