"""GML. networkx's reader refuses repeated edges and most scripts, and gives no lines for edges."""

import html
import re
from collections.abc import Iterator

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.objects.values import names_or_ids
from distmaxcut.formats.options import MAX_NESTING
from distmaxcut.formats.readers.attributes import NUMPY_SCALAR, Element, element_arcs
from distmaxcut.formats.reading import Reading, quoted

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&(#\d{1,7}|#x[0-9a-fA-F]{1,6}|\w+);")
_KEY = re.compile(r"[^\W\d][\w.\-]*")


def read_gml(data: bytes, reading: Reading) -> Arcs:
    """Vertices are named by their `label` where each has a different one, and else by `id`."""
    found: dict[str, list[Element]] = {"node": [], "edge": []}
    path: list[str] = []
    graphs = 0
    tokens = _tokens(data.decode())
    for line, token in tokens:
        if token == "]" and path:
            path.pop()
            continue
        if not _KEY.fullmatch(token):
            raise reading.unexpected("a GML key", token, line)
        value = next(tokens, (line, "]"))[1]
        if value in ("]", '"'):
            raise reading.error(f"the key {quoted(token)} has no value, or an unclosed one", line)
        if value == "[":
            path.append(token.lower())
            graphs += path == ["graph"]
            if len(path) > MAX_NESTING:
                raise reading.error(f"nested deeper than the limit of {MAX_NESTING}", line)
            if len(path) == 2 and path[0] == "graph" and path[1] in found:
                found[path[1]].append(Element(line, {}))
        elif len(path) == 2 and path[0] == "graph" and path[1] in found:
            attributes = found[path[1]][-1].attributes
            key = token.lower() if token.lower() in ("id", "label", "source", "target") else token
            if key in attributes and key.lower() in ("id", "source", "target", "weight", "value"):
                raise reading.error(f"{quoted(token)} is given twice", line)
            attributes[key] = _unquote(value)
    if path:
        raise reading.error(f"it ends inside {quoted(path[-1])}: the file is cut short")
    if graphs != 1:
        raise reading.error(f"it holds {graphs} GML graphs, and one is needed")
    ids, names = ([node.attributes.get(key) for node in found["node"]] for key in ("id", "label"))
    labels = names_or_ids(names, ids, reading)
    return element_arcs(found["node"], found["edge"], labels, reading)


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    start = re.search(r"(?i)(^|\s)graph\s*\[", text)
    line, counted_to = 1, 0
    for match in _TOKEN.finditer(text, start.start() if start else len(text)):
        line += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        if match[0][0] != "#":
            yield line, match[0]


def _unquote(value: str) -> str:
    if not value.startswith('"'):
        return NUMPY_SCALAR.sub(r"\1", value)
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), value[1:-1])
