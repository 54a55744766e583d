"""Standard output and error, for when they cannot be written, as on a full disk."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from distmaxcut._base.errors import InputError


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Output that is lost ends the command with an error. A note that is lost does not."""
    with (
        open(os.devnull, "w") as nowhere,  # noqa: PTH123  (for a stream that the shell has closed)
        redirect_stdout(_Guarded(sys.stdout or nowhere, _refuse)),
        redirect_stderr(_Guarded(sys.stderr or nowhere, lambda _: None)),
    ):
        yield


def _refuse(error: OSError) -> None:
    if isinstance(error, BrokenPipeError):
        raise error
    raise InputError(f"cannot write standard output: {error.strerror}") from error


class _Guarded:
    """A stream that hands its first failure to `on_failure`, and discards what follows."""

    def __init__(self, stream: Any, on_failure: Callable[[OSError], None]) -> None:
        self._stream, self._on_failure = stream, on_failure

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @property
    def buffer(self) -> "_Guarded":
        return _Guarded(self._stream.buffer, self._on_failure)

    def write(self, text: Any) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def writelines(self, lines: Any) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., Any], *arguments: Any) -> None:
        try:
            action(*arguments)
        except OSError as error:
            # Python would try the unwritten rest again as it exits, and complain.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            self._on_failure(error)
