"""QUBO and Ising files. The same text means different problems to different tools."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distmaxcut.formats.arcs import Arcs, joined_terms
from distmaxcut.formats.merging import merge_pairs
from distmaxcut.formats.readers.comments import VARTYPE_COMMENT
from distmaxcut.formats.readers.dense import read_square
from distmaxcut.formats.readers.dimacs import from_problem_line
from distmaxcut.formats.readers.rudy import read_triples
from distmaxcut.formats.reading import quoted
from distmaxcut.formats.text.labels import labelled_arcs
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.table import Table
from distmaxcut.problem.exact import coefficients
from distmaxcut.problem.model import Model

_QBSOLV_HEADER = "p qubo topology maxNodes nNodes nCouplers"


class _Dialect(NamedTuple):
    read: Callable[[Table], Arcs]
    maximize: bool
    twice: bool  # whether the entries are one triangle of a symmetric matrix
    spins: bool | None = False  # None where the file says
    adds_repeats: bool = False


def read_problem(table: Table, format_name: str) -> Model:
    """Entries `i i` are the linear terms."""
    reading, dialect = table.reading, _DIALECTS[format_name]
    spins = has_spins(table, format_name, dialect.spins)
    arcs = dialect.read(table)
    model = Model(arcs.labels, arcs.terms(), spins, dialect.maximize)
    if dialect.adds_repeats and reading.options.duplicates is None:
        return model
    on_diagonal = arcs.tails == arcs.heads
    linear = merge_pairs(replace(arcs.take(on_diagonal), matrix=None), reading).exact
    pairs = merge_pairs(arcs.take(~on_diagonal), reading, dialect.twice).exact
    pairs = pairs._replace(values=(1 + dialect.twice) * pairs.values)
    counted = "twice" if dialect.twice else "once"
    return replace(model, terms=joined_terms(linear, pairs), off_diagonal=counted)


def has_spins(
    table: Table, format_name: str, spins: bool | None = None, may_be_unstated: bool = False
) -> bool:
    """dimod's files say so in a comment, which must not contradict the format's own `spins`."""
    for line, text in table.comments_matching(VARTYPE_COMMENT):
        vartype = text.upper().removeprefix("VARTYPE.")
        if vartype not in ("SPIN", "BINARY"):
            raise table.reading.error(f"the vartype {quoted(text)} is not SPIN or BINARY", line)
        if spins == (vartype == "BINARY"):
            cause = f"the vartype {vartype} contradicts the format {format_name}; use --format coo"
            raise table.reading.error(cause, line)
        spins = vartype == "SPIN"
    given = table.reading.options.vartype
    if spins is None and given is None and not may_be_unstated:
        remedy = "say --vartype binary or --vartype spin"
        raise table.reading.error(f"the line `# vartype=…` is missing; {remedy}")
    return given == "spin" if spins is None else spins


def _sparse(table: Table) -> Arcs:
    return read_triples(table.without_title())


def _dense(table: Table) -> Arcs:
    table = table.without_title()
    (n,) = table.sized_header("n", (1,))
    table.reading.check_count("rows", n, len(table) - 1, table.line(0))
    matrix = read_square(table[1:])
    if (uneven := (matrix != matrix.T).any(axis=1)).any() and not table.reading.options.duplicates:
        cause = "the matrix is not symmetric; --duplicates mean reads it as xᵀQx"
        raise table.reading.error(cause, table.line(int(uneven.argmax()) + 1))
    tails, heads = np.nonzero((matrix != 0) | (matrix.T != 0))
    values, lines = coefficients(matrix[tails, heads]), table.lines[1:][tails]
    return Arcs(range(1, n + 1), tails, heads, values, lines, lists_both_ends=True)


def _or_library(table: Table) -> Arcs:
    reading, table = table.reading, table.without_title()
    (count,) = table.header("number of problems", (1,))
    starts = np.flatnonzero(table.widths == 2)
    reading.check_count("problems", count, len(starts), table.line(0))
    chosen = reading.options.problem or (1 if count == 1 else 0)
    if not 1 <= chosen <= count:
        raise reading.error(f"it holds {count} problems; choose one with --problem K, from 1")
    if starts[0] != 1:
        raise table.unexpected(1, "the header `n m`")
    return read_triples(table[starts[chosen - 1] : [*starts, len(table)][chosen]])


def _qbsolv(table: Table) -> Arcs:
    reading, table = table.reading, from_problem_line(table, _QBSOLV_HEADER)
    n, diagonal, couplers = table.sized_header(_QBSOLV_HEADER, (3,), skip=3)
    arcs = table[1:].arcs(n, first=0)
    loops = int((arcs.tails == arcs.heads).sum())
    reading.check_count("diagonal entries", diagonal, loops, table.line(0))
    reading.check_count("couplers", couplers, len(arcs.tails) - loops, table.line(0))
    return arcs


def _ising(table: Table) -> Arcs:
    """With a header `n m` or `n` the spins count from 1 or from 0; without one they are labels."""
    header = table[table.title_rows :].row(0)
    if len(header) == 1:
        (n,) = (table := table.without_title()).sized_header("n", (1,))
        return table[1:].arcs(n, first=None)
    if len(header) == 2:
        return read_triples(table.without_title(), may_count_from_zero=True)
    if not any(map(is_number, table.row(0))):
        table = table.without_title(1)
    table.require(table.widths == 3, "`i j value`")
    return labelled_arcs(table, table.column(0), table.column(1), table.weights(2))


def _coo(table: Table) -> Arcs:
    """dimod's labels are integers."""
    arcs = _ising(table)
    are_numbers = all(re.fullmatch("0|[1-9][0-9]{0,29}", str(label)) for label in arcs.labels)
    return replace(arcs, labels=[int(str(label)) for label in arcs.labels]) if are_numbers else arcs


_DIALECTS = {
    "qubo-biqmac": _Dialect(_sparse, maximize=False, twice=True),
    "qubo-biqmac-dense": _Dialect(_dense, maximize=False, twice=True),
    "qubo-mqlib": _Dialect(_sparse, maximize=True, twice=True),
    "qubo-orlib": _Dialect(_or_library, maximize=True, twice=True),
    "qubo-qbsolv": _Dialect(_qbsolv, maximize=False, twice=False),
    "qoblib": _Dialect(_sparse, maximize=False, twice=True),
    "coo": _Dialect(_coo, maximize=False, twice=False, spins=None, adds_repeats=True),
    "ising": _Dialect(_ising, maximize=False, twice=False, spins=True),
}
