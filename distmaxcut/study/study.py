"""One run of the grid: check the request, find what is missing, and have it computed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from distmaxcut._base.errors import InputError, RunError
from distmaxcut._base.scratch import temporary_folder
from distmaxcut._base.spelling import spelled
from distmaxcut._base.text import counted
from distmaxcut.bounds.sdp.options import check_size
from distmaxcut.lake import records, schema
from distmaxcut.lake.background import BackgroundWriter
from distmaxcut.lake.records import Cells
from distmaxcut.lake.store import Contents, Lake
from distmaxcut.problem import gset
from distmaxcut.runtime.progress import Watcher
from distmaxcut.runtime.signals import terminate_as_interrupt
from distmaxcut.study.choices import choose_methods, choose_searches
from distmaxcut.study.metadata import REFERENCES, matched, read_metadata
from distmaxcut.study.notes import folded
from distmaxcut.study.placement import Executor
from distmaxcut.study.plan import GraphWork, Grid, missing_work
from distmaxcut.study.request import Request
from distmaxcut.study.solves.plan import Contest, whole_contest
from distmaxcut.study.solves.solvers import choose_limits, choose_solvers
from distmaxcut.study.sources import Reader, with_lake_names
from distmaxcut.study.spooling import Source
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
    lake = executor.shard.lake_at(request.out) if executor.shard else Lake(request.out)
    with terminate_as_interrupt(), temporary_folder() as spool:
        plan = _Plan(request, executor, lake, spool, watcher)
        with lake.writing(request.settings):
            contents = lake.survey()
            lake.repair(contents, watcher.note)
            for path in plan.take_outdated(contents):
                lake.set_aside(path)
            grid, work, solves = plan.against(contents)
            _store(plan.sources_in(grid), plan.metadata, contents, lake)
            tally = Tally()
            if work or solves.entries or executor.shard:  # whose record says that it is whole
                tally = executor(grid, work, solves, lake, request.settings, watcher)
    missing, asked = sum(item.trials for item in work) + solves.size, grid.size + grid.solves.size
    failed = sum(failure.trials for failure in tally.failures)
    unsolved = {failure.graph for failure in tally.failures if failure.method is None}
    failed += sum(item.trials for item in work if item.facts.name in unsolved)
    result = RunResult(out=lake.location, computed=missing - failed, reused=asked - missing)
    return Conclusion(result, tally.failures)


def _store(
    sources: list[Source], metadata: dict[str, Cells], contents: Contents, lake: Lake
) -> None:
    with BackgroundWriter(lake) as writer:
        for facts, spooled, problem, *_ in sources:
            files = []
            if problem and facts.name not in contents.problems:
                files.append((schema.PROBLEMS.path(facts.name, identity=problem[0]), problem[1]))
            if spooled and facts.name not in contents.graphs:
                files.append((schema.edges_file(facts.name, facts.digest), spooled))
            data = [(path, waiting.read_bytes()) for path, waiting in files]
            if (cells := metadata.get(facts.name, {})) != contents.metadata.get(facts.name, {}):
                data.append((schema.METADATA.path(facts.name), records.encode_metadata(cells)))
            writer.write(data)


def describe_study(request: Request, executor: Executor, watcher: Watcher) -> list[str]:
    """What a run would do. Writes nothing."""
    lake = Lake(request.out)
    with terminate_as_interrupt(), temporary_folder() as spool:
        plan = _Plan(request, executor, lake, spool, watcher)
    contents = lake.survey()
    plan.take_outdated(contents)
    grid, work, solves = plan.against(contents)
    asked, lines = [counted(len(plan.sources_in(grid)), "graph")], []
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

    def __init__(
        self, request: Request, executor: Executor, lake: Lake, spool: Path, watcher: Watcher
    ) -> None:
        settings, self._request, self._shard = request.settings, request, executor.shard
        self._seeds: int = int(request.seeds or 1)
        self._note = watcher.note
        methods = "paper" if request.methods is request.solvers is None else request.methods
        self._methods = [] if methods is None else choose_methods(methods)
        solvers = request.solvers
        self._solvers = [] if solvers is None else choose_solvers(solvers, bool(request.bound))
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
        table, decimal = request.metadata, request.reading.get("decimal")
        self._stated = {} if table is None else read_metadata(table, decimal)
        self.sources = reader.read(request.graphs, executor.cores, left_out=table)
        self._match(self.sources, lambda _: None)  # to refuse a wrong table before writing
        self.metadata: dict[str, Cells] = {}  # all that the lake is to hold, by graph
        for source in self.sources if self._methods else ():
            facts = source.facts
            if source.rows:
                raise InputError(
                    f"{facts.name} has constraints, which a rounding would drop; "
                    + spelled("give --solvers, and no --methods")
                )
            check_size(settings.sdp, facts.name, facts.n)

    def take_outdated(self, contents: Contents) -> list[str]:
        """Give the graphs their lake names, and remove from `contents` what has changed since."""
        with folded(self._note) as note:
            self.sources = with_lake_names(self.sources, contents, note)
            outdated = self._outdated_trials(contents) + self._outdated_solves(contents, note)
        columns = {column for cells in self._stated.values() for column in cells}
        self.metadata = dict(contents.metadata)
        for name, cells in self._match(self.sources, self._note).items():
            held = self.metadata.get(name, {})
            self.metadata[name] = {key: held[key] for key in held if key not in columns} | cells
        return outdated + self._without_problem(contents)

    def sources_in(self, grid: Grid) -> list[Source]:
        """All of them, unless this is a shard's grid."""
        graphs = {*grid.graphs, *(entry.facts for entry in grid.solves.entries)}
        return [source for source in self.sources if source.facts in graphs]

    def _match(self, sources: list[Source], note: Callable[[str], None]) -> dict[str, Cells]:
        if not self._stated:
            return {}
        names = {source.facts.name: source.given for source in sources}
        found = matched(self._stated, names, str(self._request.metadata), note)
        for name in found.keys() - self._stated.keys() if self._request.splitting else ():
            # These values are those of the graph in two free parts.
            found[name] = {key: cell for key, cell in found[name].items() if key not in REFERENCES}
        return found

    def _targets(self, grid: Grid, contents: Contents) -> dict[str, float]:
        """A proven optimum comes first. An unproven value of the lake's would favour its finder."""
        proven = {
            graph: file.optimum
            for (graph, _), files in contents.solves.items()
            for file in files
            if file.optimum is not None
        }
        targets, sources = {}, self.sources_in(grid)
        for (name, digest, *_), _, problem, *_ in sources:
            is_plain = not problem and name not in contents.problems
            record = gset.entry_with_digest(digest) if is_plain else None
            stated = map(self.metadata.get(name, {}).get, REFERENCES)
            values = proven.get(name), *stated, record.best_known if record else None
            if known := [value for value in values if value is not None]:
                targets[name] = float(known[0])
        if lacking := [one.facts.name for one in sources if one.facts.name not in targets]:
            self._note(
                f"no best-known value is on record for {counted(len(lacking), 'graph')}, such as "
                f"{lacking[0]}: those solves run to their limit"
            )
        return targets

    def _without_problem(self, contents: Contents) -> list[str]:
        """Edges whose problem is lost would pass for a plain graph in a later run."""
        restored = {source.facts.name for source in self.sources if source.spooled}
        names = (contents.lost - restored) & contents.graphs.keys()
        return [schema.edges_file(*contents.graphs.pop(name)[:2]) for name in names]

    def _outdated_solves(self, contents: Contents, note: Callable[[str, str], None]) -> list[str]:
        """Those of an edited solver, and those of a problem whose labels or terms have changed."""
        paths: list[str] = []
        changed = set()
        for facts, spooled, problem, labels, *_ in self.sources:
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
            kind = "graph" if cause in changed else "solver"
            note(kind, f"{cause} has changed: its earlier solves go to set-aside/")
        for path in contents.samples:
            if (graph := schema.names_in(path)[0]) in changed:
                paths.append(path)
                note("samples", f"{graph} has changed: its samples go to set-aside/")
        for graph in changed & contents.metadata.keys():  # its optimum may be another now
            del contents.metadata[graph]
            paths.append(schema.METADATA.path(graph))
            if not self._stated:
                note("metadata", f"{graph} has changed: its metadata goes to set-aside/")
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
        grid = self._shard.share_of(grid) if self._shard else grid
        solves = grid.solves
        if self._request.stop_at_best_known:
            solves = replace(solves, targets=self._targets(grid, contents))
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
