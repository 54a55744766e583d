"""Where work runs: on an embedded Ray, on a running cluster, or on one that is launched for it."""

import os
from numbers import Real

from distmaxcut._base.errors import InputError, check_flags, check_posix, check_type
from distmaxcut._base.spelling import spelled
from distmaxcut.cluster.config import read_config
from distmaxcut.cluster.lifecycle import Cluster
from distmaxcut.runtime.target import RayTarget


def choose_place(
    workers: int | None,
    address: str | None,
    cluster: str | os.PathLike[str] | None,
    keep: bool,
    yes: bool,
    local_command: str,
) -> RayTarget | Cluster:
    """`local_command` is what to suggest to a user who has no credentials."""
    check_type("a whole number", Real | None, workers=workers)
    check_type("auto or host:port", str | None, address=address)
    check_type("a launcher file's path", str | os.PathLike | None, cluster=cluster)
    check_flags(keep=keep, yes=yes)
    if cluster is None:
        if keep:
            raise InputError(spelled("--keep applies to a cluster that --cluster starts"))
        return RayTarget(workers, address)
    if workers is not None or address is not None:
        raise InputError(spelled("--cluster cannot go with --workers or --address"))
    check_posix(spelled("--cluster"))
    return Cluster(read_config(cluster), keep, yes, local_command)
