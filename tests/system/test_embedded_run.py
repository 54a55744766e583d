"""`run` as a process: its own Ray, signals, and refusals before Ray starts."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import polars as pl
import psutil
import pytest
from support import (
    COMMAND,
    alive,
    cli,
    kill_all,
    refusal,
    require,
    rows,
    start_cli,
    trial_files,
    wait_until,
)

GRAPHS = ["G11", "G14", "G22", "G32", "G55", "G57"]
RUN = ("run", "--graphs", ",".join(GRAPHS), "--out")


@pytest.fixture
def expected(study):
    return rows(study).filter(pl.col("graph").is_in(GRAPHS))


def half_way(lake, **options):
    """A run that has written some trials, and all of its processes."""
    run = start_cli(*RUN, lake, **options)
    wait_until(lambda: len(trial_files(lake)) >= 6, what="the first trials")
    return run, psutil.Process(run.pid).children(recursive=True)


def test_one_worker_gives_the_same_rows_and_stays_on_loopback(tmp_path, expected):
    require(shutil.which("strace"), "strace")
    trace = tmp_path / "trace"
    calls = "connect,bind,listen,sendto,sendmmsg"
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", f"trace={calls}", "-o", trace]
    # Without the suite's safety settings: the product has to apply its own.
    plain = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    command = [*strace, *COMMAND, *RUN, tmp_path / "lake", "--workers", "1"]
    subprocess.run(command, check=True, env=plain | {"HOME": str(tmp_path)}, timeout=300)
    assert rows(tmp_path / "lake").equals(expected)

    text = trace.read_text()
    addresses = re.findall(r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"', text)
    assert "listen(" in text
    assert len(addresses) > 10
    assert {v4 or v6 for v4, v6 in addresses} <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert not (tmp_path / ".ray").exists()


def test_a_killed_run_resumes_to_the_same_rows(tmp_path, expected):
    run, processes = half_way(tmp_path, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        run.kill()
        run.wait()
        done = rows(tmp_path).height
        assert 0 < done < expected.height
        resumed = cli(*RUN, tmp_path)  # while the dead run's agents may still be about
    finally:
        kill_all(processes)
    assert f"{expected.height - done:,} trials computed" in resumed.stderr
    assert rows(tmp_path).equals(expected)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_what_has_finished_and_leaves_no_process(tmp_path, expected, stop):
    run, processes = half_way(tmp_path)
    os.killpg(run.pid, stop) if stop == signal.SIGINT else run.terminate()
    _, errors = run.communicate(timeout=60)
    assert run.returncode == 130
    assert "the same command resumes" in errors
    assert "Traceback" not in errors
    assert processes
    assert not alive(processes)
    kept = rows(tmp_path)
    assert 0 < kept.height < expected.height
    assert kept.equals(
        expected.join(kept, on=["graph", "method", "seed"], how="semi", maintain_order="left")
    )


def test_killed_workers_and_actors_cost_only_the_work_in_flight(tmp_path, expected):
    run = start_cli(*RUN, tmp_path)
    driver = psutil.Process(run.pid)

    def titled(title):
        found = []
        for child in driver.children(recursive=True):
            with suppress(psutil.Error):
                found += [child] * "".join(child.cmdline()).startswith(title)
        return found

    kill_all(wait_until(lambda: titled("ray::SdpSolver.solve"), what="a busy solver"))
    wait_until(lambda: trial_files(tmp_path))
    kill_all(wait_until(lambda: titled("ray::run_batch"), what="a busy worker"))
    _, errors = run.communicate(timeout=300)
    assert run.returncode == 0, errors
    assert rows(tmp_path).equals(expected)
    assert json.loads(next((tmp_path / "runs").iterdir()).read_text())["retries"] >= 1


def test_a_second_writer_is_refused_and_a_reader_is_not(tmp_path, expected):
    run, _ = half_way(tmp_path)
    run.send_signal(signal.SIGSTOP)
    try:
        assert "another run is writing" in refusal(*RUN, tmp_path)
    finally:
        run.send_signal(signal.SIGCONT)
    while run.poll() is None:
        assert pl.scan_parquet(f"{tmp_path}/trials/", hive_partitioning=True).collect().height
    assert run.returncode == 0
    assert rows(tmp_path).equals(expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--graphs", "g14"], "did you mean 'G14'"),
        (["--graphs", "G1,papr"], "did you mean 'paper'"),
        (["--graphs", "G60-G68"], "no G68"),
        (["--graphs", "G9-G2"], "did you mean 'G2-G9'"),
        (["--graphs", "*.nothing"], "no file matches"),
        (["--graphs", "G1", "--methods", "kmeans_nm"], "did you mean 'kmeans-nm'"),
        (["--graphs", "G1", "--local-search", "wlak"], "did you mean 'walk'"),
        (["--graphs", "G1", "--seeds", "0"], "seeds"),
        (["--graphs", "G1", "--seeds", "many"], "--seeds"),
        (["--graphs", "G1", "--workers", "0"], "workers"),
        (["--graphs", "G81", "--sdp", "scs"], "too many for scs"),
        (["--graphs", "G1", "--out", f"{os.devnull}/lake"], "cannot write to"),
        (["--graphs", "G1", "--out", "gs://bucket"], "s3://"),
        ([], "--graphs"),
    ],
)
def test_bad_requests_get_one_line_and_leave_nothing(tmp_path, arguments, cause):
    assert cause in refusal("run", *arguments, cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_quadratic_method_warns_before_it_starts_on_a_large_graph(tmp_path):
    (tmp_path / "large").write_text("400000 1\n1 2 1\n")
    notes = cli("run", "--graphs", "large,G81", "--dry-run", cwd=tmp_path).stderr
    assert (
        notes == "note: mst takes time quadratic in the vertices: expect about 5 minutes on large\n"
    )


def test_importing_and_asking_for_help_load_nothing_heavy():
    heavy = "{'ray', 'cvxpy', 'matplotlib', 'numba', 'polars', 'numpy'}"
    script = f"import sys, distmaxcut, distmaxcut.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
