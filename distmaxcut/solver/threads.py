"""The solver's threads. They are daemons, so that a long step cannot delay the exit."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from distmaxcut._base.cores import SOLVER_THREAD
from distmaxcut._base.deadline import Deadline


def start(task: Callable[[], None], deadline: Deadline) -> Future[None]:
    """A task that fails cancels the deadline, and so ends the others."""
    future: Future[None] = Future()

    def run() -> None:
        try:
            task()
            future.set_result(None)
        except BaseException as error:
            deadline.cancel()
            future.set_exception(error)

    threading.Thread(target=run, name=SOLVER_THREAD, daemon=True).start()
    return future


def run_in_parallel(tasks: Sequence[Callable[[], None]], threads: int, deadline: Deadline) -> None:
    """Run them all, on the calling thread and on up to `threads` − 1 more."""
    waiting = iter(tasks)

    def work() -> None:
        for task in waiting:
            task()

    helpers = [start(work, deadline) for _ in tasks[1:threads]]
    work()
    for helper in helpers:
        helper.result()
