"""The families are what their names say, and never change."""

import hashlib
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from experimenting import here, snapshot  # noqa: F401
from lakes import cli_here, refusal_here
from scipy import stats
from support import all_assignments

import distmaxcut
from distmaxcut.generate.draws import Draws
from distmaxcut.generate.families import make, recipe_for
from distmaxcut.study.metadata import read_metadata


def made(family, n, key="", weights=None, degree=None, density=None):
    return make(recipe_for(family, weights, degree, density), n, key)


def network(graph):
    found = nx.empty_graph(graph.n)
    found.add_edges_from(zip(graph.tails.tolist(), graph.heads.tolist(), strict=True))
    return found


@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ("random --n 30", "dd1e27db101ddb68"),
        ("random --n 90 --degree 3 --weights pm1", "9d9678aab0648ee9"),
        ("regular --n 30", "feeec5086f71bcc2"),
        ("sk --n 12 --weights gaussian", "3184cd94a6fd524d"),
        ("lattice2d --n 16", "2a5fdadce6df05a5"),
        ("lattice3d --n 27 --weights gaussian", "e3330ca2a4494568"),
        ("scale-free --n 40", "32e91c70cab06c07"),
        ("planted --n 12", "ae35849779af3eed"),
    ],
)
def test_the_files_are_the_same_everywhere_and_read_back_as_described(options, digest):
    cli_here("generate", *options.split(), "--seed", 7, "--out", "g")
    ((name, row),) = read_metadata("g/metadata.csv").items()
    content = Path(f"g/graphs/{name}.txt").read_bytes()
    graph = distmaxcut.load(f"g/graphs/{name}.txt")
    assert (graph.n, graph.m, graph.digest) == (
        row["n"],
        row["m"],
        hashlib.sha256(content).hexdigest(),
    )
    assert graph.digest[:16] == digest


@pytest.mark.parametrize(("n", "degree"), [(4, 3), (10, 3), (12, 6), (11, 8), (200, 5)])
def test_regular_graphs(n, degree):
    for key in "abcde":
        degrees = network(made("regular", n, key, degree=degree).graph).degree
        assert set(dict(degrees).values()) == {degree}


def test_the_other_shapes():
    for family, sides in ("lattice2d", [4, 4]), ("lattice3d", [3, 3, 3]):
        graph = made(family, int(np.prod(sides))).graph
        assert nx.is_isomorphic(network(graph), nx.grid_graph(sides, periodic=True))
        assert set(graph.weights) == {-1, 1}
    assert made("sk", 20).graph.m == 190
    assert (made("random", 20).graph.m, made("random", 500, degree=3).graph.m) == (95, 750)
    degrees = [degree for _, degree in network(made("scale-free", 2000).graph).degree]
    assert (min(degrees), sum(degrees)) == (2, 2 * (3 + 2 * 1997))
    assert max(degrees) > 50  # a random graph of this density has about 14


def test_the_draws_have_their_distributions():
    draws = Draws("")
    assert stats.kstest(draws.gaussian(50_000), "norm").pvalue > 0.01
    assert stats.chisquare(np.bincount(draws.below(7, 50_000))).pvalue > 0.01


@pytest.mark.parametrize("density", [0.1, 0.75, 2])
def test_no_cut_beats_the_planted_one(density):
    sides = all_assignments(11)
    for key in "abcdefgh":
        graph, optimum = made("planted", 11, key, density=density)
        assert ((sides[:, graph.tails] != sides[:, graph.heads]) @ graph.weights).max() == optimum


def test_a_folder_grows_and_keeps_what_it_has():
    cli_here("generate", "sk", "--n", "8", "--count", 2, "--out", "g")
    before, listing = snapshot("g/graphs"), Path("g/metadata.csv")
    assert len({content for _, content in before.values()}) == 2
    listing.write_text(listing.read_text().replace("\n", ",007\n").replace(",007", ",mine", 1))
    cli_here("generate", "sk", "--n", "6,8", "--count", 3, "--out", "g")
    cli_here("generate", "planted", "--n", 8, "--out", "g")
    rows = read_metadata(listing)
    assert before.items() < snapshot("g/graphs").items()
    assert (len(rows), rows["sk-pm1-n8-s0-0"]["mine"]) == (7, "007")
    assert [name for name in rows if "optimum" in rows[name]] == ["planted-p0.75-n8-s0-0"]
    next(iter(before)).write_text("edited")
    assert "holds something else" in refusal_here(
        "generate", "sk", "--n", 8, "--count", 2, "--out", "g"
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("lattice --n 9", "did you mean 'lattice"),
        ("lattice2d --n 16,10", "such as 9 or 16"),
        ("regular --n 7", "both are odd"),
        ("regular --n 4 --degree 4", "too few"),
        ("sk --n 8 --degree 3", "has no --degree"),
        ("planted --n 8 --weights pm1", "has no --weights"),
        ("random --n 8 --density 2", "at most 1"),
        ("planted --n 8 --density 0", "above 0"),
        ("scale-free --n 8 --degree 3", "an even number"),
        ("sk --n 8;9", "whole numbers"),
        ("sk --n 1000000", "the limit"),
        ("sk --n 8 --count 0", "above 0"),
    ],
)
def test_refusals(options, cause):
    assert cause in refusal_here("generate", *options.split(), "--out", "g")
    assert not Path("g").exists()
