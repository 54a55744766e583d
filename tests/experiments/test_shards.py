"""`--shard` and `merge`."""

import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from experimenting import PICK, here, snapshot, table, write  # noqa: F401
from lakes import cli_here, refusal_here
from support import ring

import distmaxcut

pytestmark = pytest.mark.as_shipped
CLOCKS = pl.selectors.contains("seconds", "history")


@pytest.mark.slow
def test_the_shards_merged_are_one_run_and_merging_again_changes_nothing():
    cli_here("generate", "planted", "--n", "8,10", "--count", 2, "--out", "g")
    write("g/graphs/pick.qubo", PICK)
    run = "run", "--graphs", "g/graphs", "--metadata", "g/metadata.csv", "--seeds", 3
    run += "--solvers", "exact", "--time-limit", "5,9", "--methods", "rr,mst", "--keep-proofs"
    cli_here(*run, "--out", "whole")
    for k in range(7):
        cli_here(*run, "--shard", f"{k}/7", "--out", f"s{k}")
    shards = [f"s{k}" for k in range(7)]
    assert sorted(table(lake=one).height for one in shards) == [4] * 5 + [5] * 2
    assert (
        "2 of 7 shards missing or unfinished: 0, 1" in cli_here("merge", "all", *shards[2:]).stderr
    )
    assert cli_here("merge", "all", *shards).stderr == ""
    for name in "solves", "trials", "relaxations", "factors", "graphs", "problems", "metadata":
        merged, whole = (table(name, lake).drop(CLOCKS, "^proof$") for lake in ("all", "whole"))
        assert merged.equals(whole), name
    before = snapshot("all")
    assert "nothing added" in cli_here("merge", "all", *shards, "all").stdout
    assert snapshot("all") == before
    assert "30 solves" in cli_here("verify", "all").stdout
    assert "0 results computed" in cli_here(*run, "--out", "all").stderr
    assert "0 results computed" in cli_here(*run, "--shard", "3/7", "--out", "s3").stderr


@pytest.mark.slow
def test_a_shard_needs_no_ray_no_port_and_no_lock():
    script = """import socket, sys, distmaxcut
def refuse(event, _):
    assert event not in ("fcntl.flock", "fcntl.lockf", "socket.bind", "socket.connect"), event
import distmaxcut.study.study
sys.addaudithook(refuse)
assert distmaxcut.run("pick.qubo", solvers="exact", seeds=4, shard="1/2").computed == 2
assert "ray" not in sys.modules
"""
    write("pick.qubo", PICK)
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)
    assert not Path("results/.lock").exists()


def test_lakes_that_contradict_each_other_are_not_merged():
    for lake, n in ("a", 5), ("b", 7):
        distmaxcut.run(ring(n, name="ring"), lake, solvers="exact")
    distmaxcut.run(ring(5, name="ring"), "c", solvers="exact", gap=0.01)
    distmaxcut.run(ring(5, name="ring"), "d", solvers=[{"name": "mine", "call": "exact"}])
    distmaxcut.run(ring(5, name="ring"), "e", solvers=[{"name": "mine", "call": "distmaxcut"}])
    assert "the graph ring in b is not the one in a" in refusal_here("merge", "all", "a", "b")
    assert "other settings" in refusal_here("merge", "all", "a", "c")
    assert "the solver mine in e" in refusal_here("merge", "all", "d", "e")
    assert "no lake at f" in refusal_here("merge", "all", "a", "f")
    assert not Path("all").exists()
    before = snapshot("a")
    assert "the graph ring in a" in refusal_here("merge", "a", "b")
    assert snapshot("a") == before


def test_refusals():
    run = "run", "--graphs", write("pick.qubo", PICK), "--solvers", "exact", "--shard"
    assert "counts from 0" in refusal_here(*run, "2/2")
    assert "has no --workers" in refusal_here(*run, "0/2", "--workers", 2)
    cli_here(*run, "0/2")
    assert "belongs to shard 0" in refusal_here(*run, "1/2")
