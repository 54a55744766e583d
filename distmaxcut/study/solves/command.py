"""Run a program on a graph's file, and read the partitions that it prints.

This is for a process of `outside.py`, all of whose children belong to the program.
"""

import ctypes
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np
import psutil

from distmaxcut._base.errors import RunError
from distmaxcut._base.scratch import temporary_folder
from distmaxcut.problem.graph import Graph, canonical_text
from distmaxcut.study.solves.run import Run, children_cpu_seconds
from distmaxcut.study.solves.solvers import Solver, filled_in

# A program that keeps to its limit needs a moment to start and to print. It has half of the time
# after which a solve has overrun.
_END_SHARE, _END_SECONDS = 1.05, 0.025
_POLL_SECONDS, _MOST_UNREAD_BYTES, _CHUNK = 0.05, 8 << 20, 1 << 20
_SET_CHILD_SUBREAPER = 36


def run_command(run: Run, solver: Solver, graph: Graph, limit: float, seed: int) -> None:
    """If it has to be stopped, what it printed after the limit counts only if nothing else does."""
    if sys.platform == "linux":  # its orphans come to this process, to be counted and ended
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    with temporary_folder() as folder, (folder / "errors").open("w+b") as errors:
        with (folder / "graph.txt").open("w") as file:
            file.writelines(canonical_text(graph))
        arguments = filled_in(solver, graph=file.name, time_limit=limit, seed=seed)
        output, cpu = _Output(run, graph.n, limit), children_cpu_seconds()
        started = time.perf_counter()
        try:
            process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                cwd=solver.folder if solver.folder and Path(solver.folder).is_dir() else None,
                start_new_session=True,
            )
        except OSError as error:
            raise RunError(f"cannot start {arguments[0]}: {error.strerror}") from error
        with process:
            try:
                status = _follow(process, output, started)
                run.seconds = time.perf_counter() - started
            finally:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
                end_children()
        run.cpu_seconds = children_cpu_seconds() - cpu
        if status:
            how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise RunError(f"{arguments[0]} failed: {how}{_last_words(errors)}")
        output.finish(has_ended=status is not None)
        if status is None and run.found and run.found[-1][0] <= limit < run.seconds:
            # What it did after the limit was of no use to it, so that is not charged.
            run.seconds, run.cpu_seconds = limit, run.cpu_seconds * limit / run.seconds
        if run.best is None:
            last = f"; its last line starts {output.last[:40]!r}" if output.last else ""
            raise RunError(
                f"{arguments[0]} printed no line with a 0 or 1 for each of the {graph.n:,} "
                f"vertices{last or _last_words(errors)}"
            )


def end_children() -> None:
    """Kill every descendant of this process, and wait for those that are its children."""
    with suppress(ChildProcessError):  # none is left
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for child in psutil.Process().children(recursive=True):
                    with suppress(psutil.Error):
                        child.kill()
                time.sleep(0.001)


class _Output:
    """Lines are read when they are needed, since that takes time from the program's core."""

    def __init__(self, run: Run, n: int, limit: float) -> None:
        self.run, self.limit, self.last = run, limit, ""
        self.first_answer: float | None = None
        self._n, self._rest, self._size = n, b"", 0
        self._unread: list[tuple[float, bytes]] = []
        self._late: list[tuple[float, bytes]] = []

    def add(self, seconds: float, data: bytes) -> None:
        self._unread.append((seconds, data))
        self._size += len(data)
        if self.run.target is not None or self._size > _MOST_UNREAD_BYTES or not self.has_answer:
            self._read()

    @property
    def has_answer(self) -> bool:
        return self.first_answer is not None

    def finish(self, has_ended: bool) -> None:
        if has_ended:  # its last line need not have an end
            self._unread.append((self.run.seconds, b"\n"))
        self._read()
        if has_ended or not self.run.found:
            self._offer(self._late)

    def _read(self) -> None:
        found = []
        for seconds, data in self._unread:
            *lines, rest = (self._rest + data).split(b"\n")
            self._rest = rest if len(rest) <= 8 * self._n + _CHUNK else b"?"
            for line in filter(bytes.strip, lines):
                if bits := _bits(line, self._n):
                    found.append((seconds, bits))
                else:
                    self.last = line[:80].decode(errors="replace").strip()
        self._unread, self._size = [], 0
        if found and not self.has_answer:
            self.first_answer = found[0][0]
        self._late += [one for one in found if one[0] > self.limit]
        self._offer([one for one in found if one[0] <= self.limit])

    def _offer(self, found: list[tuple[float, bytes]]) -> None:
        if found:
            digits = np.frombuffer(b"".join(bits for _, bits in found), np.uint8)
            self.run.offer_all(digits.reshape(-1, self._n) == ord("1"), [t for t, _ in found])


def _bits(line: bytes, n: int) -> bytes | None:
    """A partition of 0 and 1 or of ±1, as the digits 0 and 1. Any other line is passed over."""
    if b"-" in line and b"0" in line:
        return None
    bits = line.replace(b"-1", b"0").translate(None, b" \t\r,+[]")
    return bits if len(bits) == n and not bits.strip(b"01") else None


def _follow(process: "subprocess.Popen[bytes]", output: _Output, started: float) -> int | None:
    """Returns its exit status, or None if it is to be stopped."""
    assert process.stdout
    pipes, end = [process.stdout.fileno()], _END_SHARE * output.limit + _END_SECONDS
    while not output.run.has_met_target:
        left = _POLL_SECONDS
        if output.first_answer is not None:
            left = max(end, output.first_answer + _END_SECONDS) - (time.perf_counter() - started)
        status = process.poll()  # its children may hold the pipe open
        wait = min(max(left, 0), _POLL_SECONDS if pipes else 0.0005) * (status is None)
        if is_ready := select.select(pipes, [], [], wait)[0]:
            if data := os.read(pipes[0], _CHUNK):
                output.add(time.perf_counter() - started, data)
            else:
                pipes = []
        if left <= 0 or (status is not None and not is_ready):
            return status
    return None


def _last_words(errors: IO[bytes]) -> str:
    errors.seek(max(errors.seek(0, os.SEEK_END) - 1000, 0))
    lines = errors.read().decode(errors="replace").strip().splitlines()
    return f": {lines[-1][:200]}" if lines else ""
