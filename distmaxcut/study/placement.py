"""Where a study runs: on an embedded Ray, on a running cluster, or on one that it launches."""

from dataclasses import dataclass

from distmaxcut.cluster.lifecycle import Cluster
from distmaxcut.cluster.packages import check_imports
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.runtime.progress import Watcher
from distmaxcut.runtime.target import RayTarget
from distmaxcut.study.execute import execute
from distmaxcut.study.head_job import StudyJob, rescue_for, tally_of
from distmaxcut.study.imports import imports_of
from distmaxcut.study.plan import GraphWork, Grid
from distmaxcut.study.solves.plan import Contest
from distmaxcut.study.tally import Tally


@dataclass(frozen=True)
class Executor:
    """Runs a study's work in one place."""

    place: RayTarget | Cluster

    def describe(self, work: list[GraphWork], solves: Contest, lake: Lake) -> list[str]:
        """What a run there would start."""
        if isinstance(self.place, RayTarget):
            return self.place.describe()
        doubts = check_imports(self.place.config, imports_of(work, solves))
        return self.place.describe(rescue_for(lake)) + doubts

    def __call__(
        self,
        grid: Grid,
        work: list[GraphWork],
        solves: Contest,
        lake: Lake,
        settings: Settings,
        watcher: Watcher,
    ) -> Tally:
        """Put the work's results into the lake, which is open for writing."""
        if isinstance(self.place, RayTarget):
            return execute(self.place, work, solves, lake, settings, watcher)
        for doubt in check_imports(self.place.config, imports_of(work, solves)):
            watcher.note(doubt)
        return tally_of(
            self.place.run(StudyJob(grid, work, lake, settings, watcher, solves), watcher)
        )
