"""From what the user listed under `--graphs` to graphs with lake names of their own."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distmaxcut._base.errors import InputError
from distmaxcut._base.spelling import spelled
from distmaxcut._base.suggest import nearest, unknown_graph
from distmaxcut.formats.loading import load
from distmaxcut.formats.options import NO_WEIGHT, ReadOptions
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Contents, GraphFacts, Lake
from distmaxcut.problem import gset
from distmaxcut.problem.graph import Graph
from distmaxcut.study.notes import folded
from distmaxcut.study.spooling import Nested, Source, Spooler

_RANGE = re.compile(r"G(\d+)-G?(\d+)", re.IGNORECASE)
# File systems allow 255 bytes in a folder's name, and escaping can triple each byte.
_LONGEST_NAME_BYTES = 72
_SUFFIX_DIGITS = 8
_READ_AS_NULL = "__HIVE_DEFAULT_PARTITION__"
_NO_PROBLEMS = "__pycache__", "__MACOSX"
_PARTICULARS = re.compile(r"'[^']*'|\d[\d,.]*")  # in which notes of one kind differ
_FLAGS_WHEN_OFF = {"header": "--no-header", "maximize": "--minimize"}
# The other options settle what a file leaves ambiguous, and any choice gives the same G-set graph.
_CHANGING_A_GSET_GRAPH = ("--weight", "--problem", "--minimize")


@dataclass(frozen=True)
class Reader:
    """Reads graphs under the keywords of `load`. `stored` are those that the lake holds."""

    options: Mapping[str, Any]
    lake: Lake
    stored: dict[str, GraphFacts]
    constrained: dict[str, str]  # of those, the digests of their constraints
    spool: Path
    note: Callable[[str], None]
    splitting: Mapping[str, Any]  # the parts and their balance, if they were asked for

    def read(self, spec: Any, cores: int = 1, left_out: Any = None) -> list[Source]:
        """Read and check every graph, a few in memory at a time. Raises for all bad ones at once.

        `left_out` is a file that is no graph, though a folder may hold it.
        """
        items = [item for item in _expand(spec, self.stored) if not _is_file(item, left_out)]
        if not items:
            raise InputError("no graphs were given")
        if not self.splitting:  # for which every graph is read anew
            self._check_options_apply(items)
        spooler = Spooler(self.options, self.splitting, self.spool)
        found = spooler.read_small_files(items, cores)
        sources, problems = [], []
        with folded(self.note) as note:
            for number, item in enumerate(items):
                try:
                    source = found.get(number) or self._source(number, item, spooler)
                except InputError as error:
                    source = error
                if isinstance(source, InputError):
                    problems.append(str(source))
                    continue
                sources.append(source._replace(given=source.given or source.facts.name, notes=()))
                for text in source.notes:
                    note(_PARTICULARS.sub("", text), f"{source.facts.name}: {text}")
        if len(problems) > 1:
            raise InputError("\n  ".join([f"{len(problems)} graphs cannot be read:", *problems]))
        if problems:
            raise InputError(problems[0])
        return sources

    def _source(self, number: int, item: Any, spooler: Spooler) -> Source:
        if not isinstance(item, GraphFacts):
            return spooler.read(number, item)
        if self.splitting:
            if item.name not in gset.catalogue():
                cause = "comes from the lake, so give its file to split it anew"
                raise InputError(f"{item.name} {cause}")
            return spooler.read(number, item.name)
        if rows := self.constrained.get(item.name):
            if self._drops_weights:
                raise InputError(f"{spelled('--weight')} would drop the constraints of {item.name}")
            return Source(item, rows=rows)
        if self._drops_weights:
            graph = load(self._named_graph(item), weight=NO_WEIGHT)
            if graph.digest != item.digest:
                return spooler.keep(number, graph)
        return Source(item)

    @property
    def _drops_weights(self) -> bool:
        return self.options.get("weight") is not None and (
            ReadOptions(weight=str(self.options["weight"])).ignores_weights
        )

    def _named_graph(self, facts: GraphFacts) -> Graph:
        if facts.name in gset.catalogue():
            return gset.build(facts.name)
        data = self.lake.read(schema.edges_file(facts.name, facts.digest))
        return records.decode_graph(facts.name, data, with_labels=True)

    def _check_options_apply(self, items: list[Any]) -> None:
        """A graph given by name has no file to read anew: only its weights can be dropped."""
        named = [item.name for item in items if isinstance(item, GraphFacts)]
        for option, value in self.options.items():
            if value is None or (option == "weight" and self._drops_weights):
                continue
            flag = f"--{option}"
            if value in (True, False) and option in _FLAGS_WHEN_OFF:
                flag = flag if value else _FLAGS_WHEN_OFF[option]
            beyond = [
                name
                for name in named
                if name not in gset.catalogue() or flag in _CHANGING_A_GSET_GRAPH
            ]
            if not beyond:
                continue
            origin = "the G-set" if beyond[0] in gset.catalogue() else "the lake"
            cause = f"{spelled(flag)} cannot apply to {beyond[0]}, which comes from {origin}"
            cause += ", not a file"
            if len(named) == len(items):
                raise InputError(f"{cause}; leave the option out, or give the graph's file")
            self.note(f"{cause}; it applies only to the graphs that are read")


def with_lake_names(
    sources: list[Source], contents: Contents, note: Callable[[str, str], None]
) -> list[Source]:
    """Give each distinct graph a name that no other content has, adding `@digest` if it must.

    G-set names are reserved, and names that differ only in letter case clash, as their folders
    would on some systems. `note` takes a note's kind and its text.
    """
    digests = {
        name: _content_digest(digest, contents.constrained.get(name, ""))
        for name, digest in contents.digests.items()
    }
    keys = [(one.facts.name, _content_digest(one.facts.digest, one.rows)) for one in sources]
    reserved = {name: entry.sha256 for name, entry in gset.catalogue().items()} | digests
    owners = {name.casefold(): (name, digest) for name, digest in reserved.items()}
    distinct = dict(zip(keys, sources, strict=True))
    for key, source in zip(keys, sources, strict=True):
        kept = distinct[key]
        details = {
            (one.labels, one.problem and one.problem[0]) for one in (source, kept) if one.spooled
        }
        if len(details) > 1:
            name = source.facts.name
            cause = "differ only in labels or offset; the last is used"
            note("twice", f"two problems named {name} {cause}")
    claims = Counter(name.casefold() for name, _ in distinct)
    claimed = {name.casefold(): digest for name, digest in [*distinct, *reserved.items()]}
    named = {}
    for (name, digest), source in distinct.items():
        folded, encoded = name.casefold(), name.encode(errors="replace")
        stem = encoded[:_LONGEST_NAME_BYTES].decode(errors="ignore")
        suffixed = f"{stem}@{digest[:_SUFFIX_DIGITS]}"
        for digit in digest[_SUFFIX_DIGITS:]:  # another graph may bear that very name
            if claimed.get(suffixed.casefold(), digest) == digest:
                break
            suffixed += digit
        owner, owners_digest = owners.get(folded, (name, None))
        unusable = len(encoded) > _LONGEST_NAME_BYTES or encoded.decode() != name
        if owners_digest == digest:
            final = owner
        elif unusable or name in ("", schema.PLACEHOLDER, _READ_AS_NULL):
            final = suffixed
            note("unusable", f"{name!r} cannot name a folder, so the lake calls it {final}")
        elif owners_digest or claims[folded] > 1 or suffixed in digests:
            final = suffixed
            note("taken", f"another graph is also named {name}, so the lake calls this one {final}")
        else:
            final = name
        named[final] = source._replace(facts=source.facts._replace(name=final))
    return list(named.values())


def _content_digest(graph: str, rows: str) -> str:
    """One graph under other constraints is another problem."""
    return hashlib.sha256(f"{graph}-{rows}".encode()).hexdigest() if rows else graph


def _expand(spec: Any, stored: dict[str, GraphFacts]) -> Iterator[Any]:
    """Yield GraphFacts for what needs no reading, and otherwise something to load."""
    if isinstance(spec, list | tuple):
        for item in spec:
            yield from _expand(item, stored)
    elif isinstance(spec, os.PathLike):
        yield from _files_in(Path(spec)) if Path(spec).is_dir() else [spec]
    elif not isinstance(spec, str):
        yield spec
    elif "," in spec and not (os.path.lexists(spec) or spec in stored):
        yield from _expand([part.strip() for part in spec.split(",") if part.strip()], stored)
    else:
        yield from _expand_word(spec, stored)


def _expand_word(word: str, stored: dict[str, GraphFacts]) -> Iterable[Any]:
    catalogue = gset.catalogue()
    groups = {
        "all": list(catalogue),
        "paper": [name for name in catalogue if name not in gset.BEYOND_THE_PAPER],
    }
    if word in catalogue or word in groups:
        if word in catalogue and os.path.isfile(word):  # noqa: PTH113
            return [word]  # `load` says which of the two it takes
        return map(_gset_facts, groups.get(word, [word]))
    path = os.path.expanduser(word)  # noqa: PTH111  (a Path would drop the ./ of ./G1)
    if word == "-" or (word and os.path.lexists(path)):
        return _files_in(Path(path)) if Path(path).is_dir() else [path]
    if word in stored:
        return [stored[word]]
    if match := _RANGE.fullmatch(word):
        return map(_gset_facts, _gset_range(word, int(match[1]), int(match[2])))
    if any(symbol in word for symbol in "*?["):
        matches = [Path(found) for found in glob.glob(path, recursive=True)]  # noqa: PTH207
        if files := sorted(found for found in matches if found.is_file()):
            return files
        raise InputError(f"no file matches {word!r}")
    raise unknown_graph(word, [*stored, *groups, *catalogue])


def _gset_range(word: str, first: int, last: int) -> list[str]:
    for end in (f"G{first}", f"G{last}"):
        if end not in gset.catalogue():
            suggestion = nearest(end, gset.catalogue())
            raise InputError(f"{word}: the G-set has no {end}; did you mean {suggestion!r}?")
    if first > last:
        raise InputError(f"the range {word} runs backwards; did you mean 'G{last}-G{first}'?")
    return [name for name in gset.catalogue() if first <= int(name[1:]) <= last]


def _gset_facts(name: str) -> GraphFacts:
    entry = gset.catalogue()[name]
    return GraphFacts(name, entry.sha256, entry.n, entry.m)


def _files_in(folder: Path) -> list[Path | Nested]:
    """With those of its subfolders, but for hidden ones and lakes."""
    files: list[Path | Nested] = []
    waiting, seen = [(folder, "")], set()
    try:
        for parent, prefix in waiting:
            if (real := parent.resolve()) in seen:  # by a link
                continue
            seen.add(real)
            for path in sorted(one for one in parent.iterdir() if not one.name.startswith(".")):
                if path.is_file():
                    files.append(Nested(path, prefix) if prefix else path)
                elif path.is_dir() and path.name not in _NO_PROBLEMS and not _is_lake(path):
                    waiting.append((path, f"{prefix}{path.name}/"))
    except OSError as error:
        raise InputError(f"cannot read {error.filename or folder}: {error.strerror}") from error
    if not files:
        raise InputError(f"the folder {folder} holds no files")
    return files


def _is_lake(folder: Path) -> bool:
    return (folder / schema.MANIFEST).exists()


def _is_file(item: Any, file: Any) -> bool:
    path = item.path if isinstance(item, Nested) else item
    if not (file and isinstance(path, Path) and path.name == Path(file).name):
        return False
    return path.resolve() == Path(file).expanduser().resolve()
