"""Copy what one lake has and another lacks."""

from collections import defaultdict
from typing import Any

import pyarrow as pa

from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake


def merge(source: Lake, target: Lake) -> list[str]:
    """The target must be open for writing. Returns the source's damaged files, which are left."""
    damaged = []
    for table in schema.TABLES.values():
        present = defaultdict(list)
        for path in target.files(table):
            present[schema.names_in(path)].append(path)
        held: dict[tuple[str, ...], set[tuple[Any, ...]]] = {}
        for path in source.files(table):
            names, rows = schema.names_in(path), source.rows(path)
            if rows is None:
                damaged.append(path)
            elif table.row_keys:
                if names not in held:
                    held[names] = _keys_in(target, present[names])
                _add_new_rows(target, table, names, rows, held[names])
            elif path not in present[names]:
                target.write(path, source.read(path))
    for path in source.storage.list(schema.RUNS):
        target.write(path, source.read(path))
    return damaged


def _add_new_rows(
    target: Lake,
    table: schema.Table,
    names: tuple[str, ...],
    rows: pa.Table,
    held: set[tuple[Any, ...]],
) -> None:
    keys = _row_keys(table, rows)
    if new := [k for k, key in enumerate(keys) if key not in held]:
        first_row = dict(zip(table.row_keys, keys[new[0]], strict=True))
        target.write(table.path(*names, **first_row), records.encode(table, rows.take(new)))
        held.update(keys)


def _keys_in(lake: Lake, paths: list[str]) -> set[tuple[Any, ...]]:
    """The row keys of these files, less the damaged ones."""
    found: set[tuple[Any, ...]] = set()
    for path in paths:
        if (rows := lake.rows(path)) is not None:
            found.update(_row_keys(schema.table_of(path), rows))
    return found


def _row_keys(table: schema.Table, rows: pa.Table) -> list[tuple[Any, ...]]:
    return list(zip(*(rows[key].to_pylist() for key in table.row_keys), strict=True))
