"""Ray's launcher, each call in a process of its own.

That keeps its output and its `ssh -tt` off the user's terminal, and lets Ctrl-C reach this program
alone, which still has results to fetch.
"""

import json
import os
import queue
import re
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
from distmaxcut.cluster.config import ClusterConfig
from distmaxcut.cluster.wheel import write_wheel
from distmaxcut.runtime.embedded import QUIET_RAY

_CALL = """import json, sys
from ray.autoscaler import sdk
getattr(sdk, sys.argv[1])(sys.argv[2], **json.loads(sys.argv[3]))"""
_ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_CAUSE = re.compile(
    r"error|denied|refused|not found|no such|unreachable|timed out|no route", re.IGNORECASE
)
# How long a call may print nothing. Ray waits a quarter of an hour for a machine that is gone.
_SILENT_SECONDS = {
    "create_or_update_cluster": 1800,
    "teardown_cluster": 600,
    "rsync": 600,
    "run_on_cluster": 90,
}

Message = dict[str, Any]


class Launcher:
    """Calls fail with RunError. Everything they print goes to `log`."""

    def __init__(self, config: ClusterConfig, folder: Path, log: Path) -> None:
        self.log = log
        write_wheel(folder / "build")
        self._file = folder / "cluster.yaml"
        self._file.write_text(json.dumps(config.with_build(folder / "build"), default=str))
        self._environment = os.environ | QUIET_RAY | {"PYTHONUNBUFFERED": "1"}
        if config.provider["type"] == "local":  # the newer autoscaler never starts these workers
            self._environment["RAY_UP_enable_autoscaler_v2"] = "0"

    def up(self) -> None:
        """Start the cluster, or restart its Ray: only a restart gets new code to the workers."""
        self._call("starting the cluster", "create_or_update_cluster", no_config_cache=True)

    def down(self) -> None:
        """Tear the cluster down."""
        self._call("tearing the cluster down", "teardown_cluster")

    def copy(self, source: str, target: str, *, down: bool) -> None:
        """Copy a folder's content to or from the head."""
        options: dict[str, Any] = {"source": f"{source}/", "target": f"{target}/", "down": down}
        self._call("copying files", "rsync", no_config_cache=True, **options)

    def ask_head(
        self, *arguments: str, on_message: Callable[[Message], None] | None = None
    ) -> Message:
        """Run a command of `head.py` there, and return its last message."""
        messages: deque[Message] = deque(maxlen=1)

        def receive(message: Message) -> None:
            messages.append(message)
            if on_message:
                on_message(message)

        command = " ".join(["python -P -m distmaxcut.cluster.head", *arguments])
        self._call(
            "reaching the head", "run_on_cluster", receive, cmd=command, no_config_cache=True
        )
        if not messages:
            raise RunError(f"the head did not answer (see {self.log})")
        return messages[0]

    def _call(
        self,
        doing: str,
        function: str,
        on_message: Callable[[Message], None] | None = None,
        **options: Any,
    ) -> None:
        command = [
            sys.executable,
            "-P",
            "-c",
            _CALL,
            function,
            str(self._file),
            json.dumps(options),
        ]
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
        cause = ""
        try:
            while (line := lines.get(timeout=_SILENT_SECONDS[function])) is not None:
                if on_message and MESSAGE_MARK + "{" in line:
                    with suppress(json.JSONDecodeError):  # cut short by a dropped connection
                        on_message(json.loads(line.partition(MESSAGE_MARK)[2]))
                    continue
                line = _ESCAPES.sub("", line).strip()
                cause = cause or (line[:200] if _CAUSE.search(line) else "")
                with (
                    suppress(OSError),
                    self.log.open("a") as log,
                ):  # a full disk must not stop a teardown
                    print(line, file=log)
            if process.wait():
                raise RunError(f"{doing} failed: {cause or 'no cause given'} (see {self.log})")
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
