"""Forged and edited narrow leaves, before both checkers."""

import math
import random

import made_proofs as made
import narrow
import numpy as np
import pytest
from test_second_checker import Comparison

from distmaxcut import VerificationError
from distmaxcut.check import narrow as checker
from distmaxcut.check.budget import Budget, UnfinishedError
from distmaxcut.problem.model import Terms

EMPTY = {"terms": [], "multipliers": [], "dual": [], "claim": None, "literals": None}
EMPTY |= {"cycle_multipliers": [], "kind": "narrow", "depth": None, "forms": None}
EMPTY |= {"form_multipliers": None, "excepted": None}


def narrow_leaf(rng, part, path, _):
    order = [v for v in range(part.size) if v not in path[1::3]]
    return {"part": 0, "path": path, **EMPTY, "order": rng.sample(order, len(order))}


@pytest.fixture
def proven(monkeypatch, tmp_path):
    """Trees of narrow leaves, with any orders, branches and forced joins."""
    monkeypatch.setattr(made, "made_leaf", narrow_leaf)

    def make(seed):
        rng, kind = random.Random(seed), ("graph", "qubo", "ising")[seed % 3]
        problem = made.problem_on(rng, made.random_pairs(rng, 11, 0.8), kind, fixings=seed % 2)
        draft = made.made_draft(rng, problem, "tree", 3) | {"format_version": 4}
        comparison = Comparison(problem, tmp_path)
        return rng, comparison, made.restated(problem, made.finished(draft), None)[0], draft

    return make


def with_leaves(result, leaves):
    return made.finished(
        result | {"certificate": result["certificate"] | {"leaves": made.Rows(leaves)}}
    )


@pytest.mark.slow
def test_the_checkers_agree_on_true_and_edited_leaves(proven):
    outcomes = []
    for seed in range(8):
        rng, comparison, result, draft = proven(seed)
        assert comparison.outcome(result) == "accepted"
        leaves = draft["certificate"]["leaves"]
        for column in ("order", "order", "path", "kind", "claim", "dual", "literals") * bool(
            leaves
        ):
            edited = with_leaves(result, made.edited_leaves(rng, leaves, column))
            outcomes.append(comparison.outcome(edited, column))
    assert outcomes.count("rejected") > 25


FORGERIES = {
    "a vertex less": lambda leaf: {"order": leaf["order"][1:]},
    "a vertex twice": lambda leaf: {"order": leaf["order"][1:] + leaf["order"][-1:]},
    "a stranger": lambda leaf: {"order": [-1, *leaf["order"][1:]]},
    "no vertices": lambda leaf: {"order": []},
    "no order": lambda leaf: {"order": None},
    "a claim": lambda leaf: {"claim": 0},
    "another kind": lambda leaf: {"kind": "enumerated"},
    "half of the cuts": lambda leaf: {
        "path": [*leaf["path"], *leaf["order"][:2], 1],
        "order": [leaf["order"][0], *leaf["order"][2:]],
    },
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forged_leaf_is_rejected(name, proven):
    _, comparison, result, draft = proven(0)
    first, *others = draft["certificate"]["leaves"]
    forged = with_leaves(result, [first | FORGERIES[name](first), *others])
    assert comparison.outcome(forged) == "rejected"


def test_an_order_proves_no_worse_answer_optimal(proven):
    _, comparison, result, _ = proven(0)
    worse = {"partition": dict.fromkeys(result["partition"], 0), "cut": 0, "upper_bound": 0}
    claims = {"optimal": True, "stop_reason": "optimal", "gap": 0.0, "proven_ratio": 1.0}
    assert comparison.outcome(made.finished(result | worse | claims)) == "rejected"


def test_a_costly_order_is_refused_before_any_work(monkeypatch):
    monkeypatch.delattr(checker, "_Table")
    star = Terms(np.zeros(32, int), np.arange(1, 33), np.ones(32, int))
    with pytest.raises(VerificationError, match="too wide"):
        checker.largest_cut(33, star, Budget(math.inf))
    long = Terms(np.arange(20_000), np.arange(20_000) + 30, np.ones(20_000, int))
    (budget := Budget()).grant(1000, 20_000)
    with pytest.raises(UnfinishedError, match="allow more"):
        checker.largest_cut(20_030, long, budget)


def test_many_leaves_share_one_allowance():
    (budget := Budget()).grant(1000, 0)
    for _ in range(1000):
        budget.expect_tables(0, 100)
    assert 120 < budget.remaining < 130
    with pytest.raises(UnfinishedError), (users := Budget(1e-3)).clock(runs=True):
        users.grant(1000, 0)
        checker.largest_cut(900, narrow.band(0, 900, 13, 12, "signed"), users)
