"""What earlier releases wrote keeps opening. The files in `stored/` never change."""

import shutil

import pytest
from lakes import cli_here
from support import ROOT, cli, reverified, rows

import distmaxcut
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake

STORED = ROOT / "tests/stored"


@pytest.mark.slow
def test_a_version_1_lake_opens_whole_and_grows(tmp_path):
    lake = shutil.copytree(STORED / "lake-1", tmp_path / "lake")
    before = rows(lake)
    assert (before.height, before["cut"].max()) == (3, 12)
    assert distmaxcut.scan(lake, "graphs").collect()["labels"].to_list() == [list("abcde")]
    assert (
        "1 trial computed, 3 already"
        in cli("run", "--graphs", "ring", "--methods", "rr,mst", "--seeds", 3, "--out", lake).stderr
    )
    assert rows(lake).head(3).equals(before)
    cli("report", lake)


@pytest.mark.parametrize(
    ("graph", "result"), [("G11", "dual-1.json"), (STORED / "ring.txt", "elimination-1.json")]
)
@pytest.mark.slow
def test_a_version_1_result_verifies(graph, result):
    assert "certified" in cli("verify", graph, STORED / result).stdout


@pytest.mark.parametrize("result", ["tree-2.json", "beside-2.json"])
@pytest.mark.filterwarnings("ignore:.* the result chose that")
def test_a_version_2_result_verifies(result):
    assert distmaxcut.verify(STORED / "dense.qubo", STORED / result).optimal


def test_a_lake_with_solves_opens_whole():
    lake = STORED / "lake-1-solves"
    (objective,) = distmaxcut.scan(lake, "solves").collect()["objective"]
    answers = distmaxcut.scan(lake, "answers").select("label", "value").collect()
    assert (objective, answers.rows()) == (-5, [("0", 1), ("1", 0), ("2", 1)])
    assert "1 of them proven" in cli_here("verify", lake).stdout


def test_solves_from_before_constraints_are_feasible_and_their_problems_keep_their_names():
    lake = Lake(STORED / "lake-1-solves")
    assert distmaxcut.scan(lake.location, "solves").collect()["feasible"].to_list() == [True]
    graph, problem = lake.files(schema.GRAPHS, schema.PROBLEMS)
    again = records.encode_problem(records.decode_problem("", lake.read(graph), lake.read(problem)))
    assert problem.endswith(f"/{again[0]}.parquet")


def test_a_lake_with_constraints_opens_whole():
    lake = STORED / "lake-1-rows"
    assert not Lake(lake).survey().damaged
    solves = distmaxcut.scan(lake, "solves").sort("graph").collect()
    assert solves.filter(solver="greedy")["feasible"].to_list() == [False] * 4
    assert solves.filter(solver="exact").select("graph", "objective", "bound_kind").rows() == [
        ("impossible", None, "certified"),
        ("odd", None, "numerical"),
        ("small", 9, "certified"),
        ("wide", 190, "numerical"),
    ]
    answers = distmaxcut.scan(lake, "answers").filter(graph="small").select("label", "value")
    assert answers.collect().rows() == [("a", 1), ("b", 1), ("c", 0)]
    printed = " ".join(cli_here("verify", lake).stdout.split())
    assert "optimal 1 of them proven infeasible 1 of them proven" in printed
    assert "not checked 2 solves with a numerical bound" in printed


def test_a_version_2_result_with_cycles_and_steps_verifies():
    assert distmaxcut.verify(STORED / "torus.txt", STORED / "cycles-2.json").optimal


@pytest.mark.parametrize(
    ("graph", "result", "optimal"),
    [
        (STORED / "dense.qubo", "tree-3.json", True),
        (STORED / "torus.txt", "cycles-3.json", True),
        (STORED / "ring.txt", "elimination-3.json", True),
        ("G11", "stopped-3.json", False),
    ],
)
@pytest.mark.filterwarnings("ignore:.* the result chose that")
def test_a_version_3_result_verifies(graph, result, optimal):
    assert distmaxcut.verify(graph, STORED / result).optimal == optimal


def test_version_3_results_with_constraints_verify():
    ring, rows = STORED / "ring.txt", [distmaxcut.Constraint({"a": 0.1, "b": 0.2}, "==", 0.3)]
    stated = {"constraints": rows, "minimize": True}
    best = distmaxcut.verify(ring, STORED / "enumeration-3.json", balanced=True, **stated)
    assert (best.optimal, best.sense, best.cut) == (True, "minimize", 4)
    none = distmaxcut.verify(ring, STORED / "row-3.json", fixed={"a": 0}, **stated)
    assert (none.proven_infeasible, none.cut) == (True, None)


@pytest.mark.parametrize(("name", "nodes"), [("checkpoint-1", 5), ("checkpoint-2", 3)])
def test_a_checkpoint_goes_on(name, nodes, tmp_path):
    folder, source = shutil.copytree(STORED / name, tmp_path / "c"), STORED / "dense.qubo"
    stored = distmaxcut.solve(source, sweeps=1, checkpoint=folder)
    found = reverified(distmaxcut.solve(source, exact=True, checkpoint=folder), source)
    assert (stored.nodes, stored.optimal, found.optimal) == (nodes, False, True)
    assert found._outcome.proof.first == 0  # the stored leaves are part of the proof


@pytest.mark.filterwarnings("ignore:.* the result chose that")
def test_version_4_trees_under_rows_verify():
    best = distmaxcut.verify(STORED / "budget.lp", STORED / "rows-4.json")
    assert (best.optimal, best.objective, best.bound_kind) == (True, 1093, "certified")
    ring = [distmaxcut.Constraint({f"x{k}": 1, f"x{(k + 1) % 5}": 1}, "==", 1) for k in range(5)]
    none = distmaxcut.verify(STORED / "budget.lp", STORED / "infeasible-4.json", constraints=ring)
    assert (none.proven_infeasible, none.objective) == (True, None)


def test_a_version_4_result_with_a_narrow_leaf_and_a_count_verifies():
    found = distmaxcut.verify(STORED / "layers.txt", STORED / "narrow-4.json")
    assert (found.optimal, found.cut) == (True, 45)


def test_a_checkpoint_with_a_tree_under_rows_goes_on(tmp_path):
    folder, source = shutil.copytree(STORED / "checkpoint-3", tmp_path / "c"), STORED / "budget.lp"
    stored = distmaxcut.solve_model(source, sweeps=1, checkpoint=folder)
    found = reverified(distmaxcut.solve_model(source, exact=True, checkpoint=folder), source)
    assert (stored.nodes, stored.optimal, found.optimal, found.objective) == (4, False, True, 1093)


@pytest.mark.filterwarnings("ignore:.* the result chose that")
@pytest.mark.parametrize(
    ("source", "result", "optimum"),
    [
        ("integers.lp", "integers-4", 350),
        ("cubic.txt", "polynomial-4", 8),
        ("ring.txt", "parts-4", 13),
    ],
)
def test_version_4_encoded_models_verify(source, result, optimum):
    verified = distmaxcut.verify(STORED / source, STORED / f"{result}.json")
    assert (verified.optimal, verified.objective) == (True, optimum)
