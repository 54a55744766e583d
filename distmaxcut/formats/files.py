"""Read one file: find its format, and hand it to that format's reader."""

from collections.abc import Callable

import numpy as np

from distmaxcut.formats import detect
from distmaxcut.formats.arcs import Arcs, to_graph
from distmaxcut.formats.options import PROBLEM_FORMATS
from distmaxcut.formats.readers.arrays import read_npy, read_npz
from distmaxcut.formats.readers.dense import read_dense
from distmaxcut.formats.readers.dimacs import DIMACS_COMMENT, read_dimacs
from distmaxcut.formats.readers.edge_list import labels_start_with_comment_mark, read_edge_list
from distmaxcut.formats.readers.gml import read_gml
from distmaxcut.formats.readers.graphml import read_graphml
from distmaxcut.formats.readers.matrix_market import read_matrix_market
from distmaxcut.formats.readers.metis import read_metis
from distmaxcut.formats.readers.problems import read_problem
from distmaxcut.formats.readers.rudy import read_rudy
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.text.content import graph_name, read_bytes, to_utf8
from distmaxcut.formats.text.table import COMMENT, SPACED_COMMENT, Table, split_table
from distmaxcut.problem.graph import Graph


def _read_parquet(data: bytes, reading: Reading) -> Arcs:
    from distmaxcut.formats.readers.parquet import read_parquet  # pyarrow is slow to import

    return read_parquet(data, reading)


_BINARY_READERS = {"parquet": _read_parquet, "npy": read_npy, "npz": read_npz}
_MARKUP_READERS = {"gml": read_gml, "graphml": read_graphml}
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
    with np.errstate(all="ignore"):  # what overflows is refused by name further on
        content, format_name = _parse(read_bytes(path, reading), reading)
        options = reading.options
        if options.problem is not None and format_name != "qubo-orlib":
            raise reading.error(f"--problem applies to qubo-orlib files, and this is {format_name}")
        if isinstance(content, Arcs):
            return to_graph(content, reading, graph_name(path), format_name)
        return read_problem(content, graph_name(path), format_name).as_graph()


def _parse(data: bytes, reading: Reading) -> tuple[Arcs | Table, str]:
    name = reading.options.format or detect.binary_format(data, reading)
    if name in _BINARY_READERS:
        return _BINARY_READERS[name](data, reading), name
    data = to_utf8(data, reading)
    name = name or detect.keyword_format(data, reading)
    if name in _MARKUP_READERS:
        return _MARKUP_READERS[name](data, reading), name
    comment = DIMACS_COMMENT if name in ("dimacs", "qubo-qbsolv") else COMMENT
    table = split_table(data, reading, comment, "\t" if name == "tsv" else None)
    if name in (None, "edgelist", "csv", "tsv") and labels_start_with_comment_mark(table, data):
        reading.note("labels start with # or %, so a comment needs a space after its mark")
        table = split_table(data, reading, SPACED_COMMENT)
    name = name or detect.table_format(table)
    if not len(table) and name != "matrix-market":
        raise reading.error("it is empty, or holds only comments")
    if name in PROBLEM_FORMATS:
        return table, name
    return _TABLE_READERS[name](table), name
