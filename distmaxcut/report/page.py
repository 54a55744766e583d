"""The parts of a report, and how they become one HTML page and CSV files."""

import base64
from dataclasses import dataclass, field

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from distmaxcut._base.cells import FORMULA, csv_bytes
from distmaxcut._base.text import printable
from distmaxcut.report.columns import Column

_MOST_ROWS_SHOWN = 5000


@dataclass(frozen=True)
class Table:
    """`data` goes to `name`.csv whole; the page and `name`.tex show `columns`."""

    name: str
    data: pl.DataFrame
    columns: list[Column]
    folded: bool = False


@dataclass(frozen=True)
class Download:
    """`data` goes to `name`.csv, and the page has only a sentence and the link."""

    name: str
    data: pl.DataFrame
    sentence: str


def as_csv(data: pl.DataFrame) -> bytes:
    """Text that a spreadsheet would run gets an apostrophe in front."""
    text = pl.col(pl.String)
    safe = data.with_columns(
        pl.when(text.str.contains(FORMULA)).then("'" + text).otherwise(text).name.keep()
    )
    return csv_bytes(safe.write_csv())


@dataclass(frozen=True)
class Picture:
    """A figure, as a file of each kind."""

    name: str
    caption: str
    files: dict[str, bytes]  # by extension


@dataclass
class Section:
    """A heading over paragraphs, tables and pictures."""

    title: str
    parts: list[str | Table | Download | Picture] = field(default_factory=list)


def as_html(title: str, notes: list[str], sections: list[Section]) -> str:
    """Self-contained, and forbidden by its own policy to load or run anything."""
    templates = Environment(
        loader=PackageLoader("distmaxcut.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["base64"] = lambda data: base64.b64encode(data).decode()
    templates.tests["picture"] = lambda part: isinstance(part, Picture)
    templates.tests["download"] = lambda part: isinstance(part, Download)
    templates.globals["most_rows"] = _MOST_ROWS_SHOWN
    page = templates.get_template("page.html")
    return printable(page.render(title=title, notes=notes, sections=sections))
