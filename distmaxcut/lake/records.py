"""Graphs, relaxations and tables to and from the bytes of a Parquet file."""

import hashlib
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from distmaxcut.lake import parquet
from distmaxcut.lake import rows as constraints
from distmaxcut.lake.parquet import DamagedFileError as DamagedFileError
from distmaxcut.lake.schema import (
    FACTORS,
    FORMAT_VERSION,
    GRAPHS,
    METADATA,
    PROBLEMS,
    RELAXATIONS,
    Table,
    problem_identity,
)
from distmaxcut.problem import gset
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph, frozen
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Model, Terms
from distmaxcut.reformulate.quadratic import Quadratic, quadratic

if TYPE_CHECKING:
    from distmaxcut.bounds.sdp.result import Relaxation

Cells = dict[str, str | float]  # a graph's metadata, by column


def encode(table: Table, columns: dict[str, Any] | pa.Table) -> bytes:
    """A Parquet file of the table, with a checksum."""
    types = table.columns | table.optional
    if isinstance(columns, dict):
        columns = pa.table(columns, schema=pa.schema({name: types[name] for name in columns}))
    version = {"distmaxcut.format_version": str(FORMAT_VERSION)}
    return parquet.write(_conformed(table, columns).replace_schema_metadata(version))


def decode(table: Table, data: bytes) -> pa.Table:
    """A whole file's rows, or DamagedFileError."""
    try:
        return _conformed(table, parquet.read(data))
    except (pa.ArrowException, KeyError, ValueError) as error:
        raise DamagedFileError(str(error)) from error


def encode_graph(graph: Graph) -> bytes:
    """One row: the edges, counted from 0, and the labels as text."""
    columns: dict[str, Any] = {"n": [graph.n], "m": [graph.m], "digest": [graph.digest]}
    for name in ("tails", "heads", "weights"):
        columns[name] = _rows_of(getattr(graph, name)[None, :])
    return encode(GRAPHS, columns | {"labels": [Problem(graph=graph).label_texts()]})


def labels_digest(texts: list[str]) -> int:
    """Of labels as they are stored."""
    text = "\0".join(map(str, texts)).encode(errors="replace")
    return int.from_bytes(hashlib.sha256(text).digest()[:8])


def decode_graph(name: str, data: bytes, with_labels: bool = False) -> Graph:
    """A trial needs no labels."""
    row = decode(GRAPHS, data)
    n = row["n"][0].as_py()
    tails, heads, weights = (row[key][0].values.to_numpy() for key in ("tails", "heads", "weights"))
    labels = tuple(row["labels"][0].as_py()) if with_labels else range(1, n + 1)
    return Graph(n, tails, heads, weights, labels, name)


def encode_problem(problem: Problem) -> tuple[str, bytes] | None:
    """What the graph alone does not say, if anything, and a digest of that."""
    if problem.listed is None or not (isinstance(problem.binary, Quadratic) or problem.slack):
        return None
    tails, heads, values = problem.listed
    row: dict[str, Any] = {
        "kind": "maxcut",
        "sense": problem.sense,
        "off_diagonal": None,
        "offset": None,
    }
    if isinstance(problem.binary, Quadratic):
        model = problem.model
        kind = "maxcut" if model.is_cut else "ising" if model.spins else "qubo"
        row |= {"kind": kind, "off_diagonal": model.off_diagonal, "offset": str(model.offset)}
    if not isinstance(problem.model, Model):
        from distmaxcut.lake import discrete

        row |= discrete.as_cells(problem)
        tails, heads, values = tails[:0], heads[:0], problem.model.coefficients
    row["exact_values"] = list(map(str, values)) if values.dtype == object else None
    rows = problem.model.rows
    row |= constraints.as_cells(rows)
    lists = {
        "tails": tails.astype("<u4"),
        "heads": heads.astype("<u4"),
        "values": values.astype("<f8"),
    }
    identity = hashlib.sha256(
        b"".join([repr(row).encode(), *(a.tobytes() for a in lists.values())])
    )
    columns = {name: [value] for name, value in row.items()}
    columns |= {name: _rows_of(array[None, :]) for name, array in lists.items()}
    name = problem_identity(identity.hexdigest(), problem.rows.digest if problem.rows else "")
    return name, encode(PROBLEMS, columns)


def decode_problem(name: str, graph_file: bytes, problem_file: bytes | None) -> Problem:
    """With the labels as text."""
    graph = decode_graph(name, graph_file, with_labels=True)
    if problem_file is None:
        return Problem(graph=graph)
    row = decode(PROBLEMS, problem_file)
    tails, heads, values = (row[key][0].values.to_numpy() for key in ("tails", "heads", "values"))
    kind, sense, off_diagonal, offset, exact = (
        row[key][0].as_py() for key in ("kind", "sense", "off_diagonal", "offset", "exact_values")
    )
    values = values.copy() if exact is None else np.array(list(map(Fraction, exact)), object)
    terms = Terms(tails.astype(np.int64), heads.astype(np.int64), values)
    (cells,) = row.drop_columns(["tails", "heads", "values", "exact_values"]).to_pylist()
    labels = cells["labels"] or graph.labels[:-1]  # less the anchor
    rows = constraints.from_cells(
        {key: cells[key] for key in cells if key.startswith("row_")}, len(labels)
    )
    if cells["labels"]:
        from distmaxcut.lake import discrete

        return discrete.from_cells(cells, values, rows, name)
    if kind == "maxcut" and not rows:
        return Problem(graph=graph, listed=terms)
    spins, maximize, is_cut = kind == "ising", sense == "maximize", kind == "maxcut"
    model = Model(labels, terms, spins, maximize, Fraction(offset), off_diagonal, is_cut, rows)
    return quadratic(model, name=name)


def recounted(problem: Problem, sides: Array) -> dict[str, Any]:
    """A partition's cells, on the problem's own coefficients. If infeasible, it has no value."""
    cut, sides = problem.cut(sides), problem.lift(sides)
    row = {"sense": problem.sense, "partition": np.packbits(sides).tobytes()}
    if problem.violation(sides):
        return row | {"feasible": False}
    return row | {
        "feasible": True,
        "cut": float(cut),
        "objective": float(problem.objective(cut)),
        **answer_cells(problem, sides),
    }


def answer_cells(problem: Problem, sides: Array) -> dict[str, Any]:
    """A feasible answer's. `values` holds bytes, so integers and parts have their own column."""
    values = problem.values(sides).tolist()
    is_wide = getattr(problem.model, "kind", None) in ("integers", "parts")
    return {"values": None if is_wide else values, "integers": values if is_wide else None}


def encode_metadata(cells: Cells) -> bytes:
    """One graph's."""
    texts = [value if isinstance(value, str) else None for value in cells.values()]
    numbers = [None if isinstance(value, str) else value for value in cells.values()]
    return encode(METADATA, {"column": list(cells), "text": texts, "number": numbers})


def metadata_in(rows: pa.Table) -> Cells:
    """The inverse, from a file's rows."""
    return {
        row["column"]: row["number"] if row["text"] is None else row["text"]
        for row in rows.to_pylist()
    }


def encode_factor(relaxation: "Relaxation") -> bytes:
    """A row for each vertex: its vector and its entry of the dual vector."""
    return encode(FACTORS, {"vector": _rows_of(relaxation.vectors), "dual": relaxation.dual})


def decode_factor(data: bytes) -> Array:
    """The vectors, n × rank."""
    rows = decode(FACTORS, data)
    return frozen(rows["vector"].combine_chunks().flatten().to_numpy().reshape(rows.num_rows, -1))


def encode_relaxation(graph: Graph, digest: str, relaxation: "Relaxation") -> bytes:
    """One row. A G-set graph is recognised by its content, for the sake of reports."""
    known = gset.entry_with_digest(digest)
    row = {
        "digest": digest,
        "gset_name": known and known.name,
        "family": known and known.family,
        "best_known": known and known.best_known,
    }
    for name in RELAXATIONS.columns:
        if name not in row:
            row[name] = getattr(graph if hasattr(graph, name) else relaxation, name)
    return encode(RELAXATIONS, {name: [value] for name, value in row.items()})


def _conformed(table: Table, rows: pa.Table) -> pa.Table:
    """Just the table's columns. A missing one is filled in if optional, and else a KeyError."""
    if rows.schema.equals(table.schema):
        return rows
    present = set(rows.column_names)
    for name, kind in table.optional.items():
        if name not in present:
            rows = rows.append_column(
                name, pa.repeat(pa.scalar(table.defaults.get(name), kind), rows.num_rows)
            )
    rows = rows.select(table.schema.names)
    return rows if rows.schema.equals(table.schema) else rows.cast(table.schema)


def _rows_of(matrix: Array) -> pa.Array:
    offsets = np.arange(len(matrix) + 1) * matrix.shape[1]
    return pa.LargeListArray.from_arrays(offsets, matrix.ravel())
