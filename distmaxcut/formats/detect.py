"""Which format a file has, judged by its content.

The rules are tried in order, and the first that applies names the format or refuses the file.
There are three stages: the raw bytes, the decoded text, and the text split into fields. Each rule
has an example, and a test checks that it is this rule that decides it.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from distmaxcut.formats.readers.edge_list import konect_kind
from distmaxcut.formats.readers.matrix_market import has_banner
from distmaxcut.formats.readers.problems import OFFSET_COMMENT, VARTYPE_COMMENT
from distmaxcut.formats.readers.qplib import KIND, SENSE
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.shape import Shape
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.table import Table

Evidence = TypeVar("Evidence")

_HEAD_BYTES = 1 << 18
_EDGES = "edgelist"  # or csv or tsv, by the separator
_GAP = rb'[ \t,;"]+'
_P = rb'(?im)^[ \t"]*p' + _GAP


class Refusal(NamedTuple):
    """Why a file is not read."""

    cause: str
    is_about_counts: bool = False  # then the message gives their line


@dataclass(frozen=True)
class Rule(Generic[Evidence]):
    """If `applies`, the file has the format `verdict`, or is refused."""

    name: str
    applies: Callable[[Evidence], object]
    verdict: str | Refusal
    example: bytes


def _starts(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern).match


def _holds(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern).search


def _unsupported(name: str) -> Refusal:
    return Refusal(f"{name} is not supported; save the graph as GraphML, GML or CSV")


BYTE_RULES: Sequence[Rule[bytes]] = (
    Rule(
        "tar's mark",
        lambda data: data[257:262] == b"ustar",
        Refusal("a tar archive: unpack it first"),
        bytes(257) + b"ustar",
    ),
    Rule(
        "Parquet's mark before binary data, unlike a vertex called PAR1",
        lambda data: data.startswith(b"PAR1") and b"\0" in data[:4096],
        "parquet",
        b"PAR1\x15\0",
    ),
    Rule("NumPy's mark", _starts(rb"\x93NUMPY"), "npy", b"\x93NUMPY\1\0"),
    Rule("zip's mark, on what was not unpacked", _starts(rb"PK\x03\x04"), "npz", b"PK\3\4"),
    Rule(
        "the mark of Excel before 2007",
        _starts(rb"\xd0\xcf\x11\xe0"),
        Refusal("an old or encrypted Office file: save it as .xlsx or CSV, without a password"),
        b"\xd0\xcf\x11\xe0",
    ),
    Rule(
        "dimod's mark",
        _starts(rb"DIMOD(BQM|CQM|QM|DQM)[\0-\x08]"),
        Refusal("a binary file of dimod's: load it with dimod, or save its to_serializable()"),
        b"DIMODBQM\2\0",
    ),
)

TEXT_RULES: Sequence[Rule[bytes]] = (
    Rule("XML", _starts(rb"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml|gexf)"), "graphml", b"<graphml>"),
    Rule(
        "a JSON object or array, unlike lines such as `[0, 1]`",
        _starts(rb'(\s*+(//|#|```)[^\n]*+)*+\s*+\{\s*+["}]|\s*+\[\s*+[\[{]'),
        "json",
        b"[[0, 1]]",
    ),
    Rule(
        "QPLIB's type above its sense",
        _holds(rf"(?im)^[ \t]*+{KIND}\b.*+\n(\s|[#%!].*+)*+{SENSE}\b".encode()),
        "qplib",
        b"name\nQBN\nminimize\n",
    ),
    Rule(
        "an LP file's sense, alone on its line or before the objective's name",
        _starts(
            rb"(?is)(\s++|\\\*.*?\*\\|\\[^\n]*+)*+(min|max)(imi[sz]e|imum)?"
            rb"([ \t]*+[\n\\]|[ \t]++(\w*+[ \t]*+:|[^\n]{0,200}(\s[-+]\s|\[)|multi-obj))"
        ),
        "lp",
        b"\\ a comment\nMinimize\n obj: x",
    ),
    Rule(
        "MPS's sections",
        _holds(rb"(?m)^ROWS[ \t]*+\n[ \t]++N[ \t]"),
        Refusal("MPS is not supported; save the model as an LP file"),
        b"NAME\nROWS\n N obj",
    ),
    Rule("`graph [` at the start", _starts(rb"(?i)\s*graph\s*\["), "gml", b"graph[node[id 1]]"),
    Rule(
        "`graph [` further on",
        _holds(rb"(?im)^([^#%\n]{0,200}[ \t])?graph\s*+\[\s"),
        "gml",
        b'Creator "x"\ngraph [\n]',
    ),
    Rule(
        "a line `p qubo`",
        _holds(_P + _GAP.join([rb"qubo", rb"\w+", rb"\d+"])),
        "qubo-qbsolv",
        b"p qubo 0 1 1 0\n0 0 -1",
    ),
    Rule(
        "a line `p kind n m`",
        _holds(_P + _GAP.join([rb"[a-z]{2,}", rb"\d+", rb'\d+[ \t,;"]*$'])),
        "dimacs",
        b"p edge 2 1\ne 1 2",
    ),
    Rule(
        "lines `e i j` that have lost their header",
        _starts(rb"(\s*+c\b[^\n]*+\n)*+(\s*+e \d+ \d+\n){3}"),
        "dimacs",
        b"e 1 2\ne 2 3\ne 3 4\n",
    ),
    Rule(
        "Pajek's sections",
        _starts(rb"(?i)(\s*+%[^\n]*+)*+\s*+\*(network|vertices)\b"),
        _unsupported("Pajek"),
        b"*Vertices 2",
    ),
    Rule(
        "`graph {`",
        _starts(rb"\s*+(strict\s++)?(di)?graph\b[^\n{]*+\s*+\{(?!['}])"),
        _unsupported("Graphviz DOT"),
        b"graph G { a -- b }",
    ),
)

TABLE_RULES: Sequence[Rule[Shape]] = (
    # Comments that announce the format.
    Rule(
        "Matrix Market's banner",
        lambda shape: has_banner(shape.table),
        "matrix-market",
        b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 7",
    ),
    Rule(
        "no rows",
        lambda shape: not len(shape.table),
        Refusal("it is empty, or holds only comments"),
        b"# nothing",
    ),
    Rule(
        "dimod's vartype, in a comment or an option",
        lambda shape: (
            shape.table.comments_matching(VARTYPE_COMMENT) or shape.table.reading.options.vartype
        ),
        "coo",
        b"# vartype=SPIN\n0 1 7",
    ),
    Rule(
        "QOBLIB's offset",
        lambda shape: shape.table.comments_matching(OFFSET_COMMENT),
        "qoblib",
        b"# ObjectiveOffset 10\n2 1\n1 2 7",
    ),
    Rule("KONECT's kind", lambda shape: konect_kind(shape.table), _EDGES, b"% sym unweighted\n1 2"),
    # Squares. A small one is a matrix only if it makes a poor list of edges.
    Rule("labels above and beside", Shape.is_labelled_matrix, "dense", b",a,b\na,0,7\nb,7,0"),
    Rule("four rows or more", Shape.is_large_square, "dense", b"0 1 1 1\n" * 4),
    Rule(
        "symmetric, with a diagonal of 0",
        lambda shape: shape.small.is_symmetric and shape.small.is_hollow,
        "dense",
        b"0 7\n7 0",
    ),
    Rule(
        "symmetric or with a diagonal of 0, and no vertex numbers",
        lambda shape: (
            shape.small.lacks_indices and (shape.small.is_symmetric or shape.small.is_hollow)
        ),
        "dense",
        b"1 -0.5\n-0.5 1",
    ),
    Rule(
        "a diagonal of 0, and loops if read as edges",
        lambda shape: shape.small.is_hollow and shape.small.has_loops,
        "dense",
        b"0 7 0\n0 0 5\n0 0 0",
    ),
    Rule(
        "as good a matrix as a list of edges",
        lambda shape: shape.small.is_hollow or (shape.small.is_symmetric and shape.small.has_loops),
        Refusal("a matrix or a list of edges? Choose --format dense or --format edgelist"),
        b"0 1\n2 0",
    ),
    # A first line of counts.
    Rule(
        "words as wide as the numbers below, or --no-header",
        lambda shape: (
            shape.table.reading.options.header is False or shape.starts_with_words_that_fit()
        ),
        _EDGES,
        b"from to weight\n4 4 1\n1 2 7",
    ),
    Rule(
        "a number of problems",
        Shape.counts_problems,
        Refusal(
            "it looks like QUBO problems of the OR-Library; "
            "read one with --format qubo-orlib --problem K"
        ),
        b"1\n2 2\n1 1 7\n1 2 5",
    ),
    Rule(
        "a size above a square",
        Shape.counts_rows_of_a_square,
        Refusal(
            "a size and a matrix: say whether it is a QUBO (--format qubo-biqmac-dense) "
            "or a graph (--format dense)"
        ),
        b"3\n0 7 0\n7 0 5\n0 5 0",
    ),
    Rule(
        "counts that fit lists of neighbours", Shape.counts_neighbours, "metis", b"3 2\n2\n1 3\n2"
    ),
    Rule("`n m` above triples", Shape.has_two_counts_above_triples, "rudy", b"3 2\n1 2 7\n2 3 5"),
    Rule(
        "`n m` above exactly m pairs, and many",
        Shape.counts_many_pairs,
        "rudy",
        b"11 10\n" + b"".join(b"1 %d\n" % k for k in range(2, 12)),
    ),
    Rule(
        "`n m` or an edge, above pairs",
        Shape.may_count_pairs,
        Refusal(
            "this line may be a header `n m` or an edge; choose --format rudy or --format edgelist",
            is_about_counts=True,
        ),
        b"3 2\n1 2\n2 3",
    ),
    Rule(
        "`n n entries` above pairs",
        Shape.has_three_counts_above_pairs,
        "matrix-market",
        b"5 5 3\n2 1\n3 2\n4 3",
    ),
    Rule("`n m 0` above triples", Shape.has_counts_and_a_zero, "rudy", b"3 2 0\n1 2 7\n2 3 5"),
    Rule("`n n entries` above triples", Shape.has_square_size, "matrix-market", b"4 4 1\n2 1 7"),
    Rule(
        "counts above ragged lines, whose faults the METIS reader will name",
        Shape.is_ragged_below_counts,
        "metis",
        b"5 9\n2 3 4 5\n1 3\n1 2\n1\n1",
    ),
    # What is left.
    Rule(
        "too wide for edges, so that the matrix reader will say it is not square",
        Shape.is_too_wide_for_edges,
        "dense",
        b"0 1 0 0 1\n1 0 1 0 0",
    ),
    Rule("anything else", lambda _: True, _EDGES, b"a b 7\nb c 5"),
)


def first_rule(rules: Sequence[Rule[Evidence]], evidence: Evidence) -> Rule[Evidence] | None:
    """The rule that decides."""
    return next((rule for rule in rules if rule.applies(evidence)), None)


def binary_format(data: bytes, reading: Reading) -> str | None:
    """The format that the first bytes announce."""
    rule = first_rule(BYTE_RULES, data)
    return _accepted(rule.verdict, reading) if rule else None


def keyword_format(data: bytes, reading: Reading) -> str | None:
    """A text format that has keywords of its own."""
    rule = first_rule(TEXT_RULES, data[:_HEAD_BYTES])
    return _accepted(rule.verdict, reading) if rule else None


def table_format(table: Table) -> str:
    """A format that shows only in its comments or in the shape of its rows."""
    shape = Shape(table)
    verdict = (first_rule(TABLE_RULES, shape) or TABLE_RULES[-1]).verdict
    if isinstance(verdict, Refusal):
        line = shape.counts_line if verdict.is_about_counts else None
        raise table.reading.error(verdict.cause, line)
    return _edge_list_name(table) if verdict == _EDGES else verdict


def _accepted(verdict: str | Refusal, reading: Reading) -> str:
    if isinstance(verdict, Refusal):
        raise reading.error(verdict.cause)
    return verdict


def _edge_list_name(table: Table) -> str:
    if table.separator in ",;|":
        return "csv"
    return "tsv" if table.separator == "\t" and not is_number(table.row(0)[0]) else _EDGES
