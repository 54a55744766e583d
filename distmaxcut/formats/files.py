"""Read one file: find its format, and hand it to that format's reader."""

from importlib import import_module
from typing import Any

import numpy as np

from distmaxcut.formats import detect
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.options import EDGE_LIST_FORMATS, PROBLEM_FORMATS
from distmaxcut.formats.problem_rules import AnyModel, finished, matrix_model
from distmaxcut.formats.readers.comments import name_unused_constants, with_stated_constants
from distmaxcut.formats.readers.dense import with_labels_first
from distmaxcut.formats.readers.dimacs import DIMACS_COMMENT
from distmaxcut.formats.readers.edge_list import labels_start_with_comment_mark
from distmaxcut.formats.readers.matrix_market import has_banner
from distmaxcut.formats.readers.problems import read_problem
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

# Each format's reader is `read_FORMAT` in the module of that name, or else in the one given here.
# It takes bytes, clean text, or a Table. Some import slow libraries, so each is loaded on demand.
_MODULES = {"npy": "arrays", "npz": "arrays", "json": "json_files", "biqcrunch": "sdpa"}
_BINARY_FORMATS = ("parquet", "npy", "npz", "bqm")
_NESTED_FORMATS = ("gml", "graphml", "json")
_TEXT_FORMATS = (*_NESTED_FORMATS, "pajek", "sdpa", "biqcrunch", "qplib", "lp", "mps")


def _reader(format_name: str) -> Any:
    name = "edge_list" if format_name in EDGE_LIST_FORMATS else format_name.replace("-", "_")
    module = import_module(f"distmaxcut.formats.readers.{_MODULES.get(name, name)}")
    return getattr(module, f"read_{name}")


def read_file(path: str, reading: Reading) -> Graph:
    """A graph, or the graph of a QUBO or Ising problem."""
    with np.errstate(all="ignore"):  # what overflows is refused by name further on
        listed, format_name = _read(read_bytes(path, reading), reading)
        if reading.options.problem is not None and format_name != "qubo-orlib":
            raise reading.error(
                f"--problem K picks from qubo-orlib files and workbooks, and this is {format_name}"
            )
        return finished(listed, reading, graph_name(path), format_name)


def _read(data: bytes, reading: Reading) -> tuple["Arcs | AnyModel", str]:
    is_any_matrix = reading.options.format == "qubo-matrix"
    name = None if is_any_matrix else reading.options.format
    name = name or detect.binary_format(data, reading)
    if name in _BINARY_FORMATS:
        return _reader(name)(data, reading), name
    data = to_utf8(data, reading)
    name = name or detect.keyword_format(data, reading)
    if name in _TEXT_FORMATS:
        listed = _reader(name)(data, reading)
        if name not in _NESTED_FORMATS:
            name_unused_constants(numbered_lines(data), listed, reading)
        return listed, name
    table, name = _table(data, name, reading)
    if name in PROBLEM_FORMATS:
        model = _reader(name)(table) if name == "polynomial" else read_problem(table, name)
        return with_stated_constants(model, data, reading), name
    arcs = _reader(name)(table)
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
