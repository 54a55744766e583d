"""SDPA's sparse files of Max-Cut relaxations, and BiqCrunch's files, which took their layout.

Below a header, a line `k block i j value` is an entry of one triangle of the symmetric matrix k.
Matrix 0 is the objective, and the others are constraints.
"""

import math
import re
from dataclasses import replace

import numpy as np
import polars as pl

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.merging import merge_pairs
from distmaxcut.formats.problem_rules import AnyModel, Program, is_not_linear, program_model
from distmaxcut.formats.readers.qplib import Sections
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.rows import listed_rows
from distmaxcut.formats.text.separators import BLANKS
from distmaxcut.formats.text.table import Table, split_table
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.model import Model, Terms
from distmaxcut.problem.rows import Row

_SAME_TRACE = 1e-12


def read_biqcrunch(data: bytes, reading: Reading) -> AnyModel:
    """The objective is zᵀQz with z = (x, 1)."""
    sections = _sections(data, reading)
    maximize = sections.word("[-+]?1", "1 to maximize or -1 to minimize") != "-1"
    m = sections.count("constraints")
    blocks = int(sections.word("[12]", "1 or 2, the number of blocks"))
    sizes = sections.rows(1, blocks, "each block's size")
    n = int(sizes.indices(0, 10**15)[0])
    reading.check_size(n, 0, sections.line)
    sides, listed = _sides(sections, m)
    is_slack = listed.indices(1, blocks) == 1
    matrices, entries = _entries(listed[~is_slack], m, n + 1)
    rows = _rows(matrices, entries, sides, listed[is_slack])
    terms = _triangle(entries.take(matrices == 0), reading).terms()
    bounds = np.tile([0.0, 1.0], (n, 1))
    program = Program(range(1, n + 1), terms, maximize, bounds, np.ones(n, bool), rows)
    return replace(program_model(program, reading), off_diagonal="twice")


def _rows(matrices: Array, entries: Arcs, sides: Array, slacks: Table) -> list[Row]:
    """An inequality has a slack of its own in the second block: 1 means ≤, and −1 means ≥."""
    reading, n, m = slacks.reading, len(entries.labels) - 1, len(sides)
    owners, entries = matrices[matrices > 0] - 1, entries.take(matrices > 0)
    low, high = np.minimum(entries.tails, entries.heads), np.maximum(entries.tails, entries.heads)
    if (is_product := (low < high) & (high < n) & (entries.weights != 0)).any():
        at = int(is_product.argmax())
        raise is_not_linear(reading, f"the quadratic constraint {owners[at] + 1}", entries.line(at))
    is_first = _are_first((owners * (n + 1) + low) * 2 + (high == n)) | (entries.weights == 0)
    if not is_first.all():
        raise reading.error("this entry is repeated", entries.line(int(is_first.argmin())))
    with_slack, places, signs = slacks.indices(0, m), slacks.indices(2, m), slacks.weights(4)
    is_own = _are_first(with_slack) & _are_first(places) & (places == slacks.indices(3, m))
    slacks.require(is_own & (signs != 0), "a constraint's own slack, `k 2 s s ±1`")
    lower, upper = sides.astype(object), sides.astype(object)
    lower[with_slack[signs > 0]], upper[with_slack[signs < 0]] = -math.inf, math.inf
    linear = Terms(owners, low, replace(entries, matrix="half").terms().values)
    return listed_rows(range(1, m + 1), linear, lower, upper, reading.where)


def _are_first(keys: Array) -> Array:
    return pl.Series(keys).is_first_distinct().to_numpy()


def read_sdpa(data: bytes, reading: Reading) -> Arcs | Model:
    """Maximize F₀ • Y with a diagonal of ones: a cut, if F₀ is a quarter of a Laplacian."""
    sections = _sections(data, reading)
    m = sections.count("constraints")
    sections.word("1", "1, the number of blocks in a problem without further constraints")
    reading.check_size(n := sections.count("rows"), 0, sections.line)
    sides, listed = _sides(sections, m)
    matrices, entries = _entries(listed, m, n)
    fixes = (entries.tails == entries.heads) & (entries.weights == np.append(0, sides)[matrices])
    fixes &= (np.bincount(matrices)[matrices] == 1) & (matrices > 0) & (entries.weights != 0)
    if len(others := np.setdiff1d(np.arange(1, m + 1), matrices[fixes])):
        cause = f"it has the constraint {others[0]}, which is not Yᵢᵢ = 1"
        raise reading.error(f"{cause}; use a semidefinite solver such as SCS")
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


def _sides(sections: Sections, m: int) -> tuple[Array, Table]:
    """The right-hand sides, on any number of lines, and the entries below them."""
    rest = sections.table[sections.at :]
    rows = int(np.searchsorted(np.cumsum(rest.widths), m)) + 1 if m else 0
    sides = rest[:rows].flat().weights(0) if m else np.zeros(0)
    rest.reading.check_count("right-hand sides", m, len(sides), sections.line)
    rest[rows:].require(rest[rows:].widths == 5, "`k block i j value`")
    return sides, rest[rows:]


def _entries(rows: Table, constraints: int, n: int) -> tuple[np.ndarray, Arcs]:
    rows.indices(1, 1)
    arcs = Arcs(
        range(1, n + 1), rows.indices(2, n), rows.indices(3, n), rows.weights(4), rows.lines
    )
    return rows.indices(0, constraints + 1, first=0), arcs


def _triangle(entries: Arcs, reading: Reading) -> Arcs:
    """An entry that is listed twice is refused."""
    merged = merge_pairs(entries, reading, mirrors_are_one=False).exact
    return Arcs(entries.labels, *merged, matrix="half")
