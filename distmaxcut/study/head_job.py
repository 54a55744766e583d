"""The study as a cluster's job: the missing work, and a lake with its graphs and factors."""

import hashlib
import json
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from distmaxcut._base.errors import InputError, RunError
from distmaxcut.cluster.job import RESULTS, Document, Driver, Rescue, WarmUp
from distmaxcut.lake import schema
from distmaxcut.lake.aws_settings import configured_server
from distmaxcut.lake.merge import merge
from distmaxcut.lake.store import GraphFacts, Lake, Settings
from distmaxcut.problem import gset
from distmaxcut.rounding.registry import METHODS, Method
from distmaxcut.rounding.user import UserRounding
from distmaxcut.runtime.progress import Watcher
from distmaxcut.runtime.target import RayTarget
from distmaxcut.study.execute import execute
from distmaxcut.study.plan import GraphWork, Grid, still_missing
from distmaxcut.study.solves.plan import NO_CONTEST, Contest
from distmaxcut.study.solves.solvers import OWN
from distmaxcut.study.stored import StoredGraphs
from distmaxcut.study.tally import Tally
from distmaxcut.study.trial import Slice, run_relaxation, run_slices

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


@dataclass(frozen=True)
class StudyJob:
    """The user's side. `lake` must be open for writing."""

    grid: Grid
    work: list[GraphWork]
    lake: Lake
    settings: Settings
    watcher: Watcher
    solves: Contest = NO_CONTEST

    @property
    def id(self) -> str:
        """The same for the same command, however much of it is done."""
        grid, settings = self.grid, asdict(self.settings)
        methods = sorted((method.name, method.version) for method in grid.methods)
        identity = sorted(grid.graphs), methods, grid.seeds, sorted(grid.searches), settings
        solvers = sorted((solver.name, solver.version) for solver in grid.solves.solvers.values())
        limits = sorted({entry.time_limit or 0 for entry in grid.solves.entries})
        whole = [*identity, solvers, limits] if solvers else identity
        constrained = self.lake.constrained()
        if rows := sorted(
            (one.name, constrained[one.name]) for one in grid.graphs if one.name in constrained
        ):
            whole = [*whole, rows]
        return hashlib.sha256(json.dumps(whole).encode()).hexdigest()[:16]

    @property
    def driver(self) -> Driver:
        """What the head runs."""
        return drive

    @property
    def rescue(self) -> Rescue | None:
        """The head can write to a lake on S3."""
        return rescue_for(self.lake)

    @property
    def warm_ups(self) -> list[WarmUp]:
        """For the work that is left. A user's rounding shares the kernels of `rr`."""
        parts, calls = [part for item in self.work for part in item.slices], []
        if self.work:
            methods = {"rr" if part.method.version else part.method.name for part in parts}
            searches = {search for part in parts for search in part.searches}
            calls.append(WarmUp(compile_trials, sorted(methods), sorted(searches)))
        if own := {entry.solver for entry in self.solves.entries} & set(OWN):
            from distmaxcut.distributed.on_ray import compile_solver  # loads the whole solver

            calls.append(WarmUp(compile_solver, True, "exact" in own))
        return calls

    def stage(self, folder: Path) -> Document:
        """Start the head's lake, and list the work."""
        work, lake, settings = self.work, self.lake, self.settings
        staged, stored = Lake(folder / RESULTS), StoredGraphs(lake)
        graphs = {item.facts for item in work} | {entry.facts for entry in self.solves.entries}
        paths = [path for facts in graphs for path in stored.paths(facts)]
        for table in schema.FACTORS, schema.RELAXATIONS:
            paths += [table.path(item.facts.name) for item in work if item.solved]
        with staged.writing(settings):
            for path in paths:
                staged.write(path, lake.read(path))
        methods = {part.method.name: part.method for item in work for part in item.slices}
        return {
            "python": _PYTHON,
            "solves": self.solves.as_json(),
            "remote_lake": lake.location if self.rescue else None,
            "server": _server() if self.rescue else None,
            "user_roundings": {
                name: [asdict(method.round), method.version]
                for name, method in methods.items()
                if isinstance(method.round, UserRounding)
            },
            "work": [
                [
                    item.facts,
                    [
                        [part.method.name, part.seeds.tolist(), part.searches]
                        for part in item.slices
                    ],
                ]
                for item in work
            ],
        }

    def receive(self, results: Path) -> None:
        """Copy into the user's lake what it lacks."""
        for path in merge(Lake(results), self.lake):
            self.watcher.note(f"{path} was damaged on the head; the next run computes it again")


def compile_trials(methods: list[str], searches: list[str]) -> None:
    """Take a small graph through the relaxation and these trials."""
    graph = gset.build("G14")  # a toy would not reach the kernels of the sparse factorisation
    facts = GraphFacts("G14", "", graph.n, graph.m)
    vectors, _ = run_relaxation(facts, graph, Settings("lowrank", 1e-4))
    vectors.setflags(write=False)  # as Ray delivers them
    slices = [Slice(METHODS[name], np.zeros(1, int), tuple(searches)) for name in methods]
    run_slices(facts, graph, vectors, slices)


def rescue_for(lake: Lake) -> Rescue | None:
    """How a head saves results that belong in this lake, if it can."""
    return Rescue(save_to, lake.location, (_server(),)) if lake.storage.is_remote else None


def save_to(results: Path, location: str, server: str | None = None) -> None:
    """On the head: add its results to the user's lake."""
    source, target = Lake(results), _users_lake(location, server)
    with target.writing(source.require_settings()):
        merge(source, target)


def drive(folder: Path, document: Document, target: RayTarget, watcher: Watcher) -> Document:
    """On the head: do whatever part of the work its own lake lacks."""
    _check_python(document)
    if location := document.get("remote_lake"):
        try:
            _users_lake(location, document.get("server")).require_settings()
        except InputError as error:
            watcher.note(f"the head could not save the results by itself: {error}")
    lake = Lake(folder / RESULTS)
    with lake.writing(settings := lake.require_settings()):
        contents = lake.survey()
        lake.repair(contents, watcher.note)
        work = still_missing(_work_in(document), contents)
        solves = Contest.from_json(document["solves"]) if "solves" in document else NO_CONTEST
        tally = execute(target, work, solves.missing_from(contents), lake, settings, watcher)
    return {"tally": tally.as_json()}


def tally_of(outcome: Document) -> Tally:
    """Read what `drive` returned."""
    return Tally.from_json(outcome["tally"])


def _server() -> str:
    return (configured_server().endpoint or "AWS").rstrip("/")


def _users_lake(location: str, server: str | None) -> Lake:
    """A bucket of the same name on another server may be anybody's."""
    if server and server != _server():
        raise InputError(f"{location} is on {server}, but the head's settings lead to {_server()}")
    return Lake(location)


def _check_python(document: Document) -> None:
    """A pickled function holds bytecode, which crashes another version of Python."""
    functions = {name: fields for name, (fields, _) in document["user_roundings"].items()}
    solvers = document.get("solves", {}).get("solvers", [])
    functions |= {solver["name"]: solver["function"] for solver in solvers if solver["function"]}
    for name, fields in functions.items():
        if not fields["filename"] and document.get("python", _PYTHON) != _PYTHON:
            raise RunError(
                f"Python is {_PYTHON} and yours is {document['python']}, so the function {name} "
                f"cannot run there; give it as file.py:{name}"
            )


def _work_in(document: Document) -> list[GraphWork]:
    methods: dict[str, Method] = METHODS | {
        name: UserRounding(**fields).as_method(version)
        for name, (fields, version) in document["user_roundings"].items()
    }
    return [
        GraphWork(
            GraphFacts(*facts),
            solved=False,
            slices=[
                Slice(methods[name], np.array(seeds), tuple(searches))
                for name, seeds, searches in slices
            ],
        )
        for facts, slices in document["work"]
    ]
