"""Read one file: find its format, and hand it to that format's reader."""

from collections.abc import Callable

import numpy as np

from distmaxcut.formats import detect
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.options import EDGE_LIST_FORMATS, PROBLEM_FORMATS
from distmaxcut.formats.problem_rules import Model, finished, matrix_model
from distmaxcut.formats.readers.arrays import read_npy, read_npz
from distmaxcut.formats.readers.bqm import read_bqm
from distmaxcut.formats.readers.comments import name_unused_constants, with_stated_constants
from distmaxcut.formats.readers.dense import read_dense, with_labels_first
from distmaxcut.formats.readers.dimacs import DIMACS_COMMENT, read_dimacs
from distmaxcut.formats.readers.edge_list import labels_start_with_comment_mark, read_edge_list
from distmaxcut.formats.readers.gml import read_gml
from distmaxcut.formats.readers.graphml import read_graphml
from distmaxcut.formats.readers.json_files import read_json
from distmaxcut.formats.readers.lp import read_lp
from distmaxcut.formats.readers.matrix_market import has_banner, read_matrix_market
from distmaxcut.formats.readers.metis import read_metis
from distmaxcut.formats.readers.mps import read_mps
from distmaxcut.formats.readers.pajek import read_pajek
from distmaxcut.formats.readers.problems import read_problem
from distmaxcut.formats.readers.qplib import read_qplib
from distmaxcut.formats.readers.rudy import read_rudy
from distmaxcut.formats.readers.sdpa import read_biqcrunch, read_sdpa
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.shape import table_format
from distmaxcut.formats.text.content import graph_name, read_bytes, to_utf8
from distmaxcut.formats.text.table import (
    COMMENT,
    SPACED_COMMENT,
    Table,
    numbered_lines,
    split_table,
)
from distmaxcut.problem.graph import Graph


def _read_parquet(data: bytes, reading: Reading) -> Arcs:
    from distmaxcut.formats.readers.parquet import read_parquet  # pyarrow is slow to import

    return read_parquet(data, reading)


_Reader = Callable[[bytes, Reading], Arcs | Model]
_BINARY_READERS: dict[str, _Reader] = {
    "parquet": _read_parquet,
    "npy": read_npy,
    "npz": read_npz,
    "bqm": read_bqm,
}
_TEXT_READERS: dict[str, _Reader] = {
    "gml": read_gml,
    "graphml": read_graphml,
    "json": read_json,
    "pajek": read_pajek,
    "sdpa": read_sdpa,
    "biqcrunch": read_biqcrunch,
    "qplib": read_qplib,
    "lp": read_lp,
    "mps": read_mps,
}
_TABLE_READERS: dict[str, Callable[[Table], Arcs]] = {
    "rudy": read_rudy,
    "dimacs": read_dimacs,
    "matrix-market": read_matrix_market,
    "metis": read_metis,
    "dense": read_dense,
    **dict.fromkeys(EDGE_LIST_FORMATS, read_edge_list),
}


def read_file(path: str, reading: Reading) -> Graph:
    """A graph, or the graph of a QUBO or Ising problem."""
    with np.errstate(all="ignore"):  # what overflows is refused by name further on
        listed, format_name = _read(read_bytes(path, reading), reading)
        if reading.options.problem is not None and format_name != "qubo-orlib":
            raise reading.error(
                f"--problem K picks from qubo-orlib files and workbooks, and this is {format_name}"
            )
        return finished(listed, reading, graph_name(path), format_name)


def _read(data: bytes, reading: Reading) -> tuple[Arcs | Model, str]:
    is_any_matrix = reading.options.format == "qubo-matrix"
    name = None if is_any_matrix else reading.options.format
    name = name or detect.binary_format(data, reading)
    if name in _BINARY_READERS:
        return _BINARY_READERS[name](data, reading), name
    data = to_utf8(data, reading)
    name = name or detect.keyword_format(data, reading)
    if name in _TEXT_READERS:
        listed = _TEXT_READERS[name](data, reading)
        if name not in ("gml", "graphml", "json"):
            name_unused_constants(numbered_lines(data), listed, reading)
        return listed, name
    table, name = _table(data, name, reading)
    if name in PROBLEM_FORMATS:
        return with_stated_constants(read_problem(table, name), data, reading), name
    arcs = _TABLE_READERS[name](table)
    if is_any_matrix:
        return with_stated_constants(matrix_model(arcs, reading), data, reading), "qubo-matrix"
    name_unused_constants(table.comments, arcs, reading)
    return arcs, name


def _table(data: bytes, name: str | None, reading: Reading) -> tuple[Table, str]:
    comment = DIMACS_COMMENT if name in ("dimacs", "qubo-qbsolv") else COMMENT
    table = split_table(data, reading, comment, "\t" if name == "tsv" else None)
    if name in (None, *EDGE_LIST_FORMATS) and labels_start_with_comment_mark(table, data):
        reading.note("labels start with # or %, so a comment needs a space after its mark")
        table = split_table(data, reading, SPACED_COMMENT)
    if name in (None, "dense"):
        table = with_labels_first(table)
    if reading.options.format == "qubo-matrix":
        name = "matrix-market" if has_banner(table) else "dense"
    if name == "matrix-market" or (name is None and has_banner(table)):
        return table, "matrix-market"
    if not len(table):
        raise reading.error("it is empty, or holds only comments")
    return table, name or table_format(table)
