"""One run of the grid: check the request, find what is missing, and have it computed."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from distmaxcut._base.errors import RunError
from distmaxcut._base.text import counted
from distmaxcut.bounds.sdp.options import check_size
from distmaxcut.lake import schema
from distmaxcut.lake.store import Contents, Lake
from distmaxcut.runtime.progress import Watcher
from distmaxcut.study.choices import choose_methods, choose_searches
from distmaxcut.study.placement import Executor
from distmaxcut.study.plan import GraphWork, Grid, missing_work
from distmaxcut.study.request import Request
from distmaxcut.study.sources import Reader, Source, with_lake_names
from distmaxcut.study.tally import Tally
from distmaxcut.study.trial import Failure

_SLOW_TRIAL_SECONDS = 120
_FAILURES_SHOWN = 20


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """What a run did: `computed` trials are new, and `reused` ones were in the lake already."""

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
    with tempfile.TemporaryDirectory() as spool:
        plan = _Plan(request, lake, Path(spool), watcher)
        with lake.writing(request.settings):
            contents = lake.survey()
            lake.repair(contents, watcher.note)
            for path in plan.take_outdated(contents):
                lake.set_aside(path)
            sources, grid, work = plan.against(contents)
            for facts, spooled in sources:
                if spooled and facts.name not in contents.graphs:
                    lake.write(schema.edges_file(facts.name, facts.digest), spooled.read_bytes())
            tally = executor(grid, work, lake, request.settings, watcher) if work else Tally()
    missing = sum(item.trials for item in work)
    failed = sum(failure.trials for failure in tally.failures)
    unsolved = {failure.graph for failure in tally.failures if failure.method is None}
    failed += sum(item.trials for item in work if item.facts.name in unsolved)
    result = RunResult(out=lake.location, computed=missing - failed, reused=grid.size - missing)
    return Conclusion(result, tally.failures)


def describe_study(request: Request, executor: Executor, watcher: Watcher) -> list[str]:
    """What a run would do. Writes nothing."""
    lake = Lake(request.out)
    with tempfile.TemporaryDirectory() as spool:
        plan = _Plan(request, lake, Path(spool), watcher)
    contents = lake.survey()
    plan.take_outdated(contents)
    _, grid, work = plan.against(contents)
    return [
        f"Lake: {lake.location}",
        f"Grid: {counted(len(grid.graphs), 'graph')}, {counted(grid.size, 'trial')}",
        f"To do: {counted(sum(not item.solved for item in work), 'relaxation')} and "
        f"{counted(sum(item.trials for item in work), 'trial')}, roughly "
        f"{sum(item.seconds for item in work) / 60:,.1f} core-minutes",
        *(executor.describe(lake) if work else ["Nothing would be started."]),
    ]


class _Plan:
    """A request that has been checked, with its graphs read."""

    def __init__(self, request: Request, lake: Lake, spool: Path, watcher: Watcher) -> None:
        settings = request.settings
        self._seeds: int = int(request.seeds)
        self._note = watcher.note
        self._methods = choose_methods(request.methods)
        self._searches = choose_searches(request.local_search)
        stored = lake.survey(schema.GRAPHS).graphs if lake.check_compatible(settings) else {}
        reader = Reader(request.reading, lake, stored, spool, watcher.note)
        self._sources = reader.read(request.graphs)
        for facts, _ in self._sources:
            check_size(settings.sdp, facts.name, facts.n)

    def take_outdated(self, contents: Contents) -> list[str]:
        """Remove from `contents` the files of roundings whose source has changed, on any graph."""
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

    def against(self, contents: Contents) -> tuple[list[Source], Grid, list[GraphWork]]:
        """The graphs under their lake names, the grid, and what is missing of it."""
        sources = with_lake_names(self._sources, contents.digests, self._note)
        grid = Grid(
            [source.facts for source in sources], self._methods, self._seeds, self._searches
        )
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
        return sources, grid, work
