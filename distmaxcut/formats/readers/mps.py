"""MPS files, fixed or free, whose objective is cᵀx + ½ xᵀHx less its entry in RHS.

HiGHS is not used, since it passes over `OBJSENSE MAXIMIZE`, `OBJNAME` and whatever follows a
column called `name`, all in silence.
"""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator
from typing import Any

import numpy as np

from distmaxcut.formats.problem_rules import (
    AnyModel,
    Program,
    is_not_discrete,
    is_not_linear,
    program_model,
)
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.rows import checked_row, with_range
from distmaxcut.formats.text.numbers import parse_at
from distmaxcut.problem.exact import Array, coefficients
from distmaxcut.problem.model import Terms

Lines = list[tuple[int, list[str]]]  # each line's number and fields

_TAKE_A_WORD = ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX")
_SECTIONS = (*_TAKE_A_WORD[:2], "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX")
_CONSTRAINTS = ("SOS", "SETS", "INDICATORS", "LAZYCONS", "GENCONS", "QCM", "QSECTION")
_FIXED_FIELDS = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.*)")
_BOUND = re.compile(
    r"(?i)(?:(BV|FR|MI|PL)|(LO|UP|FX|LI|UI))(?:\n.*)??\n(?P<column>.*)"
    r"(?(2)\n([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)))"
)


def read_mps(data: bytes, reading: Reading) -> AnyModel:
    """PuLP gives the sense only in a comment, which counts unless there is an OBJSENSE."""
    sections = _sections(data.decode(), reading)
    kinds: dict[str, str] = {}
    for line, fields in sections["ROWS"]:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G") or fields[1] in kinds:
            raise reading.unexpected("N, E, L or G, and a new row's name", " ".join(fields), line)
        kinds[fields[1]] = fields[0].upper()
    named = [fields[0] for _, fields in sections["OBJNAME"]]
    objective = next(iter(named or [name for name in kinds if kinds[name] == "N"]), "")
    if kinds.get(objective) != "N":
        raise reading.error("ROWS has no row of the kind N for the objective")
    _refuse_other_sections(sections, objective, reading)
    maximize = bool(re.search(rb"(?im)^\* ?SENSE: ?Max", data))
    for line, fields in sections["OBJSENSE"]:
        if not re.fullmatch(r"(?i)(min|max)(imi[sz]e)?", sense := " ".join(fields)):
            raise reading.unexpected("MIN or MAX", sense, line)
        maximize = sense.upper().startswith("MAX")

    columns, is_integer = _without_markers(sections["COLUMNS"])
    bounds = _bounds(sections["BOUNDS"], is_integer, reading)
    n, position = len(is_integer), {name: k for k, name in enumerate(is_integer)}
    entries: dict[str, dict[int, Any]] = defaultdict(dict)
    for (column, name), value in _entries(columns, kinds, reading).items():
        entries[name][position[column]] = value
    rhs, ranges = (_by_row(sections[name], kinds, reading) for name in ("RHS", "RANGES"))
    terms = [(n, n, -rhs.get(objective, 0)), *((k, n, c) for k, c in entries[objective].items())]
    terms += _products(sections, position, reading)
    rows = []
    for name in (name for name in kinds if kinds[name] != "N"):
        kind, side, own = kinds[name], rhs.get(name, 0), entries[name]
        where = f"{reading.where}: the constraint {quoted(name)}"
        row = checked_row(name, np.array([*own], np.int64), [*own.values()], side, side, where)
        if name in ranges:  # only an equation heeds the sign
            width = {"E": ranges[name], "G": abs(ranges[name]), "L": -abs(ranges[name])}[kind]
            row = with_range(row, min(width, 0), max(width, 0))
        elif kind != "E":
            row = row._replace(lower=None) if kind == "L" else row._replace(upper=None)
        rows.append(row)
    tails, heads, values = zip(*terms, strict=True)
    listed = Terms(np.array(tails), np.array(heads), coefficients(values))
    whole = np.fromiter(is_integer.values(), bool)
    return program_model(Program(list(position), listed, maximize, bounds, whole, rows), reading)


def _sections(text: str, reading: Reading) -> dict[str, Lines]:
    """The lines under each heading. In the fixed form, a name may hold spaces."""
    found, heading = defaultdict[str, list[tuple[int, str]]](list), "ENDATA"
    for line, content in enumerate(text.split("\n"), 1):
        if not (words := content.split()) or words[0].startswith("*"):
            continue
        word = words[0].upper()
        is_waiting = heading in ("OBJSENSE", "OBJNAME") and not found[heading]
        if word in _TAKE_A_WORD[:2] and len(words) == 2:
            found[heading := word].append((line, words[1]))
        elif (len(words) == 1 and not is_waiting) or (word in _TAKE_A_WORD and len(words) == 2):
            heading = " ".join([word, *words[1:]])
        elif heading != "ENDATA" or word != "NAME":
            found[heading].append((line, content))
    if heading != "ENDATA":
        raise reading.error("ENDATA is missing: the file is cut short")
    is_fixed = all(len(_fixed_fields(row)) == 2 for _, row in found["ROWS"]) and all(
        len(_fixed_fields(row)) in (3, 5) for _, row in found["COLUMNS"]
    )
    sections: dict[str, Lines] = defaultdict(list)
    for name, lines in found.items():
        sections[name] = [(k, (is_fixed and _fixed_fields(row)) or row.split()) for k, row in lines]
    return sections


def _fixed_fields(row: str) -> list[str]:
    match = _FIXED_FIELDS.fullmatch(row.ljust(49))
    return [field.strip() for field in match.groups() if field.strip()] if match else []


def _refuse_other_sections(sections: dict[str, Lines], objective: str, reading: Reading) -> None:
    sections["QUADOBJ"] += sections.pop("QSECTION", []) + sections.pop(f"QSECTION {objective}", [])
    for name, lines in sections.items():
        if lines and name.startswith(_CONSTRAINTS):
            what = f"constraints in {quoted(name)}, starting with {quoted(' '.join(lines[0][1]))}"
            raise is_not_linear(reading, what, lines[0][0])
        if lines and name not in _SECTIONS:
            raise reading.error(f"lines under {quoted(name)} are not understood", lines[0][0])


def _without_markers(lines: Lines) -> tuple[Lines, dict[str, bool]]:
    """Also whether each column stands between the markers of integers."""
    columns, is_integer, is_marked = [], {}, False
    for line, fields in lines:
        if len(fields) == 3 and fields[1].upper() == "'MARKER'":
            is_marked = fields[2].upper() == "'INTORG'"
        else:
            columns.append((line, fields))
            is_integer[fields[0]] = is_marked
    return columns, is_integer


def _bounds(lines: Lines, is_integer: dict[str, bool], reading: Reading) -> Array:
    """An integer without any is binary. BV, LI and UI make integers."""
    given: dict[str, list[float]] = {}
    sets = []
    for line, fields in lines:
        if fields[0].upper() in ("SC", "SI") and len(fields) > 2:
            raise is_not_discrete(reading, fields[-2], "semi-continuous")
        if fields[0].upper() == "BV" and len(fields) > 2 + (fields[-1] in is_integer):
            fields = fields[:-1]  # some writers add a value
        if not (match := _BOUND.fullmatch("\n".join(fields))) or match["column"] not in is_integer:
            raise reading.unexpected("a column's bound, such as `BV set x`", " ".join(fields), line)
        kind, name, value = fields[0].upper(), match["column"], float(match[4] or math.inf)
        sets += [(line, fields[1])] * (len(fields) > 2 + bool(match[4]))
        is_integer[name] |= kind in ("BV", "LI", "UI")
        lower, upper = given.get(name, (0, math.inf))
        lower = -value if kind in ("FR", "MI") else value if kind in ("LO", "LI", "FX") else lower
        upper = value if kind in ("FR", "PL", "UP", "UI", "FX") else upper
        given[name] = [0, 1] if kind == "BV" else [lower, upper]
    _expect_one_set(sets, reading)
    bounds = [given.get(name, [0, 1 if whole else math.inf]) for name, whole in is_integer.items()]
    return np.array(bounds, float).reshape(-1, 2)


def _entries(lines: Lines, known: Container[str], reading: Reading) -> dict[tuple[str, str], Any]:
    """Each line has a name, and then once or twice a known name and its value."""
    found: dict[tuple[str, str], tuple[int, str]] = {}
    for line, (first, *rest) in lines:
        if len(rest) not in (2, 4) or not all(name in known for name in rest[::2]):
            raise reading.unexpected("declared names with values", " ".join([first, *rest]), line)
        for name, value in zip(rest[::2], rest[1::2], strict=True):
            if (first, name) in found:
                raise reading.error(f"{quoted(first)} and {quoted(name)} have two values", line)
            found[first, name] = line, value
    return dict(zip(found, parse_at(list(found.values()), reading), strict=True))


def _by_row(lines: Lines, known: Container[str], reading: Reading) -> dict[str, Any]:
    """The name of the set, which starts a line, may be missing."""
    sets = [(line, fields[0]) for line, fields in lines if len(fields) % 2]
    _expect_one_set(sets, reading)
    name = sets[0][1] if sets else "the unnamed set"
    named = [(line, [name, *fields[len(fields) % 2 :]]) for line, fields in lines]
    return {row: value for (_, row), value in _entries(named, known, reading).items()}


def _expect_one_set(names: list[tuple[int, str]], reading: Reading) -> None:
    """Solvers differ on whether a section's later sets are ignored or merged with its first."""
    for line, name in names:
        if name != (first := names[0][1]):
            cause = f"the set {quoted(name)} follows the set {quoted(first)}; keep only one of them"
            raise reading.error(cause, line)


def _products(sections: dict[str, Lines], position: dict[str, int], reading: Reading) -> Iterator:
    """QUADOBJ holds one triangle of H, and QMATRIX both."""
    for name in ("QUADOBJ", "QMATRIX"):
        entries = _entries(sections[name], position, reading)
        for (tail, head), value in entries.items():
            mirror = value if name == "QMATRIX" or tail == head else None
            if tail not in position:
                raise reading.error(f"{name} names {quoted(tail)}, which is no column")
            if entries.get((head, tail)) != mirror:
                rule = "once" if mirror is None else "in both orders, with one value"
                raise reading.error(f"{name} must list {quoted(tail)} and {quoted(head)} {rule}")
            yield position[tail], position[head], value if mirror is None else value / 2
