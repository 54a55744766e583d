"""A lake's tables as Polars lazy frames."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import polars as pl
import pyarrow as pa
from polars.io.plugins import register_io_source

from distmaxcut._base.errors import InputError
from distmaxcut._base.forks import require_polars
from distmaxcut._base.suggest import check_choice
from distmaxcut.lake import parquet, records, schema
from distmaxcut.lake.store import FILES_AT_ONCE, Lake

_ANSWERS = "answers"


def scan(lake: str | os.PathLike[str] = "results", table: str = "trials") -> pl.LazyFrame:
    """The rows that a lake holds now, of one of its tables.

    They are `trials`, `solves`, `relaxations`, `factors`, `graphs` and `problems`. `answers` has a
    row for each label of each feasible solve, with its value.
    """
    if check_choice("table", table, [*schema.TABLES, _ANSWERS]) == _ANSWERS:
        return scan_answers(Lake(lake))
    return scan_table(Lake(lake), schema.TABLES[table])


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


def scan_table(lake: Lake, table: schema.Table) -> pl.LazyFrame:
    """Partition names come first, and always as text. A query that meets damage names the file."""
    require_polars("querying a lake")
    lake.require_settings()
    key_fields = [pa.field(key, pa.string()) for key in table.keys]
    empty = pl.DataFrame(pa.schema([*key_fields, *table.schema]).empty_table())
    paths = lake.files(table)
    if not paths:
        return empty.lazy()
    if not _polars_can_be_trusted(lake, table, paths):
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
        try:
            rows = records.decode(table, lake.read(path))
        except records.DamagedFileError as error:
            raise InputError(
                f"{lake.location}/{path} is damaged; repeat `distmaxcut run` to compute it again"
            ) from error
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
