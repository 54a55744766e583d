"""GraphML. networkx's reader ignores default weights, gives no lines and expands entities."""

from typing import Any
from xml.parsers import expat

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.options import MAX_NESTING
from distmaxcut.formats.readers.attributes import Element, element_arcs
from distmaxcut.formats.reading import Reading, quoted


def read_graphml(data: bytes, reading: Reading) -> Arcs:
    """Vertices are named by their ids. Nested graphs are flattened."""
    return _Document(reading).parse(data)


class _Document:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._parser = expat.ParserCreate("utf-8")  # the text has been converted already
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self._names: dict[str, str] = {}  # of the keys that edges can have
        self._defaults: dict[str, str] = {}
        self._nodes: list[Element] = []
        self._edges: list[Element] = []
        self._graphs = self._lines_skipped = 0

    def parse(self, data: bytes) -> Arcs:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text.append, self._entity
        try:
            content = data.lstrip()  # XML allows nothing before its declaration
            self._lines_skipped = data.count(b"\n", 0, len(data) - len(content))
            parser.Parse(content, True)
        except expat.ExpatError as error:
            cause = f"not well-formed XML: {expat.ErrorString(error.code)}"
            raise self._reading.error(cause, error.lineno + self._lines_skipped) from None
        if self._graphs != 1:
            raise self._reading.error(f"it holds {self._graphs} graphs, and one is needed")
        edges = [Element(line, self._by_name(values)) for line, values in self._edges]
        labels = [node.attributes.get("id") for node in self._nodes]
        return element_arcs(self._nodes, edges, labels, self._reading)

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_skipped

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag = qualified.rpartition(":")[2]
        parent = self._open[-1][0] if self._open else None
        if parent is None and tag != "graphml":
            raise self._reading.error(f"XML, but {quoted(tag)} and not GraphML", self._line)
        if len(self._open) >= MAX_NESTING:
            raise self._reading.error(f"nested deeper than the limit of {MAX_NESTING}", self._line)
        if tag == "hyperedge":
            raise self._reading.error("a hyperedge has no place in Max-Cut", self._line)
        if (parent, tag) == ("graphml", "key") and attributes.get("for", "all") in ("edge", "all"):
            key = attributes.get("id", "")
            self._names[key] = attributes.get("attr.name", key)
        elif (parent, tag) == ("graph", "node"):
            self._nodes.append(Element(self._line, attributes))
        elif (parent, tag) == ("graph", "edge"):
            self._edges.append(Element(self._line, attributes))
        self._graphs += (parent, tag) == ("graphml", "graph")
        self._open.append((tag, attributes))
        self._text.clear()

    def _end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        parent, owner = self._open[-1] if self._open else ("", {})
        text = "".join(self._text).strip()
        self._text.clear()
        if (parent, tag) == ("key", "default") and owner.get("id") in self._names:
            self._defaults[self._names[owner["id"]]] = text
        elif (parent, tag) == ("edge", "data") and text:
            key = attributes.get("key", "")
            owner[f"data {self._names.get(key, key)}"] = text

    def _by_name(self, values: dict[str, str]) -> dict[str, str]:
        data = {key.removeprefix("data "): text for key, text in values.items() if " " in key}
        own = {key: text for key, text in values.items() if " " not in key}
        return (
            self._defaults
            | own
            | data
            | {key: own[key] for key in ("source", "target") if key in own}
        )

    def _entity(self, *_: Any) -> None:
        cause = "XML entity declarations are refused, since they can expand without limit"
        raise self._reading.error(cause, self._line)
