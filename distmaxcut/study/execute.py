"""Run the missing work on Ray, and leave a record of it in the lake."""

import time
from contextlib import ExitStack

from distmaxcut.lake.store import Lake, Settings
from distmaxcut.rounding.clustering import news_before_rounding
from distmaxcut.runtime.progress import Progress, Watcher
from distmaxcut.runtime.target import RayTarget
from distmaxcut.study.ledger import Ledger
from distmaxcut.study.plan import GraphWork
from distmaxcut.study.provenance import recorded
from distmaxcut.study.solves.plan import Contest
from distmaxcut.study.stored import StoredGraphs
from distmaxcut.study.tally import Tally, progress_at_start


def execute(
    target: RayTarget,
    work: list[GraphWork],
    solves: Contest,
    lake: Lake,
    settings: Settings,
    watcher: Watcher,
) -> Tally:
    """The trials, and then the solves, which must have their cores to themselves.

    The lake must be open for writing.
    """
    place, started = {"workers": target.workers, "address": target.address}, time.monotonic()
    watcher.update(
        progress_at_start(work, "starting Ray") if work else Progress(status="starting Ray")
    )
    first_status = "" if target.address else news_before_rounding()
    with recorded(lake, settings, place) as (record, tally), ExitStack() as stack:
        with StoredGraphs(lake).generating([item.facts for item in work]):
            capacity = stack.enter_context(target.connected(watcher.note))
        record["ray_start_seconds"] = time.monotonic() - started

        # These import Ray, now that it is set up.
        if work:
            from distmaxcut.study.driver import Driver

            Driver(work, Ledger(work, lake, tally), settings, capacity, watcher).run(first_status)
        if solves.entries:
            from distmaxcut.study.solves.driver import SolveDriver

            SolveDriver(solves, lake, tally, capacity, watcher).run()
        record["finished"] = True
    return tally
