"""Where a run's options say that it should run."""

import os

from distmaxcut._base.errors import InputError
from distmaxcut.study.execute import OnRay
from distmaxcut.study.request import check_flags, check_type
from distmaxcut.study.study import Executor


def choose_executor(
    workers: int | None,
    address: str | None,
    cluster: str | os.PathLike[str] | None,
    keep: bool,
    yes: bool,
    local_command: str,
) -> Executor:
    """`local_command` is what to suggest to a user who has no credentials."""
    check_type("a launcher file's path", str | os.PathLike | None, cluster=cluster)
    check_flags(keep=keep, yes=yes)
    if cluster is None:
        if keep:
            raise InputError("--keep applies to a cluster that --cluster starts")
        return OnRay(workers, address)
    if workers is not None or address is not None:
        raise InputError("--cluster cannot go with --workers or --address")

    from distmaxcut.cluster.config import read_config
    from distmaxcut.cluster.lifecycle import OnCluster

    return OnCluster(read_config(cluster), keep, yes, local_command)
