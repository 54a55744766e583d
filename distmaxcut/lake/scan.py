"""A lake's tables as Polars lazy frames."""

import os

import polars as pl
import pyarrow as pa

from distmaxcut._base.suggest import check_choice
from distmaxcut.lake import schema
from distmaxcut.lake.store import Lake

_ANSWERS = "answers"


def scan(lake: str | os.PathLike[str] = "results", table: str = "trials") -> pl.LazyFrame:
    """The rows that a lake holds now, of one of its tables.

    They are `trials`, `solves`, `relaxations`, `factors`, `graphs` and `problems`. `answers` has a
    row for each label of each solve, with its value.
    """
    if check_choice("table", table, [*schema.TABLES, _ANSWERS]) == _ANSWERS:
        return scan_answers(Lake(lake))
    return scan_table(Lake(lake), schema.TABLES[table])


def scan_answers(lake: Lake, chosen: pl.LazyFrame | None = None) -> pl.LazyFrame:
    """Of all solves, or of those with the `chosen` keys."""
    keys = [*schema.SOLVES.keys, *schema.SOLVES.row_keys]
    solves = scan_table(lake, schema.SOLVES).select(*keys, value="values")
    if chosen is not None:
        solves = chosen.join(solves, on=keys, nulls_equal=True, maintain_order="left")
    labels = scan_table(lake, schema.GRAPHS).select("graph", "labels")
    # A quadratic problem's graph has one more vertex.
    label = pl.col("labels").list.head(pl.col("value").list.len())
    joined = solves.join(labels, on="graph", maintain_order="left")
    return joined.select(*keys, label.alias("label"), "value").explode("label", "value")


def scan_table(lake: Lake, table: schema.Table) -> pl.LazyFrame:
    """Partition names come first, and always as text."""
    lake.require_settings()
    key_fields = [pa.field(key, pa.string()) for key in table.keys]
    columns = pa.schema([*key_fields, *table.schema])
    storage, paths = lake.storage, lake.files(table)
    if not paths:
        return pl.DataFrame(columns.empty_table()).lazy()
    folder = f"{storage.root}/{table.name}"
    # Polars' own reader is the faster, but stumbles over stray files such as .DS_Store.
    if not storage.is_remote and all(map(schema.is_table_file, storage.list(table.name))):
        as_text = dict.fromkeys(table.keys, pl.String)
        rows = pl.scan_parquet(
            f"{folder}/",
            glob=False,
            hive_partitioning=True,
            hive_schema=as_text,
            schema=pl.DataFrame(table.schema.empty_table()).schema,
            missing_columns="insert" if table.optional else "raise",
            extra_columns="ignore",
        )
        return rows.select(columns.names)

    from pyarrow import dataset

    files = dataset.dataset(
        [f"{storage.root}/{path}" for path in paths],
        schema=columns,
        filesystem=storage.filesystem,
        partitioning=dataset.HivePartitioning(pa.schema(key_fields)),
        partition_base_dir=folder,
    )
    return pl.scan_pyarrow_dataset(files)
