"""Other people's solvers run in a process of their own, which can hang or crash and be replaced."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

import numpy as np
import psutil

from distmaxcut._base.errors import RunError
from distmaxcut._base.text import describe_error
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.maxcut import Problem
from distmaxcut.study.solves.adapters import run_solver
from distmaxcut.study.solves.command import end_children
from distmaxcut.study.solves.run import Run
from distmaxcut.study.solves.solvers import Solver

# A solver counts as hung after so many times its limit and so many seconds more.
PATIENCE, GRACE_SECONDS = 3, 10.0
_START_SECONDS, _WARM_UP_LIMIT = 180.0, 0.01
_SECONDS_PER_EDGE = 2e-6  # to pass a problem over and set it up
_ONE_CORE = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class Outside:
    """One solver's process, for all its settings. It starts when it is needed, and stays."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._warmed_up: set[str] = set()

    def run(
        self, solver: Solver, problem: Problem, limit: float, seed: int, target: float | None
    ) -> Run:
        """RunError names what went wrong."""
        try:
            if self._process is None:
                self._start()
                self._warmed_up = set()
            if solver.name not in self._warmed_up:
                self._ask([solver], _START_SECONDS, "hung on a small problem to warm up on")
                self._warmed_up.add(solver.name)
            seconds = PATIENCE * limit + GRACE_SECONDS + _SECONDS_PER_EDGE * problem.graph.m
            answer = self._ask((solver, problem, limit, seed, target), seconds, "hung")
        except BaseException:
            self.stop()
            raise
        if isinstance(answer, str):
            raise RunError(answer)
        return answer

    def stop(self) -> None:
        """End the process and whatever it has started."""
        if process := self._process:
            self._process = None
            with suppress(psutil.Error):
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.Error):
                        child.kill()
            process.kill()
            process.wait()
            self._pipe.close()

    def _start(self) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_CORE | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )

    def _ask(self, message: Any, seconds: float, hung: str) -> Any:
        assert self._process
        deadline = time.monotonic() + seconds
        try:
            self._pipe.send(message)
            while not self._pipe.poll(0.2):
                if self._process.poll() is not None:  # its children may hold the pipe open
                    raise EOFError
                if time.monotonic() > deadline:
                    raise RunError(f"it {hung}, and was stopped after {seconds:.0f} s")
            return self._pipe.recv()
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2)
            status = self._process.returncode or 0
            how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise RunError(f"its process crashed: {how}") from None


def _serve(pipe: Connection) -> None:
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    while True:
        task = pipe.recv()
        try:
            pipe.send((_warm_up if len(task) == 1 else run_solver)(*task))
        except BaseException as error:
            pipe.send(str(error) if isinstance(error, RunError) else describe_error(error))


def _warm_up(solver: Solver) -> None:
    """Imports and compiling stay off the clock. A command starts anew each time."""
    tails, heads = np.triu_indices(8, 1)
    small = Problem(graph=from_edges(8, tails, heads, 1 + tails))
    with suppress(Exception, SystemExit):
        if not solver.command:
            run_solver(solver, small, _WARM_UP_LIMIT, 0)


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    end_children()
    os._exit(0)


if __name__ == "__main__":
    with suppress(EOFError, KeyboardInterrupt):
        _serve(Connection(int(sys.argv[1])))
