"""How large a Parquet file is once unpacked, found without unpacking it.

Arrow allocates what each page's header asks for, whatever the footer says, and does not show those
headers. Asking it about a column of a damaged footer can abort the process. So both are read here,
from Thrift's compact protocol, and whatever two readers might take differently is refused.
"""

from typing import IO, Any, NamedTuple

import pyarrow.parquet as pq

_BYTES_PER_VALUE = 8
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _BINARY, _LIST, _STRUCT = 1, 2, 3, 4, 5, 6, 8, 9, 12
_BITS = {_I16: 16, _I32: 32, _I64: 64}

# The fields of parquet.thrift that are used, each as its number and its type. First the footer's:
_ROW_GROUPS, _COLUMNS, _COLUMN_METADATA = (4, _LIST), (1, _LIST), (3, _STRUCT)
_COLUMN_VALUES, _COLUMN_BYTES = (5, _I64), (7, _I64)
_FIRST_DATA_PAGE, _DICTIONARY_PAGE = (9, _I64), (11, _I64)
# And those of a page's header, where each type of page has its own details:
_TYPE, _UNPACKED_BYTES, _STORED_BYTES, _PAGE_VALUES = (1, _I32), (2, _I32), (3, _I32), (1, _I32)
_DATA, _DICTIONARY, _DATA_V2 = 0, 2, 3
_DETAILS = {_DATA: (5, _STRUCT), _DICTIONARY: (7, _STRUCT), _DATA_V2: (8, _STRUCT)}
_ENCODING, _DELTA_BYTE_ARRAY = {_DATA: (2, _I32), _DATA_V2: (4, _I32)}, 7
# What each list of the footer holds, by the numbers of the fields that lead to it.
_ELEMENTS: dict[tuple[int, ...], int] = {
    **dict.fromkeys([(2,), (4,), (5,), (7,), (4, 1), (4, 4), (4, 1, 3, 8), (4, 1, 3, 13)], _STRUCT),
    **dict.fromkeys([(4, 1, 3, 16, 2), (4, 1, 3, 16, 3)], _I64),
    (4, 1, 3, 2): _I32,
    (4, 1, 3, 3): _BINARY,
}
_PAGE = (0,)  # the place of a page's header, under which no list is known

Struct = dict[tuple[int, int], Any]


class GroupSize(NamedTuple):
    """A row group's bytes in the file, and no fewer than it takes in memory."""

    stored: int
    unpacked: int


def group_sizes(file: pq.ParquetFile, source: IO[bytes]) -> list[GroupSize]:
    """`file` was opened on the bytes of `source`. ValueError if they are malformed."""
    if "fixed_size_list" in file.schema_arrow.to_string():
        raise ValueError("it has lists of a fixed size")  # even a null one takes that size
    columns, sizes = [file.schema.column(k) for k in range(len(file.schema))], []
    unclaimed = source.seek(-8, 2)
    source.seek(unclaimed - int.from_bytes(source.read(4), "little"))
    try:
        for group in _read_struct(source, ())[_ROW_GROUPS]:
            chunks = [column[_COLUMN_METADATA] for column in group[_COLUMNS]]
            stored = sum(chunk[_COLUMN_BYTES] for chunk in chunks)
            if (unclaimed := unclaimed - stored) < 0:
                raise ValueError("its columns overlap")
            pairs = zip(chunks, columns, strict=True)
            sizes.append(GroupSize(stored, sum(_chunk_size(source, *pair) for pair in pairs)))
    except (LookupError, OverflowError) as error:
        raise ValueError("its footer or the header of a page is malformed") from error
    return sizes


def _chunk_size(source: IO[bytes], chunk: Struct, column: pq.ColumnSchema) -> int:
    start = min(chunk[_FIRST_DATA_PAGE], chunk.get(_DICTIONARY_PAGE) or chunk[_FIRST_DATA_PAGE])
    is_text, width = column.physical_type == "BYTE_ARRAY", _BYTES_PER_VALUE + max(column.length, 0)
    size = values = longest_shared = 0
    source.seek(start)
    while values < chunk[_COLUMN_VALUES]:
        header = _read_struct(source, _PAGE)
        kind, page_bytes = header[_TYPE], header[_UNPACKED_BYTES]
        details = header[_DETAILS[kind]]
        if source.seek(header[_STORED_BYTES], 1) > start + chunk[_COLUMN_BYTES]:
            raise ValueError("a page lies outside its column")
        size += page_bytes + details[_PAGE_VALUES] * width
        # With a dictionary or with shared prefixes, each text may repeat a whole page.
        if is_text and (kind == _DICTIONARY or details[_ENCODING[kind]] == _DELTA_BYTE_ARRAY):
            longest_shared = max(longest_shared, page_bytes)
        if kind != _DICTIONARY:
            values += details[_PAGE_VALUES]
    return size + values * longest_shared


def _read_struct(source: IO[bytes], place: tuple[int, ...]) -> Struct:
    """Its fields must rise, so none is given twice. LookupError if it is malformed."""
    fields, number = {}, 0
    while tag := source.read(1)[0]:
        step, kind = divmod(tag, 16)
        number += step
        if not step or number > 64 or len(place) > 8:
            raise LookupError(place)
        if (value := _read_value(source, kind, (*place, number))) is not None:
            fields[number, kind] = value
    return fields


def _read_value(source: IO[bytes], kind: int, place: tuple[int, ...]) -> Any:
    """None for what can be no size or offset: text, flags and negative numbers."""
    if kind in _BITS:
        number, is_negative = divmod(_read_varint(source, _BITS[kind]), 2)
        return None if is_negative else number
    if kind == _STRUCT:
        return _read_struct(source, place)
    if kind == _LIST:
        count, element = divmod(source.read(1)[0], 16)
        count = _read_varint(source, 31) if count == 15 else count
        if count and element != _ELEMENTS[place]:
            raise LookupError(place)
        return [_read_value(source, element, place) for _ in range(count)]
    if kind in (_BINARY, _BYTE):
        source.seek(_read_varint(source, 31) if kind == _BINARY else 1, 1)
    elif kind not in (_TRUE, _FALSE):
        raise LookupError(place)
    return None


def _read_varint(source: IO[bytes], bits: int) -> int:
    number = 0
    for shift in range(0, bits, 7):
        byte = source.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            if number >> bits:
                break
            return number
    raise LookupError(number)
