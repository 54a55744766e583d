"""Run the missing work on Ray, and leave a record of it in the lake."""

import re
import time
from contextlib import suppress
from dataclasses import asdict

from distmaxcut._base.errors import RunError
from distmaxcut.lake import schema
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.rounding.clustering import news_before_rounding
from distmaxcut.runtime.progress import Progress, Watcher
from distmaxcut.runtime.target import RayTarget
from distmaxcut.study.ledger import Ledger
from distmaxcut.study.plan import GraphWork
from distmaxcut.study.provenance import new_record
from distmaxcut.study.solves.plan import Contest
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
    record, tally, started = new_record(), Tally(), time.monotonic()
    path = f"{schema.RUNS}/{re.sub(r'[-:.]|[+].*', '', record['started'])}.json"
    record |= {"settings": asdict(settings), "finished": False}
    record |= {"workers": target.workers, "address": target.address}
    lake.write_json(path, record)
    watcher.update(
        progress_at_start(work, "starting Ray") if work else Progress(status="starting Ray")
    )
    first_status = "" if target.address else news_before_rounding()
    try:
        with target.connected(watcher.note) as capacity:
            record["ray_start_seconds"] = time.monotonic() - started

            # These import Ray, now that it is set up.
            if work:
                from distmaxcut.study.driver import Driver

                Driver(work, Ledger(work, lake, tally), settings, capacity, watcher).run(
                    first_status
                )
            if solves.entries:
                from distmaxcut.study.solves.driver import SolveDriver

                SolveDriver(solves, lake, tally, capacity, watcher).run()
            record["finished"] = True
    finally:
        record |= tally.as_json() | {"seconds": time.monotonic() - started}
        with suppress(RunError):  # on a full disk, the first error is the one to show
            lake.write_json(path, record)
    return tally
