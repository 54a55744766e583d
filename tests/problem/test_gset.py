import csv
import dataclasses
import hashlib
import json

import pytest
from sdp_optima import SDP_OPTIMA
from support import cli

import distmaxcut
from distmaxcut.problem import gset
from distmaxcut.problem.gset.generator import follow_recipe
from distmaxcut.problem.gset.random_stream import RandomStream


def test_the_stream_passes_the_graphbase_self_test():
    stream = RandomStream(-314159)
    assert stream.raw() == 119318998
    for _ in range(133):
        stream.raw()
    assert stream.below(1431655765) == 748103812


@pytest.mark.parametrize("limit", [2, 800, 1431655765])
def test_bulk_draws_equal_single_draws(limit):
    bulk, single = RandomStream(5), RandomStream(5)
    for count in (0, 1, 53, 55, 7, 110, 500):
        assert bulk.many_below(limit, count).tolist() == [single.below(limit) for _ in range(count)]


@pytest.mark.parametrize(
    ("recipe", "edges"),
    [
        ("-rnd_graph 5 50 1", "13 12 24 35 45"),
        ("-planar 6 80 1 -planar 6 80 2 +", "14 12 13 16 24 23 36 34 35 46 45 56"),
        ("-toroidal_grid_2D 3 3", "17 14 13 12 28 25 23 39 36 47 46 45 58 56 69 79 78 89"),
    ],
)
def test_small_recipes(recipe, edges):
    made = follow_recipe(recipe)
    assert [f"{i + 1}{j + 1}" for i, j in zip(made.tails, made.heads, strict=True)] == edges.split()


def test_a_wrong_checksum_is_refused(monkeypatch):
    wrong = dataclasses.replace(gset.catalogue()["G11"], sha256="0" * 64)
    monkeypatch.setitem(gset.catalogue(), "G11", wrong)
    with pytest.raises(distmaxcut.RunError, match="SHA-256"):
        distmaxcut.load("G11")


def test_export_gives_the_canonical_text_and_inspect_recognises_it():
    text = cli("export", "G14").stdout
    assert hashlib.sha256(text.encode()).hexdigest().startswith("a46a10d317d817c1")
    facts = json.loads(cli("inspect", "-", "--json", input=text).stdout)
    expected = {"format": "rudy", "n": 800, "m": 4694, "total_weight": 4694, "best_known": 3064}
    assert facts.items() >= expected.items()


def test_the_catalogue_agrees_with_the_reference_table(shared):
    table = list(csv.DictReader((shared / "gset/gset.csv").read_text().splitlines()))
    assert [row["name"] for row in table] == list(gset.catalogue())
    for row in table:
        entry = gset.catalogue()[row["name"]]
        for key in ("n", "m", "family", "recipe", "sha256", "best_known"):
            assert str(getattr(entry, key)) == row[key]
        assert SDP_OPTIMA[entry.name] == float(row["sdp"])
