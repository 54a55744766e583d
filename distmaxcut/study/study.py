"""One run of the grid: check the request, find what is missing, and have it computed."""

from dataclasses import dataclass
from pathlib import Path

from distmaxcut._base.errors import InputError, RunError
from distmaxcut._base.scratch import temporary_folder
from distmaxcut._base.spelling import spelled
from distmaxcut._base.text import counted
from distmaxcut.bounds.sdp.options import check_size
from distmaxcut.lake import schema
from distmaxcut.lake.background import BackgroundWriter
from distmaxcut.lake.store import Contents, Lake
from distmaxcut.problem import gset
from distmaxcut.runtime.progress import Watcher
from distmaxcut.runtime.signals import terminate_as_interrupt
from distmaxcut.study.choices import choose_methods, choose_searches
from distmaxcut.study.placement import Executor
from distmaxcut.study.plan import GraphWork, Grid, missing_work
from distmaxcut.study.request import Request
from distmaxcut.study.solves.plan import Contest, whole_contest
from distmaxcut.study.solves.solvers import choose_limits, choose_solvers
from distmaxcut.study.sources import Reader, Source, with_lake_names
from distmaxcut.study.tally import Tally
from distmaxcut.study.trial import Failure

_SLOW_TRIAL_SECONDS = 120
_FAILURES_SHOWN = 20


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """What a run did: `computed` trials or solves are new, and the lake had the `reused` ones."""

    out: str
    computed: int
    reused: int


@dataclass(frozen=True)
class Conclusion:
    """How a run ended. The command shows its results before it reports the failures."""

    result: RunResult
    failures: list[Failure]

    def raise_for_failures(self) -> None:
        """RunError names the work that failed, if any did."""
        if self.failures:
            lines = sorted(map(str, self.failures))
            if len(lines) > _FAILURES_SHOWN:
                runs = f"{self.result.out}/{schema.RUNS}/"
                lines[_FAILURES_SHOWN:] = [f"… all {len(lines)} are listed in {runs}"]
            heading = "some work failed; the rest is saved, and the same run retries only these:"
            raise RunError("\n  ".join([heading, *lines]))


def run_study(request: Request, executor: Executor, watcher: Watcher) -> Conclusion:
    """Nothing is written, and no Ray starts, until every option and every graph has passed."""
    lake = Lake(request.out)
    with terminate_as_interrupt(), temporary_folder() as spool:
        plan = _Plan(request, lake, spool, watcher)
        with lake.writing(request.settings):
            contents = lake.survey()
            lake.repair(contents, watcher.note)
            for path in plan.take_outdated(contents):
                lake.set_aside(path)
            grid, work, solves = plan.against(contents)
            _store(plan.sources, contents, lake)
            tally = Tally()
            if work or solves.entries:
                tally = executor(grid, work, solves, lake, request.settings, watcher)
    missing, asked = sum(item.trials for item in work) + solves.size, grid.size + grid.solves.size
    failed = sum(failure.trials for failure in tally.failures)
    unsolved = {failure.graph for failure in tally.failures if failure.method is None}
    failed += sum(item.trials for item in work if item.facts.name in unsolved)
    result = RunResult(out=lake.location, computed=missing - failed, reused=asked - missing)
    return Conclusion(result, tally.failures)


def _store(sources: list[Source], contents: Contents, lake: Lake) -> None:
    with BackgroundWriter(lake) as writer:
        for facts, spooled, problem, *_ in sources:
            files = []
            if problem and facts.name not in contents.problems:
                files.append((schema.PROBLEMS.path(facts.name, identity=problem[0]), problem[1]))
            if spooled and facts.name not in contents.graphs:
                files.append((schema.edges_file(facts.name, facts.digest), spooled))
            writer.write([(path, waiting.read_bytes()) for path, waiting in files])


def describe_study(request: Request, executor: Executor, watcher: Watcher) -> list[str]:
    """What a run would do. Writes nothing."""
    lake = Lake(request.out)
    with terminate_as_interrupt(), temporary_folder() as spool:
        plan = _Plan(request, lake, spool, watcher)
    contents = lake.survey()
    plan.take_outdated(contents)
    grid, work, solves = plan.against(contents)
    asked, lines = [counted(len(grid.graphs), "graph")], []
    if grid.methods:
        asked.append(counted(grid.size, "trial"))
        lines.append(
            f"To do: {counted(sum(not item.solved for item in work), 'relaxation')} and "
            f"{counted(sum(item.trials for item in work), 'trial')}, roughly "
            f"{sum(item.seconds for item in work) / 60:,.1f} core-minutes"
        )
    if grid.solves.solvers:
        asked.append(counted(grid.solves.size, "solve"))
        most = f", at most {solves.seconds / 60:,.1f} core-minutes" * (
            request.time_limit is not None
        )
        lines.append(f"To do: {counted(solves.size, 'solve')}{most}")
    started = ["Nothing would be started."]
    if work or solves.entries:
        started = executor.describe(work, solves, lake)
    return [f"Lake: {lake.location}", f"Grid: {', '.join(asked)}", *lines, *started]


class _Plan:
    """A request that has been checked, with its graphs read."""

    def __init__(self, request: Request, lake: Lake, spool: Path, watcher: Watcher) -> None:
        settings = request.settings
        self._seeds: int = int(request.seeds or 1)
        self._note = watcher.note
        methods = "paper" if request.methods is request.solvers is None else request.methods
        self._methods = [] if methods is None else choose_methods(methods)
        self._solvers = [] if request.solvers is None else choose_solvers(request.solvers)
        self._limits = choose_limits(request.time_limit, self._solvers)
        self._keeps_proofs = bool(request.keep_proofs)
        self._searches = choose_searches(request.local_search)
        exists = lake.check_compatible(settings)
        held = lake.survey(schema.GRAPHS, schema.PROBLEMS) if exists else Contents()
        lost = held.lost - gset.catalogue().keys() - {schema.PLACEHOLDER}
        for name in sorted(lost):
            self._note(f"the lake's copy of {name} is damaged, and only its file can restore it")
        stored = {name: facts for name, facts in held.graphs.items() if name not in lost}
        reader = Reader(
            request.reading, lake, stored, held.constrained, spool, watcher.note, request.splitting
        )
        self.sources = reader.read(request.graphs)
        for facts, *_, rows in self.sources if self._methods else ():
            if rows:
                raise InputError(
                    f"{facts.name} has constraints, which a rounding would drop; "
                    + spelled("give --solvers, and no --methods")
                )
            check_size(settings.sdp, facts.name, facts.n)

    def take_outdated(self, contents: Contents) -> list[str]:
        """Give the graphs their lake names, and remove from `contents` what has changed since."""
        self.sources = with_lake_names(self.sources, contents, self._note)
        outdated = self._outdated_trials(contents) + self._outdated_solves(contents)
        return outdated + self._without_problem(contents)

    def _without_problem(self, contents: Contents) -> list[str]:
        """Edges whose problem is lost would pass for a plain graph in a later run."""
        restored = {source.facts.name for source in self.sources if source.spooled}
        names = (contents.lost - restored) & contents.graphs.keys()
        return [schema.edges_file(*contents.graphs.pop(name)[:2]) for name in names]

    def _outdated_solves(self, contents: Contents) -> list[str]:
        """Those of an edited solver, and those of a problem whose labels or terms have changed."""
        paths: list[str] = []
        changed = set()
        for facts, spooled, problem, labels, _ in self.sources:
            path = problem and schema.PROBLEMS.path(facts.name, identity=problem[0])
            is_same = path == contents.problems.get(facts.name) or path in contents.damaged
            # A name that the lake has lost may now stand for another graph.
            if spooled and not (is_same and facts.name in contents.digests):
                changed.add(facts.name)
                paths += filter(None, [contents.problems.pop(facts.name, None)])
            if spooled and labels != contents.labels.get(facts.name, labels):
                changed.add(facts.name)
                paths.append(schema.edges_file(*contents.graphs.pop(facts.name)[:2]))
        versions, causes = {solver.name: solver.version for solver in self._solvers}, set()
        for (graph, solver), files in contents.solves.items():
            for file in list(files):
                if graph in changed or file.solver_version != versions.get(
                    solver, file.solver_version
                ):
                    files.remove(file)
                    paths.append(file.path)
                    causes.add(graph if graph in changed else solver)
        for cause in sorted(causes):
            self._note(f"{cause} has changed: its earlier solves go to set-aside/")
        return paths

    def _outdated_trials(self, contents: Contents) -> list[str]:
        """Those of roundings whose source has changed, on any graph."""
        versions = {method.name: method.version for method in self._methods}
        outdated: dict[str, list[str]] = {}
        for (_, method), files in contents.trials.items():
            for file in list(files):
                if file.method_version != versions.get(method, file.method_version):
                    files.remove(file)
                    outdated.setdefault(method, []).append(file.path)
        for method in outdated:
            self._note(f"{method} has changed: its earlier trials go to set-aside/")
        return [path for paths in outdated.values() for path in paths]

    def against(self, contents: Contents) -> tuple[Grid, list[GraphWork], Contest]:
        """After `take_outdated`: the grid, and the trials and solves that are missing of it."""
        graphs = [source.facts for source in self.sources]
        solves = whole_contest(graphs, self._solvers, self._limits, self._seeds, self._keeps_proofs)
        grid = Grid(graphs, self._methods, self._seeds, self._searches, solves)
        work = missing_work(grid, contents)
        for item in work:
            for part in item.slices:
                if (
                    seconds := part.method.seconds_per_pair * item.facts.n**2
                ) > _SLOW_TRIAL_SECONDS:
                    self._note(
                        f"{part.method.name} takes time quadratic in the vertices: expect about "
                        f"{seconds / 60:,.0f} minutes on {item.facts.name}"
                    )
        return grid, work, solves.missing_from(contents)
