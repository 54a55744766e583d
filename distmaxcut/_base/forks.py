"""Polars in a forked process, such as a worker of `multiprocessing.Pool` on Linux.

A fork copies Polars' thread pools but not their threads, so once the parent has used Polars, a
query in the child waits for ever. Such a child has its files read by a fresh interpreter instead.
"""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from distmaxcut._base.errors import RunError

Returned = TypeVar("Returned")

_POLARS_THREADS = "polars-0", "async-executor", "tokio"


def has_lost_polars() -> bool:
    """Whether this process was forked from one in which Polars had started its threads."""
    return _is_lost


def require_polars(action: str) -> None:
    """Refuse what would hang."""
    if _is_lost:
        raise RunError(
            f"{action} needs Polars, which hangs in a process forked from one that has used it; "
            'start the workers with multiprocessing.get_context("spawn")'
        )


def call_with_polars(function: Callable[..., Returned], *arguments: Any) -> Returned:
    """Call a module's function where Polars works. It must return all that it has to tell."""
    global _interpreter
    if not _is_lost:
        return function(*arguments)
    from distmaxcut._base.interpreter import Interpreter

    with _lock:
        if _interpreter is None or not _interpreter.is_running:
            _interpreter = Interpreter()
        return _interpreter.call(function, *arguments)


def _polars_has_threads() -> bool:
    if "polars" not in sys.modules:
        return False
    names = []
    for path in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):  # the thread has ended
            names.append(path.read_text(errors="replace"))
    return not names or any(name.startswith(_POLARS_THREADS) for name in names)


def _was_forked_with_polars() -> bool:
    """For a worker that imports this package only after the fork, and so must assume the worst."""
    processes = sys.modules.get("multiprocessing")
    return bool(
        processes
        and processes.parent_process()
        and processes.get_start_method(allow_none=True) in ("fork", "forkserver")
        and "polars" in sys.modules
        and not _polars_has_threads()
    )


def _before_fork() -> None:
    global _child_loses_polars
    _child_loses_polars = _is_lost or _polars_has_threads()


def _in_child() -> None:
    global _is_lost, _interpreter, _lock
    _is_lost, _interpreter, _lock = _child_loses_polars, None, threading.Lock()


_is_lost = _child_loses_polars = _was_forked_with_polars()
_interpreter: Any = None
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
