"""Write a family's graphs into a folder, and list them in its metadata."""

import csv
import io
from pathlib import Path
from typing import Any

from distmaxcut._base.cells import csv_bytes
from distmaxcut._base.errors import InputError, check_counts
from distmaxcut._base.files import write_output
from distmaxcut.generate.families import Recipe, check_size, make
from distmaxcut.problem.exact import plain_number
from distmaxcut.problem.graph import canonical_text
from distmaxcut.study.metadata import read_metadata

GRAPHS, METADATA = "graphs", "metadata.csv"


def write_family(recipe: Recipe, sizes: list[int], count: int, seed: int, folder: Path) -> None:
    """What the folder holds already stays, in its metadata too.

    A graph depends only on its name, so more sizes or a higher count change none of the others.
    """
    check_counts(count=count)
    if seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed}")
    for n in sizes:
        check_size(recipe, n)
    table = folder / METADATA
    rows: dict[str, dict[str, Any]] = read_metadata(table, as_text=True) if table.exists() else {}
    try:
        (folder / GRAPHS).mkdir(parents=True, exist_ok=True)
        for n in sizes:
            for instance in range(count):
                name = f"{recipe.name}-n{n}-s{seed}-{instance}"
                graph, optimum = make(recipe, n, name)
                _write_new(folder / GRAPHS / f"{name}.txt", "".join(canonical_text(graph)).encode())
                facts = {"family": recipe.family, "n": n, "m": graph.m, **vars(recipe)}
                facts |= {"generator_seed": seed, "instance": instance, "optimum": optimum}
                rows[name] = rows.get(name, {}) | {
                    column: value if isinstance(value, str) else plain_number(value)
                    for column, value in facts.items()
                    if value is not None
                }
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    text = io.StringIO()
    columns = dict.fromkeys(column for cells in rows.values() for column in cells)
    writer = csv.DictWriter(text, ["graph", *columns], lineterminator="\n")
    writer.writeheader()
    writer.writerows({"graph": name} | cells for name, cells in rows.items())
    write_output(table, [csv_bytes(text.getvalue())])


def _write_new(path: Path, data: bytes) -> None:
    if not path.exists():
        write_output(path, [data])
    elif path.read_bytes() != data:
        raise InputError(f"{path} exists and holds something else; move it, or use another --out")
