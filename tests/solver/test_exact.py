"""exact, gap and checkpoint, as a user has them."""

import errno
import json
import os
import pickle
import re
import signal
import threading

import numpy as np
import pytest
from solving import leave_all_to_the_tree, set_parameters
from support import (
    all_assignments,
    cli,
    dense,
    random_graph,
    reverified,
    saved_nodes,
    start_cli,
    wait_until,
)

import distmaxcut
from distmaxcut import InputError, RunError, VerificationError
from distmaxcut.branch import dense as engine
from distmaxcut.branch import expand, log
from distmaxcut.problem.maxcut import Problem
from distmaxcut.result import document
from distmaxcut.solver.checkpoint import open_checkpoint
from distmaxcut.solver.subsolvers import tree

BRANCHES = random_graph(3, 76, 1, "signed")  # a dozen nodes
HARD = random_graph(0, 220, 1, "signed")

MATRICES = {
    "whole": lambda rng, n: rng.integers(-9, 10, (n, n)),
    "tied decimals": lambda rng, n: rng.choice([-0.3, 0.1, 0.2], (n, n)),
    "multiples of a root": lambda rng, n: rng.integers(-2, 3, (n, n)) * np.sqrt(2),
    "real": lambda rng, n: rng.normal(size=(n, n)),
    "penalised": lambda rng, n: rng.normal(size=(n, n)) + 1e4 * (1 - 8 * np.eye(n)),
    "tiny": lambda rng, n: rng.normal(size=(n, n)) * 1e-200,
}


@pytest.fixture
def tree_alone(monkeypatch):
    leave_all_to_the_tree(monkeypatch)
    monkeypatch.setattr(engine, "_ALWAYS_ENUMERATED", 4)
    monkeypatch.setattr(engine, "ENUMERATED_IF_OPEN", 4)


@pytest.mark.parametrize("kind", MATRICES)
def test_qubo_and_ising_optima_with_no_search(kind, tree_alone):
    nodes = 0
    for seed in range(6):
        matrix, bits = MATRICES[kind](np.random.default_rng(seed), 11), all_assignments(11)
        options = {"exact": True, "maximize": seed == 5, "fixed": {3: 1} if seed > 2 else {}}
        if seed % 2:
            values = np.einsum("ki,ij,kj->k", bits, matrix, bits)
            found = reverified(distmaxcut.solve_qubo(matrix, **options), matrix)
        else:
            source, spins = (matrix[0], np.triu(matrix, 1)), 2.0 * bits - 1
            values = np.einsum("ki,ij,kj->k", spins, source[1], spins) + spins @ source[0]
            found = reverified(distmaxcut.solve_ising(*source, **options), source)
        allowed = values[bits[:, 3] == 1] if seed > 2 else values
        assert found.objective == pytest.approx(
            allowed.max() if seed == 5 else allowed.min(), 1e-12, 0
        )
        assert (found.optimal, found.stop_reason, found.gap) == (True, "optimal", 0)
        nodes += found.nodes
    assert nodes >= 6


def test_what_the_tree_cannot_resolve_is_enumerated_without_rounding():
    rng = np.random.default_rng(0)
    signs, small = rng.choice([-1, 1], (22, 22)), rng.integers(-3, 4, (22, 22))
    huge, same_order = (
        distmaxcut.solve_qubo(signs * k + small, exact=True) for k in (10**17, 10**4)
    )
    x = np.array([*reverified(huge, signs * 10**17 + small).assignment.values()])
    assert (huge.optimal, x @ (signs * 10**4 + small) @ x) == (True, same_order.objective)


def test_small_problems_come_back_proven_unasked():
    numbers = np.random.default_rng(0).integers(10**6, size=30)  # where the bound is useless
    for graph in (
        random_graph(0, 50, 0.5, "real"),
        np.outer(numbers, numbers) - np.diag(numbers**2),
    ):
        found = reverified(distmaxcut.solve(graph, 60), graph)
        assert (found.optimal, found.nodes > 0) == (True, True)


def test_a_gap_stops_sooner_and_the_clock_leaves_a_valid_bound():
    exact, near = (
        reverified(distmaxcut.solve(BRANCHES, sweeps=400, gap=gap), BRANCHES) for gap in (0, 0.08)
    )
    assert (near.stop_reason, exact.stop_reason) == ("gap", "optimal")
    assert 0 < near.nodes < exact.nodes
    assert near.cut <= exact.cut <= near.upper_bound <= 1.08 * near.cut
    assert distmaxcut.solve("G22", gap=0.08).stop_reason == "gap"
    cut_short = reverified(distmaxcut.solve(HARD, 0.6, exact=True), HARD)
    assert (cut_short.stop_reason, cut_short.optimal) == ("time_limit", False)


@pytest.mark.parametrize("limit", ["most_tree_edges", "largest_dense"])
def test_a_graph_too_large_for_a_tree_says_so(limit, monkeypatch):
    set_parameters(monkeypatch, **{limit: 70})
    with pytest.warns(RuntimeWarning, match="too large to branch on") as caught:
        assert (
            reverified(distmaxcut.solve(BRANCHES, exact=True), BRANCHES).stop_reason
            == "out_of_reach"
        )
    assert caught[0].filename == __file__


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_hopeless_proof_says_so_early():
    with pytest.raises(RuntimeWarning, match="looks out of reach"):
        distmaxcut.solve(random_graph(0, 340, 1, "signed"), exact=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gap": -1}, "from 0 up"),
        ({"exact": "no"}, "True or False"),
        ({"exact": True, "bound": False}, "needs the bound"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        distmaxcut.solve(BRANCHES, **options)


def test_a_large_proof_lies_beside_the_result_and_survives_pickling(tmp_path, monkeypatch):
    monkeypatch.setattr(document, "_MOST_INLINE_BYTES", 0)
    result, beside = tmp_path / "r.json", tmp_path / "r.proof.parquet"
    found = distmaxcut.solve(BRANCHES, exact=True)
    found = pickle.loads(pickle.dumps(found))
    found.save(result)
    assert distmaxcut.verify(BRANCHES, result).optimal
    whole = beside.read_bytes()
    for damaged in (whole[:-100], whole[:500] + bytes(900) + whole[1400:], b""):
        beside.write_bytes(damaged)
        with pytest.raises(VerificationError, match=r"r.proof.parquet is damaged or cut short"):
            distmaxcut.verify(BRANCHES, result)
    beside.unlink()
    with pytest.raises(VerificationError, match="is missing"):
        distmaxcut.verify(BRANCHES, result)


def full_disk_after(records, monkeypatch):
    write, written = log.LeafLog._write, []

    def failing(self, record):
        if len(written) >= records:
            self._file.write(record[:100])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written.append(write(self, record))

    monkeypatch.setattr(log.LeafLog, "_write", failing)


@pytest.mark.parametrize("reason", ["size", "full disk"])
def test_past_a_size_only_the_tree_is_kept(reason, monkeypatch):
    if reason == "size":
        monkeypatch.setattr(log, "MOST_PROOF_BYTES", 1)
    else:
        full_disk_after(1, monkeypatch)
    found = reverified(distmaxcut.solve(BRANCHES, exact=True), BRANCHES)
    kept = [bool(len(leaf.dual)) for leaf in found._outcome.proof.leaves()]
    assert (found.optimal, kept[0], any(kept[1:]), len(kept) > 1) == (True, True, False, True)


def test_a_checkpoint_goes_on_after_a_full_disk_a_wider_gap_and_the_end(tmp_path, monkeypatch):
    options = {"checkpoint": tmp_path / "new" / "folder", "threads": 1}
    assert distmaxcut.solve(BRANCHES, gap=0.08, **options).stop_reason == "gap"
    with monkeypatch.context() as patch:
        full_disk_after(1, patch)
        with pytest.raises(RunError, match=r"No space left on device.*the same command goes on"):
            distmaxcut.solve(BRANCHES, exact=True, **options)
    finished = reverified(distmaxcut.solve(BRANCHES, exact=True, **options), BRANCHES)
    monkeypatch.setattr(expand.Expander, "expand", None)
    for again in ({"exact": True}, {"sweeps": 1}):
        found = reverified(distmaxcut.solve(BRANCHES, **again, **options), BRANCHES)
        assert (found.optimal, found.cut, found.nodes) == (True, finished.cut, finished.nodes)


def test_checkpoints_that_are_refused(tmp_path):
    distmaxcut.solve(BRANCHES, exact=True, checkpoint=tmp_path)
    for source, options in ((HARD, {}), (BRANCHES, {"fixed": {1: 0}})):
        with pytest.raises(InputError, match="belongs to another problem"):
            distmaxcut.solve(source, checkpoint=tmp_path, **options)
    with (
        open_checkpoint(tmp_path, Problem(graph=BRANCHES)),
        pytest.raises(InputError, match="another solve"),
    ):
        distmaxcut.solve(BRANCHES, checkpoint=tmp_path)
    for name in ("leaves", "state"):
        whole = (tmp_path / name).read_bytes()
        for damaged in (whole[:-9], whole[:99] + b"?!" + whole[101:]):
            (tmp_path / name).write_bytes(damaged)
            with pytest.raises(InputError, match="is damaged"):
                distmaxcut.solve(BRANCHES, checkpoint=tmp_path)
        (tmp_path / name).write_bytes(whole)
    with pytest.raises(InputError, match="cannot keep a checkpoint"):
        distmaxcut.solve(BRANCHES, checkpoint=tmp_path / "state")
    distmaxcut.solve_qubo({(0, 0): -1, (0, 1): 1e17}, checkpoint=tmp_path / "q")
    with pytest.raises(
        InputError, match="belongs to another problem"
    ):  # though its graph is the same
        distmaxcut.solve_qubo({(0, 0): -2, (0, 1): 1e17}, checkpoint=tmp_path / "q")


@pytest.mark.slow
def test_the_command_survives_being_killed_and_interrupted(tmp_path):
    np.savetxt(tmp_path / "g", dense(random_graph(0, 170, 1, "signed")), "%d")
    command = "solve", "g", "--exact", "--checkpoint", "kept", "--out", "r.json", "--json"
    run = start_cli(*command, cwd=tmp_path)
    try:
        assert re.search(
            r"best \d+, bound \d+, gap [\d.]+%, \d+ nodes?",
            run.stderr.readline() + run.stderr.readline(),
        )
        wait_until(lambda: saved_nodes(tmp_path / "kept"))
    finally:
        run.kill()
        run.communicate()
    before, run = saved_nodes(tmp_path / "kept"), start_cli(*command, cwd=tmp_path)
    try:
        wait_until(lambda: saved_nodes(tmp_path / "kept") > before)
    finally:
        run.send_signal(signal.SIGINT)
        printed = json.loads(run.communicate(timeout=60)[0])
    assert (run.returncode, printed["stop_reason"]) == (130, "interrupted")
    assert printed["nodes"] == saved_nodes(tmp_path / "kept") > before
    assert (
        f"{printed['upper_bound']} (certified)" in cli("verify", "g", "r.json", cwd=tmp_path).stdout
    )


@pytest.mark.parametrize(
    ("graph", "options", "engines"),
    [
        (BRANCHES, {}, (True, False)),
        (BRANCHES, {"bound": False}, None),
        ("G14", {"time_limit": 60}, (True, True)),
        ("G14", {"time_limit": 1}, (False, True)),
        ("G22", {}, (False, True)),
        ("G22", {"time_limit": 0.2}, None),
    ],
)
def test_an_engine_is_used_only_where_it_pays(graph, options, engines, monkeypatch):
    chosen, event = [None], threading.Event()
    monkeypatch.setattr(tree, "warm_up_tree", lambda engines: (chosen.append(engines), event.set()))
    distmaxcut.solve(graph, stop=event, **options)
    found = chosen[-1]
    assert (found and (found.largest_dense > 0, found.sparse)) == engines


@pytest.mark.slow
def test_biq_mac_optima_are_proven(shared):
    optima = dict(
        line.split(",")[:3:2] for line in (shared / "biqmac/optima.csv").read_text().splitlines()
    )
    for name in ("g05_100.0", "w09_100.0", "ising2.5-300_5555", "t3g5_5555", "be100.1.sparse.mc"):
        found = reverified(
            distmaxcut.solve(shared / "biqmac" / name, exact=True), shared / "biqmac" / name
        )
        assert (found.cut, found.optimal) == (int(optima[name]), True)


def test_alternatives_leave_time_for_the_solve_without_rounding():
    matrix = np.triu(np.random.default_rng(2).choice([0.1, 0.2, -0.3], (24, 24)))
    found = distmaxcut.solve_qubo(matrix, offset=7.4, exact=True, keep_best=3)
    assert (found.stop_reason, len(found.alternatives)) == ("optimal", 3)
