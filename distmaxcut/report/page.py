"""The parts of a report, and how they become one HTML page and CSV files."""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from typing import Any

import polars as pl

from distmaxcut._base.text import printable
from distmaxcut.report.summary import UNDEFINED

# What a spreadsheet would take for the start of a formula.
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"
_SHORT_CELL = 22
Column = tuple[str, Callable[[dict[str, Any]], Any]]


@dataclass(frozen=True)
class Table:
    """`data` goes to `name`.csv whole; the page shows `columns`, each a heading and a formatter."""

    name: str
    data: pl.DataFrame
    columns: list[Column]
    folded: bool = False

    def as_csv(self) -> bytes:
        """Text that a spreadsheet would run gets an apostrophe in front."""
        text = pl.col(pl.String)
        safe = self.data.with_columns(
            pl.when(text.str.contains(_FORMULA)).then("'" + text).otherwise(text).name.keep()
        )
        written = safe.write_csv()
        return written.encode("ascii" if written.isascii() else "utf-8-sig")  # Excel needs the mark


@dataclass(frozen=True)
class Picture:
    """A figure, as `name`.png and `name`.svg."""

    name: str
    caption: str
    png: bytes
    svg: bytes


@dataclass
class Section:
    """A heading over paragraphs, tables and pictures."""

    title: str
    parts: list[str | Table | Picture] = field(default_factory=list)


def as_html(title: str, notes: list[str], sections: list[Section]) -> str:
    """Self-contained, and forbidden by its own policy to load or run anything."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    style = files(__package__).joinpath("page.css").read_text("utf-8")
    links = "".join(
        f'<a href="#s{k}">{_text(section.title)}</a>' for k, section in enumerate(sections)
    )
    body = [f"<h1>{_text(title)}</h1>", f"<nav>{links}</nav>"]
    if notes:
        body.append(
            f'<ul class="notes">{"".join(f"<li>{_text(note)}</li>" for note in notes)}</ul>'
        )
    for k, section in enumerate(sections):
        body += [f'<h2 id="s{k}">{_text(section.title)}</h2>', *map(_part, section.parts)]
    head = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f'<link rel="icon" href="data:,"><title>{_text(title)}</title><style>{style}</style>',
    ]
    return "\n".join([*head, "<main>", *body, "</main></html>\n"])


def _text(value: Any) -> str:
    return escape(printable(UNDEFINED if value is None else str(value)))


def _part(part: str | Table | Picture) -> str:
    if isinstance(part, str):
        return f"<p>{_text(part)}</p>"
    if isinstance(part, Picture):
        source = f"data:image/svg+xml;base64,{base64.b64encode(part.svg).decode()}"
        caption = f"{_text(part.caption)} {_link(part.name, 'png')} {_link(part.name, 'svg')}"
        image = f'<img id="{part.name}" alt="{_text(part.caption)}" src="{source}">'
        return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
    rows = [
        [_text(show(row)) for _, show in part.columns] for row in part.data.iter_rows(named=True)
    ]
    is_numeric = [
        all(re.match(rf"[-+{UNDEFINED}]?[\d{UNDEFINED}]?[^a-df-zA-Z]*$", row[k]) for row in rows)
        for k in range(len(part.columns))
    ]

    def line(tag: str, cells: list[str]) -> str:
        classes = (
            "number" if numeric else _text_class(cell)
            for cell, numeric in zip(cells, is_numeric, strict=True)
        )
        return (
            "<tr>"
            + "".join(
                f'<{tag} class="{kind}">{cell}</{tag}>'
                for cell, kind in zip(cells, classes, strict=True)
            )
            + "</tr>"
        )

    heading = line("th", [_text(name) for name, _ in part.columns])
    body = "".join(line("td", row) for row in rows)
    table = f'<div><table id="{part.name}"><thead>{heading}</thead>{body}</table></div>'
    if part.folded:
        table = f"<details><summary>Show all {len(rows):,} rows</summary>{table}</details>"
    return f'{table}<p class="files">{_link(part.name, "csv")}</p>'


def _text_class(cell: str) -> str:
    if cell in ("disagrees", "disagrees so far", "loses"):
        return "short against"
    return "short" if len(cell) <= _SHORT_CELL else "text"


def _link(name: str, kind: str) -> str:
    return f'<a href="{name}.{kind}">{name}.{kind}</a>'
