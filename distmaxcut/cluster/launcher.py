"""Ray's launcher, each call in a process of its own.

That keeps its output and its `ssh -tt` off the user's terminal, and lets Ctrl-C reach this program
alone, which still has results to fetch.
"""

import json
import os
import queue
import re
import shlex
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from distmaxcut._base.errors import RunError
from distmaxcut.cluster import MESSAGE_MARK
from distmaxcut.cluster.cause import Cause
from distmaxcut.cluster.config import ClusterConfig
from distmaxcut.cluster.job import WarmUp
from distmaxcut.cluster.node_setup import with_build
from distmaxcut.cluster.wheel import write_wheel
from distmaxcut.runtime.embedded import QUIET_RAY

_ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# How long a call may print nothing. Ray waits a quarter of an hour for a machine that is gone.
_SILENT_SECONDS = {"up": 1800, "down": 600, "copy": 600, "run": 90}
_HEAD = "python -P -m distmaxcut.cluster.head"
# The shell answers where the program cannot, so that silence always means a failed connection.
_WITHOUT_PROGRAM = (
    "pgrep -f 'distmaxcut.cluster.head driv[e]' > /dev/null && busy=true || busy=false; "
    f"echo '{MESSAGE_MARK}{{\"unusable\": true, \"busy\":' $busy'}}'"
)

Message = dict[str, Any]


class Launcher:
    """Calls fail with RunError. Everything they print goes to `log`."""

    def __init__(
        self, config: ClusterConfig, folder: Path, log: Path, warm_ups: list[WarmUp]
    ) -> None:
        self.log = log
        write_wheel(folder / "build")
        self._file = folder / "cluster.yaml"
        settings = with_build(config, folder / "build", warm_ups)
        self._file.write_text(json.dumps(settings, default=str))
        self._environment = os.environ | QUIET_RAY | {"PYTHONUNBUFFERED": "1"}
        if config.provider["type"] == "local":  # the newer autoscaler never starts these workers
            self._environment["RAY_UP_enable_autoscaler_v2"] = "0"

    def up(self, *claim: str) -> None:
        """Start the cluster, or restart its Ray: only a restart gets new code to the workers.

        `claim` is a command of `head.py` that runs before Ray starts, however this program fares.
        """
        first = [f"{_HEAD} {shlex.join(claim)}"] if claim else []
        self._call("starting the cluster", "up", *first)

    def down(self) -> None:
        """Tear the cluster down."""
        self._call("tearing the cluster down", "down")

    def copy(self, source: str, target: str, *, down: bool) -> None:
        """Copy a folder's content to or from the head."""
        self._call("copying files", "copy", f"{source}/", f"{target}/", "down" if down else "up")

    def inspect_head(self, job_id: str) -> Message:
        """Its status. If this package is `unusable` there, only whether a driver is `busy`."""
        return self._run(f"{_HEAD} status {job_id} || {{ {_WITHOUT_PROGRAM}; }}")

    def ask_head(
        self, *arguments: str, on_message: Callable[[Message], None] | None = None
    ) -> Message:
        """Run a command of `head.py` there, and return its last message."""
        return self._run(f"{_HEAD} {shlex.join(arguments)}", on_message)

    def _run(self, command: str, on_message: Callable[[Message], None] | None = None) -> Message:
        messages: deque[Message] = deque(maxlen=1)

        def receive(message: Message) -> None:
            messages.append(message)
            if on_message:
                on_message(message)

        self._call("reaching the head", "run", command, on_message=receive)
        if not messages:
            raise RunError(f"the head did not answer (see {self.log})")
        return messages[0]

    def _call(
        self,
        doing: str,
        function: str,
        *arguments: str,
        on_message: Callable[[Message], None] | None = None,
    ) -> None:
        program = [sys.executable, "-P", "-m", "distmaxcut.cluster.ray_call"]
        command = [*program, function, str(self._file), *arguments]
        pipes: dict[str, Any] = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        }
        process = subprocess.Popen(
            command, env=self._environment, start_new_session=True, errors="replace", **pipes
        )
        lines: queue.Queue[str | None] = queue.Queue()
        threading.Thread(target=_forward, args=(process, lines), daemon=True).start()
        cause = Cause()
        try:
            while (line := lines.get(timeout=_SILENT_SECONDS[function])) is not None:
                if on_message and MESSAGE_MARK + "{" in line:
                    with suppress(json.JSONDecodeError):  # cut short by a dropped connection
                        on_message(json.loads(line.partition(MESSAGE_MARK)[2]))
                    continue
                line = _ESCAPES.sub("", line).strip()
                cause.read(line)
                # A full disk must not stop a teardown.
                with suppress(OSError), self.log.open("a") as log:
                    print(line, file=log)
            if process.wait():
                raise RunError(f"{doing} failed: {cause} (see {self.log})")
        except queue.Empty:
            raise RunError(f"{doing} got no answer (see {self.log})") from None
        finally:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()


def _forward(process: subprocess.Popen[str], lines: "queue.Queue[str | None]") -> None:
    assert process.stdout
    with process.stdout:
        for line in process.stdout:
            lines.put(line)
    lines.put(None)
