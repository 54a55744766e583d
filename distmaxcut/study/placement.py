"""Where a study runs: on an embedded Ray, on a running cluster, or on one that it launches."""

from dataclasses import dataclass
from typing import Any

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.errors import InputError
from distmaxcut._base.spelling import spelled
from distmaxcut.cluster.lifecycle import Cluster
from distmaxcut.cluster.packages import check_imports
from distmaxcut.cluster.place import choose_place
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.runtime.progress import Watcher
from distmaxcut.runtime.target import RayTarget
from distmaxcut.study.execute import execute
from distmaxcut.study.head_job import StudyJob, rescue_for, tally_of
from distmaxcut.study.imports import imports_of
from distmaxcut.study.plan import GraphWork, Grid
from distmaxcut.study.shard import Shard
from distmaxcut.study.solves.plan import Contest
from distmaxcut.study.tally import Tally


@dataclass(frozen=True)
class Executor:
    """Runs a study's work in one place."""

    place: RayTarget | Cluster | Shard

    @property
    def shard(self) -> Shard | None:
        """The share to do, if it is not the whole."""
        return self.place if isinstance(self.place, Shard) else None

    @property
    def cores(self) -> int:
        """Of this machine, for reading files."""
        return 1 if self.shard else getattr(self.place, "workers", None) or usable_cores()

    def describe(self, work: list[GraphWork], solves: Contest, lake: Lake) -> list[str]:
        """What a run there would start."""
        if isinstance(self.place, RayTarget | Shard):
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
        if isinstance(self.place, Shard):
            return self.place.execute(work, solves, lake, settings, watcher)
        if isinstance(self.place, RayTarget):
            return execute(self.place, work, solves, lake, settings, watcher)
        for doubt in check_imports(self.place.config, imports_of(work, solves)):
            watcher.note(doubt)
        return tally_of(
            self.place.run(StudyJob(grid, work, lake, settings, watcher, solves), watcher)
        )


def choose_executor(shard: str | None, local_command: str, **place: Any) -> Executor:
    """`place` has the arguments of `choose_place`."""
    if shard is None:
        return Executor(choose_place(**place, local_command=local_command))
    for option in "workers", "address", "cluster", "keep":
        if place[option]:
            raise InputError(spelled(f"--shard uses one core and no Ray, so it has no --{option}"))
    return Executor(Shard.parse(shard))
