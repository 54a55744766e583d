"""From a path or standard input to uncompressed bytes, and from those to clean UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from distmaxcut.formats import options
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.sheets import sheet_as_csv

_CHUNK = 1 << 20
_KEPT_WHILE_MEASURING = 64 << 20
_MOST_LAYERS = 3
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZIP_MARK = b"PK\3\4"
_ZIP_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED
_ADDED_BY_MACOS = re.compile(r"(^|/)(__MACOSX/|\.DS_Store$)")
_EXTENSIONS = re.compile(
    r"(?<=.)(\.(txt|csv|tsv|tab|dat|mc|rudy?|mtx|mm|col|clq|dimacs|graph|metis|edges|edgelist|el"
    r"|konect|gml|graphml|xml|parquet|npy|npz|qubo|sparse|mat|ising|qplib|lp|json|xlsx"
    r"|mps|bc|bqm|net|dat-s))?(\.(gz|bz2|xz|zip))?$",
    re.IGNORECASE,
)


def graph_name(path: str) -> str:
    """The file's name without the extensions that only say how it is stored: `1.0` stays `1.0`."""
    return "stdin" if path == "-" else _EXTENSIONS.sub("", Path(path).name, count=1)


def read_bytes(path: str, reading: Reading) -> bytes:
    """A file's content, decompressed. That of a workbook is a sheet as CSV."""
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
            data = _read_bounded(file, reading)
    except OSError as error:
        raise reading.error(f"cannot be read: {error.strerror}") from error
    stored = len(data)
    for _ in range(_MOST_LAYERS + 1):
        opener = next((_COMPRESSIONS[mark] for mark in _COMPRESSIONS if re.match(mark, data)), None)
        if opener or data.startswith((_ZIP_MARK, b"PAR1")):
            reading.compressed_size = stored
        inside = _decompress(opener, data, reading) if opener else _unzip(data, reading)
        if inside is None:
            return data
        data = inside
    raise reading.error(f"compressed more than {_MOST_LAYERS} times over")


def _unzip(data: bytes, reading: Reading) -> bytes | None:
    """None for what is no zip file, and for an .npz, which has a reader of its own."""
    if not data.startswith(_ZIP_MARK):
        return None
    with reading.library_errors("zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        listed = archive.infolist()
        members = [m for m in listed if not m.is_dir() and not _ADDED_BY_MACOS.search(m.filename)]
        names = [member.filename for member in members]
        reading.check_expansion(sum(member.file_size for member in listed))
        # zipfile bounds what it unpacks by these methods only.
        if any(m.flag_bits & 1 or m.compress_type not in _ZIP_METHODS for m in listed):
            raise reading.error("the zip archive is encrypted or oddly compressed: unpack it first")
        if names and all(member.filename.endswith(".npy") for member in listed):
            return None
        if "xl/workbook.xml" in names:
            return sheet_as_csv(data, archive, reading)
        if {"content.xml", "xl/workbook.bin"} & set(names):
            raise reading.error("a spreadsheet, but no .xlsx: save it as that or as CSV")
        if len(members) != 1:
            some = f", such as {quoted(names[0])}: unpack it first" if names else ""
            raise reading.error(f"a zip archive of {len(members):,} files{some}")
        with archive.open(members[0]) as file:
            return file.read(members[0].file_size)


def _read_bounded(file: IO[bytes], reading: Reading) -> bytes:
    too_large = f"larger than the limit of {options.MAX_BYTES >> 30} GiB"
    if file.seekable():
        start = file.tell()
        size = file.seek(0, io.SEEK_END) - start
        file.seek(start)
        if size > options.MAX_BYTES:
            raise reading.error(too_large)
        if size:
            return file.read()
    chunks: list[bytes] = []
    while chunk := file.read(_CHUNK):
        chunks.append(chunk)
        if len(chunks) * _CHUNK > options.MAX_BYTES:
            raise reading.error(too_large)
        if not chunks[0].strip(b"\0"):
            raise reading.error("binary data, not a graph")
    return b"".join(chunks)


def _decompress(opener: Callable[[IO[bytes]], Any], data: bytes, reading: Reading) -> bytes:
    """Large output is measured before it is kept, so that a refusal takes little memory."""
    chunks, size = [], 0
    try:
        with opener(io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                reading.check_expansion(size)
                if size <= _KEPT_WHILE_MEASURING:
                    chunks.append(chunk)
            if size <= _KEPT_WHILE_MEASURING:
                return b"".join(chunks)
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise reading.error(f"the compressed data is damaged or cut short: {error}") from error


def to_utf8(data: bytes, reading: Reading) -> bytes:
    """UTF-8 with LF line ends and no byte-order marks, whatever the text was saved as."""
    reading.check_text(data)
    if re.match(rb"\s*\d+\s+(c[^\n]*\n)*p (edge|col) ", data[:_CHUNK]):
        raise reading.error("binary DIMACS is not supported; convert it to DIMACS text")
    encoding = _wide_encoding(data)
    if encoding or not data.isascii():
        data = _decode(data, encoding, reading).replace("\ufeff", "").encode()
    data = data.rstrip(b"\x1a")  # the end-of-file mark of DOS
    if b"\0" in data:
        raise reading.error("binary data in no known format", line_at(data, data.index(b"\0")))
    if b"\r" in data:
        # A program that writes CRLF to a text stream on Windows makes CR CR LF.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def line_at(data: bytes, position: int) -> int:
    """The number of the line that holds this byte."""
    return data.count(b"\n", 0, position) + 1


def check_lines(data: bytes, reading: Reading) -> None:
    """Refuse overlong lines, and more lines than any accepted graph has."""
    start = 0
    while len(data) - start > options.MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + options.MAX_LINE_BYTES + 1)
        if end < 0:
            cause = f"longer than the limit of {options.MAX_LINE_BYTES >> 20} MiB for a line"
            raise reading.error(cause, line_at(data, start))
        start = end + 1
    if len(data) > options.MAX_EDGES and data.count(b"\n") > options.MAX_EDGES:
        raise reading.error(f"more lines than the limit of {options.MAX_EDGES:,}")


def _wide_encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, encoding: str | None, reading: Reading) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = line_at(data, error.start)
        if encoding:
            raise reading.error(f"not valid {encoding.upper()}", line) from error
        if b"\0" in data:
            raise reading.error("binary data in no known format") from error
        # Read as Windows-1252, a label's two spellings would become two vertices.
        if not data[: error.start].isascii():
            cause = "UTF-8 mixed with another encoding; save it as UTF-8"
            raise reading.error(cause, line) from error
    text = data.decode("cp1252", "replace")
    if (unknown := text.find("\ufffd")) >= 0:
        cause = "neither UTF-8, UTF-16 nor Windows-1252; save it as UTF-8"
        raise reading.error(cause, line_at(data, unknown))
    reading.note("the text is not UTF-8, so it was read as Windows-1252")
    return text
