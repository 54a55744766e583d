import csv
import importlib.util
import itertools
import json
import os
import shutil
from dataclasses import replace
from statistics import mean
from xml.etree import ElementTree

import numpy as np
import pytest
from support import cli, random_graph, refusal, require, rows

import distmaxcut
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.report import statistics

AWKWARD = ["<script>alert(1)</script>", "$x^2$", "=1+1"]
FIGURES = [
    "1-trajectories",
    "2-f-hat",
    "3-alpha",
    "4-f-hat-searched",
    "5-best-known",
    "6-equal-cost",
]


def table(report, name):
    return list(csv.DictReader((report / f"{name}.csv").read_text("utf-8-sig").splitlines()))


def texts_in(svg):
    return {
        element.text for element in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")
    }


@pytest.fixture(scope="module")
def full(study, tmp_path_factory):
    cli("report", study, "--out", folder := tmp_path_factory.mktemp("full"))
    return folder


@pytest.fixture(scope="module")
def small(one_ray, tmp_path_factory):
    lake = tmp_path_factory.mktemp("small")
    graphs = [
        replace(random_graph(k, 150, 0.1, "signed"), name=name) for k, name in enumerate(AWKWARD)
    ]
    distmaxcut.run(
        graphs, lake, methods="rr,kmeans-nm,kmedoids-det", seeds=6, local_search="walk,anneal"
    )
    cli("report", lake, "--graphs", AWKWARD[0], "--graphs", AWKWARD[1])
    return lake


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    require(chromium and importlib.util.find_spec("playwright"), "Chromium and Playwright")
    from playwright.sync_api import sync_playwright

    offline = [
        "--disable-background-networking",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=offline)


def opened(browser, report):
    page, events = browser.new_page(), []
    page.on("request", lambda request: events.append(request.url))
    page.on("dialog", lambda dialog: (events.append("a script ran"), dialog.dismiss()))
    page.on("console", lambda message: events.append(message.text))
    page.goto((report / "index.html").as_uri())
    assert [event for event in events if not event.startswith("data:")] == [page.url]
    return page


def test_the_page_shows_every_figure_and_asks_for_nothing(browser, full):
    page = opened(browser, full)
    shown = page.eval_on_selector_all(
        "img", "all => all.filter(i => i.naturalWidth > 300).map(i => i.id)"
    )
    assert shown == [f"figure{name}" for name in FIGURES]
    links = page.eval_on_selector_all(
        "a:not([href^='#'])", "all => all.map(a => a.getAttribute('href'))"
    )
    assert sorted([*links, "index.html"]) == sorted(os.listdir(full))  # noqa: PTH208


def test_awkward_names_stay_text_in_the_page(browser, small):
    page = opened(browser, small / "report")
    assert page.locator("script").count() == 0
    assert set(page.locator("#relaxations td:first-child").all_inner_texts()) == set(AWKWARD)


def test_awkward_names_stay_text_in_figures_and_tables(small):
    report = small / "report"
    assert texts_in(report / "figure2-f-hat.svg") >= set(AWKWARD)
    assert texts_in(report / "figure1-trajectories.svg") >= set(AWKWARD[:2])
    assert {row["graph"] for row in table(report, "graphs")} == {*AWKWARD[:2], "'=1+1"}
    assert all(float(row["negative_weight"]) < 0 for row in table(report, "relaxations"))


def test_the_metrics_equal_a_count_by_hand(small):
    trials = rows(small).to_dicts()
    bounds = {
        row["graph"]: row for row in distmaxcut.scan(small, "relaxations").collect().to_dicts()
    }
    printed = json.loads(cli("report", small, "--json", "--out", small / "again").stdout)["methods"]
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


def test_the_claims_report_disagreement_too(full, study):
    claims = {row["claim"]: row for row in table(full, "claims")}
    assert [row["verdict"] for name, row in claims.items() if name.startswith("Mean")] == [
        "agrees"
    ] * 6
    # Opposite vectors on the bipartite tori make clusters with no spread at all.
    assert rows(study).filter(graph="G48", method="kmeans-nm")["angle_a"].max() < 60
    angles = claims["θ_A of each method's best cut"]
    assert (angles["verdict"], "G48" in angles["this_lake"]) == ("disagrees", True)
    assert {row["graphs"] for row in table(full, "large-graphs")} == {"7"}
    assert {row["family"] for row in table(full, "families")} == {"planar", "random", "toroidal"}


def test_it_says_what_is_missing(one_ray, tmp_path):
    lake = Lake(tmp_path)
    assert "no lake at" in refusal("report", tmp_path)
    with lake.writing(Settings("lowrank", 1e-4)):  # as while a run is writing
        assert "no trials yet" in cli("report", tmp_path).stdout
    distmaxcut.run(random_graph(0, 20), tmp_path, methods="fuzzy", seeds=2, local_search="none")
    distmaxcut.run("G11", tmp_path, methods="mst", local_search="none")
    cli("report", tmp_path)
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
    assert "no kmeans-nm trials on 'G11'" in refusal("report", tmp_path, "--graphs", "G11")
