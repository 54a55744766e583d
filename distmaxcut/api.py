"""The public functions that tie layers together. Each imports only what it needs."""

import os
from functools import partial
from typing import TYPE_CHECKING, Any

from distmaxcut.deadline import Deadline
from distmaxcut.errors import check_positive
from distmaxcut.formats.loading import load
from distmaxcut.sdp.options import DEFAULT_GAP

if TYPE_CHECKING:
    from distmaxcut.batch.study import RunResult
    from distmaxcut.sdp.result import Relaxation


def relax(
    graph: Any,
    gap: float = DEFAULT_GAP,
    *,
    sdp: str = "lowrank",
    max_sweeps: int | None = None,
    time_limit: float | None = None,
) -> "Relaxation":
    """Solve the Goemans–Williamson relaxation of anything that `load` accepts.

    Stops once the relative gap between the value and the upper bound is proven to be at most `gap`,
    or at a limit: the bound is then weaker, but still valid. `sdp` is "lowrank" or "scs".
    """
    from distmaxcut.sdp.relaxation import solve_relaxation

    check_positive(max_sweeps=max_sweeps, time_limit=time_limit)
    return solve_relaxation(load(graph), gap, sdp, max_sweeps, Deadline(time_limit))


def run(
    graphs: Any,
    out: str | os.PathLike[str] = "results",
    *,
    methods: Any = "paper",
    seeds: int = 50,
    local_search: Any = "walk",
    sdp: str = "lowrank",
    gap: float = DEFAULT_GAP,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = False,
    **load_options: Any,
) -> "RunResult":
    """Run what the lake `out` lacks of the (graph, method, seed, local search) grid.

    The arguments are those of `distmaxcut run`; `graphs` may also hold whatever `load` accepts, and
    further keywords go to `load`. If trials fail, the others finish and then RunError names them.
    """
    from distmaxcut.batch.display import terminal_watcher
    from distmaxcut.batch.execute import OnRay
    from distmaxcut.batch.study import Request, run_study
    from distmaxcut.lake.store import Settings

    reader = partial(load, **load_options)
    request = Request(graphs, methods, seeds, local_search, Settings(sdp, gap), out, reader)
    with terminal_watcher(show_progress=progress) as watcher:
        result = run_study(request, OnRay(workers, address), watcher)
    result._raise_for_failures()
    return result
