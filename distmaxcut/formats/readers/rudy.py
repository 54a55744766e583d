"""G-set, rudy, Biq Mac and MQLib graphs: `n m`, then m lines `i j w`, counted from 1."""

import numpy as np

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.text.table import MOST_TRAILER_ROWS, Table


def read_rudy(table: Table) -> Arcs:
    """Loops suggest a QUBO, so they are refused unless the user named this format."""
    reading, table = table.reading, table.without_title()
    if reading.options.format is not None:
        return read_triples(table, may_lack_weights=True)
    arcs = read_triples(table, may_lack_weights=True, may_count_from_zero=True)
    if (loops := arcs.tails == arcs.heads).any():
        cause = "loops, and numbers from 0: if it is an Ising problem, use --format ising"
        if arcs.labels[0]:
            cause = (
                "a loop in a rudy file, so this is probably a QUBO; say which kind with --format "
                "qubo-biqmac (minimize), --format qubo-mqlib (maximize) or --format ising; "
                "--format rudy drops loops"
            )
        raise reading.error(cause, arcs.line(int(loops.argmax())))
    return arcs if arcs.labels[0] else read_triples(table, may_lack_weights=True)  # which refuses


def read_triples(
    table: Table, may_lack_weights: bool = False, may_count_from_zero: bool = False
) -> Arcs:
    """The layout alone, which several QUBO formats share."""
    reading, body = table.reading, table[1:]
    n, m, *extra = table.sized_header("n m", (2, 3))
    if extra:
        reading.note(f"ignored the third number of the header, {extra[0]}")
    weighted = not may_lack_weights or body.usual_width != 2
    body = _without_trailer(body, m, 2 + weighted)
    arcs = body.arcs(n, weighted, first=None if may_count_from_zero else 1)
    reading.check_count("lines", m, len(body), table.line(0))
    if not weighted:
        reading.note("the lines hold no weights, so every edge weighs 1")
    return arcs


def _without_trailer(body: Table, m: int, width: int) -> Table:
    """Some generators add their settings below the m edges, in lines of other lengths."""
    trailer = body[m:]
    if not m or not 0 < len(trailer) <= MOST_TRAILER_ROWS or np.any(trailer.widths == width):
        return body
    if trailer.widths[0] > 1 and all(map(str.isdigit, trailer.row(0)[:2])):
        return body  # an edge that has lost its weight, perhaps
    body.reading.warn(
        f"skipped {counted(len(trailer), 'line')} below the {m:,} that the header declares, "
        f"from line {trailer.line(0)}: {trailer.text(0)}; "
        "if they are edges, mend them and the header"
    )
    return body[:m]
