"""The options that say where work runs."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

Workers = Annotated[
    int | None, Option(metavar="N", help="Run on a Ray of so many of this machine's cores.")
]
Address = Annotated[
    str | None, Option(metavar="ADDR", help="Use a running Ray cluster: auto or host:port.")
]
ClusterFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Launch this Ray cluster, run on it, and tear it down."),
]
Keep = Annotated[bool, Option("--keep", help="Leave the cluster up.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Start the cluster without asking.")]


def command_without_cluster() -> str:
    """The command that was given, as it would run on this machine."""
    arguments = sys.argv[1:]
    kept = [
        word
        for before, word in zip(["", *arguments], arguments, strict=False)
        if before != "--cluster"
        and word.partition("=")[0] not in ("--cluster", "--keep", "--yes", "-y")
    ]
    return shlex.join(["distmaxcut", *kept])
