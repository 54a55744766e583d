"""`verify LAKE` rechecks every stored claim, or names it as not checked."""

import shutil
from fractions import Fraction

import numpy as np
import pytest
from lakes import SETTINGS, cli_here, fill_lake
from support import ROOT, random_graph

import distmaxcut
from distmaxcut.lake import records, schema
from distmaxcut.lake.schema import FACTORS, GRAPHS, PROBLEMS, RELAXATIONS, SOLVES, TRIALS
from distmaxcut.lake.store import GraphFacts, Lake
from distmaxcut.problem.maxcut import problem_of
from distmaxcut.study.recheck.rows import CHECKED
from distmaxcut.study.samples.score import score_file
from distmaxcut.study.solves.plan import Entry
from distmaxcut.study.solves.solvers import Solver
from distmaxcut.study.solves.worker import Piece, run_pieces

QUBO = "p qubo 0 3 3 2\n0 0 -3\n1 1 -2\n2 2 1\n0 1 4\n1 2 -3\n"


def add_solve(lake, source, seed, keeps_proof):
    problem = problem_of(distmaxcut.load(source))
    graph, (identity, stored) = problem.graph, records.encode_problem(problem)
    lake.write(schema.edges_file(graph.name, graph.digest), edges := records.encode_graph(graph))
    lake.write(PROBLEMS.path(graph.name, identity=identity), stored)
    facts = GraphFacts(graph.name, graph.digest, graph.n, graph.m)
    piece = Piece(Entry(facts, "exact", None, (seed,)), edges, stored)
    outcome, _ = run_pieces(
        distmaxcut.__version__, [piece], {"exact": Solver("exact", own="exact")}, keeps_proof
    )
    lake.write(*outcome.files[0])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    lake = fill_lake(folder / "lake", [random_graph(2, 11, 0.7, "real")], ["rr"], [0])
    (folder / "q.qubo").write_text(QUBO)
    with lake.writing(SETTINGS):
        add_solve(lake, folder / "q.qubo", 0, keeps_proof=True)
        lake.write(schema.METADATA.path("q"), records.encode_metadata({"kind": "toy"}))
    (folder / "shots.txt").write_text("011 5")
    score_file(lake, "q", "qpu", str(folder / "shots.txt"), "left", print)
    return folder


@pytest.fixture
def lake(original, tmp_path):
    return Lake(shutil.copytree(original / "lake", tmp_path / "lake"))


def change(lake, table, **changes):
    """In the first row of the table's last file. A change may be a function of the old value."""
    path = [path for path in lake.files(table) if lake.rows(path).num_rows][-1]
    rows = lake.rows(path).to_pylist()
    rows[0] |= {key: new(rows[0][key]) if callable(new) else new for key, new in changes.items()}
    lake.write(path, records.encode(table, {key: [row[key] for row in rows] for key in rows[0]}))


def faults(lake):
    return cli_here("verify", lake.location, status=1).stderr


def test_what_is_not_checked_is_named(lake, original):
    with lake.writing(SETTINGS):
        add_solve(lake, original / "q.qubo", 1, keeps_proof=False)
    printed = cli_here("verify", lake.location).stdout
    assert "1 relaxation, 1 trial, 1 solve, 1 sample in" in printed
    assert "1 solve with no proof kept: bound, upper_bound, bound_kind, optimal" in printed
    lines = [line.removeprefix("not checked").strip() for line in printed.splitlines()]
    named = dict(line.split(": ") for line in lines if ": " in line)
    for table in schema.TABLES.values():
        accounted = {
            *CHECKED.get(table, ()),
            *table.row_keys,
            *named.get(table.name, "").split(", "),
        }
        assert accounted >= set(table.schema.names)


def other(value):
    """A value of the same type."""
    if isinstance(value, list):
        return [other(value[0]), *value[1:]]
    if isinstance(value, bytes):
        return bytes([value[0] ^ 64, *value[1:]])
    if isinstance(value, str):
        return value + "1"
    return not value if isinstance(value, bool) else value - 1 if value else 1


NOT_BY_RULE = {
    "labels": lambda labels: [labels[1], *labels[1:]],
    "exact_values": [str(Fraction(1, 3))] * 5,
    **{name: [] for name in PROBLEMS.optional},
    "balanced": True,
    "integers": [1, 1, 1],
    "gset_name": "G1",
    "family": "torus",
    "best_known": 5.0,
}


@pytest.mark.parametrize("table", CHECKED, ids=lambda table: table.name)
def test_a_change_to_any_checked_column_is_found(table, original, tmp_path):
    for column in CHECKED[table]:
        for k, new in enumerate([NOT_BY_RULE.get(column, other), None]):
            lake = Lake(shutil.copytree(original / "lake", tmp_path / f"{column}{k}"))
            if new is None and table != GRAPHS and (column == "proof" or column in NOT_BY_RULE):
                continue  # it may be null
            change(lake, table, **{column: new})
            assert "is rejected" in faults(lake), column


@pytest.mark.parametrize(
    ("table", "changes", "cause"),
    [
        (SOLVES, {"upper_bound": 50.0}, "its upper_bound is 50.0, not 4.0"),
        (SOLVES, {"partition": b"\x60\0"}, "not one of 4 vertices"),
        (SOLVES, {"proof": None, "objective": -9.0}, "its objective is -9.0, not -4.0"),
        (SOLVES, {"proof": None, "bound": -3.0}, "its objective is beyond its bound"),
        (SOLVES, {"proof": lambda text: text + " " * 9_000_000}, "its proof unpacks to"),
        (SOLVES, {"values": np.zeros(17_000_000, np.int8)}, "would unpack to"),
        (PROBLEMS, {"offset": "1e999999999"}, "fractions is malformed"),
        (GRAPHS, {"n": 10**12}, "a label of its own"),
        (RELAXATIONS, {"upper_bound": lambda bound: bound * (1 - 1e-13)}, "its upper_bound is"),
        (FACTORS, {"dual": 0.0}, "semidefinite"),
        (TRIALS, {"cut": lambda cut: cut + 1e-6}, "rr, walk, seed 0: "),
    ],
)
def test_faults_are_named(lake, table, changes, cause):
    change(lake, table, **changes)
    assert cause in faults(lake)


def test_a_proof_with_fixed_labels_proves_no_row(lake, original, tmp_path):
    distmaxcut.solve(original / "q.qubo", fixed=[0, 0, 0]).save(tmp_path / "r.json")
    zeros = dict.fromkeys(["cut", "upper_bound", "objective", "bound"], 0.0)
    proof = (tmp_path / "r.json").read_text()
    change(lake, SOLVES, **zeros, values=[0, 0, 0], partition=b"\0", proof=proof)
    assert "only with some labels fixed" in faults(lake)


def test_a_row_may_not_repeat(lake):
    path = lake.files(SOLVES)[-1]
    lake.write(path.replace("000000", "000001"), lake.read(path))
    assert "in the lake twice" in faults(lake)


def test_the_first_releases_lake_verifies():
    assert "1 relaxation, 3 trials in" in cli_here("verify", ROOT / "tests/stored/lake-1").stdout
