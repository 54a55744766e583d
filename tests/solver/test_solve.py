import csv
import json
import os
import signal
import subprocess
import sys
import time

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from sdp_optima import SDP_OPTIMA
from support import (
    SMALL_CASES,
    WEIGHTS,
    best_cut,
    cli,
    dense,
    graph_of,
    random_graph,
    refusal,
    ring,
    solved_and_verified,
    start_cli,
)

import distmaxcut
from distmaxcut.presolve import enumeration


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("enumerates", [True, False])
def test_agreement_with_enumeration(weights, enumerates, monkeypatch):
    if not enumerates:  # so that the bound and the annealer have to do the work
        monkeypatch.setattr(enumeration, "LARGEST_COMPONENT", 1)
    for seed in range(16):
        graph = random_graph(seed, 1 + seed, 0.4 + seed % 3 * 0.25, weights)
        solution, optimum = solved_and_verified(graph, sweeps=400, seed=seed), best_cut(graph)
        assert solution.cut == graph.cut_value(solution.sides) == pytest.approx(optimum, rel=1e-12)
        assert solution.upper_bound >= optimum
        assert solution.optimal or not enumerates or solution.stop_reason == "precision"


@pytest.mark.slow
def test_optimality_is_never_claimed_wrongly_by_a_starved_search(monkeypatch):
    monkeypatch.setattr(enumeration, "LARGEST_COMPONENT", 1)
    claims = 0
    for seed in range(60):
        graph = random_graph(seed, 14, 0.5, ["unit", "signed", "integer"][seed % 3])
        solution = solved_and_verified(graph, sweeps=1 + seed % 4 * 10)
        assert solution.upper_bound >= best_cut(graph) >= solution.cut
        assert not solution.optimal or solution.cut == best_cut(graph)
        claims += solution.optimal
    assert 0 < claims < 60


@pytest.mark.parametrize("case", SMALL_CASES)
def test_small_cases(case):
    graph, optimum, _ = SMALL_CASES[case]
    solution = solved_and_verified(graph)
    assert (solution.optimal, solution.stop_reason, solution.proven_ratio) == (True, "optimal", 1)
    assert solution.cut == pytest.approx(optimum) == solution.upper_bound


def test_integers_beyond_float_sums_are_compared_exactly():
    rng, pairs = np.random.default_rng(0), np.transpose(np.triu_indices(12, 1))
    extras = rng.integers(3, size=len(pairs))
    solution = solved_and_verified(
        graph_of(12, [(*pair, 2**52 + extra) for pair, extra in zip(pairs, extras, strict=True)])
    )
    same_order = graph_of(
        12, [(*pair, 1000 + extra) for pair, extra in zip(pairs, extras, strict=True)]
    )
    assert solution.optimal
    assert same_order.cut_value(solution.sides) == best_cut(same_order)


@pytest.mark.parametrize(
    ("graph", "cut"),
    [
        (ring(20_000), 20_000),
        (ring(20_001), 20_000),
        ("G48", 6000),
        (nx.star_graph(10_000), 10_000),
    ],
)
def test_large_easy_graphs_are_proven_optimal(graph, cut):
    solution = solved_and_verified(graph, time_limit=60)
    assert (solution.cut, solution.optimal, solution.stop_reason) == (cut, True, "optimal")


def test_the_floor_of_the_bound_proves_an_optimum():
    solution = solved_and_verified(nx.complete_graph(41), time_limit=60, threads=1)
    assert (solution.cut, solution.optimal) == (420, True)
    assert 420.25 <= solution.upper_bound < 421


@pytest.mark.parametrize("graph", ["G14", "G11", random_graph(0, 400, 0.9)])
@pytest.mark.slow
def test_a_budget_in_sweeps_gives_one_partition_for_any_threads(graph):
    first, *others = (distmaxcut.solve(graph, sweeps=1500, seed=3, threads=k) for k in (1, 2, 5))
    assert all(np.array_equal(first.sides, other.sides) for other in others)
    assert first.stop_reason == "sweep_limit"
    assert not np.array_equal(*(distmaxcut.solve("G14", sweeps=50, seed=k).sides for k in (0, 1)))


@pytest.mark.parametrize(
    ("name", "least"), [("G1", 11624), ("G32", 1410), ("G35", 7660), ("G70", 9585)]
)
@pytest.mark.slow
def test_a_modest_budget_comes_close_to_the_best_known(name, least):
    solution = solved_and_verified(name, sweeps=20_000)
    assert (
        least <= solution.cut < SDP_OPTIMA[name] <= solution.upper_bound < SDP_OPTIMA[name] * 1.0002
    )


@pytest.mark.parametrize("seconds", [0.001, 0.03, 0.2])
def test_when_time_is_short_the_bound_is_weaker_but_valid(seconds):
    solution = solved_and_verified("G63", time_limit=seconds)
    assert solution.stop_reason == "time_limit"
    assert 41459 / 2 < solution.cut < SDP_OPTIMA["G63"] <= solution.upper_bound <= 41459


@pytest.mark.slow
def test_biq_mac_optima(shared):
    for row in csv.DictReader((shared / "biqmac/optima.csv").read_text().splitlines()):
        solution = solved_and_verified(shared / "biqmac" / row["file"], sweeps=12_000)
        assert solution.cut == int(row["optimum"]) <= solution.upper_bound, row["file"]


def test_read_only_arrays_and_matrices_give_the_same_answer():
    graph = random_graph(2, 12)
    matrix = dense(graph)
    matrix.flags.writeable = False
    for source in (matrix, scipy.sparse.csr_array(matrix), matrix.tolist()):
        solution = distmaxcut.solve(source, bound=False)
        assert (solution.cut, solution.upper_bound, solution.bound_kind) == (
            best_cut(graph),
            None,
            None,
        )
        assert list(solution.partition) == list(range(12))


@pytest.mark.slow
def test_labels_come_back_in_every_output(tmp_path):
    assert distmaxcut.solve(nx.path_graph(["z", "a", 10, 2])).partition == {
        "z": 0,
        "a": 1,
        10: 0,
        2: 1,
    }
    (tmp_path / "path").write_text("z a\na 10\n10 2\n")
    text = cli("solve", "path", "--out", "saved.json", cwd=tmp_path).stdout
    assert [line.split(None, 2)[2] for line in text.splitlines()[-2:]] == ["z, 10", "a, 2"]
    printed = json.loads(cli("solve", "path", "--json", cwd=tmp_path).stdout)
    saved = json.loads((tmp_path / "saved.json").read_text())
    assert printed["partition"] == saved["partition"] == {"z": 0, "a": 1, "10": 0, "2": 1}
    expected = {
        "n": 4,
        "m": 3,
        "cut": 3,
        "upper_bound": 3,
        "bound_kind": "certified",
        "optimal": True,
    }
    assert printed.items() >= expected.items()
    assert printed["seconds"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("signals", [[signal.SIGINT] * 2, [signal.SIGTERM]])
def test_ctrl_c_returns_the_best_so_far(signals, tmp_path):
    run = start_cli("solve", "G63", "--time-limit", 500, "--json", "--out", tmp_path / "saved.json")
    while "bound" not in (line := run.stderr.readline()):
        assert line
    for number in signals:
        run.send_signal(number)
        time.sleep(0.005)
    printed = json.loads(run.communicate(timeout=60)[0])
    assert (run.returncode, printed["stop_reason"]) == (130, "interrupted")
    assert printed["cut"] > 26_000
    cli("verify", "G63", tmp_path / "saved.json")


@pytest.mark.slow
def test_code_for_the_plainest_cpu_compiles_and_gives_the_same_partition(tmp_path):
    plain = os.environ | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    solve = ("solve", "G14", "--sweeps", 2000, "--json")
    assert json.loads(cli(*solve, env=plain).stdout)["bound_kind"] == "certified"
    native, generic = (
        json.loads(cli(*solve, "--no-bound", env=env).stdout) for env in (None, plain)
    )
    assert native["partition"] == generic["partition"]


@pytest.mark.slow
def test_solving_loads_no_ray():
    script = (
        "import sys, distmaxcut as d; d.solve('G11', 0.1); print({'ray', 'cvxpy'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["G1", "--time-limit", "nan"], "time limit"),
        (["G1", "--time-limit", "1", "--sweeps", "5"], "not both"),
        (["G1", "--seed", "-1"], "seed"),
        (["G1", "--out", "nowhere/saved.json"], "no folder nowhere"),
        (["G1", "--minimize"], "is a graph"),
        (["g1"], "did you mean 'G1'"),
    ],
)
@pytest.mark.slow
def test_refusals(arguments, cause, tmp_path):
    assert cause in refusal("solve", *arguments, cwd=tmp_path)
