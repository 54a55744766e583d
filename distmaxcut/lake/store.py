"""One lake: its manifest, what it holds, and writing to it."""

import json
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distmaxcut._base.errors import InputError, RunError
from distmaxcut._base.spelling import spelled
from distmaxcut.lake import parquet, records, schema
from distmaxcut.lake.storage import LocalStorage, Storage, reason
from distmaxcut.problem.exact import Array

FILES_AT_ONCE = 16


@dataclass(frozen=True)
class Settings:
    """What every result in a lake was computed with."""

    sdp: str
    gap: float


class GraphFacts(NamedTuple):
    """A graph as a lake knows it."""

    name: str
    digest: str
    n: int
    m: int


class _GraphFile(NamedTuple):
    facts: GraphFacts
    labels: int


class TrialFile(NamedTuple):
    """Which trials one file holds."""

    path: str
    method_version: str
    seeds: dict[str, Array]  # by local search


class SolveFile(NamedTuple):
    """Which (time limit, seed) pairs one file holds."""

    path: str
    solver_version: str
    keys: list[tuple[float | None, int]]
    optimum: float | None = None  # if one of them has proven it


@dataclass
class Contents:
    """What a lake holds."""

    digests: dict[str, str] = field(default_factory=dict)  # of every graph name ever used
    graphs: dict[str, GraphFacts] = field(default_factory=dict)  # whose edges are stored
    solved: set[str] = field(default_factory=set)
    trials: dict[tuple[str, ...], list[TrialFile]] = field(
        default_factory=lambda: defaultdict(list)
    )
    solves: dict[tuple[str, ...], list[SolveFile]] = field(
        default_factory=lambda: defaultdict(list)
    )
    labels: dict[str, int] = field(default_factory=dict)  # their digests, by the graphs' names
    problems: dict[str, str] = field(default_factory=dict)  # their files, by the graphs' names
    constrained: dict[str, str] = field(default_factory=dict)  # as `Lake.constrained` has it
    metadata: dict[str, records.Cells] = field(default_factory=dict)
    samples: list[str] = field(default_factory=list)  # their files
    damaged: list[str] = field(default_factory=list)

    @property
    def lost(self) -> set[str]:
        """The graphs whose edges or problem are damaged, which only their source can restore."""
        tables = schema.GRAPHS, schema.PROBLEMS
        return {
            schema.names_in(path)[0] for path in self.damaged if schema.table_of(path) in tables
        }

    def seeds(self, graph: str, method: str, search: str) -> Array:
        """The seeds that are done."""
        files = self.trials.get((graph, method), [])
        found = [file.seeds[search] for file in files if search in file.seeds]
        return np.concatenate([np.empty(0, np.int64), *found])


class Lake:
    """A folder of results."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.storage = storage_at(location)
        self.location = self.storage.location
        self.files_at_once = FILES_AT_ONCE if self.storage.is_remote else 2  # for reading
        self._placeholders: set[schema.Table] = set()

    def settings(self) -> Settings | None:
        """The lake's settings, or None if there is no lake here yet."""
        where = f"{self.location}/{schema.MANIFEST}"
        try:
            manifest = json.loads(self.storage.read(schema.MANIFEST))
            if manifest["format_version"] <= schema.FORMAT_VERSION:
                return Settings(**manifest["settings"])
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"cannot read {where}: {reason(error)}") from error
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{where} is damaged: {error}") from error
        raise InputError(
            f"{self.location} has format version {manifest['format_version']}, and this release "
            f"reads up to {schema.FORMAT_VERSION}; upgrade distmaxcut"
        )

    def require_settings(self) -> Settings:
        """The settings of a lake that has to exist."""
        settings = self.settings()
        if settings is None:
            raise InputError(f"no lake at {self.location}; `distmaxcut run --out` makes one")
        return settings

    def check_compatible(self, settings: Settings) -> bool:
        """Refuse to mix settings. Returns whether the lake exists."""
        found = self.settings()
        if found not in (None, settings):
            assert found is not None
            raise InputError(
                f"{self.location} holds results for "
                + spelled(f"--sdp {found.sdp} --gap {found.gap:g}; ")
                + spelled("repeat those settings, or use another --out")
            )
        return found is not None

    @contextmanager
    def writing(self, settings: Settings) -> Iterator[None]:
        """Become the only writer, and create the lake if need be."""
        with ExitStack() as stack:
            try:
                stack.enter_context(self.storage.exclusive())
                if not self.check_compatible(settings):
                    self._create(settings)
            except OSError as error:
                raise InputError(f"cannot write to {self.location}: {reason(error)}") from error
            yield

    def read(self, path: str) -> bytes:
        """A file's bytes."""
        with self._failures("read"):
            return self.storage.read(path)

    def write(self, path: str, data: bytes) -> None:
        """Add a file. Readers see all of it or none."""
        with self._failures("write to"):
            if schema.is_table_file(path):
                self._keep_names_as_text(path)
            self.storage.write(path, data)

    def write_json(self, path: str, document: dict[str, Any]) -> None:
        """Add or replace a JSON file."""
        self.write(path, (json.dumps(document, indent=2) + "\n").encode())

    def set_aside(self, path: str) -> str:
        """Take a file out of its table without deleting it, and return where it went."""
        destination = f"set-aside/{path}.{time.time_ns()}"
        with self._failures("write to"):
            self.storage.move(path, destination)
        return destination

    def files(self, *tables: schema.Table, graph: str | None = None) -> list[str]:
        """The data files of these tables, or only those of one graph."""
        below = "" if graph is None else "/" + schema.GRAPHS.folder(graph).partition("/")[2]
        with self._failures("read"):
            found = [path for table in tables for path in self.storage.list(table.name + below)]
        return [path for path in found if schema.is_table_file(path)]

    def constrained(self) -> dict[str, str]:
        """The digests of the problems' constraints, by the names of the graphs that have any."""
        paths = filter(schema.rows_digest_in, self.files(schema.PROBLEMS))
        return {schema.names_in(path)[0]: schema.rows_digest_in(path) for path in paths}

    def rows(self, path: str) -> pa.Table | None:
        """A data file's rows, or None if it is damaged."""
        data = self.read(path)
        try:
            rows = records.decode(schema.table_of(path), data)
        except records.DamagedFileError:
            return None
        return rows if parquet.suits_polars(data) else None

    def survey(self, *tables: schema.Table) -> Contents:
        """Read every file (of these tables) once, to learn what is done and what is damaged."""
        contents, graphs_in = Contents(constrained=self.constrained()), defaultdict(set)
        paths = self.files(*(tables or schema.TABLES.values()))
        with ThreadPoolExecutor(self.files_at_once) as pool:
            for path, summary in zip(paths, pool.map(self._summarise, paths), strict=True):
                table, names = schema.table_of(path), schema.names_in(path)
                if table == schema.GRAPHS and names[0] != schema.PLACEHOLDER:
                    contents.digests[names[0]] = path.rpartition("/")[2].removesuffix(".parquet")
                if summary is None:
                    contents.damaged.append(path)
                elif isinstance(summary, TrialFile):
                    contents.trials[names].append(summary)
                elif isinstance(summary, SolveFile):
                    contents.solves[names].append(summary)
                elif isinstance(summary, _GraphFile):
                    contents.graphs[names[0]], contents.labels[names[0]] = summary
                    contents.digests[names[0]] = summary.facts.digest
                elif isinstance(summary, dict):
                    contents.metadata[names[0]] = summary
                elif summary and table == schema.SAMPLES:
                    contents.samples.append(path)
                elif summary and table == schema.PROBLEMS:
                    contents.problems[names[0]] = path
                elif summary:
                    graphs_in[table].add(names[0])
                    if isinstance(summary, GraphFacts):
                        contents.digests[summary.name] = summary.digest
        contents.solved = graphs_in[schema.RELAXATIONS] & graphs_in[schema.FACTORS]
        return contents

    def repair(self, contents: Contents, note: Callable[[str], None]) -> None:
        """Set the damaged files aside, so that what they held counts as missing."""
        for path in contents.damaged:
            self.set_aside(path)
            is_given = schema.table_of(path) in (schema.METADATA, schema.SAMPLES)
            remedy = "; give its file again" if is_given else ", to be computed again"
            note(f"{self.location}/{path} is damaged: moved to set-aside/{remedy}")

    def _summarise(
        self, path: str
    ) -> TrialFile | SolveFile | _GraphFile | GraphFacts | records.Cells | bool | None:
        """None for a damaged file, False for an empty one."""
        table, rows = schema.table_of(path), self.rows(path)
        if rows is None:
            return None
        if rows.num_rows and table in (schema.GRAPHS, schema.RELAXATIONS):
            digest, n, m = (rows[column][0].as_py() for column in ("digest", "n", "m"))
            facts = GraphFacts(schema.names_in(path)[0], digest, n, m)
            if table == schema.GRAPHS:
                return _GraphFile(facts, records.labels_digest(rows["labels"][0].as_py()))
            return facts
        if rows.num_rows and table == schema.TRIALS:
            seeds, searches = rows["seed"].to_numpy(), rows["local_search"].to_numpy()
            by_search = {search: seeds[searches == search] for search in set(searches)}
            return TrialFile(path, rows["method_version"][0].as_py() or "", by_search)
        if rows.num_rows and table == schema.SOLVES:
            keys = zip(rows["time_limit"].to_pylist(), rows["seed"].to_pylist(), strict=True)
            claims = rows.select(["optimal", "bound_kind", "objective"]).to_pylist()
            optima = (
                row["objective"]
                for row in claims
                if row["optimal"] and row["bound_kind"] != "numerical"
            )
            version = rows["solver_version"][0].as_py() or ""
            return SolveFile(path, version, list(keys), next(optima, None))
        if rows.num_rows and table == schema.METADATA:
            return records.metadata_in(rows)
        return bool(rows.num_rows)

    def _create(self, settings: Settings) -> None:
        if any(self.storage.list(table) for table in schema.TABLES):
            raise InputError(
                f"{self.location} has no {schema.MANIFEST} but holds folders that a lake uses "
                f"({', '.join(schema.TABLES)}); use another {spelled('--out')}"
            )
        manifest = {"format_version": schema.FORMAT_VERSION, "settings": asdict(settings)}
        self.storage.write(schema.MANIFEST, (json.dumps(manifest, indent=2) + "\n").encode())

    def _keep_names_as_text(self, path: str) -> None:
        """Polars and pyarrow read `graph=007` as 7, unless another folder's name is no number."""
        table, names = schema.table_of(path), schema.names_in(path)
        if table not in self._placeholders and any(map(schema.could_pass_for_a_value, names)):
            folder = table.folder(*[schema.PLACEHOLDER] * len(names))
            empty = records.encode(table, table.schema.empty_table())
            self.storage.write(f"{folder}/empty.parquet", empty)
            self._placeholders.add(table)

    @contextmanager
    def _failures(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot {action} {self.location}: {reason(error)}; the finished results are "
                "intact, and the same command resumes the run"
            ) from error


def storage_at(location: str | os.PathLike[str]) -> Storage:
    """A folder, or an s3:// address."""
    text = os.fspath(location)
    if text.startswith("s3://"):
        from distmaxcut.lake.s3 import S3Storage

        return S3Storage(text)
    if "://" in text or not text:
        raise InputError(f"a lake is a folder or an s3:// address, not {text!r}")
    return LocalStorage(text)
