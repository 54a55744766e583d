"""A table of facts about the graphs: reading it, and finding the graph that each row is about."""

import os
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import PurePosixPath

import numpy as np
import polars as pl

from distmaxcut._base.errors import InputError
from distmaxcut._base.forks import call_with_polars
from distmaxcut._base.text import counted
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.content import graph_name
from distmaxcut.formats.text.numbers import is_number, parse_weights
from distmaxcut.formats.text.table import Table
from distmaxcut.lake.records import Cells
from distmaxcut.problem.exact import EXACT_INTEGER_LIMIT
from distmaxcut.study.headed import text_of, with_header

REFERENCES = "optimum", "best_known"
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "?"}  # among numbers
_CODE = re.compile(r"0\d+")  # such as 007, which is no number


def read_metadata(
    path: str | os.PathLike[str], decimal: str | None = None, as_text: bool = False
) -> dict[str, Cells]:
    """Each row's cells, less the empty ones, by its `graph`."""
    reading = Reading(os.path.expanduser(path), ReadOptions(decimal=decimal))  # noqa: PTH111
    return call_with_polars(_read, reading, as_text)


def _read(reading: Reading, as_text: bool) -> dict[str, Cells]:
    found = with_header(text_of(reading), reading, lambda row: "graph" in map(_known, row))
    if found is None:
        raise reading.error("it needs a header row with a column named graph")
    names, body = [_known(name) for name in found.names], found.body
    if twice := [name for name in ("graph", *REFERENCES) if names.count(name) > 1]:
        raise reading.error(f"two columns are named {twice[0]}")
    if not len(body):
        raise reading.error("it has no rows below its header")
    texts = {name: body.column(k).fill_null("").to_list() for k, name in enumerate(names) if name}
    graphs = texts.pop("graph")
    columns = {name: texts[name] if as_text else _typed(name, texts[name], body) for name in texts}
    rows: dict[str, Cells] = {}
    for k, graph in enumerate(graphs):
        cells = {name: column[k] for name, column in columns.items() if column[k] != ""}
        if not graph:
            raise body.error("the column graph is empty", k)
        if rows.setdefault(graph, cells) != cells:
            raise body.error(f"{quoted(graph)} has an earlier row that says something else", k)
    return rows


def _known(name: str) -> str:
    """The columns that have a meaning may be spelled as people do."""
    plain = re.sub(r"[\s-]+", "_", name.strip().casefold())
    return plain if plain in ("graph", *REFERENCES) else name


def _typed(name: str, texts: list[str], body: Table) -> list[str | float]:
    """Numbers if all of them are, and otherwise the text as it stands."""
    given = [k for k, text in enumerate(texts) if text.casefold() not in _MISSING]
    is_numeric = all(
        is_number(texts[k].replace(" ", "")) and not _CODE.fullmatch(texts[k]) for k in given
    )
    if not (is_numeric or name in REFERENCES):
        return [*texts]
    fields = pl.Series([texts[k] for k in given], dtype=pl.String)
    try:
        numbers = parse_weights(fields, lambda k: body.line(given[k]), body.reading, body.separator)
    except InputError as error:
        if name in REFERENCES or "decimal" in str(error):
            raise InputError(str(error).replace(": the weight", f": the {name}", 1)) from None
        return [*texts]  # such as the dates 1.2.2024
    numbers = numbers.astype(np.float64)
    if name not in REFERENCES and np.any(np.abs(numbers) >= EXACT_INTEGER_LIMIT):
        return [*texts]  # an identifier would lose digits
    by_row = dict(zip(given, numbers.tolist(), strict=True))
    return [by_row.get(k, "") for k in range(len(texts))]


def matched(
    rows: dict[str, Cells], names: dict[str, str], where: str, note: Callable[[str], None]
) -> dict[str, Cells]:
    """The rows by lake name. `names` has, for each lake name, the name that its source gave.

    A row may have either name, or the file's name or path.
    """
    by_ending = defaultdict(list)
    for key in rows:
        path = PurePosixPath(key.replace("\\", "/"))
        parts = [*path.parts[:-1], graph_name(path.name)]
        for start in range(len(parts)):
            by_ending["/".join(parts[start:])].append((start, key))
    found: dict[str, Cells] = {}
    owners: dict[str, str] = {}
    for name, given in names.items():
        keys = [name] if name in rows else [given] if given in rows else _nearest(given, by_ending)
        if len(keys) > 1:
            raise InputError(f"{where}: the rows {keys[0]!r} and {keys[1]!r} both fit {name}")
        for key in keys:
            if (other := owners.setdefault(key, name)) != name:
                raise InputError(f"{where}: the row {key!r} fits both {other} and {name}")
            found[name] = rows[key]
    lacking = [name for name in names if name not in found]
    if not found:
        raise InputError(
            f"{where} has no row for any of the graphs: its first is about {next(iter(rows))!r}, "
            f"and the first graph is {lacking[0]!r}"
        )
    if lacking:
        note(f"{where} has no row for {counted(len(lacking), 'graph')}, such as {lacking[0]}")
    return found


def _nearest(name: str, by_ending: dict[str, list[tuple[int, str]]]) -> list[str]:
    """The rows that end in this name, or else those that are all of an ending of it."""
    parts = name.split("/")
    for start in range(len(parts)):
        endings = by_ending.get("/".join(parts[start:]), [])
        if fitting := [(extra, key) for extra, key in endings if not (start and extra)]:
            return [key for extra, key in fitting if extra == min(fitting)[0]]
    return []
