"""A run's progress on standard error: a bar on a terminal, plain lines elsewhere."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any

from rich import progress as bars
from rich.console import Console

from distmaxcut._base.errors import InputError
from distmaxcut._base.spelling import spelled
from distmaxcut._base.text import printable
from distmaxcut.runtime.progress import Progress, Watcher

_SECONDS_BETWEEN_LINES = 5


@contextmanager
def terminal_watcher(show_progress: bool = True) -> Iterator[Watcher]:
    """Notes are always shown."""
    if not show_progress:
        yield _Notes()
    elif not sys.stderr.isatty():
        yield _Lines()
    else:
        bar = _Bar()
        try:
            yield bar
        finally:
            bar.pause()


class _Unfailing:
    """Standard error, which may lose its reader, as when Ctrl-C ends `tee` or a terminal closes.

    There is still work to save and a cluster to end then.
    """

    def __init__(self) -> None:
        self._stream = sys.stderr

    def write(self, text: str) -> None:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def flush(self) -> None:
        """`write` has done so."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _say(text: str, end: str = "\n") -> None:
    _Unfailing().write(printable(text) + end)


class _Notes(Watcher):
    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None

    def note(self, text: str) -> None:
        _say(f"note: {text}")

    def show(self, lines: list[str]) -> None:
        _say("\n".join(lines))

    def confirm(self, question: str) -> bool:
        self.pause()
        _say(f"{question} [y/N] ", end="")
        if not (answer := sys.stdin.readline()):
            _say("")
            raise InputError(
                spelled("there is nobody to ask: --yes starts the cluster without asking")
            )
        return answer.strip().lower() in ("y", "yes")

    def pause(self) -> None:
        """Leave the terminal alone until the next update."""

    def _describe(self, progress: Progress) -> str:
        counts = progress.counts
        text = ", ".join(f"{count.done:,}/{count.total:,} {noun}" for noun, count in counts.items())
        if progress.status:
            return f"{text}: {progress.status}" if text else progress.status
        # The pace is measured from the first result, so that start-up and compiling do not count.
        if self._first is None and any(count.done for count in counts.values()):
            self._first = time.monotonic(), progress.fraction
        if self._first and self._first[1] + 0.01 < progress.fraction < 1 - 1e-9:
            pace = (time.monotonic() - self._first[0]) / (progress.fraction - self._first[1])
            text += f", {timedelta(seconds=round(pace * (1 - progress.fraction)))} left"
        return text


class _Lines(_Notes):
    def __init__(self) -> None:
        super().__init__()
        self._due = 0.0
        self._status = self._text = ""

    def update(self, progress: Progress) -> None:
        text = self._describe(progress)
        complete = bool(progress.counts) and not any(c.left for c in progress.counts.values())
        news = complete or progress.status not in ("", self._status)
        if text != self._text and (news or time.monotonic() >= self._due):
            _say(text)
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            self._status, self._text = progress.status, text


class _Bar(_Notes):
    def __init__(self) -> None:
        super().__init__()
        columns = (
            bars.SpinnerColumn(),
            bars.BarColumn(20),
            bars.TextColumn("{task.description}", markup=False),
        )
        stream: Any = _Unfailing()
        self._bar = bars.Progress(
            *columns, console=Console(file=stream), transient=True, refresh_per_second=5
        )
        self._task = self._bar.add_task("", total=1)

    def update(self, progress: Progress) -> None:
        text = self._describe(progress)
        self._bar.update(self._task, completed=progress.fraction, description=text)
        self._bar.start()

    def pause(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()
