"""A solve's progress, while it runs."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distmaxcut.problem.maxcut import Problem
    from distmaxcut.solver.state import Snapshot, Watch


@contextmanager
def live_line(verbose: bool) -> Iterator["Watch"]:
    """The best so far: redrawn in place on a terminal, and otherwise a line now and then.

    If `verbose`, the log goes to standard error too, and nothing is redrawn.
    """
    from distmaxcut.result.progress import progress_text, seconds_to_next_line

    on_terminal = sys.stderr.isatty() and not verbose
    log, handler = logging.getLogger("distmaxcut"), logging.StreamHandler()
    if verbose:
        log.setLevel(logging.INFO)
        log.addHandler(handler)
    due, warning = 0.0 if on_terminal else 2.0, None
    clear = "\r\x1b[K" if on_terminal else ""

    def watch(seconds: float, problem: "Problem", snapshot: "Snapshot") -> None:
        nonlocal due, warning
        if snapshot.warning != warning:
            warning = snapshot.warning
            print(f"{clear}note: {warning}", file=sys.stderr, flush=True)
        if seconds >= due:
            due = seconds + (0.1 if on_terminal else seconds_to_next_line(seconds))
            text = progress_text(seconds, problem, snapshot)
            if on_terminal:  # a line that wraps cannot be redrawn
                text = text[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
            print(clear + text, end="" if on_terminal else "\n", file=sys.stderr, flush=True)

    try:
        yield watch
    finally:
        log.removeHandler(handler)
        with suppress(OSError):  # the terminal may have been closed
            print(clear, end="", file=sys.stderr, flush=True)
