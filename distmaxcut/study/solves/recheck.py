"""Recheck the proofs that a lake has kept, against its own problems and its own rows."""

import tempfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from distmaxcut._base.errors import InputError, VerificationError
from distmaxcut.check.schema import read_result
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.recheck import recheck
from distmaxcut.study.stored import StoredGraphs


class Rechecked(NamedTuple):
    """One row of `solves`. `fault` is None if its proof holds, or if it has none."""

    name: str
    has_proof: bool
    optimal: bool
    fault: str | None = None


def recheck_lake(lake: Lake) -> Iterator[Rechecked]:
    """A file at a time."""
    lake.require_settings()
    graphs, stored = lake.survey(schema.GRAPHS).graphs, StoredGraphs(lake)

    @lru_cache(maxsize=1)
    def problem_named(name: str) -> Problem:
        if name not in graphs:
            raise VerificationError("the lake has lost its graph")
        return records.decode_problem(name, *stored.files(graphs[name]))

    with tempfile.TemporaryDirectory() as folder:
        for path in lake.files(schema.SOLVES):
            if (rows := lake.rows(path)) is None:
                yield Rechecked(path, True, False, "it is damaged")
            graph, solver = schema.names_in(path)
            for row in rows.to_pylist() if rows else ():
                limit = "" if row["time_limit"] is None else f", {row['time_limit']:g} s"
                found = Rechecked(
                    f"{graph}, {solver}{limit}, seed {row['seed']}",
                    bool(row["proof"]),
                    row["optimal"],
                )
                try:
                    if found.has_proof:
                        _recheck_row(problem_named(graph), row, Path(folder, "result.json"))
                except (InputError, VerificationError, records.DamagedFileError) as error:
                    found = found._replace(fault=str(error))
                yield found


def _recheck_row(problem: Problem, row: dict[str, Any], path: Path) -> None:
    path.write_text(row["proof"])
    saved = read_result(path)
    verified, answer = recheck(problem, saved, path), saved.get("assignment") or saved["partition"]
    claims = row["objective"], row["optimal"], row["bound_kind"], row["values"]
    values = [answer[label] for label in problem.label_texts()]
    is_safe = (
        None not in (row["bound"], verified.bound)
        and problem.direction * (row["bound"] - verified.bound) >= 0
    )
    if (
        claims != (float(verified.objective), verified.optimal, verified.bound_kind, values)
        or not is_safe
    ):
        raise VerificationError("the row says something else than its proof")
