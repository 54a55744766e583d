"""DIMACS graphs: `c` comments, `p edge n m`, then `e i j` with an optional weight."""

from distmaxcut.formats.arcs import Arcs, are_mirrored
from distmaxcut.formats.text.table import COMMENT, Table

DIMACS_COMMENT = rf"{COMMENT}|^[cC]([^\w]|$)"
_NOT_GRAPHS = ("cnf", "wcnf", "qubo", "min")


def from_problem_line(table: Table, layout: str) -> Table:
    """The rows from the `p` line on."""
    found = (table.column(0).str.to_lowercase() == "p").arg_true()
    if found.is_empty():
        raise table.reading.error(f"the header `{layout}` is missing")
    for index in range(found[0]):
        if table.row(index)[0].lower() in ("e", "a") or table.counts(index):
            raise table.unexpected(index, f"the header `{layout}` first")
    return table.without_title(found[0])


def read_dimacs(table: Table) -> Arcs:
    """Also takes `a` lines, and lines with no letter."""
    reading = table.reading
    table = from_problem_line(table, "p edge n m")
    n, m = table.sized_header("p edge n m", (2,), skip=2)
    if (kind := table.row(0)[1].lower()) in _NOT_GRAPHS:
        raise reading.error(f"a DIMACS `p {kind}` file is no weighted graph", table.line(0))

    body = table[1:]
    letters = body.column(0).str.to_lowercase()
    if (about_vertices := letters.is_in(["n", "v"]).to_numpy()).any():
        reading.note("ignored the vertex lines, whose weights play no part in a cut")
        body, letters = body[~about_vertices], letters.filter(~about_vertices)
    if not body.counts(0, skip=0) or letters.is_in(["e", "a"]).any():
        body.require(letters.is_in(["e", "a"]).to_numpy(), "an edge, `e i j`")
        body = body.without_first_column()
    arcs = body.arcs(n, weighted=body.usual_width == 3)
    # Some files list both directions and count the pairs.
    if len(body) != 2 * m or not are_mirrored(arcs.tails, arcs.heads, n).all():
        reading.check_count("edges", m, len(body), table.line(0))
    return arcs
