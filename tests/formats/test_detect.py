"""Each sign of a format, and each shape of a table, leads to its own verdict."""

import re

import pytest

from distmaxcut import InputError
from distmaxcut.formats import detect
from distmaxcut.formats.options import GRAPH_FORMATS, PROBLEM_FORMATS, ReadOptions
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.shape import table_format
from distmaxcut.formats.text.table import split_table

# fmt: off
CASES = {
    "tar archive": [bytes(257) + b"ustar"],
    "parquet": [b"PAR1\x15\0"],
    "npy": [b"\x93NUMPY\1\0"],
    "npz": [b"PK\3\4"],
    "Office": [b"\xd0\xcf\x11\xe0"],
    "bqm": [b"DIMODBQM\2\0"],
    "load it with dimod": [b"DIMODCQM\2\0"],
    "graphml": [b"<graphml>"],
    "json": [b"[[0, 1]]"],
    "qplib": [b"name\nQBN\nminimize\n"],
    "lp": [b"\\ a comment\nMinimize\n obj: x", b"\\ a comment\n" * 40_000 + b"Minimize\n obj: x"],
    "mps": [b"NAME\nROWS\n N obj", b"ROWS\n* first\n L c"],
    "gml": [b"graph[node[id 1]]", b'Creator "x"\ngraph [\n]'],
    "qubo-qbsolv": [b"p qubo 0 1 1 0\n0 0 -1"],
    "dimacs": [b"p edge 2 1\ne 1 2", b"e 1 2\ne 2 3\ne 3 4\n"],
    "pajek": [b"*Vertices 2"],
    "biqcrunch": [b"# x\n-1 = min problem\n0\n1\n3\n"],
    "sdpa": [b'"title\n2 = mDIM\n1\n(2)\n{1, 1}\n'],
    "DOT": [b"graph G { a -- b }"],
    "TSPLIB": [b"NODE_COORD_SECTION\n1 5 7", b"EDGE_WEIGHT_TYPE : GEO\n1 5 7", b"EDGE_WEIGHT_SECTION\n3 5 7\n2 4 6"],
    "STP": [b"SECTION Graph\nE 1 2 3"],
    "UCINET": [b"DL n=3 format=nodelist1\ndata:\n1 2 3"],
    "Trivial Graph": [b"1 ann\n2 bob\n#\n1 2"],
    "adjacency list": [b"#x.py\n# GMT Mon\n# \n0 1 2"],
    "coo": [b"# vartype=SPIN\n0 1 7"],
    "qoblib": [b"# ObjectiveOffset 10\n2 1\n1 2 7"],
    "dense": [b",a,b\na,0,7\nb,7,0", b"0 1 1 1\n" * 4, b"0 7\n7 0", b"1 -0.5\n-0.5 1", b"0 7 0\n0 0 5\n0 0 0", b"0 1 0 0 1\n1 0 1 0 0", b"EDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n0 7\n7 0"],
    "a matrix or a list": [b"0 1\n2 0"],
    "OR-Library": [b"1\n2 2\n1 1 7\n1 2 5"],
    "a size and a matrix": [b"3\n0 7 0\n7 0 5\n0 5 0"],
    "metis": [b"3 2\n2\n1 3\n2", b"5 9\n2 3 4 5\n1 3\n1 2\n1\n1"],
    "rudy": [b"3 2\n1 2 7\n2 3 5", b"3 2 0\n1 2 7\n2 3 5", b"11 10\n" + b"".join(b"1 %d\n" % k for k in range(2, 12))],
    "header `n m` or an edge": [b"3 2\n1 2\n2 3"],
    "matrix-market": [b"5 5 3\n2 1\n3 2\n4 3", b"4 4 1\n2 1 7"],
    "edgelist": [b"% sym unweighted\n1 2", b"from to weight\n4 4 1\n1 2 7", b"a b 7\nb c 5", b"PAR1 x"],
}
# fmt: on


def detected(data):
    reading = Reading("example", ReadOptions())
    name = detect.binary_format(data, reading) or detect.keyword_format(data, reading)
    return name or table_format(split_table(data, reading))


@pytest.mark.parametrize("verdict", CASES)
def test_the_verdict(verdict):
    for data in CASES[verdict]:
        if verdict in GRAPH_FORMATS + PROBLEM_FORMATS:
            assert detected(data) == verdict
        else:
            with pytest.raises(InputError, match=re.escape(verdict)):
                detected(data)
