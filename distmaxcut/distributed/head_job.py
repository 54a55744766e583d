"""A solve as a cluster's job. Its results are a checkpoint, and the rest of the outcome as JSON."""

import hashlib
import json
import pickle
import shutil
import tempfile
import weakref
from contextlib import ExitStack
from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from distmaxcut._base.errors import RunError
from distmaxcut._base.files import write_atomically
from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.cluster.job import RESULTS, Document, Driver, WarmUp
from distmaxcut.cluster.lifecycle import Cluster
from distmaxcut.distributed.on_ray import compile_solver, solve_on_ray
from distmaxcut.problem.maxcut import Problem
from distmaxcut.proof.presolve import presolve_entries, read_presolve
from distmaxcut.reformulate.fixing import restrict
from distmaxcut.result.progress import progress_text, seconds_to_next_line
from distmaxcut.runtime.progress import Progress, Watcher
from distmaxcut.runtime.target import RayTarget
from distmaxcut.solver.checkpoint import Checkpoint, copy_checkpoint, identity_of, open_checkpoint
from distmaxcut.solver.limits import Limits, Stop
from distmaxcut.solver.outcome import Outcome, conclude
from distmaxcut.solver.state import (
    Count,
    DualBound,
    Elimination,
    Enumeration,
    ImpossibleRow,
    Incumbent,
    Numerical,
    PartsBound,
    PolynomialEnumeration,
    Snapshot,
    Step,
    Watch,
    kind_of,
)

_PROBLEM, _GIVEN, _OUTCOME = "problem.pickle", "given", "outcome.json"


class SolveJob:
    """The user's side. `folder` is a checkpoint that is held open; the head goes on from it."""

    rescue = None

    def __init__(self, problem: Problem, limits: Limits, folder: Path) -> None:
        self._problem, self._folder = problem, folder
        self._limits = replace(limits, checkpoint=None)
        self.outcome: Document | None = None

    @property
    def id(self) -> str:
        """The same for the same problem and options, whatever this machine's cores."""
        limits = self._limits
        start = None if limits.start is None else limits.start.tobytes()
        identity = (
            identity_of(self._problem),
            replace(limits, threads=1, start=None, keeps_proof=True),
            start,
        )
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:16]

    @property
    def driver(self) -> Driver:
        """What the head runs."""
        return drive

    @property
    def warm_ups(self) -> list[WarmUp]:
        """A tree under constraints has other kernels."""
        proves = self._limits.gap is not None and not self._problem.model.rows
        return [WarmUp(compile_solver, bool(self._limits.bound), proves)]

    def stage(self, folder: Path) -> Document:
        """The labels stay here. Without them the pickle holds only this build's plain data."""
        nameless = self._problem.whole.nameless()
        content = pickle.dumps((nameless, dict(self._problem.fixed), self._limits), protocol=5)
        (folder / _PROBLEM).write_bytes(content)
        copy_checkpoint(self._folder, folder / _GIVEN)
        return {}

    def receive(self, results: Path) -> None:
        """Take the head's checkpoint in place of ours."""
        copy_checkpoint(results, self._folder)
        if (results / _OUTCOME).exists():
            self.outcome = json.loads((results / _OUTCOME).read_text())


def solve_on_cluster(
    cluster: Cluster, problem: Problem, limits: Limits, watcher: Watcher
) -> Outcome:
    """Launch or attach, fetch and tear down. Ctrl-C returns what the head had reached."""
    folder = limits.checkpoint or Path(tempfile.mkdtemp(prefix="distmaxcut-"))
    with ExitStack() as tidy, open_checkpoint(folder, problem):
        if not limits.checkpoint:
            tidy.callback(shutil.rmtree, folder, ignore_errors=True)
        job = SolveJob(problem, limits, folder)
        try:
            cluster.run(job, watcher)
        except KeyboardInterrupt:
            if job.outcome is None:
                raise
        if job.outcome is None:
            raise RunError("the head sent no result")
        checkpoint = Checkpoint(folder, problem)
        weakref.finalize(checkpoint.log, tidy.pop_all().close)  # the proof is read from there
        return _outcome_of(job.outcome, checkpoint, problem, limits)


def drive(folder: Path, _: Document, target: RayTarget, watcher: Watcher) -> Document:
    """On the head. An earlier attempt's checkpoint is never behind the one that it was given."""
    whole, fixed, limits = pickle.loads((folder / _PROBLEM).read_bytes())
    results = folder / RESULTS
    if not (results / "state").exists():
        copy_checkpoint(folder / _GIVEN, results)
    (results / _OUTCOME).unlink(missing_ok=True)
    watcher.update(Progress(status="waiting for the workers to be ready"))
    limits = replace(limits, checkpoint=results)
    outcome = solve_on_ray(target, restrict(whole, fixed), limits, _relay(watcher), watcher)
    write_atomically(results / _OUTCOME, [json.dumps(_as_json(outcome)).encode()])
    return {"stop_reason": outcome.stop}


def _relay(watcher: Watcher) -> Watch:
    due, warning = 0.0, None

    def watch(seconds: float, problem: Problem, snapshot: Snapshot) -> None:
        nonlocal due, warning
        if snapshot.warning and snapshot.warning != warning:
            watcher.note(warning := snapshot.warning)
        if seconds >= due:
            due = seconds + seconds_to_next_line(seconds)
            watcher.update(Progress(status=progress_text(seconds, problem, snapshot)))

    return watch


def _as_json(outcome: Outcome) -> Document:
    """All that the checkpoint lacks."""
    proof, own = outcome.proof, dict[str, Any]()
    if isinstance(proof, Bound):
        own["bound"] = proof.upper_bound, proof.kind, proof.dual.tolist()
        own["of_parts"] = isinstance(proof, PartsBound)
    elif isinstance(proof, Elimination):
        own["elimination"] = presolve_entries(proof.grid, proof.log)
    elif isinstance(proof, Enumeration | PolynomialEnumeration | ImpossibleRow | Numerical):
        own["on_rows"] = type(proof).__name__, asdict(proof)
    return own | {
        "value": str(outcome.verdict.bound),
        "stop": outcome.stop,
        "failure": outcome.failure,
        "seconds": outcome.seconds,
        "count": outcome.count,
        "alternatives": [found.sides.tolist() for found in outcome.alternatives],
        "history": [[seconds, str(cut), str(bound)] for seconds, cut, bound in outcome.history],
    }


def _outcome_of(
    saved: Document, checkpoint: Checkpoint, problem: Problem, limits: Limits
) -> Outcome:
    """Cuts are recounted, and the optimum is judged again, on the user's own problem."""
    tree, value = checkpoint.tree, Fraction(saved["value"])
    lowest = DualBound(tree.bound, tree) if tree else None
    if "bound" in saved:
        upper_bound, kind, dual = saved["bound"]
        made = PartsBound if saved.get("of_parts") else Bound
        lowest = DualBound(value, made(upper_bound, BoundKind(kind), np.array(dual)))
    elif "elimination" in saved:
        lowest = DualBound(value, Elimination(*read_presolve(saved["elimination"])))
    elif "on_rows" in saved:
        kinds = {
            kind.__name__: kind
            for kind in (Enumeration, PolynomialEnumeration, ImpossibleRow, Numerical)
        }
        lowest = DualBound(value, kinds[saved["on_rows"][0]](**saved["on_rows"][1]))
    infeasible = lowest.proof if lowest and saved["stop"] == Stop.INFEASIBLE else None
    others = (np.array(sides, np.int8) for sides in saved["alternatives"])
    assert checkpoint.incumbent
    snapshot = Snapshot(
        incumbent=checkpoint.incumbent,
        bounds={kind_of(lowest.proof): lowest} if lowest and not infeasible else {},
        infeasible=infeasible,
        tree=tree,
        failure=saved["failure"],
        alternatives=tuple(Incumbent.of(problem, sides) for sides in others),
        history=tuple(
            Step(seconds, Fraction(cut), None if bound == "None" else Fraction(bound))
            for seconds, cut, bound in saved["history"]
        ),
    )
    snapshot = replace(snapshot, count=Count(*saved["count"])) if saved.get("count") else snapshot
    stop = Stop(saved["stop"])
    ending = Stop.PRECISION if stop == Stop.OPTIMAL else stop  # unless the optimum is shown again
    return conclude(problem, snapshot, limits, ending, saved["seconds"])
