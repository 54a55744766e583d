"""Values that a user gives to variables, to start from or to hold fixed."""

import os
from collections.abc import Container, Iterator
from numbers import Real
from typing import Any

import numpy as np

from distmaxcut._base.cells import guarded
from distmaxcut._base.forks import call_with_polars
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.readers.json_files import parse_json
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.content import read_bytes, to_utf8
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem

Entry = tuple[Any, Any, int | None]  # label, value, line

_COMMENT = r"^#(\s|$)"  # not a label such as #a, which would silently go unfixed


def read_values(source: Any, problem: Problem, keyword: str) -> dict[int, int]:
    """By position. `source` is a file, a result, a mapping by label, or a value for each label."""
    is_file = isinstance(source, str | os.PathLike)
    reading = Reading(os.fspath(source) if is_file else keyword, ReadOptions())
    by_text = {text: k for k, text in enumerate(problem.label_texts())}
    by_text |= {guarded(text): k for text, k in by_text.items()} if is_file else {}
    by_label = by_text if is_file else {label: k for k, label in enumerate(problem.labels)}
    values: dict[int, int] = {}
    entries = call_with_polars(_in_file, reading, by_text) if is_file else None
    for label, value, line in _in_object(source, problem, reading) if entries is None else entries:
        if (position := by_label.get(label)) is None:
            known = f"; its labels are like {problem.labels[0]!r}" if len(problem.labels) else ""
            raise reading.error(f"the problem has no variable {label!r}{known}", line)
        if not isinstance(value, Real | np.bool_) or not problem.model.allows(position, value):
            either = problem.model.choices(position)
            raise reading.error(f"{label!r} must be {either}, not {quoted(value)}", line)
        if values.setdefault(position, int(float(value))) != value:
            raise reading.error(f"{label!r} is given two different values", line)
    return values


def read_start(source: Any, problem: Problem) -> Array:
    """As a partition. It must give every variable that is not fixed, and agree with those."""
    values, reading = read_values(source, problem, "start"), Reading("start", ReadOptions())
    for position, value in problem.fixed.items():
        if values.setdefault(position, value) != value:
            raise reading.error(f"{problem.labels[position]!r} is fixed at another value, {value}")
    if missing := [label for k, label in enumerate(problem.labels) if k not in values]:
        more = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise reading.error(f"there is no value for {missing[0]!r}{more}")
    return problem.sides(np.array([values[k] for k in range(len(values))], np.int64))


def _in_object(source: Any, problem: Problem, reading: Reading) -> Iterator[Entry]:
    if hasattr(source, "stop_reason"):  # an earlier result
        source = source.assignment
    if hasattr(source, "items"):
        return ((label, value, None) for label, value in source.items())
    if not isinstance(source, list | tuple | np.ndarray) or len(source) != len(problem.labels):
        raise reading.error(f"expected a dict by label, or {len(problem.labels)} values in order")
    return ((label, value, None) for label, value in zip(problem.labels, source, strict=True))


def _in_file(reading: Reading, labels: Container[str]) -> list[Entry]:
    from distmaxcut.formats.text.table import split_table  # Polars is slow to import

    data = to_utf8(read_bytes(reading.where, reading), reading)
    if data.lstrip().startswith(b"{"):
        values = parse_json(data, reading)
        for key in ("assignment", "partition"):
            values = values[key] if isinstance(values.get(key), dict) else values
        return [(label, value, None) for label, value in values.items()]
    table = split_table(data, reading, _COMMENT)
    if not len(table):
        raise reading.error("it holds no values")
    table.require(table.widths == 2, "a label and its value")
    entries: list[Entry] = []
    for index, (label, text) in enumerate(table.fields.to_list()):
        plain = text.replace(",", ".").replace("−", "-")
        try:
            entries.append((label, float(plain), table.line(index)))
        except ValueError:
            is_header = label not in labels or text in ("side", "part", "value")
            if index or len(table) == 1 or not is_header:
                raise table.unexpected(index, "a label and its value") from None
    return entries
