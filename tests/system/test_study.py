"""The whole default study, checked against the paper and against recounts."""

import json
import subprocess
import sys

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest
from sdp_optima import SDP_OPTIMA
from support import ROOT, flip_gains, rows

import distmaxcut
from distmaxcut._base.figures import guarantee
from distmaxcut.lake.store import Lake
from distmaxcut.problem.gset import BEYOND_THE_PAPER
from distmaxcut.report import summary
from distmaxcut.report.metrics import Results

PAPER_F_HAT = {
    "kmeans-nm": 1.541,
    "kmeans-2n": 1.533,
    "kmeans-rand": 1.471,
    "fuzzy": 1.247,
    "kmedoids-rand": 0.841,
    "kmeans-det": 0.789,
}


def test_every_bound_is_certified_and_tight(study):
    relaxations = distmaxcut.scan(study, "relaxations").collect()
    assert sorted(relaxations["graph"]) == sorted(SDP_OPTIMA)
    for row in relaxations.iter_rows(named=True):
        assert row["bound_kind"] == "certified"
        assert SDP_OPTIMA[row["graph"]] - 5e-5 <= row["upper_bound"] <= row["value"] * (1 + 1e-4)
        assert row["best_known"] <= row["upper_bound"]


def test_the_mean_gains_are_the_papers(study):
    trials = rows(study).filter(~pl.col("graph").is_in(BEYOND_THE_PAPER))
    best = trials.pivot("method", index="graph", values="cut_rounded", aggregate_function="max")
    assert best.height == 64
    for method, expected in PAPER_F_HAT.items():
        assert 100 * (best[method] / best["rr"] - 1).mean() == pytest.approx(expected, abs=0.35)


def test_kmeans_nm_starts_from_rr_and_never_falls_below_it(study):
    trials = rows(study)
    rr, nm = trials.filter(method="rr"), trials.filter(method="kmeans-nm")
    assert rr.height == nm.height == 71 * 50
    assert (nm["cut_start"] == rr["cut_rounded"]).all()
    assert (nm["cut_rounded"] >= rr["cut_rounded"]).all()


def test_every_partition_recounts_to_its_cut_and_is_a_local_optimum(study):
    trials = rows(study)
    assert trials.height == 71 * (6 * 50 + 3)
    for (name,), group in trials.group_by("graph"):
        graph = distmaxcut.load(name)
        for packed, cut in group.select("partition", "cut").iter_rows():
            sides = np.unpackbits(np.frombuffer(packed, np.uint8), count=graph.n)
            assert graph.cut_value(sides) == cut
            assert flip_gains(graph, sides).max() <= 0


def test_the_trajectory_agrees_with_the_other_columns(study):
    cuts = pl.col("trajectory").list.eval(pl.element().struct["cut"])
    checks = rows(study).select(
        first=cuts.list.first() == pl.col("cut_start"),
        best=cuts.list.max() == pl.col("cut_rounded"),
        steps=cuts.list.len() == pl.col("steps"),
        walk=pl.col("cut") >= pl.col("cut_rounded"),
    )
    assert checks.select(pl.all().all()).row(0) == (True,) * 4


def test_the_lake_can_be_rechecked_without_this_package(study):
    edges = pq.read_table(study / "graphs").filter(
        pq.filters_to_expression([("graph", "=", "G14")])
    )
    tails, heads, weights = (
        np.array(edges[key][0].as_py()) for key in ("tails", "heads", "weights")
    )
    dual = pl.read_parquet(study / "factors/graph=G14/data.parquet")["dual"].to_numpy()
    matrix = np.diag(dual)
    matrix[tails, heads] = matrix[heads, tails] = weights
    assert np.linalg.eigvalsh(matrix)[0] >= 0
    bound = pl.read_parquet(study / "relaxations/graph=G14/data.parquet")["upper_bound"].item()
    assert weights.sum() / 2 + dual.sum() / 4 == pytest.approx(bound, rel=1e-12)


def test_the_run_is_on_record(study):
    (record,) = (json.loads(path.read_text()) for path in (study / "runs").iterdir())
    assert record["command"][1:] == ["run", "--graphs", "all"]
    assert record["versions"]["distmaxcut"] == distmaxcut.__version__
    assert record["hardware"]["cores"] >= 1
    assert sum(record["solves_by_host"].values()) == 71


def test_repeating_the_run_computes_nothing_and_loads_no_ray(study):
    script = (
        "import sys, distmaxcut\n"
        "result = distmaxcut.run(graphs='all', out=sys.argv[1])\n"
        "print(result.computed, result.reused, 'ray' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, study], text=True)
    assert printed.split() == ["0", "21513", "False"]


def test_the_analysis_scripts_print_what_the_report_does(study):
    methods = summary.as_json(Results(Lake(study)))["methods"]
    (nm,) = [row for row in methods if row["method"] == "kmeans-nm"]
    best = distmaxcut.scan(study).filter(graph="G81").select(pl.max("cut")).collect().item()
    expected = {
        "f_hat.py": (
            "kmeans-nm",
            f"{100 * nm['f_hat_rounded']:.3f}",
            f"{100 * nm['f_hat_searched']:.3f}",
        ),
        "alpha.py": (
            "kmeans-nm",
            guarantee(nm["alpha_mean_rounded"], 4),
            guarantee(nm["alpha_least_rounded"], 4),
        ),
        "best_cuts.py": ("G81", f"{best:.0f}", "14060"),
    }
    scripts = sorted(path.name for path in (ROOT / "analysis").glob("*.py"))
    assert scripts == [*sorted(expected), "time_to_solution.py"]  # which test_solves.py runs
    for script, cells in expected.items():
        printed = subprocess.check_output(
            [sys.executable, ROOT / "analysis" / script, study], text=True
        )
        assert any(all(cell in line for cell in cells) for line in printed.splitlines()), script
