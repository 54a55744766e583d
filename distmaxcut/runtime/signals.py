"""Signals that should end a run in good order."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any


def terminate_as_interrupt() -> AbstractContextManager[None]:
    """A scheduler's SIGTERM, or a closed terminal, then ends the run as cleanly as Ctrl-C does."""
    return _handled(SIGTERM=signal.default_int_handler, SIGHUP=_hang_up)


def first_interrupt_only() -> AbstractContextManager[None]:
    """For work that winds down in a moment after a signal, and must then not be cut off."""
    raised = False

    def interrupt(*_: object) -> None:
        nonlocal raised
        if not raised:
            raised = True
            raise KeyboardInterrupt

    return _handled(SIGINT=interrupt, SIGTERM=interrupt, SIGHUP=interrupt)


def interrupt_held_once(warn: Callable[[], None]) -> AbstractContextManager[None]:
    """For cleaning up. A wrapper such as `timeout` can deliver one Ctrl-C twice."""
    warned = False

    def hold(*_: object) -> None:
        nonlocal warned
        if warned:
            raise KeyboardInterrupt
        warned = True
        with suppress(RuntimeError):  # the signal came in the middle of another message
            warn()

    return _handled(SIGINT=hold, SIGTERM=hold, SIGHUP=signal.SIG_IGN)


@contextmanager
def interrupt_remembered() -> Iterator[None]:
    """For code that may swallow a KeyboardInterrupt: it is raised again at the end."""
    handler, interrupts = signal.getsignal(signal.SIGINT), list[KeyboardInterrupt]()

    def remember(*given: Any) -> None:
        try:
            (handler if callable(handler) else signal.default_int_handler)(*given)
        except KeyboardInterrupt as interrupt:
            interrupts.append(interrupt)
            raise

    with _handled(SIGINT=remember):
        yield
    if interrupts:
        raise interrupts[0]


def hang_up_ignored() -> AbstractContextManager[None]:
    """Processes that start meanwhile outlive a closed terminal, and can be ended in good order."""
    return _handled(SIGHUP=signal.SIG_IGN)


def _hang_up(number: int, _frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # the shell and the system each send one
    raise KeyboardInterrupt


@contextmanager
def _handled(**handlers: Any) -> Iterator[None]:
    """A signal that is ignored, as under `nohup`, stays so."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for name, handler in handlers.items():
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) != signal.SIG_IGN:
                previous[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
