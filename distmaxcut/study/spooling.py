"""Read problems into the files that a lake keeps of them, on several cores if there are many."""

import os
import sys
from collections import deque
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from distmaxcut._base.errors import InputError
from distmaxcut._base.interpreter import Interpreter
from distmaxcut._base.spelling import speaking_in_flags, spelled
from distmaxcut.formats.constraints import constrained
from distmaxcut.formats.loading import load
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import GraphFacts
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.maxcut import Problem, problem_of

# A further process takes as long to start as 150 small files take to read.
FILES_PER_READER = 200
_MOST_READERS, _FILES_AT_ONCE = 16, 20
_LARGEST_SHARED_BYTES = 1 << 20  # a larger file uses all cores by itself, and much memory


class Source(NamedTuple):
    """A graph that was read and checked. Its edges wait in `spooled`, unless they need no file."""

    facts: GraphFacts
    spooled: Path | None = None
    problem: tuple[str, Path] | None = None  # its identity, and where its file waits
    labels: int | None = None  # their digest
    rows: str = ""  # the digest of its constraints, if it has any
    given: str = ""  # its name before the lake, or splitting, changed that
    notes: tuple[str, ...] = ()


class Nested(NamedTuple):
    """A file in a subfolder, whose name starts with `prefix`."""

    path: Path
    prefix: str


@dataclass(frozen=True)
class Spooler:
    """`options` are keywords of `load`, and `splitting` has any parts and their balance."""

    options: Mapping[str, Any]
    splitting: Mapping[str, Any]
    folder: Path

    def read(self, number: int, item: Any) -> Source:
        """`item` is `Nested`, or anything that `load` accepts."""
        source, prefix = item if isinstance(item, Nested) else (item, "")
        minimize = bool(self.splitting) and self.options.get("maximize") is False
        graph = load(source, **{**self.options, "maximize": None} if minimize else self.options)
        name = given = prefix + graph.name
        if self.splitting:  # its name says how, since it is another problem than the graph
            problem = constrained(problem_of(graph), **self.splitting, minimize=minimize)
            how = "-balanced" * self.splitting["balanced"] + "-lightest" * minimize
            name += f"-{self.splitting['parts'] or 2}-parts{how}"
            graph = problem.as_graph()
        spooled = self.keep(number, graph)
        return spooled._replace(facts=spooled.facts._replace(name=name), given=given)

    def keep(self, number: int, graph: Graph) -> Source:
        """One that has been read."""
        spooled = self.folder / str(number)
        spooled.write_bytes(records.encode_graph(graph))
        labels = records.labels_digest(Problem(graph=graph).label_texts())
        facts = GraphFacts(graph.name, graph.digest, graph.n, graph.m)
        source = Source(facts, spooled, None, labels, given=graph.name, notes=graph.notes)
        if problem := records.encode_problem(problem_of(graph)):
            (identity, data), path = problem, spooled.with_suffix(".problem")
            path.write_bytes(data)
            return source._replace(problem=(identity, path), rows=schema.rows_digest_in(identity))
        return source

    def read_small_files(self, items: list[Any], cores: int) -> dict[int, Source | InputError]:
        """By their places in the list. It reads none unless they are worth several processes."""
        files = [(number, item) for number, item in enumerate(items) if _is_small_file(item)]
        readers = min(cores, len(files) // FILES_PER_READER, _MOST_READERS)
        if readers < 2 or sys.platform == "win32":
            return {}
        waiting = deque(files[k : k + _FILES_AT_ONCE] for k in range(0, len(files), _FILES_AT_ONCE))
        found: dict[int, Source | InputError] = {}
        in_flags = spelled("--out") == "--out"

        def serve(interpreter: Interpreter) -> None:
            with suppress(IndexError):  # none is left
                while True:
                    found.update(interpreter.call(self._read_all, waiting.popleft(), in_flags))

        with ExitStack() as stack:
            threads = stack.enter_context(ThreadPoolExecutor(readers))
            with patch.dict(os.environ, POLARS_MAX_THREADS="1", OPENBLAS_NUM_THREADS="1"):
                others = [stack.enter_context(Interpreter()) for _ in range(readers)]
            for future in [threads.submit(serve, one) for one in others]:
                future.result()
        return found

    def _read_all(
        self, files: list[tuple[int, Any]], in_flags: bool
    ) -> dict[int, Source | InputError]:
        found: dict[int, Source | InputError] = {}
        with speaking_in_flags() if in_flags else nullcontext():
            for number, item in files:
                try:
                    found[number] = self.read(number, item)
                except InputError as error:
                    found[number] = error
        return found


def _is_small_file(item: Any) -> bool:
    path = item.path if isinstance(item, Nested) else item
    with suppress(OSError):
        if isinstance(path, Path):
            return path.is_file() and path.stat().st_size <= _LARGEST_SHARED_BYTES
    return False
