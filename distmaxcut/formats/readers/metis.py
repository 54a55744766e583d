"""METIS graphs: `n m [fmt [ncon]]`, then a line of neighbours for each vertex."""

from typing import NamedTuple

import numpy as np

from distmaxcut.formats.arcs import Arcs, are_mirrored
from distmaxcut.formats.options import MAX_LINE_BYTES
from distmaxcut.formats.text.table import Table


class _Layout(NamedTuple):
    n: int
    m: int
    leading: int  # numbers about the vertex itself, before its neighbours
    stride: int  # numbers for each neighbour


def _layout(header: list[int]) -> _Layout | None:
    if not 2 <= len(header) <= 4:
        return None
    n, m, code, constraints = (*header, 0, 0)[:4]
    digits = f"{code:03d}"
    if constraints > MAX_LINE_BYTES or len(digits) > 3 or set(digits) - {"0", "1"}:
        return None
    has_sizes, has_vertex_weights, has_edge_weights = map(int, digits)
    return _Layout(n, m, has_sizes + has_vertex_weights * max(constraints, 1), 1 + has_edge_weights)


def could_be_metis(table: Table) -> bool:
    """Whether the header is one of METIS, with no more lines below it than vertices."""
    layout = _layout(table.counts())
    return layout is not None and 0 < len(table) - 1 <= layout.n


def counts_fit_metis(table: Table) -> bool:
    """Whether the file holds exactly as many numbers as a METIS header would declare."""
    layout = _layout(table.counts())
    if layout is None or not could_be_metis(table):
        return False
    return table.widths[1:].sum() == layout.n * layout.leading + 2 * layout.m * layout.stride


def read_metis(table: Table) -> Arcs:
    """An empty line is a vertex without neighbours, unless the other lines already number n."""
    reading, table = table.reading, table.without_title()
    layout = _layout(table.sized_header("n m [fmt [ncon]]", (2, 3, 4)))
    if layout is None:
        raise table.unexpected(0, "a fmt of up to three digits, each 0 or 1")
    n, m, leading, stride = layout
    body = table[1:]
    vertices = np.arange(len(body))
    if len(body) < n and not leading:
        ranks = table.lines - np.searchsorted(table.comments["line"].to_numpy(), table.lines)
        vertices = ranks[1:] - ranks[0] - 1
    if len(body) and (vertices[-1] >= n or leading):
        reading.check_count("vertices", n, int(vertices[-1]) + 1, table.line(0))
    fits = (body.widths >= leading) & ((body.widths - leading) % stride == 0)
    body.require(fits, f"{leading} vertex numbers, then {stride} for each neighbour")
    if leading:
        reading.note("ignored the vertex sizes and weights, which play no part in a cut")

    rows = np.repeat(np.arange(len(body)), body.widths)
    place = np.arange(len(rows)) - (np.cumsum(body.widths) - body.widths)[rows] - leading
    at = np.flatnonzero((place >= 0) & (place % stride == 0))
    reading.check_count("neighbours (each edge twice)", 2 * m, len(at), table.line(0))
    fields = body.flat()
    tails, heads = vertices[rows[at]], fields[at].indices(0, n)
    weights = fields[at + 1].weights(0) if stride == 2 else np.ones(len(at))
    arcs = Arcs(range(1, n + 1), tails, heads, weights, fields.lines[at], lists_both_ends=True)
    if not (answered := are_mirrored(tails, heads, n)).all():
        lone = int(answered.argmin())
        cause = f"as METIS, {arcs.pair(lone)} is listed at one end only; is it another --format?"
        raise reading.error(cause, arcs.line(lone))
    return arcs
