"""Pajek's networks: `*Vertices n` above their labels, then edges, arcs, lists or a matrix."""

from dataclasses import replace

import numpy as np
import polars as pl

from distmaxcut.formats.arcs import Arcs, joined_terms, matrix_arcs
from distmaxcut.formats.objects.values import names_or_ids
from distmaxcut.formats.readers.dense import read_square
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import Table, split_table


def read_pajek(data: bytes, reading: Reading) -> Arcs:
    """Vertices are named by their labels where each has a different one, and else 1 … n."""
    table = split_table(data, reading, r"^(%|#|(?i:\*network)\b)", BLANKS)
    n, *_ = table.sized_header("*Vertices n", (1, 2), skip=1)
    starts = [0, *table[1:].column(0).str.starts_with("*").arg_true() + 1]
    vertices, *sections = (table[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True))
    if not sections:
        raise reading.error("there is no *Edges or *Arcs: the file is cut short")
    names = dict(zip(vertices[1:].indices(0, n).tolist(), vertices[1:].column(1), strict=True))
    labels = names_or_ids([names[k] for k in sorted(names)], range(1, n + 1), reading)
    if len(sections) == 1 and sections[0].row(0)[0].lower() == "*matrix":
        reading.check_count("rows", n, len(rows := sections[0][1:]), table.line(0))
        return matrix_arcs(read_square(rows), labels, rows.lines)
    parts = [_section(section, n) for section in sections if len(section) > 1] or [
        table[:0].arcs(n)
    ]
    terms = joined_terms(*(part.terms() for part in parts))
    return Arcs(labels, *terms, np.concatenate([part.lines for part in parts]))


def _section(section: Table, n: int) -> Arcs:
    kind, rows = section.row(0)[0].lower(), section[1:]
    if kind in ("*edgeslist", "*arcslist"):
        heads = rows.without_first_column().flat()
        tails = np.repeat(rows.indices(0, n), rows.widths - 1)
        return Arcs(range(n), tails, heads.indices(0, n), np.ones(len(heads)), heads.lines)
    if kind not in ("*edges", "*arcs"):
        raise section.unexpected(0, "*Edges, *Arcs, their lists, or one *Matrix")
    # How an edge is drawn follows its weight, or takes its place, as in `1 2 c Blue`.
    is_drawing = rows.column(2).str.contains("^[A-Za-z]{1,2}$") & rows.column(3).is_not_null()
    weights = rows.column(2).set(is_drawing.fill_null(True) | rows.column(2).is_null(), "1")
    cells = pl.DataFrame({"i": rows.column(0), "j": rows.column(1), "w": weights})
    return replace(rows, cells=cells).arcs(n)
