import itertools
from statistics import mean
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from lakes import SETTINGS, fill_lake
from reports import AWKWARD, awkward_report, reported, table
from support import random_graph, ring, rows

import distmaxcut
from distmaxcut.lake.store import Lake
from distmaxcut.report import statistics, summary
from distmaxcut.report.columns import alpha, text
from distmaxcut.report.metrics import Results
from distmaxcut.report.page import Section, Table, as_html


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return awkward_report(tmp_path_factory.mktemp("small"))


def texts_in(svg):
    return {
        element.text for element in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")
    }


@pytest.mark.slow
def test_awkward_names_stay_text_in_figures_and_tables(small):
    report = small.lake.storage.root / "report"
    assert texts_in(report / "figure2-f-hat.svg") >= set(AWKWARD)
    assert texts_in(report / "figure1-trajectories.svg") >= set(AWKWARD[:2])
    assert {row["graph"] for row in table(report, "graphs")} == {*AWKWARD[:2], "'=1+1"}
    assert all(float(row["negative_weight"]) < 0 for row in table(report, "relaxations"))


@pytest.mark.slow
def test_the_metrics_equal_a_count_by_hand(small):
    trials = rows(small.lake.location).to_dicts()
    bounds = {
        row["graph"]: row
        for row in distmaxcut.scan(small.lake.location, "relaxations").collect().to_dicts()
    }
    printed = summary.as_json(small)["methods"]
    assert len(printed) == 6
    for row, (stage, column) in itertools.product(
        printed, [("rounded", "cut_rounded"), ("searched", "cut")]
    ):

        def best(graph, method, search=row["local_search"], column=column):
            return max(
                t[column]
                for t in trials
                if (t["graph"], t["method"], t["local_search"]) == (graph, method, search)
            )

        pairs = [(best(graph, row["method"]), best(graph, "rr")) for graph in AWKWARD]
        limits = [
            (bounds[graph]["upper_bound"], bounds[graph]["negative_weight"]) for graph in AWKWARD
        ]
        alphas = [
            1 - (top - f) / (f - low) for (f, _), (top, low) in zip(pairs, limits, strict=True)
        ]
        expected = {
            "f_hat": mean(f / rr - 1 for f, rr in pairs),
            "wins": sum(f > rr for f, rr in pairs),
            "ties": sum(f == rr for f, rr in pairs),
            "losses": sum(f < rr for f, rr in pairs),
            "alpha_mean": mean(alphas),
            "alpha_least": min(alphas),
            "guarantee_mean": mean(1 / (2 - alpha) for alpha in alphas),
        }
        assert {name: row[f"{name}_{stage}"] for name in expected} == pytest.approx(expected)
        assert row[f"ratio_to_best_known_{stage}"] is None


def test_the_expected_best_equals_the_mean_over_all_subsets():
    cuts = np.array([5.0, 1, 9, 9, 4, 7, 2])
    expected = [mean(map(max, itertools.combinations(cuts, k))) for k in range(1, 8)]
    assert statistics.expected_best(cuts, np.arange(1, 8)) == pytest.approx(expected)


def test_the_bootstrap_interval_is_about_two_standard_errors():
    values = np.random.default_rng(0).normal(3, 2, 400)
    half = 1.96 * values.std() / 20
    assert statistics.bootstrap_interval(values) == pytest.approx(
        values.mean() + np.array([-half, half]), abs=half / 10
    )


def test_equal_cost_counts_only_the_trials_that_fit():
    def curve(method, seconds, gains):
        return statistics.CostCurve(method, np.arange(1, 5), seconds, np.array([gains] * 3))

    curves = [
        curve("rr", 1, [-3, -2, -1, 0]),
        curve("a", 2, [-1, 1, 2, 3]),
        curve("b", 3, [-1, 1, 2, 3]),
        curve("c", 5, [9] * 4),
    ]
    found = [
        (row["trials"], row["gain"], row["verdict"]) for row in statistics.at_equal_cost(curves)
    ]
    assert found == [
        (2, 1, "wins"),
        (1, -1, "loses"),
        (0, None, "one trial costs more than all of rr's"),
    ]


def test_the_interval_of_equal_or_too_few_values():
    assert statistics.bootstrap_interval(np.full(3, 0.5)) == (0.5, 0.5)
    assert statistics.bootstrap_interval(np.ones(1)) == (None, None)


def test_it_says_what_is_missing(tmp_path):
    lake = Lake(tmp_path)
    with lake.writing(SETTINGS):  # as while a run is writing
        assert "no trials yet" in summary.as_text(reported(lake))
    fill_lake(tmp_path, [random_graph(0, 20)], ["fuzzy"], searches=("none",))
    reported(fill_lake(tmp_path, [distmaxcut.load("G11")], ["mst"], searches=("none",)))
    page = (tmp_path / "report/index.html").read_text()
    for words in (
        "no rr trials",
        "No best-known cut",
        "grid is incomplete",
        "Figure 1 is missing",
        "Figure 6 is missing",
    ):
        assert words in page
    assert (tmp_path / "report/figure3-alpha.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_an_alpha_below_zero_shows_as_no_guarantee_and_stays_a_number_for_programs(tmp_path):
    results = reported(fill_lake(tmp_path, [distmaxcut.load("G14")], ["rr", "mst"]))
    value, report = (
        summary.as_json(results)["methods"][1]["alpha_least_rounded"],
        tmp_path / "report",
    )
    assert value < -1
    assert float(table(report, "methods")[1]["alpha_least_rounded"]) == value
    terminal, page = summary.as_text(results), (report / "index.html").read_text()
    rr, mst = (
        line.split()[4:6] for line in terminal.splitlines() if line.startswith(("rr", "mst"))
    )
    assert (float(rr[0]) > 0.878, mst) == (True, ["none", "none"])
    assert page.count('"number">none<') == 5  # mean and least in two tables, and G14's own
    assert "mst (none)" in texts_in(report / "figure3-alpha.svg")
    for shown in (terminal, page):
        assert "α guarantees nothing for mst on G14" in shown
    assert [alpha(0.0), alpha(0.25)] == ["none", "0.2500"]


def test_the_terminals_table_is_plain_aligned_text_on_any_terminal(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    monkeypatch.setenv("FORCE_COLOR", "1")
    results = Results(fill_lake(tmp_path, [ring(4)], ["rr"]))
    results.by_method = results.by_method.with_columns(method=pl.lit("[red]図:x:\x1b"))
    assert summary.as_text(results).splitlines()[3:5] == [
        "method          f̂ before  f̂ after  W/T/L  α mean  α least  proven  of best",
        "[red]図:x:\\x1b    +0.00%   +0.00%  0/1/0  1.0000   1.0000  1.0000        –",
    ]


def test_every_text_of_the_page_is_escaped():
    raw, escaped = '<b a="&">\x1b', "&lt;b a=&#34;&amp;&#34;&gt;\\x1b"
    parts = [raw, Table("t", pl.DataFrame({"k": [raw]}), [text(raw, "k")], folded=True)]
    page = as_html(raw, [raw], [Section(raw, parts)])
    assert page.startswith("<!doctype html>")
    assert (page.count("<b "), page.count(escaped)) == (0, 8)
