"""SDPA's sparse files of Max-Cut relaxations, and BiqCrunch's files, which took their layout.

Below a header, a line `k block i j value` is an entry of one triangle of the symmetric matrix k.
Matrix 0 is the objective, and the others are constraints.
"""

import re
from dataclasses import replace

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.merging import merge_pairs
from distmaxcut.formats.problem_rules import Program, binary_model, has_constraints, refuse_rows
from distmaxcut.formats.readers.qplib import Sections
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import Table, split_table
from distmaxcut.problem.exact import exact_sum
from distmaxcut.problem.model import Model

_SAME_TRACE = 1e-12


def read_biqcrunch(data: bytes, reading: Reading) -> Model:
    """The objective is zᵀQz with z = (x, 1)."""
    sections = _sections(data, reading)
    maximize = sections.word("[-+]?1", "1 to maximize or -1 to minimize") != "-1"
    refuse_rows(range(1, sections.count("constraints") + 1), reading, sections.line)
    n = _block_size(sections) - 1
    _, entries = _entries(sections.table[sections.at :], 0, n + 1)
    bounds, terms = np.tile([0.0, 1.0], (n, 1)), _triangle(entries, reading).terms()
    program = Program(range(1, n + 1), terms, maximize, bounds, np.ones(n, bool))
    return replace(binary_model(program, reading), off_diagonal="twice")


def read_sdpa(data: bytes, reading: Reading) -> Arcs | Model:
    """Maximize F₀ • Y with a diagonal of ones: a cut, if F₀ is a quarter of a Laplacian."""
    sections = _sections(data, reading)
    m, n = sections.count("constraints"), _block_size(sections)
    rest = sections.table[sections.at :]
    rows = int(np.searchsorted(np.cumsum(rest.widths), m)) + 1
    sides = rest[:rows].flat().weights(0)
    reading.check_count("right-hand sides", m, len(sides), sections.line)
    matrices, entries = _entries(rest[rows:], m, n)
    fixes = (entries.tails == entries.heads) & (entries.weights == np.append(0, sides)[matrices])
    fixes &= (np.bincount(matrices)[matrices] == 1) & (matrices > 0) & (entries.weights != 0)
    if len(others := np.setdiff1d(np.arange(1, m + 1), matrices[fixes])):
        raise has_constraints(reading, f"the constraint {others[0]}, which is not Yᵢᵢ = 1")
    if len(np.unique(entries.tails[fixes])) < n:
        raise reading.error("it is no Max-Cut relaxation: not all of the diagonal is fixed at 1")
    objective = _triangle(entries.take(matrices == 0), reading)
    pairs = objective.take(objective.tails != objective.heads)
    trace = exact_sum(objective.weights) - exact_sum(pairs.weights)
    if abs(trace + 2 * exact_sum(pairs.weights)) <= _SAME_TRACE * exact_sum(abs(pairs.weights)):
        return replace(pairs, weights=-4 * pairs.weights, matrix=None)
    reading.note("matrix 0 is no Laplacian, so its value at Y = ssᵀ is maximized over spins s")
    return Model(pairs.labels, pairs.terms(), True, True, trace, off_diagonal="twice")


def _sections(data: bytes, reading: Reading) -> Sections:
    """Brackets and commas are decoration, and `=` starts a remark."""
    plain = re.sub(rb'(?m)=.*|^[ \t]*+["*#;].*', b"", data).translate(
        bytes.maketrans(b"{}(),", b" " * 5)
    )
    return Sections(split_table(plain, reading, separator=BLANKS))


def _block_size(sections: Sections) -> int:
    sections.word("1", "1, the number of blocks in a problem without further constraints")
    sections.table.reading.check_size(n := sections.count("rows"), 0, sections.line)
    return n


def _entries(rows: Table, constraints: int, n: int) -> tuple[np.ndarray, Arcs]:
    rows.require(rows.widths == 5, "`k block i j value`")
    rows.indices(1, 1)
    arcs = Arcs(
        range(1, n + 1), rows.indices(2, n), rows.indices(3, n), rows.weights(4), rows.lines
    )
    return rows.indices(0, constraints + 1, first=0), arcs


def _triangle(entries: Arcs, reading: Reading) -> Arcs:
    """An entry that is listed twice is refused."""
    merged = merge_pairs(entries, reading, mirrors_are_one=False).exact
    return Arcs(entries.labels, *merged, matrix="half")
