"""A YAML file of `run`'s options.

It is read node by node, so that a mistake has its line and a name such as 007 or `no` stays text.
"""

import glob
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import nearest
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.content import read_bytes, to_utf8
from distmaxcut.study.solves.solvers import Stated

_WHOLE = re.compile(r"[-+]?(0|[1-9](_?\d)*)", re.ASCII)
_REAL = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_OPPOSITES = {"no_bound": "bound", "no_header": "header", "minimize": "maximize"}


def read_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The keywords of `distmaxcut.run` that it sets. Its paths start from its own folder."""
    reading = Reading(os.path.expanduser(path), ReadOptions())  # noqa: PTH111
    text = to_utf8(read_bytes(reading.where, reading), reading).decode()
    try:
        root = yaml.compose(text, yaml.SafeLoader)
        if root is None:
            raise reading.error("it is empty")
        return _Config(reading).options(root)
    except (yaml.YAMLError, RecursionError) as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        raise reading.error(
            f"not valid YAML: {cause or 'unreadable'}", mark and mark.line + 1
        ) from None


class _Config:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._folder = reading, os.path.dirname(reading.where)  # noqa: PTH120
        words = "sdp", "shard", "address", "format", "duplicates", "weight", "decimal"
        flags = "keep_proofs", "balanced", "bound", "stop_at_best_known", "keep", "header"
        self._readers: dict[str, Callable[[yaml.Node], Any]] = {
            "graphs": lambda node: [self._graphs(word) for word in self._texts(node)],
            "methods": lambda node: [self._method(word) for word in self._words(node)],
            "solvers": self._solvers,
            "time_limit": lambda node: [self._seconds(one) for one in self._items(node)],
            "local_search": self._words,
            "gap": self._gap,
            **dict.fromkeys(("out", "metadata", "cluster"), self._path),
            **dict.fromkeys(("seeds", "workers", "parts", "problem"), self._count),
            **dict.fromkeys((*words, "laplacian", "vartype"), self._text),
            **dict.fromkeys((*flags, "maximize", *_OPPOSITES), self._flag),
        }

    def options(self, root: yaml.Node) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, (key_node, node) in self._mapping(root, "run's options, such as graphs:").items():
            name = key.lstrip("-").replace("-", "_")
            if name not in self._readers:
                close = nearest(name, self._readers).replace("_", "-")
                raise self._error(f"there is no option {key!r}; did you mean {close!r}?", key_node)
            value = self._readers[name](node)
            name, value = (_OPPOSITES[name], not value) if name in _OPPOSITES else (name, value)
            if name in found:
                raise self._error(f"{key} sets an option that an earlier line has set", key_node)
            found[name] = value
        return found

    def _solvers(self, node: yaml.Node) -> list[Stated]:
        found = []
        for item in self._items(node):
            where = f"{self._reading.where}, line {item.start_mark.line + 1}"
            if isinstance(item, yaml.ScalarNode):
                found += [Stated({"call": one}, where, self._folder) for one in self._words(item)]
                continue
            readers: dict[str, Callable[[yaml.Node], Any]] = {
                "name": self._text,
                "call": self._text,
            }
            readers["command"] = self._command
            pairs = self._mapping(item, "a solver").items()
            entry = {key: readers.get(key, self._value)(value) for key, (_, value) in pairs}
            found.append(Stated(entry, where, self._folder))
        return found

    def _command(self, node: yaml.Node) -> Any:
        if not isinstance(node, yaml.SequenceNode):
            return self._text(node)  # which is refused with the reason
        words = []
        for item in node.value:
            # To YAML, a bare {graph} is a mapping of that key to nothing.
            pairs = item.value if isinstance(item, yaml.MappingNode) else []
            is_bare = len(pairs) == 1 and pairs[0][1].value == ""
            is_empty = isinstance(item, yaml.ScalarNode) and item.style and not item.value
            words.append(
                f"{{{self._text(pairs[0][0])}}}"
                if is_bare
                else ""
                if is_empty
                else self._text(item)
            )
        return words

    def _value(self, node: yaml.Node) -> Any:
        """As YAML 1.2 has it, where 1e-3 is a number and `no` is text."""
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return {key: self._value(value) for key, (_, value) in self._mapping(node, "").items()}
        text = node.value
        if node.style or len(text) > 100:
            return text
        if _WHOLE.fullmatch(text):
            return int(text)
        return float(text) if _REAL.fullmatch(text) else _WORDS.get(text.lower(), text)

    def _mapping(self, node: yaml.Node, expected: str) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        if not isinstance(node, yaml.MappingNode):
            raise self._error(f"expected {expected}", node)
        inherited: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in node.value:
            if (name := self._text(key)) == "<<":
                for parent in self._items(value):
                    inherited = self._mapping(parent, "a mapping to merge") | inherited
            elif name in own:
                raise self._error(f"the key {name!r} is given twice", key)
            else:
                own[name] = key, value
        return inherited | own

    def _items(self, node: yaml.Node) -> list[yaml.Node]:
        if isinstance(node, yaml.SequenceNode) and not node.value:
            raise self._error("the list is empty", node)
        return node.value if isinstance(node, yaml.SequenceNode) else [node]

    def _texts(self, node: yaml.Node) -> list[str]:
        return [self._text(item) for item in self._items(node)]

    def _words(self, node: yaml.Node) -> list[str]:
        words = (word.strip() for text in self._texts(node) for word in text.split(","))
        return [word for word in words if word]

    def _text(self, node: yaml.Node) -> str:
        if not isinstance(node, yaml.ScalarNode):
            raise self._error("expected a single value", node)
        if not node.value or "\0" in node.value:
            raise self._error("the value is missing", node)
        return node.value

    def _flag(self, node: yaml.Node) -> bool:
        if (text := self._text(node)).lower() not in _FLAGS:
            raise self._error(f"expected true or false, found {quoted(text)}", node)
        return _FLAGS[text.lower()]

    def _count(self, node: yaml.Node) -> int:
        if not re.fullmatch(r"0*[1-9][0-9]{0,8}", text := self._text(node)):
            raise self._error(f"expected a whole number from 1 up, found {quoted(text)}", node)
        return int(text)

    def _seconds(self, node: yaml.Node) -> list[float]:
        if re.fullmatch(r"\d+,\d+", text := self._text(node)):
            cause = f"{quoted(text)} may be one number or two: write a decimal point, or a list"
            raise self._error(cause, node)
        return [self._number(word, node) for word in text.split(",")]

    def _gap(self, node: yaml.Node) -> float:
        text = self._text(node)
        if text.endswith("%"):
            return self._number(f"{text[:-1].strip()}e-2", node)
        return self._number(text, node)

    def _number(self, text: str, node: yaml.Node) -> float:
        if not (_REAL.fullmatch(text.strip()) and 0 < float(text) < float("inf")):
            raise self._error(f"expected a number above 0, found {quoted(node.value)}", node)
        return float(text)

    def _path(self, node: yaml.Node) -> str:
        return text if "://" in (text := self._text(node)) else self._beside(text)

    def _method(self, word: str) -> str:
        return self._beside(word) if ":" in word else word

    def _graphs(self, text: str) -> Any:
        """A word that is no path from the file's folder may be a name of the G-set or the lake."""
        if os.path.lexists(path := self._beside(text)):
            return path
        if "," in text:
            return [self._graphs(word.strip()) for word in text.split(",") if word.strip()]
        if any(symbol in text for symbol in "*?["):
            return str(Path(glob.escape(self._folder), Path(text).expanduser()))
        return path if os.path.lexists(text) else text  # not the current folder's, by accident

    def _beside(self, path: str) -> str:
        return os.path.join(self._folder, os.path.expanduser(path))  # noqa: PTH111, PTH118

    def _error(self, cause: str, node: yaml.Node) -> InputError:
        return self._reading.error(cause, node.start_mark.line + 1)
