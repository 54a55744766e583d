"""QPLIB (Furini et al. 2019, appendix B), for binary variables without constraints.

The objective is ½ Σ q x_i x_j over the listed entries, plus linear terms and a constant. The
entries are not mirrored: only so do the library's published values come out.
"""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from distmaxcut.formats.arcs import joined_terms
from distmaxcut.formats.problem_rules import is_not_binary, refuse_rows
from distmaxcut.formats.reading import Reading, first_repeat, quoted
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import Table, split_table
from distmaxcut.problem.exact import Array, fraction
from distmaxcut.problem.model import Model, Terms

KIND = "[LDCQ][CBMIG][NBLDCQ]"  # of the objective, the variables and the constraints
SENSE = "(?:min|max)imi[sz]e"
_COMMENT = r"^[#%!]"


class Sections:
    """A file without keywords, in which each line's meaning follows from those before it."""

    def __init__(self, table: Table) -> None:
        self.table, self.at = table, 0

    def rows(self, count: int, width: int, what: str) -> Table:
        """Words may follow a line's fields, as a remark."""
        rows = self.table[self.at : self.at + count]
        if len(rows) < count:
            raise self.table.reading.error(f"the file is cut short: expected {what}")
        has_more = rows.column(width).str.contains(r"^[-+.]*[0-9]").fill_null(False).to_numpy()
        rows.require((rows.widths >= width) & ~has_more, what)
        self.at += count
        return rows

    def word(self, pattern: str, what: str) -> str:
        row = self.rows(1, 1, what)
        if not re.fullmatch(pattern, row.row(0)[0], re.IGNORECASE):
            raise row.unexpected(0, what)
        return row.row(0)[0].upper()

    def count(self, what: str) -> int:
        return int(self.word(r"\+?[0-9]{1,18}(\.0*)?", f"the number of {what}").split(".")[0])

    def number(self, what: str) -> Table:
        row = self.rows(1, 1, what)
        row.require(np.array([is_number(row.row(0)[0])]), what)
        return row

    def exceptions(self, n: int, what: str) -> tuple[Array, Table]:
        """The variables that do not take a default, and their lines."""
        rows = self.rows(self.count(f"{what}s"), 2, f"a variable and its {what}")
        variables = rows.indices(0, n)
        if not (is_first := pl.Series(variables).is_first_distinct().to_numpy()).all():
            raise rows.error(f"this variable's {what} is given twice", int(is_first.argmin()))
        return variables, rows

    @property
    def line(self) -> int:
        """That of the row last taken."""
        return self.table.line(self.at - 1)


def read_qplib(data: bytes, reading: Reading) -> Model:
    """The variables are 1 … n, unless the file names them."""
    sections = Sections(split_table(data, reading, _COMMENT, BLANKS))
    sections.at = 1  # the name
    kind = sections.word(KIND, "the problem's type, such as QBN")
    kind_line = sections.line
    sense = sections.word(SENSE, "minimize or maximize")
    n = sections.count("variables")
    reading.check_size(n, 0, sections.line)
    if kind[2] not in "NB":
        refuse_rows(range(1, max(sections.count("constraints"), 1) + 1), reading, sections.line)
    if kind[1] != "B":
        raise is_not_binary(reading, f"by the type {kind}, some variables are", kind_line)
    entries = sections.rows(0 if kind[0] == "L" else sections.count("terms"), 3, "a term `i j q`")
    halves = Terms(entries.indices(0, n), entries.indices(1, n), entries.weights(2) / 2)
    default = sections.number("the default linear coefficient").weights(0)
    variables, rows = sections.exceptions(n, "linear coefficient")
    others = np.setdiff1d(np.arange(n if default[0] else 0), variables)
    linear = Terms(variables, variables, rows.weights(1))
    terms = joined_terms(linear, Terms(others, others, default.repeat(len(others))), halves)
    offset = fraction(sections.number("the objective's constant").weights(0)[0])
    labels = _labels(sections, n)
    return Model(labels, terms, maximize=sense[1] == "A", offset=offset)


def _labels(sections: Sections, n: int) -> Sequence[Hashable]:
    """Walk through the rest of the file, which also shows that no count was wrong."""
    sections.number("the value for infinity")
    for what in ("starting value", "starting multiplier"):
        sections.number(f"the default {what}")
        sections.exceptions(n, what)
    variables, rows = sections.exceptions(n, "name")
    if sections.at < len(sections.table):
        sections.word("0", "0, the number of the constraints' names")
    if sections.at < len(sections.table):
        raise sections.table.unexpected(sections.at, "the end of the file")
    if not len(rows):
        return range(1, n + 1)
    labels = [str(k) for k in range(1, n + 1)]
    for variable, name in zip(variables, rows.column(1), strict=True):
        labels[variable] = name
    if len(set(labels)) < n:
        raise rows.reading.error(f"two variables are called {quoted(first_repeat(labels))}")
    return labels
