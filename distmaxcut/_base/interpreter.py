"""A fresh Python process that makes calls for this one, and ends with it.

`multiprocessing` will not do: a pool's worker may not have children of that kind, and `spawn` runs
the user's script again.
"""

import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, Self

from distmaxcut._base.errors import RunError, warn_caller


class Interpreter:
    """For one call at a time. Arguments, results, errors and warnings travel as pickles."""

    def __init__(self) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the caller to handle
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()

    @property
    def is_running(self) -> bool:
        """False after a crash, or a call that was interrupted."""
        return self._process.poll() is None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """As if it were called here, in the current folder."""
        try:
            self._pipe.send((function, arguments, os.getcwd()))  # noqa: PTH109
            result, error, warned = self._pipe.recv()
        except BaseException as cause:
            self._process.kill()
            self._process.wait()
            if isinstance(cause, EOFError | ConnectionError):
                raise RunError("the process that reads files for this worker has died") from None
            raise
        for text, kind in warned:
            warn_caller(text, kind)
        if error:
            raise error
        return result


def _serve(pipe: Connection) -> None:
    while True:
        function, arguments, folder = pipe.recv()
        result = error = None
        with warnings.catch_warnings(record=True, action="always") as warned:
            try:
                os.chdir(folder)
                result = function(*arguments)
            except Exception as raised:
                error = raised
        pipe.send((result, error, [(str(each.message), each.category) for each in warned]))


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _serve(Connection(int(sys.argv[1])))
