"""From what the user listed under `--graphs` to graphs with lake names of their own."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from distmaxcut._base.errors import InputError
from distmaxcut._base.spelling import spelled
from distmaxcut._base.suggest import nearest, unknown_graph
from distmaxcut.formats.constraints import constrained
from distmaxcut.formats.loading import load
from distmaxcut.formats.options import NO_WEIGHT, ReadOptions
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Contents, GraphFacts, Lake
from distmaxcut.problem import gset
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.maxcut import Problem, problem_of

_RANGE = re.compile(r"G(\d+)-G?(\d+)", re.IGNORECASE)
# File systems allow 255 bytes in a folder's name, and escaping can triple each byte.
_LONGEST_NAME_BYTES = 72
_SUFFIX_DIGITS = 8
_READ_AS_NULL = "__HIVE_DEFAULT_PARTITION__"
_FLAGS_WHEN_OFF = {"header": "--no-header", "maximize": "--minimize"}
# The other options settle what a file leaves ambiguous, and any choice gives the same G-set graph.
_CHANGING_A_GSET_GRAPH = ("--weight", "--problem", "--minimize")


class Source(NamedTuple):
    """A graph that was read and checked. Its edges wait in `spooled`, unless they need no file."""

    facts: GraphFacts
    spooled: Path | None = None
    problem: tuple[str, Path] | None = None  # its identity, and where its file waits
    labels: int | None = None  # their digest
    rows: str = ""  # the digest of its constraints, if it has any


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

    def read(self, spec: Any) -> list[Source]:
        """Read and check every graph, one in memory at a time. Raises for all bad ones at once."""
        items = list(_expand(spec, self.stored))
        if not items:
            raise InputError("no graphs were given")
        if not self.splitting:  # for which every graph is read anew
            self._check_options_apply(items)
        sources, problems = [], []
        for number, item in enumerate(items):
            try:
                sources.append(self._source(item, self.spool / str(number)))
            except InputError as error:
                problems.append(str(error))
        if len(problems) > 1:
            raise InputError("\n  ".join([f"{len(problems)} graphs cannot be read:", *problems]))
        if problems:
            raise InputError(problems[0])
        return sources

    def _source(self, item: Any, spooled: Path) -> Source:
        if self.splitting:
            graph = self._split(item)
        elif not isinstance(item, GraphFacts):
            graph = load(item, **self.options)
        elif rows := self.constrained.get(item.name):
            if self._drops_weights:
                raise InputError(f"{spelled('--weight')} would drop the constraints of {item.name}")
            return Source(item, rows=rows)
        elif self._drops_weights:
            graph = load(self._named_graph(item), weight=NO_WEIGHT)
            if graph.digest == item.digest:
                return Source(item)
        else:
            return Source(item)
        for text in graph.notes:
            self.note(f"{graph.name}: {text}")
        spooled.write_bytes(records.encode_graph(graph))
        labels = records.labels_digest(Problem(graph=graph).label_texts())
        source = Source(
            GraphFacts(graph.name, graph.digest, graph.n, graph.m), spooled, None, labels
        )
        if problem := records.encode_problem(problem_of(graph)):
            (identity, data), path = problem, spooled.with_suffix(".problem")
            path.write_bytes(data)
            return source._replace(problem=(identity, path), rows=schema.rows_digest_in(identity))
        return source

    def _split(self, item: Any) -> Graph:
        """Its name says how, since it is another problem than the graph itself."""
        if isinstance(item, GraphFacts) and item.name not in gset.catalogue():
            raise InputError(f"{item.name} comes from the lake, so give its file to split it anew")
        source = item.name if isinstance(item, GraphFacts) else item
        minimize, parts = self.options.get("maximize") is False, self.splitting["parts"] or 2
        graph = load(source, **{**self.options, "maximize": None} if minimize else self.options)
        problem = constrained(problem_of(graph), **self.splitting, minimize=minimize)
        how = "-balanced" * self.splitting["balanced"] + "-lightest" * minimize
        name = f"{graph.name}-{parts}-parts{how}"
        return replace(problem, graph=replace(problem.graph, name=name)).as_graph()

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
    sources: list[Source], contents: Contents, note: Callable[[str], None]
) -> list[Source]:
    """Give each distinct graph a name that no other content has, adding `@digest` if it must.

    G-set names are reserved, and names that differ only in letter case clash, as their folders
    would on some systems.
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
            note(f"two problems named {name} differ only in labels or offset; the last is used")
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
            note(f"{name!r} cannot name a folder, so the lake calls it {final}")
        elif owners_digest or claims[folded] > 1 or suffixed in digests:
            final = suffixed
            note(f"another graph is also named {name}, so the lake calls this one {final}")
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


def _files_in(folder: Path) -> list[Path]:
    try:
        files = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error
    if not files:
        raise InputError(f"the folder {folder} holds no files")
    return files
