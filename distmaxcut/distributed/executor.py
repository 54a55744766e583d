"""The executor on Ray. Import it only once Ray is connected."""

import itertools
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import ray
from ray.exceptions import RayError

from distmaxcut._base.errors import RunError
from distmaxcut._base.text import one_line
from distmaxcut._version import __version__
from distmaxcut.runtime import pool
from distmaxcut.runtime.capacity import Capacity
from distmaxcut.runtime.version import check_version
from distmaxcut.solver.executors import Executor, in_threads, work
from distmaxcut.solver.scheduler import Scheduler
from distmaxcut.solver.subsolvers.base import Core, Job, Place

_TURN_SECONDS = 0.05
_POOL_PLACES = 16  # the workers' best cuts are kept under so many numbers

WarmUps = Sequence[Callable[[], None]]


class RayExecutor(Executor):
    """One thread sends jobs to the workers. Another runs the tasks that cannot be sent."""

    places = Place.DRIVER, Place.WORKER

    def __init__(self, tasks: pool.TaskPool, capacity: Capacity) -> None:
        self._pool, self._capacity = tasks, capacity
        self._function = pool.remote_function(_run_job)
        self._warm_ups: WarmUps = ()
        self._stored: dict[bytes, Any] = {}
        self._numbers = itertools.cycle(range(1, 1 + _POOL_PLACES))

    @property
    def cores(self) -> int:
        return self._capacity.cores

    def get_ready(self, warm_ups: WarmUps) -> None:
        """Wait for some cores. Workers that come later get ready in their first job."""
        self._warm_ups = warm_ups
        while not self.cores:
            self._turn((1.0, 1))
        for _ in range(self.cores):
            self._pool.add(self._sent(Job(len, b"", (), lambda _: None, is_retried=True)))
        while self._pool.unfinished:
            self._turn((1.0, 1))

    def run(self, scheduler: Scheduler) -> None:
        """Jobs still under way at the end are dropped. Their nodes are still open in the proof."""

        def next_job() -> _Sent | None:
            task = scheduler.next_task(Core(next(self._numbers), Place.WORKER), waits=False)
            if task is None:
                return None
            return self._sent(task.subsolver.job(task), lambda: scheduler.task_ended(task))

        with in_threads([lambda: work(scheduler, Core(0, Place.DRIVER))], scheduler.deadline):
            try:
                while not scheduler.is_over:
                    self._turn(scheduler.demand(), next_job)
            except (RunError, RayError) as error:
                scheduler.state.learn(failure=one_line(error))
                scheduler.deadline.cancel()

    def _sent(self, job: Job, ended: Callable[[], None] = lambda: None) -> "_Sent":
        if job.shared not in self._stored:
            self._stored[job.shared] = ray.put(job.shared)
        # As a pickle of our own, since Ray would hand arrays over read-only.
        call = pickle.dumps((self._warm_ups, job.function, job.arguments))
        function, shared = (
            self._function.options(name=job.function.__name__),
            self._stored[job.shared],
        )
        return _Sent(lambda: function.remote(__version__, call, shared), job, ended)

    def _turn(
        self, demand: tuple[float, int], next_job: Callable[[], "_Sent | None"] = lambda: None
    ) -> None:
        self._capacity.adjust(*demand)
        self._pool.fill(next_job)
        self._pool.collect(_TURN_SECONDS)


class _Sent(pool.Task[bytes]):
    """A job as the pool sees it."""

    def __init__(self, send: Callable[[], Any], job: Job, ended: Callable[[], None]) -> None:
        self._send, self._job, self._ended = send, job, ended

    def start(self) -> Any:
        return self._send()

    def finished(self, result: bytes) -> None:
        self._job.receive(pickle.loads(result))
        self._ended()

    def failed(self, reason: str) -> None:
        raise RunError(f"a task failed: {reason}")

    def replacements(self, input_was_lost: bool) -> list["_Sent"]:
        if not self._job.is_retried:
            self._ended()
        return [self] * self._job.is_retried


def _run_job(version: str, call: bytes, shared: bytes) -> bytes:
    check_version(version)
    warm_ups, function, arguments = pickle.loads(call)
    for warm_up in warm_ups:
        warm_up()
    return pickle.dumps(function(shared, *arguments))
