"""`solve` with workers: the same answers, lost workers and drivers, and the job of a cluster."""

import json
import os
import shutil
import signal
import time
from contextlib import suppress

import narrow
import numpy as np
import psutil
import pytest
from discrete_cases import Polynomial
from support import (
    ROOT,
    alive,
    cli,
    dense,
    kill_all,
    random_graph,
    reverified,
    saved_nodes,
    start_cli,
    titled,
    wait_until,
)

import distmaxcut
from distmaxcut.branch.expand import Expander
from distmaxcut.cluster import lifecycle
from distmaxcut.cluster.job import RESULTS, run_folder, write_folder
from distmaxcut.solver.subsolvers.heuristic import Heuristic

BRANCHES = random_graph(3, 84, 1, "signed")


def test_lost_workers_and_a_lost_driver_cost_only_their_tasks(tmp_path):
    np.savetxt(tmp_path / "g", dense(random_graph(0, 135, 1, "signed")), "%d")
    command = "solve", "g", "--exact", "--checkpoint", "kept", "--out", "r.json", "--json"
    run = start_cli(*command, "--workers", 2, cwd=tmp_path)
    try:
        kill_all(wait_until(lambda: titled(run, "ray::grow_subtree"), what="a busy worker"))
        wait_until(lambda: saved_nodes(tmp_path / "kept") > 20)
    finally:
        orphans = psutil.Process(run.pid).children(recursive=True)
        run.kill()
        kill_all(orphans)
        run.communicate()

    before, run = saved_nodes(tmp_path / "kept"), start_cli(*command, "--workers", 1, cwd=tmp_path)
    try:
        wait_until(lambda: saved_nodes(tmp_path / "kept") > before)
        processes = psutil.Process(run.pid).children(recursive=True)
    finally:
        os.killpg(run.pid, signal.SIGINT)
        printed, errors = run.communicate(timeout=60)
    assert printed, errors
    assert (run.returncode, json.loads(printed)["stop_reason"]) == (130, "interrupted")
    assert not alive(processes)
    assert not distmaxcut.verify(tmp_path / "g", tmp_path / "r.json").optimal

    finished = json.loads(cli(*command, "--workers", 2, cwd=tmp_path).stdout)
    assert finished["nodes"] > json.loads(printed)["nodes"]
    assert distmaxcut.verify(tmp_path / "g", tmp_path / "r.json").optimal


def test_a_search_keeps_its_answer_however_often_its_workers_die():
    run = start_cli("solve", "G14", "--no-bound", "--time-limit", 8, "--workers", 1, "--json")
    killed = 0
    while run.poll() is None:
        with suppress(psutil.Error):
            killed += len(busy := titled(run, "ray::search_island"))
            kill_all(busy)
        time.sleep(0.05)
    printed, errors = run.communicate()
    assert (run.returncode, killed > 0) == (0, True), errors
    assert json.loads(printed)["cut"] > 2900


@pytest.fixture
def workers_alone(monkeypatch):
    """The driver neither searches nor works on a node, so all that is found comes from tasks."""
    monkeypatch.setattr(Heuristic, "run", lambda *_: None)
    monkeypatch.setattr(Expander, "expand", None)


@pytest.mark.usefixtures("one_ray")
class TestOnOneRay:
    @pytest.mark.parametrize("weights", ["signed", "real"])
    def test_tasks_find_the_optimum_and_prove_it(self, weights, request):
        graph = random_graph(3, 84, 1, weights)
        expected = distmaxcut.solve(graph, exact=True)
        request.getfixturevalue("workers_alone")
        found = reverified(distmaxcut.solve(graph, exact=True, workers=2), graph)
        assert (found.cut, found.optimal, found.nodes > 3) == (expected.cut, True, True)

    def test_tasks_search_and_a_target_ends_them(self, workers_alone):
        found = distmaxcut.solve("G14", 600, bound=False, target=3055, workers=2)
        assert (found.stop_reason, found.cut >= 3055) == ("target", True)
        timed = reverified(distmaxcut.solve("G14", 1, bound=False, workers=2), "G14")
        assert timed.stop_reason == "time_limit"

    def test_a_sparse_root_stays_on_the_driver(self):
        for options in {"exact": True}, {"time_limit": 60}:
            found = reverified(distmaxcut.solve("G11", workers=2, **options), "G11")
            assert (found.cut, found.optimal) == (564, True)

    @pytest.fixture
    def head(self, tmp_path, monkeypatch):
        """The job's folder travels to a head and back, with no launcher between."""

        def run(cluster, job, watcher):
            write_folder(tmp_path / "sent", job, 1)
            folder = shutil.move(tmp_path / "sent", tmp_path / "on the head")
            outcome = run_folder(folder, watcher)
            job.receive(folder / RESULTS)
            shutil.rmtree(folder)
            return outcome

        monkeypatch.setattr(lifecycle.Cluster, "run", run)
        return {"cluster": ROOT / "cluster-ssh.yaml", "yes": True}

    def test_a_clusters_job_answers_in_the_users_terms(self, head):
        class Label(str):  # the head could not unpickle this
            pass

        matrix = np.random.default_rng(0).normal(size=(45, 45))
        terms = {(Label(i), Label(j)): value for (i, j), value in np.ndenumerate(matrix)}
        options = {"exact": True, "fixed": {"3": 1}, "keep_best": 3, "offset": 0.1}
        expected = distmaxcut.solve_qubo(terms, **options)
        found = reverified(distmaxcut.solve_qubo(terms, **options, **head), terms)
        assert (found.assignment, found.optimal) == (expected.assignment, True)
        assert (len(found.alternatives), found.history[-1].value) == (3, expected.objective)

    @pytest.mark.parametrize(
        ("graph", "options"),
        [
            ("G22", {"time_limit": 0.3}),
            ("G14", {"time_limit": 0.2, "bound": False}),
            ([(0, 1), (1, 2), (0, 2)], {"count": True}),
        ],
    )
    def test_a_clusters_job_brings_home_each_kind_of_proof(self, head, graph, options):
        found = reverified(distmaxcut.solve(graph, **options, **head), graph)
        assert (found.upper_bound is None) == ("bound" in options)
        assert found.optima == (3 if "count" in options else None)

    def test_workers_keep_to_the_constraints(self):
        graph = random_graph(1, 40, 0.3, "signed")
        found = distmaxcut.solve(graph, 1, size=2, minimize=True, workers=2)
        pairs = np.eye(40, dtype=np.uint8)[np.array(np.triu_indices(40, 1))].sum(axis=0)
        assert (found.cut, found.sides.sum()) == (min(map(graph.cut_value, pairs)), 2)

    def test_workers_and_a_clusters_job_take_parts_and_polynomials(self, head):
        three = reverified(distmaxcut.solve("G14", 1.5, parts=3, workers=2), "G14")
        assert (three.sides.max(), 3900 < three.cut < three.upper_bound) == (2, True)
        case = Polynomial(5, 24)
        found = distmaxcut.solve_model(case.source, exact=True, **case.keywords, **head)
        assert reverified(found, case.source).objective == case.solve(exact=True).objective

    def test_workers_share_a_tree_under_constraints(self):
        graph, rows = random_graph(2, 80, 0.5, "signed"), {"size": 30, "minimize": True}
        found = distmaxcut.solve(graph, exact=True, workers=2, **rows)
        assert (reverified(found, graph).optimal, found.nodes > 3) == (True, True)
        assert found.cut == distmaxcut.solve(graph, exact=True, threads=1, **rows).cut

    @pytest.mark.parametrize(("n", "least"), [(8, 3), (8, 9), (30, 3), (30, 31)])
    @pytest.mark.filterwarnings("ignore:.*the word of HiGHS")
    def test_a_clusters_job_keeps_to_the_constraints(self, head, n, least, tmp_path):
        costs = {(k, k): k + 1 for k in range(n)}
        rows = [distmaxcut.Constraint(dict.fromkeys(range(n), 1), ">=", least, "demand")]
        found = distmaxcut.solve_qubo(costs, constraints=rows, exact=True, **head)
        expected = ("optimal", 6, []) if least < n else ("infeasible", None, ["demand"])
        assert (found.stop_reason, found.objective, [*found.violations]) == expected
        found.save(tmp_path / "r.json")
        verified = distmaxcut.verify(costs, tmp_path / "r.json", constraints=rows)
        assert (verified.objective, verified.bound_kind) == (found.objective, found.bound_kind)

    def test_a_clusters_job_runs_solvers(self, head, tmp_path):
        (tmp_path / "mine.py").write_text("def zeros(graph, limit, seed): return [0] * graph.n")
        source, solvers = ROOT / "tests/stored/dense.qubo", f"exact,{tmp_path}/mine.py:zeros"
        distmaxcut.run([source, "G11"], tmp_path / "lake", solvers=solvers, time_limit=60, **head)
        found = distmaxcut.scan(tmp_path / "lake", "solves").sort("graph", "solver").collect()
        assert found["objective"].to_list()[:2] == [564, 0]
        assert found.select("sense", "optimal").rows()[2:] == [
            ("minimize", True),
            ("minimize", False),
        ]

    def test_a_clusters_job_goes_on_from_a_checkpoint(self, head, tmp_path):
        options = {"exact": True, "checkpoint": tmp_path / "kept"}
        first = distmaxcut.solve(BRANCHES, threads=1, **options)
        found = reverified(distmaxcut.solve(BRANCHES, **options, **head), BRANCHES)
        assert (found.optimal, found.nodes) == (True, first.nodes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"workers": 2, "threads": 2}, "no number of threads"),
        ({"workers": 2, "sweeps": 10}, "cannot repeat exactly"),
        ({"workers": 0}, "above 0"),
        ({"workers": 2, "address": "auto"}, "cannot go with"),
        ({"keep": True}, "applies to a cluster"),
        ({"cluster": "absent.yaml"}, "absent.yaml"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(distmaxcut.InputError, match=cause):
        distmaxcut.solve(BRANCHES, **options)


@pytest.mark.parametrize("victim", ["raylet", "gcs_server"])
def test_the_best_answer_is_given_if_the_drivers_own_node_dies(victim, tmp_path):
    run = start_cli("solve", "G14", "--exact", "--workers", 1, "--json", "--out", tmp_path / "r")
    try:
        assert any("best" in line for line in run.stderr)
        processes = psutil.Process(run.pid).children(recursive=True)
        kill_all([process for process in processes if process.name() == victim])
        printed, errors = run.communicate(timeout=50)
    finally:
        run.kill()
    assert (run.returncode, json.loads(printed)["stop_reason"]) == (1, "interrupted")
    assert f"error: Ray's {victim} process on this machine has died" in errors
    assert distmaxcut.verify("G14", tmp_path / "r").cut > 3000
    wait_until(lambda: not alive(processes), 20)


def test_ctrl_c_while_ray_starts_gives_a_first_answer():
    run = start_cli("solve", "G14", "--exact", "--workers", 1, "--json")
    wait_until(lambda: psutil.Process(run.pid).children(), what="Ray's first process")
    os.killpg(run.pid, signal.SIGINT)
    printed = json.loads(run.communicate(timeout=60)[0])
    assert (run.returncode, printed["stop_reason"], printed["cut"] > 2900) == (
        130,
        "interrupted",
        True,
    )


@pytest.mark.narrow
@pytest.mark.usefixtures("one_ray")
def test_the_driver_takes_a_narrow_part_over():
    graph = narrow.shuffled(0, *narrow.layers(0, 21, 20))
    found = reverified(distmaxcut.solve(graph, exact=True, workers=2), graph)
    assert found.optimal and [leaf.kind for leaf in found._outcome.proof.leaves()] == ["narrow"]
