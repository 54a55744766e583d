"""A lake's tables as Polars lazy frames."""

import json
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import polars as pl
import pyarrow as pa
from polars.io.plugins import register_io_source

from distmaxcut._base.errors import InputError
from distmaxcut._base.forks import require_polars
from distmaxcut._base.suggest import check_choice
from distmaxcut.lake import parquet, records, schema
from distmaxcut.lake.store import FILES_AT_ONCE, Lake
from distmaxcut.problem.exact import plain_number

_ANSWERS = "answers"
_WITH_METADATA = "trials", "solves", "samples", "relaxations"


def scan(lake: str | os.PathLike[str] = "results", table: str = "trials") -> pl.LazyFrame:
    """The rows that a lake holds now, of one of its tables.

    They are `trials`, `solves`, `samples`, `relaxations`, `factors`, `graphs`, `problems` and
    `metadata`. The first four come with the metadata's columns, and `solves` with a column for each
    of the solvers' parameters. `answers` has a row for each label of each feasible solve.
    """
    check_choice("table", table, [*schema.TABLES, _ANSWERS])
    opened = Lake(lake)
    if table == _ANSWERS:
        return scan_answers(opened)
    if table == schema.METADATA.name:
        return read_metadata(opened).lazy()
    rows = scan_table(opened, schema.TABLES[table])
    if table == schema.SOLVES.name:
        rows = _joined(rows, _parameters(opened), "solver", "_parameter")
    if table in _WITH_METADATA:
        rows = _joined(rows, read_metadata(opened), "graph", "_metadata")
    return rows


def read_metadata(lake: Lake, graph: str | None = None) -> pl.DataFrame:
    """A row for each graph that has any, with the user's columns."""
    cells: dict[str, dict[str, Any]] = {}
    for name, column, text, number in scan_table(lake, schema.METADATA, graph).collect().rows():
        cells.setdefault(name, {})[column] = plain_number(number) if text is None else text
    return _table_of("graph", cells)


def _parameters(lake: Lake) -> pl.DataFrame:
    """A row for each solver that has any. One of its files tells."""
    paths = {schema.names_in(path)[1]: path for path in lake.files(schema.SOLVES)}
    cells = {}
    for solver, path in paths.items():
        if "[" in solver:
            texts = _checked_rows(lake, schema.SOLVES, path)["parameters"].to_pylist()
            cells[solver] = json.loads(next(filter(None, texts), "{}"))
    return _table_of("solver", cells)


def _table_of(key: str, cells: dict[str, dict[str, Any]]) -> pl.DataFrame:
    """A column of mixed kinds becomes text."""
    columns = [pl.Series(key, list(cells), pl.String)]
    for name in dict.fromkeys(name for row in cells.values() for name in row):
        values = [row.get(name) for row in cells.values()]
        kinds = set(map(type, values)) - {type(None)}
        is_long = any(type(one) is int and abs(one) >= 2**63 for one in values)
        if kinds == {int, float} and not is_long:
            values = [one if one is None else float(one) for one in values]
        elif len(kinds) > 1 or kinds & {list, dict} or is_long:
            values = [one if isinstance(one, str | None) else json.dumps(one) for one in values]
        columns.append(pl.Series(name if name != key else f"{name}_parameter", values))
    return pl.DataFrame(columns)


def _joined(rows: pl.LazyFrame, more: pl.DataFrame, key: str, suffix: str) -> pl.LazyFrame:
    """A name that is taken gets the suffix. Only `best_known` fills the column of that name."""
    if more.width == 1:
        return rows
    taken, names = set(rows.collect_schema()), {}
    for name in more.columns[1:]:
        names[name] = name
        while names[name] in taken or (names[name] != name and names[name] in more.columns):
            names[name] += suffix
        taken.add(names[name])
    rows = rows.join(more.rename(names).lazy(), on=key, how="left", maintain_order="left")
    if key == "graph" and (stated := names.get("best_known", "best_known")) != "best_known":
        return rows.with_columns(best_known=pl.coalesce(stated, "best_known")).drop(stated)
    return rows


def scan_answers(lake: Lake, chosen: pl.LazyFrame | None = None) -> pl.LazyFrame:
    """Of all feasible solves, or of those with the `chosen` keys."""
    keys = [*schema.SOLVES.keys, *schema.SOLVES.row_keys]
    value = pl.coalesce("integers", pl.col("values").cast(pl.List(pl.Int64)))
    solves = scan_table(lake, schema.SOLVES).filter("feasible").select(*keys, value=value)
    if chosen is not None:
        solves = chosen.join(solves, on=keys, nulls_equal=True, maintain_order="left")
    labels = scan_table(lake, schema.GRAPHS).select("graph", "labels")
    own = scan_table(lake, schema.PROBLEMS).select("graph", own="labels").drop_nulls()
    labels = labels.join(own, on="graph", how="left")
    # An encoded model has labels of its own, and a quadratic problem's graph one more vertex.
    label = pl.coalesce("own", "labels").list.head(pl.col("value").list.len())
    joined = solves.join(labels, on="graph", maintain_order="left")
    return joined.select(*keys, label.alias("label"), "value").explode("label", "value")


def scan_table(lake: Lake, table: schema.Table, graph: str | None = None) -> pl.LazyFrame:
    """Partition names come first, and always as text. A query that meets damage names the file.

    With a `graph`, no file of any other is looked at.
    """
    require_polars("querying a lake")
    lake.require_settings()
    key_fields = [pa.field(key, pa.string()) for key in table.keys]
    empty = pl.DataFrame(pa.schema([*key_fields, *table.schema]).empty_table())
    paths = lake.files(table, graph=graph)
    if not paths:
        return empty.lazy()
    if graph is not None or not _polars_can_be_trusted(lake, table, paths):
        source = partial(_checked_frames, lake, table, paths)
        return register_io_source(source, schema=empty.schema)
    rows = pl.scan_parquet(
        f"{lake.storage.root}/{table.name}/",
        glob=False,
        hive_partitioning=True,
        hive_schema=dict.fromkeys(table.keys, pl.String),
        schema=empty.drop(table.keys).schema,
        missing_columns="insert" if table.optional else "raise",
        extra_columns="ignore",
    )
    filled = (pl.col(name).fill_null(value) for name, value in table.defaults.items())
    return rows.with_columns(filled).select(empty.columns)


def _polars_can_be_trusted(lake: Lake, table: schema.Table, paths: list[str]) -> bool:
    """Its own reader is the faster, but checks nothing, and stumbles over files like .DS_Store."""
    return (
        not lake.storage.is_remote
        and lake.storage.list(table.name) == paths
        and all(parquet.is_intact(lake.read(path)) for path in paths)
    )


def _checked_frames(
    lake: Lake,
    table: schema.Table,
    paths: list[str],
    columns: list[str] | None,
    predicate: pl.Expr | None,
    most_rows: int | None,
    _batch_size: int | None,
) -> Iterator[pl.DataFrame]:
    """A source for Polars, which reads and checks the files that a query needs."""

    def read(path: str) -> pa.Table:
        rows = _checked_rows(lake, table, path)
        for k, (key, name) in enumerate(zip(table.keys, schema.names_in(path), strict=True)):
            rows = rows.add_column(k, key, pa.repeat(name, rows.num_rows))
        return rows

    if predicate is not None and most_rows is None:
        paths = _matching(table, paths, predicate)
    with ThreadPoolExecutor(lake.files_at_once) as pool:
        for start in range(0, len(paths), FILES_AT_ONCE):
            rows = pa.concat_tables(pool.map(read, paths[start : start + FILES_AT_ONCE]))
            frame = pl.DataFrame(rows.slice(0, most_rows))
            yield frame.filter(True if predicate is None else predicate).select(columns or pl.all())
            if most_rows is not None and (most_rows := most_rows - frame.height) == 0:
                return


def _checked_rows(lake: Lake, table: schema.Table, path: str) -> pa.Table:
    try:
        return records.decode(table, lake.read(path))
    except records.DamagedFileError as error:
        command = "score" if table == schema.SAMPLES else "run"
        raise InputError(
            f"{lake.location}/{path} is damaged; repeat `distmaxcut {command}` to compute it again"
        ) from error


def _matching(table: schema.Table, paths: list[str], predicate: pl.Expr) -> list[str]:
    """Less the files that the predicate rules out by their folders' names alone."""
    if set(predicate.meta.root_names()) <= set(table.keys):
        names = [(*schema.names_in(path), path) for path in paths]
        files = pl.DataFrame(names, dict.fromkeys([*table.keys, "path"], pl.String), orient="row")
        return files.filter(predicate)["path"].to_list()
    parts = predicate.meta.pop()
    if len(parts) == 2 and predicate.meta.eq(parts[1] & parts[0]):
        return _matching(table, _matching(table, paths, parts[0]), parts[1])
    return paths
