"""Each format's writer: a library's where there is one. Vertices are called 1 … n."""

import io
import json
import zipfile

import networkx as nx
import numpy as np
import polars as pl
import scipy.io
import scipy.sparse
from support import dense

from distmaxcut.problem.graph import canonical_text


def _triples(graph):
    return list(
        zip(
            (graph.tails + 1).tolist(),
            (graph.heads + 1).tolist(),
            graph.weights.tolist(),
            strict=True,
        )
    )


def _lines(*rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()


def _networkx(graph):
    copy = nx.Graph()
    copy.add_nodes_from(range(1, graph.n + 1))
    copy.add_weighted_edges_from(_triples(graph))
    return copy


def _through(write):
    def writer(graph):
        write(graph, file := io.BytesIO())
        return file.getvalue()

    return writer


def _table(graph):
    return pl.DataFrame(_triples(graph), schema=["source", "target", "weight"], orient="row")


def _metis(graph):
    neighbours = [[x for j in np.flatnonzero(row) for x in (j + 1, row[j])] for row in dense(graph)]
    return _lines((graph.n, graph.m, 1), *neighbours)


def _labelled_matrix(graph):
    names = range(1, graph.n + 1)
    return _lines(
        ("vertex", *names), *((name, *row) for name, row in zip(names, dense(graph), strict=True))
    )


def _sdpa(graph):
    quarter = (np.diag(dense(graph).sum(axis=1)) - dense(graph)) / 4
    entries = [(0, 1, i + 1, j + 1, quarter[i, j]) for i, j in np.argwhere(np.triu(quarter))]
    diagonal = [(k, 1, k, k, 1) for k in range(1, graph.n + 1)]
    return _lines([graph.n], [1], [graph.n], [1.0] * graph.n, *entries, *diagonal)


def zipped(method=zipfile.ZIP_DEFLATED, **files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


# These separate their fields with one space.
LINE_WRITERS = {
    "rudy": lambda graph: "".join(canonical_text(graph)).encode(),
    "dimacs": lambda graph: _lines(
        ("p edge", graph.n, graph.m), *(("e", *edge) for edge in _triples(graph))
    ),
    "matrix-market": _through(
        lambda graph, file: scipy.io.mmwrite(file, scipy.sparse.coo_array(dense(graph)))
    ),
    "metis": _metis,
    "edgelist": _through(lambda graph, file: nx.write_weighted_edgelist(_networkx(graph), file)),
    "table": _through(lambda graph, file: _table(graph).write_csv(file, separator=" ")),
    "dense": _through(lambda graph, file: np.savetxt(file, dense(graph))),
    "labelled": _labelled_matrix,
}
TEXT_WRITERS = LINE_WRITERS | {
    "attributes": _through(lambda graph, file: nx.write_edgelist(_networkx(graph), file)),
    "gml": _through(lambda graph, file: nx.write_gml(_networkx(graph), file)),
    "graphml": _through(lambda graph, file: nx.write_graphml_xml(_networkx(graph), file)),
    "json": lambda graph: json.dumps(nx.node_link_data(_networkx(graph)), indent=1).encode(),
    "pajek": _through(lambda graph, file: nx.write_pajek(_networkx(graph), file)),
    "sdpa": _sdpa,
    "array": _through(lambda graph, file: scipy.io.mmwrite(file, dense(graph))),
}
WRITERS = TEXT_WRITERS | {
    "parquet": _through(lambda graph, file: _table(graph).write_parquet(file)),
    "zip": lambda graph: zipped(g="".join(canonical_text(graph))),
    "npy": _through(lambda graph, file: np.save(file, dense(graph))),
    "npz": _through(
        lambda graph, file: scipy.sparse.save_npz(file, scipy.sparse.csr_array(dense(graph)))
    ),
}

_SPLINTERS = [b"\n", b" ", b",", b";", b"\t", b'"', b"#", b"%", b"0", b"-1", b"9" * 25, b"nan", b"1e999", b"\0", b"\xff", b"[", b"]", b"{", b"<", b"\r", b"p", b".", "²".encode()]  # fmt: skip


def mutated(data, rng):
    """A few random cuts, copies and insertions."""
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(min(len(data), rng.choice([20, 10**6])) + 1)
        end = at + rng.choice([0, 1, 2, 8, 40, 10**6])
        pieces = [
            b"",
            data[at:end] * 2,
            rng.bytes(1),
            *[_SPLINTERS[rng.integers(len(_SPLINTERS))]] * 3,
        ]
        data = data[:at] + pieces[rng.integers(len(pieces))] + data[end:]
    return data
