"""The formats that announce themselves, by their first bytes or by keywords.

Each table is tried in order. The first pattern that is found gives the format's name, or the reason
why the file is not read. `shape` judges the text that has no such signs.
"""

import re

from distmaxcut.formats.options import GRAPH_FORMATS, PROBLEM_FORMATS
from distmaxcut.formats.readers.qplib import KIND, SENSE
from distmaxcut.formats.reading import Reading

_HEAD_BYTES = 1 << 18
_PREAMBLE = re.compile(rb"(?:\s++|(?:[\\*#%!]|c\s|NAME\b)[^\n]*+)*+")  # which may be of any length
_GAP = rb'[ \t,;"]++'
_P = rb'(?im)^[ \t"]*+p' + _GAP
_SDPA_START = rb'\A(\s++|["*#;][^\n]*+)*+'
_ALONE = rb"[ \t]*+(=.*+)?\n(\s++|[*#;].*+)*+"  # a number on its line, but for a remark
_VECTOR = rb"[{(]?\s*+[-+.\deE]++[ \t,]++[-+.\d]"
_UNSUPPORTED = " is not supported; save the graph as GraphML, GML or a list of edges"

_BINARY_SIGNS = {
    rb"(?s)\A.{257}ustar": "a tar archive: unpack it first",
    rb"\APAR1[^\0]*+\0": "parquet",  # a vertex may be called PAR1
    rb"\A\x93NUMPY": "npy",
    rb"\APK\x03\x04": "npz",  # other zip files have been unpacked
    rb"\A\xd0\xcf\x11\xe0": (
        "an old or encrypted Office file: save it as .xlsx or CSV, without a password"
    ),
    rb"\ADIMODBQM[\0-\x08]": "bqm",
    rb"\ADIMOD(CQM|QM|DQM)[\0-\x08]": "a model of dimod's, but no .bqm: load it with dimod",
}
_TEXT_SIGNS = {
    rb"\A\s*+<(\?xml|!--|!DOCTYPE|(\w+:)?graphml|gexf)": "graphml",
    # Lines such as `[0, 1]` are edges.
    rb'\A(\s*+(//|#|```)[^\n]*+)*+\s*+(\{\s*+["}]|\[\s*+[\[{])': "json",
    rf"(?im)^[ \t]*+{KIND}\b.*+\n(\s|[#%!].*+)*+{SENSE}\b".encode(): "qplib",
    # The sense, alone on its line or before the objective.
    rb"(?i)\A(\s++|\\\*[^\\]*+(?<=\*)\\|\\[^\n]*+)*+(min|max)(imi[sz]e|imum)?"
    rb"([ \t]*+[\n\\]|[ \t]++(\w*+[ \t]*+:|[^\n]{0,200}(\s[-+]\s|\[)|multi-obj))": "lp",
    rb"(?im)^[ \t]*+ROWS[ \t]*+\n(\s|\*.*+)*+([NELG][ \t]|COLUMNS)": "mps",
    rb"(?i)\A\s*+graph\s*+\[": "gml",
    rb"(?im)^([^#%\n]{0,200}[ \t])?graph\s*+\[\s": "gml",
    _P + _GAP.join([rb"qubo", rb"\w+", rb"\d+"]): "qubo-qbsolv",
    _P + _GAP.join([rb"[a-z]{2,}", rb"\d+", rb'\d+[ \t,;"]*$']): "dimacs",
    rb"\A(\s*+c\b[^\n]*+\n)*+(\s*+e \d+ \d+\n){3}": "dimacs",  # which has lost its header
    rb"(?i)\A(\s*+[%#][^\n]*+)*+\s*+\*(network|vertices)\b": "pajek",
    _SDPA_START + _ALONE.join([rb"[-+]?1", rb"\d+", rb"[12]", rb"[{(]?\d"]): "biqcrunch",
    _SDPA_START + _ALONE.join([rb"\d+", rb"\d+", rb"[{(]?-?\d.*\n\s*+" + _VECTOR]): "sdpa",
    rb"\A\s*+(strict\s++)?(di)?graph\b[^\n{]*+\s*+\{(?!['}])": "Graphviz DOT" + _UNSUPPORTED,
    # The rest have lines that would pass for edges.
    rb"(?im)^[ \t]*+EDGE_WEIGHT_FORMAT[ \t:]++FULL_MATRIX": "dense",
    rb"(?im)^[ \t]*+((NODE_COORD|EDGE_WEIGHT|EDGE_DATA|DISPLAY_DATA|FIXED_EDGES|TOUR|DEMAND|DEPOT)"
    rb"_SECTION|EDGE_WEIGHT_TYPE)\b": "TSPLIB" + _UNSUPPORTED,
    rb"(?im)^SECTION Graph$": "SteinLib's STP" + _UNSUPPORTED,
    rb"(?i)\Adl\b[^:]{0,200}\bnodelist": "UCINET's list of neighbours" + _UNSUPPORTED,
    rb"\A(\d++ [^\W\d].*+\n)++#\n\d+ \d": "The Trivial Graph Format" + _UNSUPPORTED,
    rb"\A#.*+\n# GMT .*+\n#": "networkx's adjacency list" + _UNSUPPORTED,
}


def binary_format(data: bytes, reading: Reading) -> str | None:
    """The format that the first bytes announce."""
    return _verdict(_BINARY_SIGNS, data[:4096], reading)


def keyword_format(data: bytes, reading: Reading) -> str | None:
    """A text format that has keywords or a header of its own."""
    preamble = _PREAMBLE.match(data)
    start = preamble.end() if preamble and preamble.end() > _HEAD_BYTES // 2 else 0
    return _verdict(_TEXT_SIGNS, data[start : start + _HEAD_BYTES], reading)


def _verdict(signs: dict[bytes, str], head: bytes, reading: Reading) -> str | None:
    verdict = next((signs[pattern] for pattern in signs if re.search(pattern, head)), None)
    if verdict is None or verdict in GRAPH_FORMATS + PROBLEM_FORMATS:
        return verdict
    raise reading.error(verdict)
