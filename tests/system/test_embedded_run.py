"""`run` as a process: its own Ray, lost workers, and signals."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import psutil
import pytest
from lakes import refusal_here
from support import (
    COMMAND,
    alive,
    cli,
    kill_all,
    require,
    rows,
    start_cli,
    those,
    titled,
    trial_files,
    wait_until,
)

import distmaxcut

GRAPHS = ["G11", "G14", "G22", "G32", "G55", "G57", "G58", "G62"]
RUN = ("run", "--graphs", ",".join(GRAPHS), "--out")


@pytest.fixture
def expected(study):
    return rows(study).filter(pl.col("graph").is_in(GRAPHS))


def further(lake, **options):
    """A run that has added some trials, and all of its processes."""
    before, run = len(trial_files(lake)), start_cli(*RUN, lake, **options)
    wait_until(lambda: len(trial_files(lake)) > before, what="the first trials")
    return run, psutil.Process(run.pid).children(recursive=True)


def test_one_worker_stays_on_loopback_and_a_killed_one_costs_only_the_work_in_flight(
    tmp_path, expected
):
    require(shutil.which("strace"), "strace")
    trace, lake = tmp_path / "trace", tmp_path / "lake"
    calls = "connect,bind,listen,sendto,sendmmsg"
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", f"trace={calls}", "-o", trace]
    # Without the suite's safety settings: the product has to apply its own.
    plain = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    command = [*strace, *COMMAND, *RUN, lake, "--workers", "1"]
    run = subprocess.Popen(command, env=plain | {"HOME": str(tmp_path)})
    kill_all(wait_until(lambda: titled(run, "ray::SdpSolver.solve"), what="a busy solver"))
    wait_until(lambda: trial_files(lake))
    kill_all(wait_until(lambda: titled(run, "ray::run_batch"), what="a busy worker"))
    while run.poll() is None:  # a reader never meets half a file
        assert pl.scan_parquet(f"{lake}/trials/", hive_partitioning=True).collect().height
        time.sleep(0.1)
    assert run.returncode == 0
    assert rows(lake).equals(expected)
    assert json.loads(next((lake / "runs").iterdir()).read_text())["retries"] >= 1

    text = trace.read_text()
    addresses = re.findall(r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"', text)
    assert "listen(" in text
    assert len(addresses) > 10
    assert {v4 or v6 for v4, v6 in addresses} <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert not (tmp_path / ".ray").exists()


def test_a_run_that_is_killed_or_interrupted_resumes_to_the_same_rows(
    tmp_path, expected, without_ray
):
    run, orphans = further(tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        (sweeper,) = those(orphans, lambda process: "sweeper.py" in " ".join(process.cmdline()))
        assert (rays_folder := Path(sweeper.cmdline()[-1])).is_dir()
        run.send_signal(signal.SIGSTOP)
        assert "another run is writing" in refusal_here(*RUN, tmp_path)
        run.kill()
        run.wait()
        wait_until(lambda: not alive(orphans), 15, "the end of the dead run's processes")
        assert not rays_folder.exists()
        # A terminal signals the whole group.
        for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            run, processes = further(tmp_path)
            os.killpg(run.pid, stop) if stop != signal.SIGTERM else run.terminate()
            _, errors = run.communicate(timeout=60)
            assert run.returncode == 130, errors
            assert "the same command resumes" in errors
            assert "Traceback" not in errors
            assert processes
            assert not alive(processes)
    finally:
        run.kill()
        kill_all(orphans)
    kept = rows(tmp_path).height
    assert 0 < kept < expected.height
    assert distmaxcut.run(GRAPHS, tmp_path).computed == expected.height - kept
    assert rows(tmp_path).equals(expected)


def test_solves_outlive_their_workers_and_an_interrupt_leaves_no_solver_behind(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import time\ndef slow(graph, limit, seed):\n    time.sleep(limit)\n    return [0] * graph.n"
    )
    command = (
        "run",
        "--graphs",
        "G11,G14",
        "--solvers",
        "distmaxcut,mine.py:slow",
        "--time-limit",
        "0.3,0.05",
        "--seeds",
        6,
    )
    run = start_cli(*command, cwd=tmp_path)
    try:
        kill_all(wait_until(lambda: titled(run, "ray::run_pieces"), what="a busy worker")[:1])
        wait_until(lambda: list(tmp_path.glob("results/solves/*/solver=slow/*")))
        processes = psutil.Process(run.pid).children(recursive=True)
    finally:
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate(timeout=60)[1]
    assert run.returncode == 130, errors
    wait_until(lambda: not alive(processes), 10, "the end of every process")
    assert 0 < distmaxcut.scan(tmp_path / "results", "solves").collect().height < 48
    cli(*command, cwd=tmp_path)
    keys = (
        distmaxcut.scan(tmp_path / "results", "solves")
        .select("graph", "solver", "time_limit", "seed")
        .collect()
    )
    assert (keys.height, keys.n_unique()) == (48, 48)


def test_importing_and_asking_for_help_load_nothing_heavy():
    heavy = "{'ray', 'cvxpy', 'matplotlib', 'numba', 'polars', 'numpy'}"
    script = f"import sys, distmaxcut, distmaxcut.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
