"""Narrow parts in a solve: the hand-over, the branching for memory, and the proofs."""

import threading
import time

import narrow
import numpy as np
import pytest
from solving import leave_all_to_the_tree, set_parameters
from support import random_graph, reverified, solved_and_verified, torus
from trees import checked_bound

import distmaxcut
from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.narrow import blocks
from distmaxcut.branch import narrow as engine
from distmaxcut.branch.dense import DenseEngine
from distmaxcut.branch.engine import Expansion, Next
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.part import Affordable, Part
from distmaxcut.branch.tree import Tree, roots
from distmaxcut.solver import handover
from distmaxcut.solver.subsolvers import tree as subsolver

pytestmark = [pytest.mark.slow, pytest.mark.narrow]


def kinds(found):
    return {leaf.kind for leaf in found._outcome.proof.leaves()}


def schedule(seed, weights="signed", size=12, count=9):
    return narrow.shuffled(seed, *narrow.layers(seed, size, count), weights)


@pytest.fixture
def at_once(monkeypatch):
    """No search finds the cut, and no other engine gets a turn."""
    leave_all_to_the_tree(monkeypatch)
    set_parameters(monkeypatch, narrow_patience=0)


@pytest.mark.parametrize("weights", ["signed", "integer", "real", "huge"])
def test_the_sweep_finds_and_proves_what_the_other_engines_do(weights, monkeypatch, request):
    graph = schedule(1, weights)
    with monkeypatch.context() as patch:
        patch.setattr(handover, "LEAST_SIZE", 10**9)
        expected = distmaxcut.solve(graph, exact=True, threads=1)
    request.getfixturevalue("at_once")
    found = solved_and_verified(graph, exact=True, threads=2)
    assert (found.optimal, found.cut, kinds(found)) == (True, expected.cut, {"narrow"})


def test_a_qubo_with_fixed_values(at_once):
    rng, terms = np.random.default_rng(0), {}
    for block in range(3):
        tails, heads = narrow.layers(block, 8, 7) + 56 * block
        terms |= {(i, j): int(rng.choice([-8, 8])) for i, j in zip(tails, heads, strict=True)}
    for (i, j), value in list(terms.items()):  # so that no linear term outweighs the others
        terms |= {(v, v): terms.get((v, v), int(rng.integers(2))) - value / 2 for v in (i, j)}
    found = reverified(distmaxcut.solve_qubo(terms, exact=True, fixed={3: 1, 70: 0}), terms)
    assert found.optimal and kinds(found) == {"narrow"}


def test_a_node_too_wide_for_the_memory_is_branched(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_TABLE_BYTES", 1 << 11)
    for seed, weights in enumerate(["signed", "short", "mixed"]):
        edges, leaves = narrow.band(seed, 30, 15 - 2 * seed, 22, weights), []
        part = Part(30, edges)
        part.engine = "narrow"
        tree = Tree([part], roots([part]), lambda *closed, leaves=leaves: leaves.append(closed))
        tree.work(Expander(np.random.default_rng(0)), Deadline(), lambda: None)
        assert len(leaves) > 1
        assert all(checked_bound(part, leaf) == bound for leaf, bound in leaves)
        assert part.best_cut == tree.status().closed[0] == narrow.largest_cut(30, edges)


def test_little_free_memory_gives_a_proof_of_several_leaves(at_once, monkeypatch):
    monkeypatch.setattr(engine, "_SMALL_BYTES", 0)
    monkeypatch.setattr(engine, "free_bytes", lambda: 1 << 18)
    found = solved_and_verified(random_graph(0, 34, 0.3, "signed"), exact=True, threads=2)
    assert found.optimal and kinds(found) == {"narrow"} and found.nodes > 1


def test_leaves_from_before_the_hand_over_stay_out_of_the_proof(monkeypatch, tmp_path):
    """Also when a checkpoint carries it on. With a budget in sweeps, nodes count as time."""
    leave_all_to_the_tree(monkeypatch)
    graph = random_graph(3, 44, 0.2, "signed")
    monkeypatch.setattr(handover, "seconds_to_solve", lambda *_: 1.0)
    subsolver.warm_up_tree(Affordable(sparse=False, narrow=True))
    expand = DenseEngine.expand

    def blindly(self, part, leaf, bound, *rest):
        if len(leaf.path) < part.n - 22:
            return Expansion(Next.BRANCH, leaf, bound, pair=(0, len(leaf.path) + 1))
        return expand(self, part, leaf, bound, *rest)

    monkeypatch.setattr(DenseEngine, "expand", blindly)
    monkeypatch.setattr("distmaxcut.branch.tree._MOST_OPEN_BYTES", 0)
    set_parameters(monkeypatch, node_seconds_per_edge=0.5 / 30 / graph.m)
    first = solved_and_verified(graph, exact=True, sweeps=1, checkpoint=tmp_path)
    proof = first._outcome.proof
    assert len(list(proof.log.read(proof.first, proof.last))) > len(list(proof.leaves())) == 1
    again = solved_and_verified(graph, exact=True, checkpoint=tmp_path)
    assert (again.optimal, again.cut, kinds(again)) == (True, first.cut, {"narrow"})


def test_a_stop_inside_the_sweep_leaves_a_proof_and_a_checkpoint(at_once, monkeypatch, tmp_path):
    graph, run, stop = schedule(2, size=16), blocks.Workspace.run, threading.Event()

    def stopping(*arguments):
        stop.set()
        time.sleep(0.05)  # so that the solve sees it before the sweep ends
        return run(*arguments)

    subsolver.warm_up_tree(Affordable(narrow=True))
    with monkeypatch.context() as patch:
        patch.setattr(blocks.Workspace, "run", stopping)
        stopped = solved_and_verified(graph, exact=True, stop=stop, checkpoint=tmp_path)
    assert (stopped.stop_reason, stopped._outcome.proof.engines) == ("stopped", ("narrow",))
    found = solved_and_verified(graph, exact=True, checkpoint=tmp_path)
    assert found.optimal and kinds(found) == {"narrow"}


def test_a_lattice_that_the_root_closes_is_not_swept():
    found = distmaxcut.solve(torus(15, 40), exact=True, sweeps=2000)
    assert found.optimal and "narrow" not in kinds(found)


def test_the_kernel_is_compiled_beforehand_and_only_where_it_may_serve(monkeypatch, at_once):
    asked, warm_up = [], subsolver.warm_up_tree
    monkeypatch.setattr(subsolver, "warm_up_tree", lambda own: asked.append(own) or warm_up(own))
    for graph in random_graph(0, 70, 0.5), distmaxcut.load("G14"), schedule(0):
        distmaxcut.solve(graph, time_limit=0.5, threads=1)
    assert [own.narrow for own in asked] == [False, False, True]
    assert len(blocks._run.signatures) == len(blocks.TYPES)


def test_a_sports_schedule_is_proven(shared):
    source = shared / "instances/maxcut/QPLIB_3650.txt.xz"
    found = solved_and_verified(source, exact=True)
    assert (found.cut, found.optimal, kinds(found)) == (922, True, {"narrow"})
