"""QPLIB (Furini et al. 2019, appendix B), for binary or integer variables and linear constraints.

The objective is ½ Σ q x_i x_j over the listed entries, plus linear terms and a constant. The
entries are not mirrored: only so do the library's published values come out.
"""

import math
import re
from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from distmaxcut.formats.arcs import joined_terms
from distmaxcut.formats.problem_rules import AnyModel, Program, is_not_linear, program_model
from distmaxcut.formats.reading import Reading, first_repeat, quoted
from distmaxcut.formats.rows import listed_rows
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import Table, split_table
from distmaxcut.problem.exact import Array, coefficients
from distmaxcut.problem.model import Terms

KIND = "[LDCQ][CBMIG][NBLDCQ]"  # of the objective, the variables and the constraints
SENSE = "(?:min|max)imi[sz]e"
_COMMENT = r"^[#%!]"
_SIDES = "lower", "upper"
_MOST_EMPTY_ROWS = 10_000  # they take no line, but time and memory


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
        """The variables or constraints that do not take a default, and their lines."""
        rows = self.rows(self.count(f"{what}s"), 2, f"an index and its {what}")
        indices = rows.indices(0, n)
        if not (is_first := pl.Series(indices).is_first_distinct().to_numpy()).all():
            raise rows.error(f"this {what} is given twice", int(is_first.argmin()))
        return indices, rows

    def vector(self, n: int, what: str, infinity: float | None = None) -> Array:
        """A default and its exceptions. What is as large as `infinity` is infinite."""
        default = _numbers(self.number(f"the default {what}"), 0, infinity)
        indices, rows = self.exceptions(n, what)
        chosen = np.zeros(n, np.int64)
        chosen[indices] = 1 + np.arange(len(indices))
        return coefficients(np.concatenate([default, _numbers(rows, 1, infinity)]))[chosen]

    @property
    def line(self) -> int:
        """That of the row last taken."""
        return self.table.line(self.at - 1)


def _numbers(rows: Table, column: int, infinity: float | None) -> Array:
    """The library's own value for infinity is too large for a float."""
    if infinity is None:
        return rows.weights(column)
    rounded = _rounded(rows, column)
    is_finite, numbers = ~(np.abs(rounded) >= infinity), np.copysign(math.inf, rounded)
    numbers = numbers.astype(object)
    numbers[is_finite] = rows[is_finite].weights(column)
    return numbers


def _rounded(rows: Table, column: int) -> Array:
    return rows.column(column).str.replace("[dD]", "e").cast(pl.Float64, strict=False).to_numpy()


def read_qplib(data: bytes, reading: Reading) -> AnyModel:
    """The variables and the constraints are numbered from 1, unless the file names them."""
    sections = Sections(split_table(data, reading, _COMMENT, BLANKS))
    sections.at = 1  # the name
    kind = sections.word(KIND, "the problem's type, such as QBN")
    sense = sections.word(SENSE, "minimize or maximize")
    n, has_rows = sections.count("variables"), kind[2] not in "NB"
    reading.check_size(n, 0, sections.line)
    m = sections.count("constraints") if has_rows else 0
    if m > _MOST_EMPTY_ROWS + len(sections.table):
        raise reading.error(f"the file is too short for {m:,} constraints", sections.line)
    entries = sections.rows(0 if kind[0] == "L" else sections.count("terms"), 3, "a term `i j q`")
    halves = Terms(entries.indices(0, n), entries.indices(1, n), entries.weights(2) / 2)
    costs = sections.vector(n, "linear coefficient")
    linear = Terms(used := np.flatnonzero(costs), np.full(len(used), n), costs[used])
    constant = sections.number("the objective's constant").weights(0)
    terms = joined_terms(linear, halves, Terms(np.array([n]), np.array([n]), constant))
    if kind[2] in "DCQ" and (count := sections.count("terms of constraints")):
        first = sections.rows(count, 4, "a term `k i j q`")
        what = f"the quadratic constraint {first.indices(0, m)[0] + 1}"
        raise is_not_linear(reading, what, first.line(0))
    listed = sections.rows(sections.count("entries") if has_rows else 0, 3, "an entry `k j a`")
    matrix = Terms(listed.indices(0, m), listed.indices(1, n), listed.weights(2))
    infinity = abs(_rounded(sections.number("the value for infinity"), 0)[0])
    lower, upper = (
        sections.vector(m, f"{side} limit", infinity) if has_rows else () for side in _SIDES
    )
    bounds, is_integer = _domains(sections, n, kind[1], infinity)
    # The rest is walked through, which also shows that no count was wrong.
    for size in (n, m, n) if has_rows else (n, n):
        sections.number("the default starting value")
        sections.exceptions(size, "starting value")
    labels = _names(sections, n)
    names = _names(sections, m) if sections.at < len(sections.table) else range(1, m + 1)
    if sections.at < len(sections.table):
        raise sections.table.unexpected(sections.at, "the end of the file")
    if len(set(labels)) < n:
        raise reading.error(f"two variables are called {quoted(first_repeat(labels))}")
    rows = listed_rows(names, matrix, lower, upper, reading.where)
    return program_model(Program(labels, terms, sense[1] == "A", bounds, is_integer, rows), reading)


def _domains(sections: Sections, n: int, kind: str, infinity: float) -> tuple[Array, Array]:
    """The bounds, and which variables are integers. Type 0 is continuous, and 2 is binary."""
    if kind == "B":
        return np.tile([0.0, 1.0], (n, 1)), np.ones(n, bool)
    bounds = np.column_stack([sections.vector(n, f"{side} bound", infinity) for side in _SIDES])
    types = sections.vector(n, "type") if kind in "MG" else np.full(n, int(kind == "I"))
    bounds[types == 2] = bounds[types == 2].clip(0, 1)
    return bounds.astype(float), types != 0


def _names(sections: Sections, n: int) -> Sequence[Hashable]:
    indices, rows = sections.exceptions(n, "name")
    if not len(rows):
        return range(1, n + 1)
    names = [str(k) for k in range(1, n + 1)]
    for index, name in zip(indices, rows.column(1), strict=True):
        names[index] = name
    return names
