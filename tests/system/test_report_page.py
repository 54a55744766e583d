"""The report of the default study, the page in a browser, and the command."""

import importlib.util
import json
import os
import shutil

import pytest
from lakes import cli_here, fill_lake, refusal_here
from reports import AWKWARD, awkward_report, table
from support import require, ring, rows

from distmaxcut.report import summary
from distmaxcut.report.metrics import Results

FIGURES = [
    "1-trajectories",
    "2-f-hat",
    "3-alpha",
    "4-f-hat-searched",
    "5-best-known",
    "6-equal-cost",
]


@pytest.fixture(scope="module")
def full(study, tmp_path_factory):
    cli_here("report", study, "--out", folder := tmp_path_factory.mktemp("full"))
    return folder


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


def test_awkward_names_stay_text_in_the_page(browser, tmp_path):
    awkward_report(tmp_path)
    page = opened(browser, tmp_path / "report")
    assert page.locator("script").count() == 0
    assert set(page.locator("#relaxations td:first-child").all_inner_texts()) == set(AWKWARD)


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


def test_the_command_prints_json_and_refuses_in_one_line(tmp_path):
    assert "no lake at" in refusal_here("report", tmp_path)
    lake = fill_lake(tmp_path, [ring(5)], ["rr", "kmeans-nm"])
    printed = json.loads(cli_here("report", tmp_path, "--json", "--graphs", "ring").stdout)
    assert printed == summary.as_json(Results(lake)) | {"page": f"{tmp_path}/report/index.html"}
    assert "no kmeans-nm trials on 'G11'" in refusal_here("report", tmp_path, "--graphs", "G11")
