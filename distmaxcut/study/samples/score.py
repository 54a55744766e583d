"""Recount a file of samples on a lake's problem, and store them."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import check_choice, nearest
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.reading import Reading
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake
from distmaxcut.problem.maxcut import Problem
from distmaxcut.study.headed import text_of
from distmaxcut.study.samples.reading import BIT_ORDERS, read_samples
from distmaxcut.study.solves.solvers import checked_name


class Scored(NamedTuple):
    """How many shots a file held, and whether the lake had that file already."""

    shots: int
    was_known: bool


def score_file(
    lake: Lake,
    graph: str,
    solver: str,
    path: str,
    bit_order: str | None,
    note: Callable[[str], None],
) -> Scored:
    """Another file adds its shots. The same file again replaces its own, as with another order."""
    checked_name(solver)
    if bit_order is not None:
        check_choice("bit order", bit_order, BIT_ORDERS)
    settings, problem = lake.require_settings(), _problem_named(lake, graph)
    reading = Reading(os.path.expanduser(path), ReadOptions())  # noqa: PTH111
    data = text_of(reading)
    values, counts = read_samples(data, reading, problem, bit_order)
    for text in reading.notes:
        note(f"{path}: {text}")
    shots: Counter[bytes] = Counter()
    for answer, count in zip(values, counts.tolist(), strict=True):
        shots[np.packbits(problem.lift(problem.sides(answer))).tobytes()] += count
    batch, rows = hashlib.sha256(data).hexdigest()[:16], []
    for packed, count in shots.most_common():
        sides = np.unpackbits(np.frombuffer(packed, np.uint8), count=problem.graph.n)
        rows.append(records.recounted(problem, sides) | {"batch": batch, "count": count})
    columns = {name: [row.get(name) for row in rows] for name in schema.SAMPLES.columns}
    file = schema.SAMPLES.path(graph, solver, batch=batch)
    with lake.writing(settings):
        was_known = file in lake.files(schema.SAMPLES, graph=graph)
        lake.write(file, records.encode(schema.SAMPLES, columns))
    return Scored(shots.total(), was_known)


def _problem_named(lake: Lake, name: str) -> Problem:
    graph, problem = (lake.files(table, graph=name) for table in (schema.GRAPHS, schema.PROBLEMS))
    if not graph or name == schema.PLACEHOLDER:
        names = {schema.names_in(path)[0] for path in lake.files(schema.GRAPHS)}
        hint = f"did you mean {nearest(name, names)!r}? " if names else ""
        raise InputError(
            f"{lake.location} has no graph {name!r}; {hint}`distmaxcut run --solvers exact` "
            "adds a problem, and proves its optimum"
        )
    try:
        return records.decode_problem(
            name, lake.read(graph[0]), lake.read(problem[0]) if problem else None
        )
    except records.DamagedFileError:
        cause = "repeat `distmaxcut run` with its file"
        raise InputError(f"the lake's copy of {name} is damaged; {cause}") from None
