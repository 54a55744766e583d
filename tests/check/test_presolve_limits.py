"""The checker refuses forged steps of a presolve, and a few bytes cannot make it work for long."""

import itertools
import json
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from support import ROOT, graph_of

import distmaxcut
from distmaxcut import VerificationError
from distmaxcut.check import elimination, reduction
from distmaxcut.check.split import Split
from distmaxcut.presolve.presolved import replayed
from distmaxcut.problem.maxcut import Problem, problem_of
from distmaxcut.proof.presolve import read_presolve

FORMATS = pytest.mark.parametrize("version", [2, 3])


def replay(graph, steps, version=3):
    """Each step is a rule and its vertices."""
    rounds = [steps] if version == 2 else [[rule, vertices] for rule, *vertices in steps]
    return Split(Problem(graph=graph), Fraction(1), None, rounds, version)


def signed(n, pairs):
    rng = np.random.default_rng(0)
    return graph_of(n, [(*pair, rng.choice([-1, 1])) for pair in pairs])


def hubs_and_leaves(hubs, leaves, degree):
    """The leaves are numbered first, and the hubs form a clique."""
    rng, core = np.random.default_rng(1), range(leaves, leaves + hubs)
    pairs = [(k, hub) for k in range(leaves) for hub in rng.permutation(core)[:degree]]
    return signed(leaves + hubs, [*pairs, *itertools.combinations(core, 2)])


@FORMATS
@pytest.mark.parametrize(
    "step",
    [
        ["vertex", 0],
        ["vertex", 8],
        ["join", 0, 1, 2],
        ["join", 0, 1],
        ["join", 0, 1, 1],
        ["piece", 0],
        ["piece", 0, 1, 2, 99],
        ["piece", *range(8)],  # too wide
        ["piece"],
        ["block", 0, 1, 2],
        ["block", -1],
        ["component", *range(7)],
        ["component", *range(8), 7],
    ],
)
def test_forged_steps_are_refused(step, version, monkeypatch):
    monkeypatch.setattr(reduction, "WIDEST_PIECE", 7)
    with pytest.raises(VerificationError, match="step of the presolve is not valid"):
        replay(graph_of(8, itertools.combinations(range(8), 2)), [step], version)


def test_format_3_takes_no_step_that_is_not_listed():
    path = graph_of(4, [(0, 1), (1, 2), (2, 3)])
    assert [part.n for part in replay(path, []).parts] == [4]
    assert [part.n for part in replay(path, [["vertex", 0]]).parts] == [3]
    assert not Split(Problem(graph=path), Fraction(1), None, format_version=2).parts


@FORMATS
@pytest.mark.parametrize(
    ("hubs", "leaves", "cause"), [(22, 150, "more work than a proof may"), (23, 30, "not valid")]
)
def test_a_costly_piece_is_refused_before_any_table_is_made(
    hubs, leaves, cause, version, monkeypatch
):
    monkeypatch.delattr(elimination, "subset_sums")
    graph = hubs_and_leaves(hubs, leaves, hubs)
    with pytest.raises(VerificationError, match=cause):
        replay(graph, [["piece", *range(graph.n)]] * 50, version)


def test_many_components_are_refused_before_any_is_enumerated(monkeypatch):
    monkeypatch.delattr(elimination, "all_cuts")
    graph = signed(26 * 40, [(k, k + 1) for k in range(26 * 40 - 1) if k % 26 < 25])
    with pytest.raises(VerificationError, match="more work than a proof may"):
        replay(graph, [["component", *range(graph.n)]])


@FORMATS
def test_a_block_cannot_be_split_off_again_and_again(version, monkeypatch):
    monkeypatch.setattr(reduction, "_LEAST_VISITS", 0)
    steps = [["block", 29 + k, *range(29)] for k in range(100)]
    graph = signed(30, itertools.combinations(range(30), 2))
    assert len(replay(graph, steps[:10], version).parts) == 1
    with pytest.raises(VerificationError, match="more work than a proof may"):
        replay(graph, steps, version)


def test_an_order_that_repeats_a_hub_costs_nothing_more(monkeypatch):
    monkeypatch.setattr(reduction, "_LEAST_VISITS", 0)
    edges = Problem(graph=hubs_and_leaves(6, 6, 5)).exact_edges()
    assert reduction.maximum_cut(12, edges, None, [11] * 10**4) == reduction.maximum_cut(
        12, edges, None
    )


def test_a_piece_keeps_few_tables_at_once():
    graph = hubs_and_leaves(16, 60, 16)
    tracemalloc.start()
    try:
        assert not replay(graph, [["piece", *range(graph.n)]]).parts
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 6 * 8 * 2**17


@pytest.mark.parametrize("scale", [1, 2**40 + 1])
def test_many_small_tables_under_a_wide_one_are_cheap_and_add_up_rightly(scale, monkeypatch):
    monkeypatch.setattr(reduction, "_ENTRIES_PER_VERTEX", 0)
    monkeypatch.setattr(reduction, "_LEAST_ENTRIES", 50 << 12)
    graph = hubs_and_leaves(12, 500, 4)
    graph = graph_of(512, zip(graph.tails, graph.heads, scale * graph.weights, strict=True))
    matrix = elimination.as_matrix(512, Problem(graph=graph).exact_edges())
    sides = np.arange(2**11)[:, None] >> np.arange(12) & 1
    to_leaves = sides @ matrix[500:, :500], (1 - sides) @ matrix[500:, :500]
    cuts = (sides @ matrix[500:, 500:] * (1 - sides)).sum(1) + np.maximum(*to_leaves).sum(1)
    assert replay(graph, [["piece", *range(512)]]).bound([]) == cuts.max()


def test_the_steps_of_a_stored_format_2_result_give_the_solver_the_same_parts():
    saved = json.loads((ROOT / "tests/stored/cycles-2.json").read_text())["certificate"]
    problem = problem_of(distmaxcut.load(ROOT / "tests/stored/torus.txt"))
    old = Split(problem, Fraction(*saved["unit"]), saved["towards"], saved["steps"], 2)
    new = replayed(problem, *read_presolve(saved | {"presolve": old.rounds}))
    assert {rule for rule, _ in new.log.rounds} - {"vertex"}
    for ours, theirs in zip(new.components, old.parts, strict=True):
        assert np.array_equal(ours.edges, theirs.edges)
    assert new.bound([1] * len(old.parts)) == old.bound([1] * len(old.parts))
