"""One piece of work on several threads, in chunks whose results do not depend on who took them."""

import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, TypeVar

from numba import types
from numba.extending import intrinsic

T = TypeVar("T")
R = TypeVar("R")


class Helpers:
    """The threads that lend themselves, by `serve`, to the one that does the work.

    They may come at any time, and none need come at all.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Callable[[], Any] | None] = SimpleQueue()
        self._serving: list[None] = []

    def serve(self) -> None:
        """Help until `dismiss` is called."""
        self._serving.append(None)
        while job := self._jobs.get():
            job()
        self._jobs.put(None)

    def dismiss(self) -> None:
        """All that serve, and all that come later."""
        self._jobs.put(None)

    def run(self, job: Callable[[], R]) -> R:
        """Call it here and on each helper. It must take chunks, and return once all are done."""
        for _ in range(len(self._serving) - self._jobs.qsize()):
            self._jobs.put(job)
        return job()

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """The results, in order."""
        if len(items) < 2 or not self._serving:
            return [function(item) for item in items]
        futures, places = [Future[R]() for _ in items], itertools.count()

        def job() -> None:
            while (k := next(places)) < len(items):
                try:
                    futures[k].set_result(function(items[k]))
                except Exception as error:
                    futures[k].set_exception(error)

        self.run(job)
        return [future.result() for future in futures]


ALONE = Helpers()


@contextmanager
def helped(threads: int) -> Iterator[Helpers]:
    """With so many threads in all."""
    helpers = Helpers()
    started = [threading.Thread(target=helpers.serve, daemon=True) for _ in range(threads - 1)]
    try:
        for thread in started:
            thread.start()
        yield helpers
    finally:
        helpers.dismiss()
        for thread in filter(threading.Thread.is_alive, started):
            thread.join()


def _counter(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


@intrinsic
def count_up(_: Any, counters: Any, index: Any) -> Any:
    """In a kernel: add 1 to an int64 that threads share, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, one = (
            _counter(context, builder, signature, arguments),
            context.get_constant(types.int64, 1),
        )
        return builder.atomic_rmw("add", address, one, "acq_rel")

    return types.int64(counters, index), generate


@intrinsic
def wait_for(_: Any, counters: Any, index: Any, count: Any) -> Any:
    """Spin until it has reached this. All that was written before that can then be read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _counter(context, builder, signature, arguments)
        looking, done = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(looking)
        builder.position_at_end(looking)
        now = builder.load_atomic(address, "acquire", 8)
        builder.cbranch(builder.icmp_signed("<", now, arguments[2]), looking, done)
        builder.position_at_end(done)

    return types.none(counters, index, types.int64), generate
