"""Progress that nobody can read any more must not stop a run."""

import os
import pty
import select
import sys

import pytest

from distmaxcut.runtime.display import terminal_watcher
from distmaxcut.runtime.progress import Progress


@pytest.mark.parametrize("connect", [os.pipe, pty.openpty])
def test_a_closed_pipe_or_terminal_raises_nothing(monkeypatch, connect):
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")  # a dumb terminal gets no bar
    reader, writer = connect()
    with os.fdopen(writer, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        with terminal_watcher() as watcher:
            watcher.update(Progress(status="working"))
            shown = b""
            while b"working" not in shown:
                assert select.select([reader], [], [], 30)[0], shown
                shown += os.read(reader, 9999)
            os.close(reader)
            watcher.note("a note")
            watcher.show(["a plan"])
            watcher.update(Progress(status="fetching"))
        print("and the command's last words", file=stream, flush=True)
        assert os.path.samestat(os.fstat(writer), os.stat(os.devnull))  # noqa: PTH116
