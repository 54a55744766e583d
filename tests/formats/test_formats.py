"""Each quirk of each format, with its right reading or its refusal."""

import csv
import io
import json
import re

import networkx as nx
import numpy as np
import polars as pl
import pytest
import scipy.sparse
import typer
from support import cli, refusal, reverified

import distmaxcut
from distmaxcut.cli.common import parse_gap

pytestmark = pytest.mark.filterwarnings("ignore::distmaxcut.formats.reading.InputWarning")

PATH = {("1", "2"): 7, ("2", "3"): 5}
ABC = {("a", "b"): 7, ("b", "c"): 5}
UNIT_ABC = dict.fromkeys(ABC, 1)
GRAPHML = '<graphml><key id="d" for="edge" attr.name="weight"><default>7</default></key><graph>{}</graph></graphml>'
NODES = '<node id="a"/><node id="b"/><node id="c"/>'


def edges(graph):
    ends = [
        (str(graph.labels[i]), str(graph.labels[j]))
        for i, j in zip(graph.tails, graph.heads, strict=True)
    ]
    return {tuple(sorted(pair)): weight for pair, weight in zip(ends, graph.weights, strict=True)}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        """In text, ` / ` is a line break."""
        data = text.replace(" / ", "\n").encode() if isinstance(text, str) else text
        (tmp_path / "g").write_bytes(data)
        return distmaxcut.load(tmp_path / "g", **options)

    return read


# fmt: off
READ = [  # text, options, format, edges, part of a note
    ("3 2 / 1 2 7 / 2 3 5", {}, "rudy", PATH, None),
    ("3 2 / 1 2 7 / 2 3 5 / 16 -0.5 0.5 1 / 1 3", {}, "rudy", PATH, "2 lines below the 2 that the header declares, from line 4"),
    ("1 2 3 9 / 1 4 1 9 / 2 5 1 9 / 3 6 1 9 / 5 6 1 9", {}, "edgelist", {("1", "2"): 3} | dict.fromkeys([("1", "4"), ("2", "5"), ("3", "6"), ("5", "6")], 1), "column 3"),
    ("a b 3.5 / b a 3.5 / b c 5", {"duplicates": "sum-all"}, "edgelist", ABC, "sum"),
    ("0 3.5 0 / 3.5 0 2.5 / 0 2.5 0", {"duplicates": "sum-all"}, "dense", PATH, "two triangles"),
    ("3 2 1 / 2 7 / 1 7 3 5 / 2 5", {"duplicates": "sum-all"}, "metis", PATH, None),
    ("c,b,a, / 0,7,0,a / 5,0,7,b / 0,5,0,c", {}, "dense", ABC, None),
    ("Ties / b,name,a,c / 7,a,0,0 / 5,c,0,0 / 0,b,7,5", {}, "dense", ABC, "title"),
    ("1,2,3,name / 0,7,0,1 / 7,0,5,2 / 0,5,0,3", {}, "dense", PATH, None),
    ("a b 7 / Source: b 2020", {"format": "edgelist"}, "edgelist", {("a", "b"): 7, ("Source:", "b"): 2020}, "line 2, 'Source: b 2020', was read as an edge"),
    ("1 2 3 x / 1 3 1 y / 2 3 1 y / 3 4 1 y", {}, "edgelist", {("1", "2"): 3} | dict.fromkeys([("1", "3"), ("2", "3"), ("3", "4")], 1), "column 3"),
    (",V1,V2,V3 / a,0,7,0 / b,7,0,5 / c,0,5,0", {}, "dense", ABC, "line 1 holds none of the rows' labels"),
    (",3,1,2 / 1,0,0,7 / 2,5,7,0 / 3,0,0,5", {}, "dense", PATH, None),
    ('{"nodes": [{"name": "x"}, {}, {}, {}], "links": [{"source": 1, "target": 2, "value": 7}, {"source": 3, "target": 2, "value": 5}]}', {}, "json", PATH, "'value'"),
    ('[["a", "b", 7], ["b", "c", 5]]', {}, "json", ABC, None),
    ("max min 7 / min c 5", {}, "edgelist", {("max", "min"): 7, ("c", "min"): 5}, None),
    ("3 2 0 / 1 2 7 / 2 3 5", {}, "rudy", PATH, "third number"),
    ("3 3 / 1 2 7 / 3 2 5 / 1 3 0", {}, "rudy", PATH, "weight 0"),
    ("3 3 / 1 2 7 / 2 3 5 / 2 2 4", {"format": "rudy"}, "rudy", PATH, "self-loop"),
    ("3 2 / 1.0e+00 2.0e+00 7 / 2 3 5D0", {}, "rudy", PATH, None),
    ("3 2 / 1 2 / 2 3", {"format": "gset"}, "rudy", dict.fromkeys(PATH, 1), "weighs 1"),
    ("c x / p col 3 2 / n 1 9 / e 1 2 7 / e 2 3 5", {}, "dimacs", PATH, "vertex lines"),
    ("p sp 3 2 / a 1 2 7 / a 2 1 7 / a 2 3 5 / a 3 2 5", {}, "dimacs", PATH, "both directions"),
    ("p tw 3 2 / 1 2 / 2 3", {}, "dimacs", dict.fromkeys(PATH, 1), None),
    ("%%MatrixMarket matrix array real symmetric / 3 3 / 0 / 7 / 0 / 0 / 5 / 0", {}, "matrix-market", PATH, None),
    ("%MatrixMarket matrix coordinate real symmetric / % 3 3 2 / 2 1 7 / 3 2 5", {}, "matrix-market", PATH, "commented out"),
    ("4 4 2 / 2 1 7 / 3 2 5", {}, "matrix-market", PATH, "no Matrix Market banner"),
    ("3 2 11 / 9 2 7 / 9 1 7 3 5 / 9 2 5", {}, "metis", PATH, "ignored the vertex"),
    ("4 1 /  / % c / 4 /  / 2", {}, "metis", {("2", "4"): 1}, None),
    ("4 4 / 2 4 / 1 3 / 2 4 / 1 3", {}, "metis", dict.fromkeys([("1", "2"), ("2", "3"), ("3", "4"), ("1", "4")], 1), None),
    ("1 2 7 / 2 3 5", {}, "edgelist", PATH, None),
    ("1 2 / 2 3", {}, "edgelist", dict.fromkeys(PATH, 1), None),
    ("1 2 7 / 2 3 5 / 3 1 1", {}, "edgelist", PATH | {("1", "3"): 1}, None),
    ("007 7 1 / 7 7.0 2", {}, "edgelist", {("007", "7"): 1, ("7", "7.0"): 2}, "look alike"),
    ("u v / v w", {}, "edgelist", {("u", "v"): 1, ("v", "w"): 1}, None),
    ("node1 node2 / node2 node3", {}, "edgelist", {("node1", "node2"): 1, ("node2", "node3"): 1}, None),
    ("a b 7  # heavy / b c 5", {}, "edgelist", ABC, None),
    ("a b {'weight': np.float64(7.0), 'c': 'x, y'} / b c {\"weight\": 5}", {}, "edgelist", ABC, None),
    ("a b {} / b c {}", {}, "edgelist", UNIT_ABC, None),
    ("a b 0,5 / b c 2", {}, "edgelist", {("a", "b"): 0.5, ("b", "c"): 2}, "decimal commas"),
    ('"New York" Boston 3', {}, "edgelist", {("Boston", "New York"): 3}, None),
    ("% sym posweighted / % 2 9 9 / 1 2 7 1999 / 2 3 5 2000", {}, "edgelist", PATH, "6 vertices"),
    ("% bip unweighted / 1 1 / 1 2", {}, "edgelist", {("left:1", "right:1"): 1, ("left:1", "right:2"): 1}, "bipartite"),
    ("# src dst time / a b 99 / b c 98", {}, "edgelist", UNIT_ABC, "weighs 1"),
    ("#one #two 2 / #two three 3", {}, "edgelist", {("#one", "#two"): 2, ("#two", "three"): 3}, "labels start with #"),
    ("a b 7 / #a c 1 / b c 5", {}, "edgelist", ABC, "commented out"),
    ("(1, 2) / (2, 3)", {}, "csv", dict.fromkeys(PATH, 1), "in brackets"),
    ("# edges / ('a', 'b', 7), / ('b', 'c', 5)", {}, "csv", ABC, "in brackets"),
    ("[1 2 7] / [2 3 5]", {}, "edgelist", PATH, "in brackets"),
    ('"(0, 0)" "(0, 1)" 7', {}, "edgelist", {("(0, 0)", "(0, 1)"): 7}, None),
    ("(a) (b) 7", {}, "edgelist", {("(a)", "(b)"): 7}, None),
    (",a,b,7 / ,b,c,5", {}, "csv", ABC, None),
    (",source,target / ,1,2 / ,2,3", {}, "csv", dict.fromkeys(PATH, 1), None),
    (",1,2 / ,2,3", {"weight": "none"}, "csv", dict.fromkeys(PATH, 1), None),
    ("id,friend,weight / a,b,7 / b,c,5", {}, "csv", ABC, "header"),
    ("v,w / 1,2 / 2,3", {}, "csv", dict.fromkeys(PATH, 1), "header"),
    ("a,-,7 / -,c:,5", {}, "csv", {("-", "a"): 7, ("-", "c:"): 5}, None),
    ("# ObjectiveOffset 1 / 3 2 / 1 2 7 / 2 3 5", {"format": "rudy"}, "rudy", PATH, "no effect"),
    ("a,b,7 / b,c,5", {}, "csv", ABC, None),
    ("a b 7 / b c 5 / x y 2011", {}, "edgelist", ABC | {("x", "y"): 2011}, None),
    ("Ann Bob 7 / Bob Cy 5 / Dee Eve 3", {}, "edgelist", {("Ann", "Bob"): 7, ("Bob", "Cy"): 5, ("Dee", "Eve"): 3}, None),
    ("1 2 7 / 2 3 5 / source 1 3", {}, "edgelist", PATH | {("1", "source"): 3}, None),
    ("1 2 7 / 2 3 5 / foo bar 3", {}, "edgelist", PATH | {("bar", "foo"): 3}, "unlike the others"),
    ("#source target weight / #edges 2 / a b 7 / b c 5", {}, "edgelist", ABC, None),
    ("#red zed 2 / a b 7 / b c 5", {}, "edgelist", ABC, "if it is an edge, quote the label"),
    ("# scale-free, 3 nodes / a b 7 / b c 5", {}, "edgelist", ABC, None),
    ("# offset = 4 / a b 7 / b c 5", {}, "edgelist", ABC, "'offset = 4' on line 1 has no effect"),
    ("a b 7 1999 / b c 5 2000", {}, "edgelist", ABC, "column 3"),
    ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value NP.INT64(7) ] ]", {}, "gml", {("1", "2"): 7}, "'value'"),
    ('% x / *Network n / *Vertices 3 / 2 "b" 0.1 0.2 / 1 a / 3 c / *Arcs / *Edges :1 "r" / 1 2 7 c Blue / *Arcs / 3 2 5', {}, "pajek", ABC, None),
    ('*vertices 2 / 1 #a / 2 "b c" / *edges / 1 2 c Blue', {}, "pajek", {("#a", "b c"): 1}, None),
    ("*vertices 2 / 1 #a / 2 b / *edges / 1 2", {}, "pajek", {("#a", "b"): 1}, None),
    ("*Vertices 3 / *Edgeslist / 2 1 3 / 3", {}, "pajek", dict.fromkeys(PATH, 1), None),
    ("*Vertices 3 / 1 x / *Matrix / 0 7 0 / 7 0 5 / 0 5 0", {}, "pajek", PATH, "named by id"),
    ('"a path" / 3 = mDIM / 1 = nBLOCK / (3) / {1, 1, / 2} / 0,1,1,1,6 / 0 1 2 1 -1.75 / 0 1 2 3 -1.25 / 1 1 2 2 1 / 2 1 1 1 1 / 3 1 3 3 2', {}, "sdpa", PATH, None),
    ("WEIGHT,Target,Type,Source / 7,b,x,a / 5,c,x,b", {}, "csv", ABC, None),
    (",from,to,weight / 0,a,b,7 / 1,b,c,5", {}, "csv", ABC, None),
    ('"from" "to" "weight" / "1" "a" "b" 7 / "2" "b" "c" 5', {}, "edgelist", ABC, None),
    ("sep=; / My graph;; / ;; / Von;Nach;Gewicht / a;b;7,0 / b;c;5", {}, "csv", ABC, "title"),
    ("source,target,weight / a,b,7 / source,target,weight / b,c,5", {}, "csv", ABC, "repeated"),
    ("from,to,km,euro / a,b,1,7 / b,c,2,5", {"weight": "EURO"}, "csv", ABC, None),
    ("from,to,weight / a,b,x / b,c,", {"weight": "none"}, "csv", UNIT_ABC, None),
    ("Wer,Wen / a,b / b,c", {"header": True}, "csv", UNIT_ABC, None),
    ('u,v,w / "x, ""y""","two\nlines",1 / " pad",Ω,2', {}, "csv", {("two\nlines", 'x, "y"'): 1, (" pad", "Ω"): 2}, "'w'"),
    ('a,b,"1,234.5" / b,c,−2', {}, "csv", {("a", "b"): 1234.5, ("b", "c"): -2}, "thousands"),
    ("a;b;1.234,5 / b;c;2", {}, "csv", {("a", "b"): 1234.5, ("b", "c"): 2}, "thousands"),
    ("a;b;1.234", {"decimal": "comma"}, "csv", {("a", "b"): 1234}, "thousands"),
    ("NA,null,1 / null,nan,2", {}, "csv", {("NA", "null"): 1, ("nan", "null"): 2}, None),
    ("a b\tc, d\t7", {}, "tsv", {("a b", "c, d"): 7}, None),
    ("a b 3 / b a 4 / b c 5", {"duplicates": "sum"}, "edgelist", ABC, "sum"),
    ("a b 7 / a b 4 / b c 5", {"duplicates": "max"}, "edgelist", ABC, "max"),
    ("a b 6 / b a 8 / b c 5", {"duplicates": "mean"}, "edgelist", ABC, "mean"),
    ("0 7 0 / 7 0 5 / 0 5 0", {}, "dense", PATH, None),
    ("0 7 0 / 0 0 5 / 0 0 0", {}, "dense", PATH, "one side"),
    ("0 1 2 / 1 0 3 / 2 3 0", {}, "dense", {("1", "2"): 1, ("1", "3"): 2, ("2", "3"): 3}, None),
    (",c,a,b / a,0,0,7 / b,5,7,0 / c,0,0,5", {}, "dense", ABC, None),
    (",1,2,3 / 1,0,7,0 / 2,7,0,5 / 3,0,5,0", {}, "dense", PATH, None),
    ("a b c / a 0 7 0 / b 7 0 5 / c 0 5 0", {}, "dense", ABC, None),
    ("a,b,c / 0,7,0 / 7,0,5 / 0,5,0", {}, "dense", ABC, None),
    ("a,0,7,0 / b,7,0,5 / c,0,5,0", {}, "dense", ABC, None),
    (",a,b,c / a,,7, / b,,,5 / c,,,", {}, "dense", ABC, "empty cells"),
    ("7 -7 0 / -7 12 -5 / 0 -5 5", {"laplacian": "convert"}, "dense", PATH, "Laplacian"),
    ("7 -7 0 / -7 12 -5 / 0 -5 5", {"laplacian": "keep"}, "dense", {("1", "2"): -7, ("2", "3"): -5}, "self-loops"),
    ('Creator "x" graph [ node [ id 1 label "&#937;" graphics [ id 2 ] ] node [ id 2 label "007" ] edge [ source 1 target 2 value 3 ] ]', {}, "gml", {("007", "Ω"): 3}, "'value'"),
    (GRAPHML.format(NODES + '<edge source="a" target="b"/><edge source="b" target="c"><data key="d">5</data></edge>'), {}, "graphml", ABC, None),
]
REFUSED = [  # text, part of the message
    ("", "empty"),
    ("# only this", "empty"),
    ("# c\r\n5 1\r\n0 2 1\r\n", "line 3: the vertex '0' is out of range"),
    ("3 2 / 1 2 7", "line 1: the header declares 2 lines, but 1 follow"),
    ("3 1 / 1 2 7 / 2 3 5", "declares 1 lines, but 2"),
    ("3 2 / 1 2 7 / 2 4 5", "line 3.*out of range"),
    ("3 2 / 1 2 7 / 2.5 3 5", "line 3.*not a whole number"),
    ("3 2 / 1 2 NaN / 2 3 5", "line 2.*not finite"),
    ("3 2 / 1 2 7 / 2 3 1e999", "line 3.*not finite"),
    ("3 2 / 1 2 1e308 / 2 3 1e308", "sum to less than"),
    ("3 3 / 1 2 7 / 2 3 / 1 3 1", "line 3: expected `i j w`"),
    ("3 2 / 1 1 7 / 2 3 5", "line 2.*probably a QUBO"),
    ("3 2 / 1 2 / 2 3", "--format rudy or --format edgelist"),
    ("1000000000000 1 / 1 2 1", "limit of 20,000,000"),
    ("p edge 3 2 / e 1 2", "declares 2 edges"),
    ("e 1 2 / e 2 3 / e 3 4 / ", "header `p edge n m` is missing"),
    ("%%MatrixMarket matrix coordinate real general / 2 3 1 / 1 2 1", "not square"),
    ("%%MatrixMarket matrix coordinate complex general / 2 2 1 / 1 2 1 1", "complex"),
    ("%%MatrixMarket matrix coordinate real symmetric / 2 2 3 / 1 1 2 / 2 2 2 / 2 1 -2", "Laplacian.*--laplacian convert"),
    ("3 2 / 2 / 1 3 / 1", "line 3.*one end only"),
    ("a b 3 / b a 4", "line 2.*unequal.*--duplicates"),
    ("a b 3 / a b 3", "line 2.*repeated.*--duplicates"),
    ("a b 3 / b c / c d 1", "line 2"),
    ("a b / b c 2 / c d 1", "line 1"),
    ("1,2,3 / 2 3,4 / 3,4,5", "line 2"),
    ("New York Boston / New York Albany", "quote labels"),
    ("from,to,weight / a,b,1 / b,c,", "line 3.*missing"),
    ("from,to,weight / a,b,1,5", "line 2.*at most 3"),
    ("from,to,weight / a,b,1 / ,c,2", "line 3.*both ends"),
    ("from,to,km / a,b,1", "--weight"),
    ("from,to,weight / a,b,1 / #tag,b,2", "line 3.*comment or an edge"),
    ('from,to / "a,b / c,d', "line 2.*quotation"),
    ('a,b,"1,234"', "--decimal"),
    ("a;b;1.234", "--decimal"),
    ("a;b;0,5 / b;c;0.5", "line 2.*decimal point"),
    ("0 1 0 0 / 1 0 1 0 / 0 0 0 1 / 0 0 1 0", "not symmetric"),
    ("0 1 0 0 1 / 1 0 1 0 0", r"not square \(2 × 5\)"),
    ("graph [ node [ id 1 ] /  edge [ source 1 target 2 ] ]", "line 2.*no node"),
    ("a,b,c,notes / 0,1,2,x / 1,0,3,y / 2,3,0,z", "the column 'notes' is no part of"),
    ('// saved / {"nodes": []}', "line 1: not valid JSON"),
    (",a,b,c / a,0,1,x / b,1,0,3 / c,2,3,0", "line 2.*'x' is not a number"),
    (",a,b,c,Sum / a,0,2,0,2 / b,2,0,1,3 / c,0,1,0,1", "the column 'Sum' holds the totals"),
    (",a,b,c,All / a,0,2,0,2 / b,2,0,1,3 / c,0,1,0,1 / All,2,3,1,6", "row and the column 'All' hold"),
    ("a,b,c,d / 0,1,2,3 / 1,0,4,5 / 2,4,0,6 / 3,5,6,0 / 6,10,12,14", "line 6: the row '6,10,12,14' holds the totals"),
    ("0 1 2 3 / 1 0 4 5 / 2 4 0 6", "the column 4 holds the totals of the 3 × 3"),
    ("0,1,2 / 1,0,4 / 2,4,0 / Source: a survey / May 2020", "line 4: 2 lines too many.*'Source: a survey'"),
    ("from,to,weight / a,b,1 / b,c,2 / Total,,3", "line 4: the row 'Total' holds a total"),
    ("3 2 / 1 2 7 / 2 3 5 / 1 3", "line 4: expected `i j w`"),
    ("3 2 / 0 0 7 / 0 2 5", "line 2.*--format ising"),
    ("u,v,w / u,v,w", "no edges"),
    (",b,1 / ,c,2", "line 1: the first column is empty"),
    ("\tb\t1 / \tc\t2", "the first column is empty"),
    ("source,target,weight / ,b,1 / ,c,2", "line 2.*both ends"),
    (",target,weight / ,b,1 / ,c,2", "one end.*is missing"),
    (",target,weight / 0,b,1 / 1,c,2", "one end.*is missing"),
    ("target,weight / b,1 / c,2", "line 1.*one end.*is missing"),
    ("target weight / 2 1 / 3 2", "one end.*is missing"),
    ("weight,source / 1,a / 2,b", "one end.*is missing"),
    ("target,weight,time / b,1,1999 / c,2,2000", "one end.*is missing"),
    ("(0, 1) / 1, 2 / (2, 3)", "line 1.*brackets"),
    ("(0, 1) 5 / (1, 2) 7", "line 1.*brackets"),
    ("<0, 1> / <1, 2>", "line 1.*brackets"),
    ("0 -> 1 / 1 -> 2", "line 1.*no arrow"),
    ("0 -- 1 / 1 -- 2", "line 1.*no arrow"),
    ("0: 1 / 1: 2 / 2: 0", "line 1.*colon"),
    (",a,b,c,d / a,0,0,0,0 / b,0,0,1,0 / c,0,0,0,4 / d,0,0,0,0 / Total,0,0,0,0", "line 6: the row 'Total.*totals"),
    (",a,b,c / a,0,2,0 / b,2,0,1 / c,0,1,0 / d,1,0,4", "line 5: 1 line too many below the 3 × 3 matrix"),
    ("d,c,b,a, / 1,0,2,0,a / 0,3,0,2,b / 4,0,3,0,c / 0,4,0,1,e", "'d' labels only a column; 'e' labels only a row"),
    ("i,b,c,d,e / a,5,9,3,1 / b,,4,5,1 / c,,,6,1 / d,,,,2", "'e' labels only a column; 'a' labels only a row"),
    ("i,1,2,3,4 / 0,5,9,3,1 / 1,0,4,5,1 / 2,0,0,6,1 / 3,0,0,0,2", "'4' labels only a column"),
    (",name,i,j,k,l / 0,i,0,1,2,3 / 1,j,1,0,4,5 / 2,k,2,4,0,6 / 3,l,3,5,6,0 / 4,m,1,1,1,1", "'m' labels only a row"),
    (",1,2,3,Total / 1,0,2,0,2 / 2,2,0,1,3 / 3,0,1,0,1", "the column 'Total' holds the totals of the 3 × 3"),
    ("(0, 0) (0, 1) / (0, 1) (1, 1)", "line 1"),
    ("a b 9007199254740993 / b a 9007199254740992", "unequal.*9007199254740993"),
    ("a b 100000000000001 / b a 100000000000000", "unequal"),
    ("graph [ node [ id 1 ]", "cut short"),
    ("graph [ " + "a [ " * 99, "nested deeper"),
    ("<graphml>" + "<a>" * 99, "nested deeper"),
    ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entity"),
    ("*Vertices 2 / *Edges / 1 3", "line 3.*out of range"),
    ("*Vertices 2 / *Edges / 1 2 x", "line 3.*not a number"),
    ("*Vertices 2 / 1 a / 2 b", "cut short"),
    ("*Vertices 2 / *Edges / 1 2 / *Vector v / 5", "line 4: expected"),
    ("a b 7 / b c 5 / Source: survey 2011", "line 3.*does not fit.*--format edgelist"),
    ("a b 7 / Seed: b 12 / b c 5", "line 2.*does not fit"),
    ("a b 7 / b c 5 / n = 3", "line 3.*does not fit"),
    ("1 2 7 / 2 3 5 / Drawn by 17", "line 3.*does not fit"),
    ("Ann Bob 7 / Bob Cy 5 / Summer Survey 2011", "line 3.*does not fit"),
    ("Survey of 2011 / ann bob 7 / bob cy 5", "line 1.*does not fit"),
    ("1 2 / 2 3 / 3 4 / Page 1", "line 4.*does not fit"),
    ("from,to,weight / a,b,7 / b,c,5 / total,weight,12", "line 4.*does not fit"),
    ("1 2 / 2 3 / 3 4 / 3 edges", "line 4.*does not fit"),
    ("a b 7 / b c 5 / best cut 12", "line 3.*does not fit"),
    ("##tag a 2 / a b 7", "line 1.*comment or an edge"),
    ("#tag a 2 / a b 7", "line 1.*comment or an edge"),
    ("%tag,a,2 / a,b,7", "line 1.*comment or an edge"),
    ("#tag a / a b / b c", "line 1.*comment or an edge"),
    ("#1 a {'weight': 2} / a b {'weight': 7}", "line 1.*comment or an edge"),
    ("1 2 7 / #tag 2 5 / 2 3 5", "line 2.*comment or an edge"),
    ("x 2 / y {'weight': 3} / z {} / y 0 / z 0", "line 2.*multiline adjacency"),
    ("# a / b 2 / c 3 / # b / c 4", "LGL"),
    ("Port Bay 4 {'weight': 9} / Port Inn 5 {'weight': 2}", "line 1.*quote labels"),
    ("Port Bay 4 9 / Port Inn 5 2", "line 1.*quote labels.*--weight N"),
    ("ZZI 2 / IZZ -1", "Pauli strings.*solve_ising"),
    ("2.5 0 1 / -3 1 2 / 4 2 3 / 1 0 3", "values, such as 2.5, in the place of an end"),
    ("ann,0.5 / bob,1.5", "labels with their values"),
    ("2 / 1 / 2 / 1 1 / 0 1 1 2 1 / 1 1 1 1 1 / 2 1 1 2 1", "the constraint 2, which is not"),
    ("2 / 1 / 3 / 1 1 / 0 1 1 2 1 / 1 1 1 1 1 / 2 1 2 2 1", "not all of the diagonal"),
    ("2 / 2 / 2 2 / 1 1 / 0 1 1 2 1", "line 2.*number of blocks"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\r", "binary"),
    ("é b\n".encode() + "é c\n".encode("cp1252"), "line 2.*mixed"),
]
# fmt: on


@pytest.mark.parametrize(
    ("text", "options", "name", "expected", "note"), READ, ids=range(len(READ))
)
def test_read(read, text, options, name, expected, note):
    graph = read(text, **options)
    assert (graph.format, edges(graph)) == (name, expected)
    assert any(note in given for given in graph.notes) if note else not graph.notes


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_refused(read, text, cause, tmp_path, request):
    with pytest.raises(distmaxcut.InputError) as error:
        read(text)
    assert not re.search(r" --[a-z]", str(error.value)), "a program has no flags"
    request.getfixturevalue("flags")
    with pytest.raises(distmaxcut.InputError, match=cause) as error:
        read(text)
    assert str(error.value).startswith(str(tmp_path / "g"))
    assert "\n" not in str(error.value)


@pytest.mark.slow
def test_the_command_line_reads_standard_input_and_takes_the_options():
    printed = json.loads(cli("solve", "-", "--json", input="# c\r\n5 1\r\n1 2 1\r\n").stdout)
    assert (len(printed["partition"]), printed["cut"]) == (5, 1)
    assert "standard input, line 2" in refusal("inspect", "-", input="a b 1\nb a 2")
    merged = cli("export", "-", "--duplicates", "sum", input="a b 1\nb a 2.5")
    assert (merged.stdout, merged.stderr.count("note: ")) == ("2 1\n1 2 3.5\n", 2)
    assert "did you mean 'metis'" in refusal("inspect", "G1", "--format", "metiss")


def test_a_gap_may_be_a_percentage():
    assert [parse_gap(text) for text in ("1%", "0.07 %", "0.01", 1e-4)] == [0.01, 7e-4, 0.01, 1e-4]
    with pytest.raises(typer.BadParameter, match="no gap such as"):
        parse_gap("one%")


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def test_binary_files(read):
    matrix = np.array([[0, 7, 0], [7, 0, 5], [0, 5, 0]])
    for data in (
        saved(lambda file: np.save(file, matrix)),
        saved(lambda file: np.savez_compressed(file, matrix)),
        saved(lambda file: scipy.sparse.save_npz(file, scipy.sparse.csc_array(matrix))),
        saved(pl.DataFrame({"w": [7, 5], "src": [0, 1], "dst": [1, 2]}).write_parquet),
    ):
        assert edges(read(data)) == {("0", "1"): 7, ("1", "2"): 5}
    for data, cause in (
        (saved(lambda file: np.save(file, matrix.astype(object))), "pickled"),
        (saved(lambda file: np.savez(file, matrix.astype(object))), "pickled"),
        (saved(lambda file: np.save(file, matrix[:2])), "not square"),
        (saved(lambda file: np.save(file, matrix))[:-8], "cut short"),
        (
            saved(
                lambda file: scipy.sparse.save_npz(file, scipy.sparse.coo_array((10**12, 10**12)))
            ),
            "limit",
        ),
        (saved(pl.DataFrame({"a": ["x", None], "b": ["y", "z"]}).write_parquet), "row 2"),
        (saved(pl.DataFrame({"target": [1, 2], "weight": [3, 4]}).write_parquet), "one end"),
    ):
        with pytest.raises(distmaxcut.InputError, match=cause):
            read(data)


def test_a_librarys_error_is_cut_short(read):
    data = bytearray(saved(lambda file: np.savez(file, np.eye(30))))
    data[27] = 8  # a longer name for the member, which zipfile quotes in full
    with pytest.raises(distmaxcut.InputError, match="not a readable") as error:
        read(bytes(data))
    assert len(str(error.value)) < 400


def test_options_may_come_from_numpy_but_must_make_sense(read, tmp_path):
    text = "1 / 2 1 / 1 2 3"
    graph = read(text, format="QUBO-orlib", problem=np.float64(1), maximize=np.False_)
    assert reverified(distmaxcut.solve(graph), tmp_path / "g").optimal
    assert read("from to / a b", header=0).m == 2
    for options in (
        {"format": 3},
        {"duplicates": ["sum"]},
        {"problem": 1.5},
        {"maximize": "no"},
        {"header": [0]},
    ):
        with pytest.raises(distmaxcut.InputError, match=r"must be|unknown"):
            read(text, **{"format": "qubo-orlib"} | options)
    with pytest.raises(distmaxcut.InputError, match="names nothing"):
        read("a b 1", weight="9" * 5000)


def test_objects_follow_the_same_rules():
    graph = distmaxcut.load(
        nx.MultiDiGraph([(1, "x", {"cost": 2}), ("x", 1, {"cost": 3})]),
        weight="cost",
        duplicates="max",
    )
    assert (list(graph.labels), graph.total_weight) == ([1, "x"], 3)
    for source, cause in (
        (nx.laplacian_matrix(nx.path_graph(3)), "Laplacian"),
        (nx.Graph([(0, 1, {"weight": float("nan")})]), "NaN"),
        (nx.Graph(), "at least one vertex"),
        (np.eye(2, dtype=complex), "complex"),
        (42, "expected a G-set name"),
    ):
        with pytest.raises(distmaxcut.InputError, match=cause):
            distmaxcut.load(source)


CAUSES = {
    "repeated": "repeated|unequal",
    "stray last line": "line 60",
    "shorter": "declares 508",
    "binary": "binary DIMACS",
    "Laplacian": "Laplacian",
    "not square": "not square",
    "unequal": "unequal",
    "not symmetric": "not symmetric",
    "explicit format": "--format qubo",
}


@pytest.mark.slow
def test_every_real_file(shared, flags):
    for row in csv.DictReader((shared / "files/expected.csv").read_text().splitlines()):
        path, is_problem = shared / "files" / row["file"], row["format"].startswith("qubo")
        options = {}
        if row["outcome"] == "refuse":
            with pytest.raises(
                distmaxcut.InputError, match=next(v for k, v in CAUSES.items() if k in row["quirk"])
            ):
                distmaxcut.load(path)
            if not row["n"]:
                continue
            options = {"format": row["format"]} if is_problem else {"duplicates": "sum"}
            options |= {"problem": 1} if row["format"] == "qubo-orlib" else {}
        graph = distmaxcut.load(path, **options)
        assert (graph.format, graph.n - is_problem) == (row["format"], int(row["n"])), path
        if not is_problem:
            assert (graph.m, graph.total_weight) == pytest.approx(
                (int(row["m"]), float(row["total_weight"]))
            ), path
        assert graph.notes or row["outcome"] == "read", path
