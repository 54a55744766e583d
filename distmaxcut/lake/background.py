"""Writes that the caller need not wait for, since a disk or S3 is slow to confirm each."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from distmaxcut.lake.store import FILES_AT_ONCE, Lake

# Bounds the memory, and the time that Ctrl-C takes, when the lake is slower than the work.
_MOST_WAITING = 4 * FILES_AT_ONCE


class BackgroundWriter:
    """A context, at whose end all is written. A failure is raised by a later call, or there."""

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._threads = ThreadPoolExecutor(FILES_AT_ONCE if lake.storage.is_remote else 4)
        self._waiting: deque[Future[None]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._threads.shutdown()
        if kind is None:
            self.check()

    def write(self, files: list[tuple[str, bytes]]) -> None:
        """These are written in order, and in any order with those of other calls."""
        self._waiting.append(self._threads.submit(self._write_all, files))
        self.check()

    def wait(self) -> None:
        """Until all is written."""
        while self._waiting:
            self._waiting.popleft().result()

    def check(self) -> None:
        """Raise if a write has failed."""
        while self._waiting and (self._waiting[0].done() or len(self._waiting) > _MOST_WAITING):
            self._waiting.popleft().result()

    def _write_all(self, files: list[tuple[str, bytes]]) -> None:
        for path, data in files:
            self._lake.write(path, data)
