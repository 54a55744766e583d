"""Tables with a header row, as metadata and samples come."""

import io
import re
from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from distmaxcut.formats.reading import Reading, first_repeat, quoted
from distmaxcut.formats.text.content import read_bytes, to_utf8
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import MOST_TITLE_ROWS, Table, split_table

COMMENT = r'^"?#(\s|$)'  # not a name such as #a


class Headed(NamedTuple):
    """The names of the columns, and the rows below them."""

    names: list[str]
    body: Table


def text_of(reading: Reading) -> bytes:
    """A file as UTF-8, whether it is text, compressed, a workbook or Parquet."""
    data = read_bytes(reading.where, reading)
    if data.startswith(b"PAR1"):
        with reading.library_errors("Parquet"):
            data = pl.read_parquet(io.BytesIO(data)).write_csv().encode()
    return to_utf8(data, reading)


def with_header(
    data: bytes, reading: Reading, is_header: Callable[[list[str]], bool]
) -> Headed | None:
    """The header is the first row that passes the test, and it decides the separator."""
    rows = ((k, line) for k, line in enumerate(io.BytesIO(data), 1) if line.strip(b" ,;\t\n"))
    for _, (number, line) in zip(range(3 * MOST_TITLE_ROWS), rows, strict=False):
        text = line.decode().strip("\n")
        for separator in max("\t;,|", key=text.count), BLANKS:
            fields = text.split(None if separator == BLANKS else separator)
            if re.match(COMMENT, text) or not is_header([one.strip(' \t"') for one in fields]):
                continue
            table = split_table(data, reading, COMMENT, separator if len(fields) > 1 else ",")
            table = table.without_title(int((table.lines < number).sum()))
            return _checked(table.row(0), table) if len(table) else None
    return None


def _checked(names: list[str], table: Table) -> Headed:
    if len({*filter(None, names)}) < len([*filter(None, names)]):
        raise table.error(f"two columns are named {quoted(first_repeat(filter(None, names)))}")
    body = table[1:]
    body.require(body.widths <= len(names), f"at most the header's {len(names)} fields")
    return Headed(names, body)
