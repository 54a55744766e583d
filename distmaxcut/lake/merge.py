"""Copy what one lake has and another lacks."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from distmaxcut._base.errors import InputError
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Contents, Lake


def merge(source: Lake, target: Lake) -> list[str]:
    """The target must be open for writing. Returns the source's damaged files, which are left."""
    damaged = []
    for table in schema.TABLES.values():
        present = defaultdict(list)
        for path in target.files(table):
            present[schema.names_in(path)].append(path)
        held: dict[tuple[str, ...], set[tuple[Any, ...]]] = {}
        for path in source.files(table):
            names = schema.names_in(path)
            if not table.row_keys and path in present[names]:
                continue
            if (rows := source.rows(path)) is None:
                damaged.append(path)
            elif table.row_keys:
                if names not in held:
                    held[names] = _keys_in(target, present[names])
                _add_new_rows(target, table, names, rows, held[names])
            else:
                target.write(path, source.read(path))
    runs = set(target.storage.list(schema.RUNS))
    for path in source.storage.list(schema.RUNS):
        if (record := source.read(path)) != (path in runs and target.read(path)):
            target.write(path, record)
    return damaged


def merge_lakes(sources: list[Lake], target: Lake, note: Callable[[str], None]) -> Counter[str]:
    """Lakes that contradict each other are refused before anything is copied.

    Returns how many trials, solves and files of samples are new to the target.
    """
    settings = sources[0].require_settings()
    for lake in (*sources, target):
        if (found := lake.settings() if lake is target else lake.require_settings()) not in (
            None,
            settings,
        ):
            assert found
            raise InputError(
                f"{lake.location} was run with --sdp {found.sdp} --gap {found.gap:g}, and "
                f"{sources[0].location} with other settings, so they cannot be merged"
            )
    claims: dict[str, tuple[Any, str]] = {}
    stated = [_surveyed(lake, claims).metadata for lake in sources]
    with target.writing(settings):
        before = _surveyed(target, claims)
        target.repair(before, note)
        _merge_metadata(stated, before.metadata, target, note)
        for lake in sources:
            for path in merge(lake, target):
                note(f"{lake.location}/{path} is damaged and was left out; repeat that run")
        return _counts(target.survey(schema.TRIALS, schema.SOLVES, schema.SAMPLES)) - _counts(
            before
        )


def _surveyed(lake: Lake, claims: dict[str, tuple[Any, str]]) -> Contents:
    """Each name must mean in this lake what it means in those before it."""
    contents = lake.survey()
    meanings: list[tuple[str, Any]] = [
        (f"graph {name}", (facts.digest, contents.labels[name], contents.problems.get(name)))
        for name, facts in contents.graphs.items()
        if name not in contents.lost
    ]
    for (_, solver), solves in contents.solves.items():
        meanings += [(f"solver {solver}", file.solver_version) for file in solves]
    for (_, method), trials in contents.trials.items():
        meanings += [(f"method {method}", file.method_version) for file in trials]
    for name, meaning in meanings:
        first, where = claims.setdefault(name, (meaning, lake.location))
        if first != meaning:
            raise InputError(
                f"the {name} in {lake.location} is not the one in {where}, so nothing was merged; "
                "repeat the older run with today's files"
            )
    return contents


def _merge_metadata(
    stated: list[dict[str, records.Cells]],
    held: dict[str, records.Cells],
    target: Lake,
    note: Callable[[str], None],
) -> None:
    merged, disputed = dict(held), set()
    for graph, cells in (item for one in stated for item in one.items()):
        kept = merged[graph] = merged.get(graph, {}) | cells | merged.get(graph, {})
        disputed |= {column for column in cells if cells[column] != kept[column]}
    for graph, cells in merged.items():
        if cells != held.get(graph):
            target.write(schema.METADATA.path(graph), records.encode_metadata(cells))
    if disputed:
        note(f"the lakes' metadata differ in {', '.join(sorted(disputed))}; the first is kept")


def _counts(contents: Contents) -> Counter[str]:
    trials = [file.seeds for files in contents.trials.values() for file in files]
    return Counter(
        {
            "trial": sum(len(seeds) for by_search in trials for seeds in by_search.values()),
            "solve": sum(len(file.keys) for files in contents.solves.values() for file in files),
            "sample file": len(contents.samples),
        }
    )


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
