"""A sheet of an Excel workbook as CSV text, whose lines are the sheet's rows."""

import io
import re
import zipfile
from dataclasses import replace
from importlib.util import find_spec

from distmaxcut.formats import options
from distmaxcut.formats.reading import Reading, quoted

_MOST_COLUMNS = 16_384  # Excel's own limit. The library takes time quadratic in their number
_MOST_SHEETS_NAMED = 5
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]*)["']""")
_CELL = rb"<(?:\w+:)?c\s"
_ERROR_CELL = re.compile(_CELL + rb"""(?=[^<>]*\bt=["']e["'])([^<>]*)>""")
_FORMULA_CELL = re.compile(
    _CELL + rb"([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|(?<!/)>[^<]*<[^<>]*>)(?!\s*<(?:\w+:)?v>[^<])"
)
_DECIMAL = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_ZERO_FORMULA_CELL = re.compile(_CELL + rb"([^<>]*)><f\b[^<>]*>[^<]*</f><v>0</v>")
_TEXT_START = re.compile(rb"<(?:\w+:)?si\b")
_SHARED_TEXT = re.compile(rb"""\bt\s*=\s*["']s["'](?:[^<>]{0,99}><(?:\w+:)?v>([0-9]{1,9})<)?""")
_NEEDS_QUOTES = re.compile(r'[\s,;|"]')


def sheet_as_csv(data: bytes, archive: zipfile.ZipFile, reading: Reading) -> bytes:
    """The only sheet that is not empty, or the one that the option `problem` counts to."""
    if not find_spec("fastexcel"):
        raise reading.error(
            "reading a workbook needs fastexcel: install distmaxcut with the extra [excel], "
            "or save the sheet as CSV"
        )
    import polars as pl

    lengths: list[int] = []  # a text is stored once, however many cells show it
    uses: list[bytes] = []
    cells = 0
    # XlsxWriter leaves the formulas to the next program, and stores 0 for each.
    with archive.open("xl/workbook.xml") as file:
        is_uncalculated = b'fullCalcOnLoad="1"' in file.read(1 << 20)
    for member in archive.infolist():
        with archive.open(member) as file:
            reading.check_text(xml := file.read(member.file_size))
        cells += _checked_span(xml, is_uncalculated, reading)
        lengths += map(len, _TEXT_START.split(xml)[1:])
        uses += _SHARED_TEXT.findall(xml)
    longest = max(lengths, default=0)
    shown = sum(lengths[int(k)] if k and int(k) < len(lengths) else longest for k in uses)
    if shown > options.MAX_BYTES // 2:
        raise reading.error("its cells may hold more text than the limit; save it as CSV")
    reading.check_expansion(items=cells + shown // 4)
    # As text a number keeps only nine decimals, and as a number the label 007 loses its zeros.
    texts, numbers = (
        pl.read_excel(
            io.BytesIO(data),
            sheet_id=0,
            has_header=False,
            drop_empty_rows=False,
            drop_empty_cols=False,
            raise_if_empty=False,
            read_options={"dtypes": kind, "skip_rows": 0},
        )
        for kind in ("string", "float")
    )
    name = _chosen({name: not sheet.is_empty() for name, sheet in texts.items()}, reading)
    rows = zip(texts[name].iter_rows(), numbers[name].iter_rows(), strict=True)
    return "\n".join(",".join(map(_field, *row)) for row in rows).encode()


def _checked_span(xml: bytes, is_uncalculated: bool, reading: Reading) -> int:
    """The cells from A1 to the last. Refuses those that the library would take for empty."""
    no_value = "a formula without a value; open the workbook in a spreadsheet and save it"
    faults = [(_ERROR_CELL, "an error, such as #DIV/0!"), (_FORMULA_CELL, no_value)]
    for pattern, what in faults + [(_ZERO_FORMULA_CELL, no_value)] * is_uncalculated:
        for cell in pattern.finditer(xml):
            if not re.search(rb"""\bt=["']str["']""", cell[1]):  # such as =""
                place = _PLACE.search(b" " + cell[1])
                where = f"the cell {quoted((place[1] + place[2]).decode())}" if place else "a cell"
                raise reading.error(f"{where} holds {what}")
    places = _PLACE.findall(xml) if b"sheetData" in xml else []
    columns = max(((len(letters), letters.upper()) for letters, _ in places), default=(0, b""))[1]
    width = sum((letter - 64) * 26**k for k, letter in enumerate(columns[:9][::-1]))
    height = max((int(row[:18] or 0) for _, row in places), default=0)
    if width > _MOST_COLUMNS or width * height > options.MAX_EDGES:
        raise reading.error(
            f"a sheet spans {height:,} rows and {width:,} columns, which is over the limit; "
            "clear the stray cells, or save it as CSV"
        )
    return width * height


def _chosen(is_used: dict[str, bool], reading: Reading) -> str:
    names, number = list(is_used), reading.options.problem
    used = [name for name in names if is_used[name]]
    if number is None and len(used) < 2:
        return (used or names)[0]
    if number is None or number > len(names):
        shown = [f"{k} {quoted(name)}" for k, name in enumerate(names[:_MOST_SHEETS_NAMED], 1)]
        more = ", …" if len(names) > len(shown) else ""
        raise reading.error(f"choose a sheet with --problem K: {', '.join(shown)}{more}")
    reading.options = replace(reading.options, problem=None)  # it is used up
    reading.note(f"read the sheet {quoted(names[number - 1])}")
    return names[number - 1]


def _field(text: str | None, number: float | None) -> str:
    text = (text or "").strip()
    if number is not None and _DECIMAL.fullmatch(text) and float(text) != number:
        return repr(number)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
