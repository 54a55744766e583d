"""`score`: samples from elsewhere, recounted."""

import json

import numpy as np
import pytest
from experimenting import PICK, here, table, write  # noqa: F401
from lakes import cli_here, refusal_here
from scipy.stats import binomtest
from support import ROOT, optional_module

import distmaxcut
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake
from distmaxcut.report.metrics import Results

pytestmark = pytest.mark.as_shipped
# Of 20 shots, one is 101, four are 001 and fifteen are 110.
EXPECTED = [(-5, 1, [1, 0, 1]), (-2, 4, [0, 0, 1]), (0, 15, [1, 1, 0])]


@pytest.fixture(autouse=True)
def lake(here):  # noqa: F811
    distmaxcut.run(write("pick.qubo", PICK), solvers="exact", keep_proofs=True)


def scoring(text, *options, graph="pick"):
    return "score", "results", "--graph", graph, "--solver", "qpu", write("s", text), *options


def stored():
    return table("samples").sort("objective").select("objective", "count", "values").rows()


def metrics(graph="pick"):
    return Results(Lake("results")).samples.by_graph.filter(graph=graph).row(0, named=True)


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ('{"101": 1, "001": 4, "110": 15, "000": 0}', "left"),
        ("{'1 01': 1, '1 00': 4, '0 11': 15}", "right"),
        ("101 1\n001 4\n110 10\n110 5\n", "left"),
        ("Job 7\r\ncount;bitstring;energy\r\n1;101;9\r\n4;100;9\r\n15;011;9\r\n", "right"),
        ("101\n" + "001\n" * 4 + "110\n" * 15, "left"),
        (",2,0,1,energy,Num Occurrences\n0,1,1,0,99,1\n1,1,0,0,99,4\n2,0,1,1,99,1.5E+01\n", None),
    ],
)
def test_every_form_gives_the_same_shots(text, order):
    cli_here(*scoring(text, *["--bit-order", order] * bool(order)))
    assert stored() == EXPECTED


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_a_sample_set(vartype):
    dimod = optional_module("dimod")
    rows = [[1, 1, 0], [1, 0, 0], [0, 1, 1]], [2, 0, 1]
    samples = dimod.SampleSet.from_samples(rows, "BINARY", [9] * 3, num_occurrences=[1, 4, 15])
    cli_here(*scoring(json.dumps(samples.change_vartype(vartype).to_serializable())))
    assert stored() == EXPECTED


def test_the_metrics_by_hand_and_scoring_again():
    text = '{"101": 1, "001": 4, "110": 15}'
    cli_here(*scoring(text, "--bit-order", "right"))
    assert "in place of" in cli_here(*scoring(text, "--bit-order", "left")).stderr
    row, interval = metrics(), binomtest(1, 20).proportion_ci()
    assert (row["shots"], row["reference"], row["basis"]) == (20, -5, "proven")
    names = "ratio_mean", "cvar_1", "cvar_10", "cvar_25", "chance", "chance_low", "chance_high"
    assert [row[name] for name in names] == pytest.approx([0.13, 1, 0.7, 0.52, 0.05, *interval])
    cli_here(*scoring("101 20", "--bit-order", "left"))
    assert (metrics()["shots"], metrics()["hits"]) == (40, 21)
    assert "4 samples" in cli_here("verify", "results").stdout

    lake = Lake("results")
    path = lake.files(schema.SAMPLES)[0]
    columns = lake.rows(path).to_pydict()
    columns["objective"][0] = -6.0
    lake.write(path, records.encode(schema.SAMPLES, columns))
    assert "its objective is -6.0" in cli_here("verify", "results", status=1).stderr
    distmaxcut.run(write("pick.qubo", "# ObjectiveOffset 1\n" + PICK), solvers="exact")
    assert table("samples").is_empty()


def test_spins_constraints_and_integers():
    distmaxcut.run(write("s.txt", "a a 1\nb b -2\na b 1\n"), solvers="exact", format="ising")
    assert "the spin +1" in cli_here(*scoring("10 3", "--bit-order", "left", graph="s")).stderr
    assert stored() == [(-4, 3, [-1, 1])]
    assert "'a' must be 1 or -1, not 0" in refusal_here(*scoring("a,b\n0,1\n", graph="s"))
    model = (
        "max\n obj: 3 x + 2 y\nst\n c: x + y <= 4\nbounds\n x <= 3\n y <= 3\ngeneral\n x y\nend\n"
    )
    distmaxcut.run(write("i.lp", model), solvers="exact")
    cli_here(*scoring("y,x,count\n1,3,1\n3,3,2\n1,0,1\n", graph="i"))
    row = metrics("i")
    assert (row["feasible"], row["reference"], row["chance"]) == (2, 11, 0.25)
    assert row["ratio_mean"] == pytest.approx(np.mean([1, 2 / 11]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("101 1\n1 4\n", "line 2: '1' has 1 bit, and the problem 3 variables"),
        ("101 1\n102 4\n", "line 2: expected a bit string"),
        ("101 1\n001\n", "line 2: expected a bit string and its count"),
        ("101 0.5\n", "line 1: a count is a whole number"),
        ('{"101": -1}', "a count is a whole number"),
        ('{"101": 1, "101": 2}', "twice"),
        ("bits,energy\n101,5\n", "a column named count"),
        ("a,b,c\n1,0,1\n", "a header with the problem's labels"),
        ("0,1,2\n1,0,\n", "line 2: '2' must be a whole number"),
        ("0,1,2\n1,0,1\n1,-1,1\n", "line 3: '1' must be 0 or 1"),
        ("{}", "no samples"),
        ("", "no samples"),
    ],
)
def test_refusals(text, cause):
    assert cause in refusal_here(*scoring(text, "--bit-order", "left"))
    assert table("samples").is_empty()


def test_nothing_is_guessed():
    assert "--bit-order right as Qiskit" in refusal_here(*scoring("101 1"))
    assert "did you mean 'pick'" in refusal_here(*scoring("101 1", graph="pik"))


def test_a_stored_lake_with_metadata_parameters_and_samples_opens_whole():
    lake = ROOT / "tests/stored/lake-1-experiment"
    assert not Lake(lake).survey().damaged
    assert table(lake=lake).select("solver", "gap", "family", "optimum").rows() == [
        ("exact[gap=0]", 0, "toy", -5)
    ]
    shots = table("samples", lake).select("objective", "count", "family")
    assert shots.rows() == [(-5, 6, "toy"), (-2, 3, "toy"), (0, 1, "toy")]
    assert "1 solve, 3 samples" in cli_here("verify", lake).stdout
