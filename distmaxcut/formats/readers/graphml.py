"""GraphML. networkx's reader ignores default weights, gives no lines and expands entities."""

from typing import Any
from xml.parsers import expat

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.options import MAX_NESTING
from distmaxcut.formats.readers.attributes import Element, element_arcs
from distmaxcut.formats.reading import Reading, quoted


def read_graphml(data: bytes, reading: Reading) -> Arcs:
    """Vertices are named by their ids. Nested graphs are flattened."""
    graphs, keys, nodes, edges = _elements(data, reading).values()
    if len(graphs) != 1:
        raise reading.error(f"it holds {len(graphs)} graphs, and one is needed")
    for_edges = [key for _, key in keys if key.get("for", "all") in ("edge", "all")]
    names = {f"data {key.get('id')}": key.get("attr.name", key.get("id", "")) for key in for_edges}
    defaults = {names[f"data {k.get('id')}"]: k["default "] for k in for_edges if "default " in k}
    for k, (line, held) in enumerate(edges):
        named = {names.get(key, key.removeprefix("data ")): text for key, text in held.items()}
        ends = {end: held[end] for end in ("source", "target") if end in held}
        edges[k] = Element(line, defaults | named | ends)
    return element_arcs(nodes, edges, [node.attributes.get("id") for node in nodes], reading)


def _elements(data: bytes, reading: Reading) -> dict[str, list[Element]]:
    """By path. The text of a child becomes an attribute, such as `data d0` or `default `."""
    paths = ("graphml/graph", "graphml/key", "graph/node", "graph/edge")
    found: dict[str, list[Element]] = {path: [] for path in paths}
    opened: list[tuple[str, dict[str, str]]] = [("", {})]
    texts: list[str] = []
    parser, content = expat.ParserCreate("utf-8"), data.lstrip()  # nothing may precede <?xml
    skipped = data.count(b"\n", 0, len(data) - len(content))

    def start(qualified: str, attributes: dict[str, str]) -> None:
        tag, line = qualified.rpartition(":")[2], parser.CurrentLineNumber + skipped
        if len(opened) == 1 and tag != "graphml":
            raise reading.error(f"XML, but {quoted(tag)} and not GraphML", line)
        if len(opened) > MAX_NESTING:
            raise reading.error(f"nested deeper than the limit of {MAX_NESTING}", line)
        if tag == "hyperedge":
            raise reading.error("a hyperedge has no place in Max-Cut", line)
        found.get(f"{opened[-1][0]}/{tag}", []).append(Element(line, attributes))
        opened.append((tag, attributes))
        texts.clear()

    def end(_: str) -> None:
        (tag, attributes), (parent, owner) = opened.pop(), opened[-1]
        text = "".join(texts).strip()
        if (parent, tag) == ("key", "default") or ((parent, tag) == ("edge", "data") and text):
            owner[f"{tag} {attributes.get('key', '')}"] = text
        texts.clear()

    def entity(*_: Any) -> None:
        cause = "XML entity declarations are refused, since they can expand without limit"
        raise reading.error(cause, parser.CurrentLineNumber + skipped)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = texts.append, entity
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        cause = f"not well-formed XML: {expat.ErrorString(error.code)}"
        raise reading.error(cause, error.lineno + skipped) from None
    return found
