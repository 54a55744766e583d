"""Read one file: find its format, and hand it to that format's reader."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from distmaxcut.formats import detect
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.graph_rules import to_graph
from distmaxcut.formats.options import EDGE_LIST_FORMATS, PROBLEM_FORMATS
from distmaxcut.formats.problem_rules import Model, matrix_model, to_quadratic
from distmaxcut.formats.readers.arrays import read_npy, read_npz
from distmaxcut.formats.readers.dense import read_dense, with_labels_first
from distmaxcut.formats.readers.dimacs import DIMACS_COMMENT, read_dimacs
from distmaxcut.formats.readers.edge_list import labels_start_with_comment_mark, read_edge_list
from distmaxcut.formats.readers.gml import read_gml
from distmaxcut.formats.readers.graphml import read_graphml
from distmaxcut.formats.readers.json_files import read_json
from distmaxcut.formats.readers.matrix_market import has_banner, read_matrix_market
from distmaxcut.formats.readers.metis import read_metis
from distmaxcut.formats.readers.problems import note_unused_comments, read_problem, stated_offset
from distmaxcut.formats.readers.qplib import read_qplib
from distmaxcut.formats.readers.rudy import read_rudy
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.text.content import graph_name, read_bytes, to_utf8
from distmaxcut.formats.text.table import COMMENT, SPACED_COMMENT, Table, split_table
from distmaxcut.problem.graph import Graph


def _read_parquet(data: bytes, reading: Reading) -> Arcs:
    from distmaxcut.formats.readers.parquet import read_parquet  # pyarrow is slow to import

    return read_parquet(data, reading)


def _read_lp(data: bytes, reading: Reading) -> Model:
    from distmaxcut.formats.readers.lp import read_lp  # and so is HiGHS

    return read_lp(data, reading)


_BINARY_READERS = {"parquet": _read_parquet, "npy": read_npy, "npz": read_npz}
_TEXT_READERS: dict[str, Callable[[bytes, Reading], Arcs | Model]] = {
    "gml": read_gml,
    "graphml": read_graphml,
    "json": read_json,
    "qplib": read_qplib,
    "lp": _read_lp,
}
_TABLE_READERS: dict[str, Callable[[Table], Arcs]] = {
    "rudy": read_rudy,
    "dimacs": read_dimacs,
    "matrix-market": read_matrix_market,
    "metis": read_metis,
    "dense": read_dense,
    "edgelist": read_edge_list,
    "csv": read_edge_list,
    "tsv": read_edge_list,
}


def read_file(path: str, reading: Reading) -> Graph:
    """A graph, or the graph of a QUBO or Ising problem."""
    name = graph_name(path)
    with np.errstate(all="ignore"):  # what overflows is refused by name further on
        content, format_name = _parse(read_bytes(path, reading), reading)
        if reading.options.problem is not None and format_name != "qubo-orlib":
            raise reading.error(
                f"--problem K picks from qubo-orlib files and workbooks, and this is {format_name}"
            )
        listed = _read_table(content, format_name) if isinstance(content, Table) else content
        if reading.options.format == "qubo-matrix":
            offset = stated_offset(content) if isinstance(content, Table) else Fraction()
            listed, format_name = matrix_model(listed, reading, offset), "qubo-matrix"
        if isinstance(listed, Model):
            return to_quadratic(listed, reading, name=name, format=format_name).as_graph()
        if isinstance(content, Table):
            note_unused_comments(content)
        return to_graph(listed, reading, name, format_name)


def _read_table(table: Table, format_name: str) -> Arcs | Model:
    if format_name in PROBLEM_FORMATS:
        return read_problem(table, format_name)
    return _TABLE_READERS[format_name](table)


def _parse(data: bytes, reading: Reading) -> tuple[Arcs | Model | Table, str]:
    is_any_matrix = reading.options.format == "qubo-matrix"
    name = None if is_any_matrix else reading.options.format
    name = name or detect.binary_format(data, reading)
    if name in _BINARY_READERS:
        return _BINARY_READERS[name](data, reading), name
    data = to_utf8(data, reading)
    name = name or detect.keyword_format(data, reading)
    if name in _TEXT_READERS:
        return _TEXT_READERS[name](data, reading), name
    comment = DIMACS_COMMENT if name in ("dimacs", "qubo-qbsolv") else COMMENT
    table = split_table(data, reading, comment, "\t" if name == "tsv" else None)
    if name in (None, *EDGE_LIST_FORMATS) and labels_start_with_comment_mark(table, data):
        reading.note("labels start with # or %, so a comment needs a space after its mark")
        table = split_table(data, reading, SPACED_COMMENT)
    if name in (None, "dense"):
        table = with_labels_first(table)
    if is_any_matrix:
        name = "matrix-market" if has_banner(table) else "dense"
    name = name or detect.table_format(table)
    if not len(table) and name != "matrix-market":
        raise reading.error("it is empty, or holds only comments")
    return table, name
