"""Run the missing work on Ray, and leave a record of it in the lake."""

import re
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from numbers import Real

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.errors import InputError, RunError, check_counts
from distmaxcut._base.text import counted
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.rounding.clustering import kernels_are_compiled
from distmaxcut.runtime.capacity import Capacity, ClusterCapacity
from distmaxcut.runtime.embedded import embedded_ray
from distmaxcut.runtime.existing import existing_ray
from distmaxcut.runtime.progress import Progress, Tally, Watcher
from distmaxcut.study.plan import GraphWork, Grid
from distmaxcut.study.provenance import new_record
from distmaxcut.study.request import check_type

_COMPILING = "compiling the kernels, which happens once"


@dataclass(frozen=True)
class OnRay:
    """An embedded Ray of `workers` cores, or the cluster at `address`."""

    workers: int | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        check_type("a whole number", Real | None, workers=self.workers)
        check_type("auto or host:port", str | None, address=self.address)
        check_counts(workers=self.workers)
        object.__setattr__(self, "workers", self.workers and int(self.workers))
        if self.workers and self.address:
            raise InputError("--workers sizes the embedded Ray, so it cannot go with --address")

    def describe(self) -> list[str]:
        """Where the work would run."""
        here = f"this machine, with {counted(self.workers or usable_cores(), 'worker')}"
        return [f"Ray: {f'the cluster at {self.address}' if self.address else here}"]

    def __call__(
        self, grid: Grid, work: list[GraphWork], lake: Lake, settings: Settings, watcher: Watcher
    ) -> Tally:
        """As an Executor, which is also told the whole grid."""
        return self.run(work, lake, settings, watcher)

    def run(self, work: list[GraphWork], lake: Lake, settings: Settings, watcher: Watcher) -> Tally:
        """Do the work. The lake must be open for writing."""
        record, tally, started = new_record(), Tally(), time.monotonic()
        path = f"runs/{re.sub(r'[-:.]|[+].*', '', record['started'])}.json"
        record |= {"settings": asdict(settings), **asdict(self), "finished": False}
        lake.write_json(path, record)
        trials = sum(item.trials for item in work)
        watcher.update(Progress(len(work), trials, status="starting Ray"))
        first_status = "" if self.address or kernels_are_compiled() else _COMPILING
        try:
            with ExitStack() as stack:
                stack.enter_context(terminate_as_interrupt())
                capacity = self._connect(stack, settings)
                stack.enter_context(terminate_as_interrupt())  # Ray has set its own handler
                record["ray_start_seconds"] = time.monotonic() - started

                from distmaxcut.study.driver import Driver  # imports Ray, now that it is set up

                Driver(work, lake, settings, capacity, watcher, tally).run(first_status)
                record["finished"] = True
        finally:
            record |= tally.as_json() | {"seconds": time.monotonic() - started}
            with suppress(RunError):  # on a full disk, the first error is the one to show
                lake.write_json(path, record)
        return tally

    def _connect(self, stack: ExitStack, settings: Settings) -> Capacity:
        # A Ray that the calling program started is used as it is, and left running.
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            return ClusterCapacity(settings.sdp)
        if self.address:
            stack.enter_context(existing_ray(self.address))
            return ClusterCapacity(settings.sdp)
        workers = self.workers or usable_cores()
        stack.enter_context(embedded_ray(workers))
        return Capacity(workers)


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """A scheduler's SIGTERM then ends the run as cleanly as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
