"""What runs on a worker: some solves, each on one core, as files for the lake."""

import socket
import time
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from distmaxcut._base.errors import RunError
from distmaxcut._base.text import describe_error
from distmaxcut.dispatch import plan_solve
from distmaxcut.lake import records, schema
from distmaxcut.problem import gset
from distmaxcut.problem.exact import float_beyond
from distmaxcut.problem.maxcut import Problem
from distmaxcut.result import document
from distmaxcut.result.view import own_view
from distmaxcut.runtime.version import check_version
from distmaxcut.solver.limits import Stop
from distmaxcut.study.solves.outside import Outside
from distmaxcut.study.solves.plan import Entry
from distmaxcut.study.solves.run import Run
from distmaxcut.study.solves.solvers import Solver
from distmaxcut.study.trial import Failure, Outcome

_LATE_SHARE, _LATE_SECONDS = 1.1, 0.05
_COLUMNS = schema.SOLVES.schema.names
_outside: dict[Solver, Outside] = {}  # this worker's, for the run that it last served

Row = dict[str, Any]


class Piece(NamedTuple):
    """An entry, with the lake's files of its graph and, if it has one, of its problem."""

    entry: Entry
    graph_file: bytes
    problem_file: bytes | None
    target: float | None = None


def run_pieces(
    version: str, pieces: list[Piece], solvers: dict[str, Solver], keeps_proofs: bool
) -> tuple[Outcome, list[float]]:
    """Also returns the seconds that a solve of each piece took."""
    check_version(version)
    stop_outside_solvers(kept=set(map(_without_setting, solvers.values())))
    files, failures, paces, count, started = [], [], [], 0, time.process_time()
    for entry, graph_file, problem_file, target in pieces:
        solver, rows = solvers[entry.solver], list[Row]()
        problem = records.decode_problem(entry.facts.name, graph_file, problem_file)
        known = gset.entry_with_digest(entry.facts.digest) if problem_file is None else None
        same: Row = {"time_limit": entry.time_limit, "solver_version": solver.version}
        same |= {"best_known": known and known.best_known, "parameters": solver.parameters}
        for seed in entry.seeds:
            try:
                row = _solve(solver, problem, entry.time_limit, seed, target, keeps_proofs)
                rows.append(dict.fromkeys(_COLUMNS) | same | row | {"seed": seed})
            except Exception as error:
                reason = str(error) if isinstance(error, RunError) else describe_error(error)
                failures.append(failure_of(entry._replace(seeds=(seed,)), reason))
        paces.append(max((row["seconds"] for row in rows), default=entry.longest))
        if rows:
            columns = {name: [row[name] for row in rows] for name in _COLUMNS}
            path = schema.SOLVES.path(entry.facts.name, solver.name, **rows[0])
            files.append((path, records.encode(schema.SOLVES, columns)))
            count += len(rows)
    return Outcome(
        files, count, failures, socket.gethostname(), time.process_time() - started
    ), paces


def failure_of(entry: Entry, reason: str) -> Failure:
    """The limit stands where a trial has its local search."""
    limit = "no time limit" if entry.time_limit is None else f"{entry.time_limit:g} s"
    return Failure(entry.facts.name, entry.solver, entry.seeds, (limit,), reason)


def stop_outside_solvers(kept: Collection[Solver] = ()) -> None:
    """End their processes."""
    for solver in _outside.keys() - kept:
        _outside.pop(solver).stop()


def _without_setting(solver: Solver) -> Solver:
    """One process serves a whole grid, which may have hundreds of settings."""
    return replace(solver, name="", parameters=None)


def _solve(
    solver: Solver,
    problem: Problem,
    limit: float | None,
    seed: int,
    target: float | None,
    keeps_proof: bool,
) -> Row:
    if solver.is_own:
        options = solver.solve_options() | {"time_limit": limit, "seed": seed}
        # A target would end `exact` before its proof.
        options["target"] = None if options["exact"] else target
        row = _solve_here(problem, options, keeps_proof)
    else:
        assert limit
        outside = _outside.setdefault(_without_setting(solver), Outside())
        row = _row_of(problem, outside.run(solver, problem, limit, seed, target))
    is_late = limit is not None and row["seconds"] > _LATE_SHARE * limit + _LATE_SECONDS
    return row | {"overran": is_late}


def _solve_here(problem: Problem, options: dict[str, Any], keeps_proof: bool) -> Row:
    plan = plan_solve(problem, "", threads=1, **options)
    outcome = plan.run(None, keeps_proof=keeps_proof)
    if outcome.stop == Stop.INTERRUPTED:
        raise KeyboardInterrupt
    proof = document.as_text(outcome) if keeps_proof else None
    view, dual_bound = own_view(problem, ()), outcome.verdict.bound
    row = records.recounted(problem, outcome.sides)
    if outcome.stop != Stop.INFEASIBLE and outcome.bound_kind:
        row["upper_bound"] = float_beyond(dual_bound, 1)
        row["bound"] = float_beyond(problem.objective(dual_bound), problem.direction)
    return row | {
        "bound_kind": outcome.bound_kind,
        "optimal": outcome.verdict.optimal,
        "stop_reason": outcome.stop,
        "seconds": outcome.seconds,
        "cpu_seconds": outcome.cpu_seconds,
        "history": [
            (t, float(value), bound and float_beyond(Fraction(bound), problem.direction))
            for t, value, bound in view.history(outcome)
        ],
        "proof": proof,
    }


def _row_of(problem: Problem, run: Run) -> Row:
    history = [(t, float(problem.objective(problem.cut(sides))), None) for t, sides in run.found]
    assert run.best is not None
    return records.recounted(problem, run.best) | {
        "optimal": False,
        "stop_reason": "target" if run.has_met_target else "returned",
        "seconds": run.seconds,
        "cpu_seconds": run.cpu_seconds,
        "history": history,
    }
