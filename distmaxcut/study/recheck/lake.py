"""Recheck every file of a lake, one graph after another, and tally what was found."""

import io
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.parquet as pq

from distmaxcut._base.errors import InputError, VerificationError
from distmaxcut._base.text import one_line
from distmaxcut.check.budget import Budget, UnfinishedError
from distmaxcut.check.claims import Note
from distmaxcut.check.schema import parse_result
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.maxcut import Problem
from distmaxcut.result.parquet_size import group_sizes
from distmaxcut.result.recheck import recheck
from distmaxcut.study.recheck import rows as claims
from distmaxcut.study.recheck.rows import Row

# What a file may unpack to, and a proof's text grow to: so many bytes, and so many for each stored.
_FREE_BYTES, _EXPANSION = 128 << 20, 1000
_FREE_TEXT, _TEXT_EXPANSION = 4 << 20, 50
_PROOF_EXPANSION = 8  # the most that a proof's size counts for in its budget


@dataclass
class Findings:
    """The rows that hold, by table, and a line for each file or row that does not."""

    rows: Counter[schema.Table] = field(default_factory=Counter)
    proofs: int = 0  # of the solves, those with a proof
    optima: int = 0
    infeasibilities: int = 0
    probabilistic: int = 0
    numerical: int = 0  # of those with a proof, the solves whose bound is only the word of HiGHS
    faults: list[str] = field(default_factory=list)

    def unchecked_columns(self) -> dict[str, list[str]]:
        """Of each table that has rows."""
        unchecked = {
            table.name: [name for name in table.schema.names if name not in _read_columns(table)]
            for table in self.rows
        }
        return {name: columns for name, columns in unchecked.items() if columns}


def _read_columns(table: schema.Table) -> list[str]:
    return [*table.row_keys, *claims.CHECKED.get(table, ())]


def recheck_lake(lake: Lake, time_limit: float | None, note: Note) -> Findings:
    """Its proofs share one budget."""
    lake.require_settings()
    paths_by_graph = defaultdict(list)
    for path in lake.files(*schema.TABLES.values()):  # in which each rests on those before it
        paths_by_graph[schema.names_in(path)[0]].append(path)
    findings, budget = Findings(), Budget(time_limit)
    for paths in paths_by_graph.values():
        files = _FilesOfGraph(findings, budget, note)
        for path in paths:
            with _noting_fault(findings, path):
                files.check(path, lake.read(path))
        files.compare_solves()
    return findings


@contextmanager
def _noting_fault(findings: Findings, name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, VerificationError) as error:
        findings.faults.append(f"{name}: {error}")
    # A null, or a list of the wrong length, shows wherever it is first used.
    except (
        records.DamagedFileError,
        pa.ArrowException,
        OSError,
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
        OverflowError,
    ) as error:
        findings.faults.append(f"{name}: it is damaged: {one_line(error)}")


def _unpacked(table: schema.Table, data: bytes) -> pa.Table:
    file = pq.ParquetFile(pa.BufferReader(data))
    size = sum(group.unpacked for group in group_sizes(file, io.BytesIO(data)))
    if size > _FREE_BYTES + _EXPANSION * len(data):
        raise VerificationError(f"its {len(data):,} bytes would unpack to {size:,}")
    rows = records.decode(table, data)
    if table.row_keys and rows.num_rows > len(data):
        raise VerificationError("it has more rows than bytes")
    return rows


class _FilesOfGraph:
    """Checks one graph's files in the order of their tables, and keeps what later ones need."""

    def __init__(self, findings: Findings, budget: Budget, note: Note) -> None:
        self._findings, self._budget, self._note = findings, budget, note
        self._problem: Problem | None = None
        self._graph_file = b""
        self._factors: pa.Table | None = None
        self._keys: set[tuple[object, ...]] = set()
        self._objectives: list[float] = []  # of the feasible solves
        self._numerical: dict[str, Row] = {}

    def check(self, path: str, data: bytes) -> None:
        """One file. A fault of a single trial or solve is noted, and any other is raised."""
        table, findings = schema.table_of(path), self._findings
        rows = _unpacked(table, data)
        if not rows.num_rows:
            return
        if table.row_keys:
            self._check_rows(path, rows.select(_read_columns(table)), len(data))
            return
        if table == schema.SAMPLES:
            self._check_samples(rows, len(data))
            return
        self._expect_new(table)
        if table == schema.GRAPHS:
            self._problem = Problem(graph=claims.checked_graph(path, rows, data))
            self._graph_file = data
        elif table == schema.PROBLEMS:
            graph, self._problem = self._graph, None
            self._problem = claims.checked_problem(path, rows, graph, (self._graph_file, data))
        elif table == schema.FACTORS:
            self._factors = rows
        elif table == schema.RELAXATIONS:
            if self._factors is None:
                raise VerificationError("the lake has lost the factors that prove it")
            claims.check_relaxation(self._graph, rows, self._factors)
            findings.probabilistic += rows["bound_kind"][0].as_py() == "probabilistic"
        findings.rows[table] += 1

    def compare_solves(self) -> None:
        """After the last file."""
        for name, row in self._numerical.items():
            with _noting_fault(self._findings, name):
                claims.check_unrefuted(self._sound_problem, row, self._objectives)

    @property
    def _sound_problem(self) -> Problem:
        if self._problem is None:
            raise VerificationError("the lake has lost its graph or problem")
        return self._problem

    @property
    def _graph(self) -> Graph:
        return self._sound_problem.graph

    def _expect_new(self, *key: object) -> None:
        if key in self._keys:
            raise VerificationError("it is in the lake twice")
        self._keys.add(key)

    def _check_samples(self, rows: pa.Table, stored: int) -> None:
        if rows.num_rows > stored:
            raise VerificationError("it has more rows than bytes")
        for batch in rows.to_batches(1000):
            for row in batch.to_pylist():
                claims.check_sample(self._sound_problem, row)
                self._objectives += [row["objective"]] * row["feasible"]
        self._findings.rows[schema.SAMPLES] += rows.num_rows

    def _check_rows(self, path: str, rows: pa.Table, stored: int) -> None:
        table, names, problem = schema.table_of(path), schema.names_in(path), self._sound_problem
        for k in range(rows.num_rows):
            (row,) = rows.slice(k, 1).to_pylist()
            limit = "" if row.get("time_limit") is None else f", {row['time_limit']:g} s"
            search = f", {row['local_search']}" if "local_search" in row else ""
            name = f"{', '.join(names)}{limit}{search}, seed {row['seed']}"
            with _noting_fault(self._findings, name):
                self._expect_new(table, *names, *(row[key] for key in table.row_keys))
                if table == schema.TRIALS:
                    claims.check_trial(problem.graph, row)
                elif table == schema.SOLVES:
                    try:
                        self._check_solve(name, row, stored, rows.num_rows)
                    except UnfinishedError as error:
                        rest = "; the rest of its file is not checked" * (k + 1 < rows.num_rows)
                        self._findings.faults.append(f"{name}: {error}{rest}")
                        return
                self._findings.rows[table] += 1

    def _check_solve(self, name: str, row: Row, stored: int, rows_in_file: int) -> None:
        problem, text = self._sound_problem, row["proof"]
        claims.check_answer(problem, row)
        if row["feasible"]:
            self._objectives.append(row["objective"])
        if row["bound_kind"] == "numerical":
            self._numerical[name] = {key: row[key] for key in claims.NEED_A_PROOF}
        if text is None:
            return
        labels = sum(12 * len(label) + 50 for label in problem.label_texts())  # escaped, at worst
        if len(text) > _FREE_TEXT + _TEXT_EXPANSION * stored + labels:
            raise VerificationError(f"its proof unpacks to {len(text):,} bytes, from {stored:,}")
        saved = parse_result(text, "its proof")
        size = min(len(text), _PROOF_EXPANSION * stored // rows_in_file)
        checked = recheck(
            problem, saved, size, self._budget, lambda said: self._note(f"{name}: {said}")
        )
        claims.check_against_proof(problem, row, saved, checked)
        self._findings.proofs += 1
        self._findings.optima += checked.verified.optimal
        self._findings.infeasibilities += checked.verified.proven_infeasible
        self._findings.numerical += checked.verified.bound_kind == "numerical"
        self._findings.probabilistic += checked.verified.bound_kind == "probabilistic"
