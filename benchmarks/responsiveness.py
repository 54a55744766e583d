"""Start-up, the time limit and Ctrl-C."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import distmaxcut
from benchmarks.common import COMMAND, Options, Row, seconds_of, watched


def measure(options: Options) -> Iterator[Row]:
    """A first run is one with an empty cache of compiled kernels."""
    seconds = seconds_of(lambda: subprocess.run([*COMMAND, "--help"], capture_output=True), 5)
    yield Row("`--help`", f"{seconds:.2f} s", "0.5 s", seconds < 0.5)
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        first = watched(*COMMAND, "solve", "G1", env=environment).seconds
        second = watched(*COMMAND, "solve", "G1", "--time-limit", 1, env=environment).seconds
    yield Row("A first `solve G1`, compiling included", f"{first:.1f} s", "20 s", first <= 20)
    yield Row("A second, with `--time-limit 1`", f"{second:.1f} s", "3 s", second <= 3)

    yield _triangle(options)

    worst = -1.0
    for name in ("G1", "G22", "G63", "G81"):
        graph = distmaxcut.load(name)
        distmaxcut.solve(graph, 0.01)
        for limit in (0.02, 0.2, 1.0):
            for threads in (1, 2):
                taken = seconds_of(lambda a=(graph, limit, 0, threads): distmaxcut.solve(*a))
                worst = max(worst, taken - limit)
    yield Row(
        "The worst overrun of 24 time limits from 0.02 to 1 s",
        f"{worst:+.3f} s",
        "0.1 s",
        worst <= 0.1,
    )

    solve = _start("solve", "G81", "--time-limit", 60)
    while "best" not in solve.stderr.readline():
        pass
    seconds = _interrupt(solve)
    yield Row("From Ctrl-C to the exit of `solve G81`", f"{seconds:.2f} s", "1 s", seconds <= 1)
    with tempfile.TemporaryDirectory() as lake:
        run = _start("run", "--graphs", "all", "--out", lake)
        while len(list(Path(lake).glob("trials/*"))) < 3:
            time.sleep(0.1)
        seconds = _interrupt(run)
    yield Row("From Ctrl-C to the exit of `run`", f"{seconds:.1f} s", "5 s", seconds <= 5)


def _triangle(options: Options) -> Row:
    """All of this time is start-up. Each release runs from its own folder, in turn."""
    work = "A warm `solve` of a triangle, against version 0.1.0"
    if options.release is None:
        return Row(work, "not measured: give --release FOLDER")

    def seconds(folder: Any) -> float:
        given: Any = {"input": b"3 3\n1 2 1\n2 3 1\n1 3 1\n", "capture_output": True, "cwd": folder}
        return seconds_of(lambda: subprocess.run([*COMMAND, "solve", "-"], check=True, **given))

    folders = Path(distmaxcut.__file__).parent.parent, options.release
    ours, theirs = np.median([list(map(seconds, folders)) for _ in range(9)], axis=0)
    return Row(work, f"{ours:.2f} s against {theirs:.2f} s", "half", bool(ours <= theirs / 2))


def _start(*arguments: Any) -> Any:
    pipes: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes)


def _interrupt(process: subprocess.Popen[str]) -> float:
    process.send_signal(signal.SIGINT)
    return seconds_of(process.communicate)
