"""The one pool of tasks on Ray: it keeps the cores fed, and retries work that lost its worker.

A driver subclasses `Task` or `ActorTask` for each kind of work, and alternates `fill` and
`collect`. A task's methods run in the driver's thread, and may add further tasks.
"""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, Self, TypeVar

import ray
from ray.exceptions import ObjectLostError, RayError, RayTaskError

from distmaxcut._base.errors import RunError
from distmaxcut._base.text import describe_error
from distmaxcut.runtime.actors import Actors
from distmaxcut.runtime.capacity import Capacity
from distmaxcut.runtime.own_node import OwnNode

# Work that loses its worker this often is taken to be the cause.
ATTEMPTS = 4
_TURN_SECONDS = 0.25

Result = TypeVar("Result")


class Work(ABC, Generic[Result]):
    """Each attempt ends in one call of `finished`, `replacements` or `failed`."""

    @abstractmethod
    def finished(self, result: Result) -> None:
        """Take the result."""

    @abstractmethod
    def failed(self, reason: str) -> None:
        """It raised, which would only recur, or it lost its worker on every attempt."""

    def replacements(self, input_was_lost: bool) -> Sequence["Work[Any]"]:
        """What to run now that its worker, its node or one of its inputs is gone."""
        return [self]


class Task(Work[Result]):
    """Work for any free core."""

    @abstractmethod
    def start(self) -> "ray.ObjectRef[Result]":
        """Call a function made by `remote_function`."""


class ActorTask(Work[Result]):
    """Work for an actor, which keeps its state from one task to the next."""

    actor_class: type
    memory_bytes: float

    @abstractmethod
    def start(self, actor: Any) -> "ray.ObjectRef[Result]":
        """Call one of the actor's methods."""


class _Attempt(NamedTuple):
    task: Work[Any]
    number: int = 1


def remote_function(function: Callable[..., Any]) -> Any:
    """For one core. Ray's own retries are off, since only a task knows how to restore its input."""
    return ray.remote(num_cpus=1, max_retries=0)(function)


class TaskPool:
    """A context, at whose end all work in flight is stopped and the capacity is given back."""

    def __init__(self, capacity: Capacity) -> None:
        self.actors = Actors(capacity)
        self.retries = 0
        self._capacity, self._node = capacity, OwnNode()
        self._queue: deque[_Attempt] = deque()
        self._in_flight: dict[Any, _Attempt] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if self._node.dead:  # any call would hang, or end this process
            return
        # Ray can abort the driver if a task ends just as it is cancelled. So that is risked only
        # where disconnecting will not end the tasks anyway.
        for reference, (task, _) in self._in_flight.items():
            if isinstance(task, Task) and self._capacity.stays_connected:
                ray.cancel(reference)
        self.actors.close()
        self._capacity.release()
        if isinstance(error, RayError):
            raise RunError(f"Ray failed: {_first_line(error)}") from error

    @property
    def unfinished(self) -> int:
        """How many tasks are queued or in flight."""
        return len(self._queue) + len(self._in_flight)

    def add(self, task: Task[Any] | ActorTask[Any]) -> None:
        """Queue a task. One for an actor starts at once, so ask `actors.has_room` first."""
        self._add(_Attempt(task))

    def fill(self, next_task: Callable[[], Task[Any] | None] = lambda: None) -> None:
        """Start tasks while there is room: the queued ones, then those that `next_task` makes.

        That is asked only when a task can start, so a driver chooses its best work late.
        """
        busy = self.actors.busy
        while len(self._in_flight) - busy < self._capacity.most_tasks(busy):
            if self._queue:
                self._start(self._queue.popleft())
            elif (task := next_task()) is not None:
                self._start(_Attempt(task))
            else:
                break

    def collect(self, seconds: float = _TURN_SECONDS) -> None:
        """Wait at most so long for work to end, and tell each task that has ended how it went."""
        references = list(self._in_flight)
        if not references:
            time.sleep(seconds)
        is_ready = references and ray.wait(references, timeout=seconds)[0]
        self._node.check()
        if is_ready:
            for reference in ray.wait(references, num_returns=len(references), timeout=0)[0]:
                self._settle(reference)

    def _add(self, attempt: _Attempt) -> None:
        if isinstance(attempt.task, ActorTask):
            self._start(attempt)
        else:
            self._queue.append(attempt)

    def _start(self, attempt: _Attempt) -> None:
        task = attempt.task
        if isinstance(task, ActorTask):
            reference = self.actors.check_out(task.actor_class, task.memory_bytes, task.start)
        else:
            assert isinstance(task, Task)
            reference = task.start()
        self._in_flight[reference] = attempt

    def _settle(self, reference: Any) -> None:
        attempt = self._in_flight.pop(reference)
        try:
            result = ray.get(reference)
        except RayError as error:
            self.actors.check_in(reference, reusable=False)
            self._recover(attempt, error.cause if isinstance(error, RayTaskError) else error)
        else:
            self.actors.check_in(reference, reusable=True)
            attempt.task.finished(result)

    def _recover(self, attempt: _Attempt, cause: BaseException) -> None:
        task, number = attempt
        if not isinstance(cause, RayError):
            task.failed(describe_error(cause))
        elif number == ATTEMPTS:
            task.failed(f"its worker died {ATTEMPTS} times: {_first_line(cause)}")
        else:
            self.retries += 1
            for replacement in task.replacements(isinstance(cause, ObjectLostError)):
                self._add(_Attempt(replacement, number + 1))


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]
