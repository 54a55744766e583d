"""Executors run the scheduler's tasks: inline, or on threads. Ray's is in `distributed`."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager

from distmaxcut._base.cores import SOLVER_THREAD
from distmaxcut._base.deadline import Deadline
from distmaxcut.solver.scheduler import Scheduler
from distmaxcut.solver.subsolvers.base import Core, Place, Task


class Executor(ABC):
    """Has some cores, and keeps them at the tasks of a scheduler."""

    places: Sequence[Place] = (Place.HERE,)

    @property
    @abstractmethod
    def cores(self) -> int:
        """How many there are at present."""

    def get_ready(self, warm_ups: Sequence[Callable[[], None]]) -> None:  # noqa: B027
        """Have any other processes make these calls, which compile their kernels."""

    @abstractmethod
    def run(self, scheduler: Scheduler) -> None:
        """Until the scheduler is over. No task runs in this process after the return."""


class Inline(Executor):
    """One task after another, on the thread that calls it."""

    cores = 1

    def run(self, scheduler: Scheduler) -> None:
        work(scheduler, Core(0))


class Threads(Executor):
    """The thread that calls it, and one more for each further core."""

    def __init__(self, count: int) -> None:
        self._count = count

    @property
    def cores(self) -> int:
        return self._count

    def run(self, scheduler: Scheduler) -> None:
        others = [lambda k=k: work(scheduler, Core(k)) for k in range(1, self._count)]
        with in_threads(others, scheduler.deadline):
            work(scheduler, Core(0))


def work(scheduler: Scheduler, core: Core) -> None:
    """Run this core's tasks on the calling thread."""
    while task := scheduler.next_task(core):
        run_task(scheduler, task)


def run_task(scheduler: Scheduler, task: Task) -> None:
    """Run one, and hand it back."""
    try:
        task.subsolver.run(task)
    except BaseException:
        scheduler.deadline.cancel()
        raise
    finally:
        scheduler.task_ended(task)


@contextmanager
def in_threads(
    functions: Sequence[Callable[[], None]], deadline: Deadline
) -> Iterator[list[Future[None]]]:
    """Each function gets a thread, which has ended when the context has.

    An error in the context or in a function cancels the deadline, which should end all of them.
    """
    futures: list[Future[None]] = [Future() for _ in functions]

    def call(function: Callable[[], None], future: Future[None]) -> None:
        try:
            function()
            future.set_result(None)
        except BaseException as error:
            deadline.cancel()
            future.set_exception(error)

    # Daemons, so that a second Ctrl-C can end the process in the middle of a step.
    threads = [
        threading.Thread(target=call, args=pair, name=SOLVER_THREAD, daemon=True)
        for pair in zip(functions, futures, strict=True)
    ]
    try:
        for thread in threads:
            thread.start()
        yield futures
    except BaseException:
        deadline.cancel()
        raise
    finally:
        for thread in threads:
            if thread.ident:
                thread.join()
    for future in futures:
        future.result()
