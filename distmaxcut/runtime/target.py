"""Which Ray to work on, and connecting to it."""

import math
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.errors import DistMaxCutError, InputError, check_counts
from distmaxcut._base.spelling import spelled
from distmaxcut._base.text import counted, one_line
from distmaxcut.runtime.capacity import Capacity, ClusterCapacity
from distmaxcut.runtime.embedded import embedded_ray
from distmaxcut.runtime.existing import existing_ray
from distmaxcut.runtime.signals import interrupt_remembered, terminate_as_interrupt


@dataclass(frozen=True)
class RayTarget:
    """An embedded Ray of `workers` cores, or the cluster at `address`."""

    workers: int | None = None
    address: str | None = None
    wait_minutes: float = math.inf  # for a cluster that has no cores

    def __post_init__(self) -> None:
        check_counts(workers=self.workers)
        object.__setattr__(self, "workers", self.workers and int(self.workers))
        if self.workers and self.address:
            raise InputError(
                spelled("--workers sizes the embedded Ray, so it cannot go with --address")
            )

    def describe(self) -> list[str]:
        """Where the work would run."""
        here = f"this machine, with {counted(self.workers or usable_cores(), 'worker')}"
        return [f"Ray: {f'the cluster at {self.address}' if self.address else here}"]

    @contextmanager
    def connected(self, note: Callable[[str], None] = lambda _: None) -> Iterator[Capacity]:
        """Import the task pool only inside this context: Ray reads its settings at import."""
        with ExitStack() as stack:
            stack.enter_context(_interrupt_first())
            stack.enter_context(terminate_as_interrupt())
            with interrupt_remembered():  # Python drops one that comes as Ray forks
                capacity = self._connect(stack, note)
            stack.enter_context(terminate_as_interrupt())  # Ray has set its own handler
            yield capacity

    def _connect(self, stack: ExitStack, note: Callable[[str], None]) -> Capacity:
        # A Ray that the calling program started is used as it is, and left running.
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            borrowed = ClusterCapacity(note, self.wait_minutes)
            borrowed.stays_connected = True
            return borrowed
        notices = stack.enter_context(ExitStack())  # they may come until Ray has stopped
        if self.address:
            stack.enter_context(existing_ray(self.address))
            notices.enter_context(_notices_to(note))
            return ClusterCapacity(note, self.wait_minutes)
        workers = self.workers or usable_cores()
        stack.enter_context(embedded_ray(workers))
        notices.enter_context(_notices_to(note))
        return Capacity(workers)


def _notices_to(note: Callable[[str], None]) -> AbstractContextManager[Any]:
    """Ray would print a page about each lost worker, on standard output, which may carry JSON."""

    def notice(data: dict[str, Any], **_: object) -> None:
        note("Ray says: " + one_line(" ".join(data["lines"])).partition(". ")[0])

    return patch("ray._private.worker.print_to_stdstream", notice)


@contextmanager
def _interrupt_first() -> Iterator[None]:
    """A signal that lands inside Ray can come out as another error, or cause one on the way out."""
    try:
        yield
    except DistMaxCutError:
        raise
    except SystemExit as error:
        if error.code == signal.SIGTERM:  # Ray's own handler, which it sets while it starts
            raise KeyboardInterrupt from None
        raise
    except Exception as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        raise (KeyboardInterrupt() if cause else error) from error.__cause__
