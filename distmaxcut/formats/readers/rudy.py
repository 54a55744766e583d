"""G-set, rudy, Biq Mac and MQLib graphs: `n m`, then m lines `i j w`, counted from 1."""

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.text.table import Table


def read_rudy(table: Table) -> Arcs:
    """Loops suggest a QUBO, so they are refused unless the user named this format."""
    reading = table.reading
    arcs = read_triples(table.without_title(), may_lack_weights=True)
    if reading.options.format is None and (loops := arcs.tails == arcs.heads).any():
        raise reading.error(
            "a loop in a rudy file, so this is probably a QUBO; say which kind with --format "
            "qubo-biqmac (minimise), qubo-mqlib (maximise) or ising; --format rudy drops loops",
            arcs.line(int(loops.argmax())),
        )
    return arcs


def read_triples(table: Table, may_lack_weights: bool = False) -> Arcs:
    """The layout alone, which several QUBO formats share."""
    reading, body = table.reading, table[1:]
    n, m, *extra = table.header("n m", (2, 3))
    reading.check_size(n, m, table.line(0))
    if extra:
        reading.note(f"ignored the third number of the header, {extra[0]}")
    unweighted = may_lack_weights and body.usual_width == 2
    body.require_width(*((2, "i j") if unweighted else (3, "i j w")))
    reading.check_count("lines", m, len(body), table.line(0))
    if unweighted:
        reading.note("the lines hold no weights, so every edge weighs 1")
    weights = np.ones(m) if unweighted else body.weights(2)
    return Arcs(range(1, n + 1), body.indices(0, n), body.indices(1, n), weights, body.lines)
