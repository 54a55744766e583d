"""Where a study runs: on an embedded Ray, on a running cluster, or on one that it launches."""

import os
from dataclasses import dataclass
from numbers import Real

from distmaxcut._base.errors import InputError
from distmaxcut.cluster.config import read_config
from distmaxcut.cluster.lifecycle import Cluster
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.runtime.progress import Watcher
from distmaxcut.runtime.target import RayTarget
from distmaxcut.study.execute import execute
from distmaxcut.study.head_job import StudyJob, rescue_for, tally_of
from distmaxcut.study.plan import GraphWork, Grid
from distmaxcut.study.request import check_flags, check_type
from distmaxcut.study.tally import Tally


@dataclass(frozen=True)
class Executor:
    """Runs a study's work in one place."""

    place: RayTarget | Cluster

    def describe(self, lake: Lake) -> list[str]:
        """What a run there would start."""
        if isinstance(self.place, RayTarget):
            return self.place.describe()
        return self.place.describe(rescue_for(lake))

    def __call__(
        self, grid: Grid, work: list[GraphWork], lake: Lake, settings: Settings, watcher: Watcher
    ) -> Tally:
        """Put the work's results into the lake, which is open for writing."""
        if isinstance(self.place, RayTarget):
            return execute(self.place, work, lake, settings, watcher)
        return tally_of(self.place.run(StudyJob(grid, work, lake, settings, watcher), watcher))


def choose_executor(
    workers: int | None,
    address: str | None,
    cluster: str | os.PathLike[str] | None,
    keep: bool,
    yes: bool,
    local_command: str,
) -> Executor:
    """`local_command` is what to suggest to a user who has no credentials."""
    check_type("a whole number", Real | None, workers=workers)
    check_type("auto or host:port", str | None, address=address)
    check_type("a launcher file's path", str | os.PathLike | None, cluster=cluster)
    check_flags(keep=keep, yes=yes)
    if cluster is None:
        if keep:
            raise InputError("--keep applies to a cluster that --cluster starts")
        return Executor(RayTarget(workers, address))
    if workers is not None or address is not None:
        raise InputError("--cluster cannot go with --workers or --address")
    return Executor(Cluster(read_config(cluster), keep, yes, local_command))
