"""Trees with cycles against enumeration, and the checker against forged cycles."""

import json
from fractions import Fraction

import numpy as np
import pytest
from solving import leave_all_to_the_tree, set_parameters
from support import best_cut, random_graph, reverified, ring, torus
from trees import checked_bound, grow, largest_cut, part_of, parts_of, put

import distmaxcut
from distmaxcut import VerificationError
from distmaxcut.bounds.cycles import proximal
from distmaxcut.branch import log, root
from distmaxcut.branch import part as parts
from distmaxcut.branch.linear import LinearEngine
from distmaxcut.branch.part import Affordable
from distmaxcut.branch.root import SparseRootEngine
from distmaxcut.branch.tree import derive
from distmaxcut.check.cycles import linear_bound
from distmaxcut.check.schema import checksum
from distmaxcut.check.split import Split
from distmaxcut.check.tree import _leaf_bound, tree_bound
from distmaxcut.problem.maxcut import Problem
from distmaxcut.proof.leaf import NO_CYCLES, Cycles, Leaf, LeafKind
from distmaxcut.solver.state import Snapshot

WEIGHTS = {
    "unit": lambda rng, m: np.ones(m),
    "signed": lambda rng, m: rng.choice([-1, 1], m),
    "nearly tied": lambda rng, m: rng.choice([-1, 1], m) * (10**6 + rng.integers(9, size=m)),
    "mixed": lambda rng, m: rng.choice([-1, 1], m) * 10 ** rng.integers(0, 7, m),
}


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("engine", [SparseRootEngine.name, LinearEngine.name])
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 60), marks=pytest.mark.slow)])
def test_one_step_below_the_optimum_the_tree_finds_it(weights, engine, seeds):
    for seed in seeds:
        rng, n = np.random.default_rng(seed), 6 + seed % 7
        upper = np.triu((rng.random((n, n)) < 0.6) | np.eye(n, k=1, dtype=bool), 1).astype(np.int64)
        upper[upper > 0] = WEIGHTS[weights](rng, upper.sum())
        part, optimum = part_of(upper + upper.T), largest_cut(upper + upper.T)
        part.engine, part.may_be_dense, part.best_cut = engine, False, max(optimum - part.step, 0)
        status, leaves = grow([part])
        assert status.bounds() == [part.best_cut] == [optimum], seed
        assert all(checked_bound(part, leaf) <= bound for leaf, bound in leaves), seed


@pytest.fixture(scope="module")
def proofs():
    """A tree of linear leaves, and a root with a dual vector."""
    found = {}
    for engine, graph in (
        (LinearEngine.name, random_graph(1, 34, 0.35, "signed")),
        (SparseRootEngine.name, random_graph(0, 300, 0.04, "unit")),
    ):
        split = Split(Problem(graph=graph), Fraction(1), None)
        (part,) = parts_of(split, affordable=Affordable(0))
        part.engine = engine
        status, leaves = grow([part])
        found[engine] = split, [leaf for leaf, _ in leaves], split.bound(status.bounds())
    assert len(found[LinearEngine.name][1]) > 1
    assert len(found[SparseRootEngine.name][1][0].dual)
    return found


def forged(leaves, field, change):
    leaf, value = leaves[0], np.array(getattr(leaves[0].cycles, field))
    changed = change(value)
    return [
        leaf._replace(
            cycles=leaf.cycles._replace(**{field: value if changed is None else changed})
        ),
        *leaves[1:],
    ]


@pytest.mark.parametrize("engine", [SparseRootEngine.name, LinearEngine.name])
@pytest.mark.parametrize(
    ("field", "change", "cause"),
    [
        (
            "literals",
            lambda values: np.r_[values[0] ^ 1, values[1:]],
            "inequality of the proof is not valid",
        ),
        ("literals", lambda values: values[1:], "inequality of the proof is not valid"),
        ("literals", lambda values: np.r_[values, 0], "wrong number"),
        ("literals", put(0, 2**31 - 1), "out of range"),
        ("literals", put(-1, -(2**31)), "out of range"),
        ("multipliers", put(0, -1e-9), "multiplier of the proof is negative"),
        ("multipliers", put(0, np.nan), "multiplier of the proof is negative"),
        ("multipliers", put(0, np.inf), "out of range"),
        ("multipliers", lambda values: values[1:], "wrong number"),
    ],
)
def test_forged_cycles_are_refused_by_name(proofs, engine, field, change, cause):
    split, leaves, _ = proofs[engine]
    with pytest.raises(VerificationError, match=cause):
        tree_bound(split, forged(leaves, field, change), derive)


def test_other_multipliers_prove_less_or_nothing(proofs):
    split, leaves, bound = proofs[LinearEngine.name]
    assert tree_bound(split, leaves, derive) == bound
    assert (
        tree_bound(
            split, [log.bare(leaf, _leaf_bound(split.parts[0], leaf)) for leaf in leaves], derive
        )
        == bound
    )
    assert (
        tree_bound(split, forged(leaves, "multipliers", lambda values: 2 * values), derive) > bound
    )
    with pytest.raises(VerificationError, match="do not cover every cut"):
        tree_bound(split, leaves[1:], derive)
    split, (leaf,), bound = proofs[SparseRootEngine.name]
    assert tree_bound(split, [leaf], derive) == bound
    for wrong in (
        forged([leaf], "multipliers", lambda values: 2 * values),
        [leaf._replace(dual=leaf.dual * 0.99)],
    ):
        with pytest.raises(VerificationError, match="not semidefinite"):
            tree_bound(split, wrong, derive)


def test_any_rows_that_the_checker_accepts_give_a_true_bound():
    graph, rng, accepted = random_graph(0, 5, 1, "integer"), np.random.default_rng(0), 0
    edges = Problem(graph=graph).exact_edges()
    edges = edges._replace(tails=edges.tails.astype(int), values=edges.values.astype(np.int64))
    for size in [1, 2, 3, 4, 10, 10] * 150:
        literals = (
            2 * (rng.permutation(10) if rng.random() < 0.5 else rng.integers(10, size=10))[:size]
        )
        literals += rng.random(size) < 0.7
        literals[-1] ^= -1
        try:
            bound = linear_bound(
                edges, Cycles(literals, rng.random(1) * 200), np.arange(5), np.ones(5)
            )
        except VerificationError:
            continue
        assert bound >= best_cut(graph)
        accepted += 1
    assert 200 < accepted < 800


@pytest.fixture
def cycles_alone(monkeypatch):
    leave_all_to_the_tree(monkeypatch)
    set_parameters(monkeypatch, largest_dense=1)
    monkeypatch.setattr(parts, "_ALWAYS_DENSE", 1)
    monkeypatch.setattr(parts, "_DENSE_SHARE", 1)


@pytest.mark.parametrize("weights", ["integer", "real", "tiny", "huge"])
def test_whole_solves_with_no_search(weights, cycles_alone):
    nodes = 0
    for seed in range(4):
        graph = random_graph(seed, 15, 0.5, weights)
        found = reverified(distmaxcut.solve(graph, exact=True, threads=1), graph)
        assert (found.optimal, found.cut) == (True, pytest.approx(best_cut(graph), 1e-12, 0))
        nodes += found.nodes
    assert nodes >= 4


def test_highs_settles_what_the_first_order_method_leaves(cycles_alone, monkeypatch):
    graph = torus(12, 12, weights=lambda rng, m: rng.normal(size=m))
    expected, finishes = distmaxcut.solve(graph, exact=True, threads=1).cut, []
    advance, finish = proximal.Proximal.advance, proximal.Proximal.finish_by_simplex

    def lagging(relaxation, deadline):
        advance(relaxation, deadline)
        rows, relaxation.estimate = relaxation.rows, np.inf
        relaxation.rows = rows._replace(multipliers=0.9 * rows.multipliers)
        relaxation._keep_if_best()
        relaxation.rows = rows

    monkeypatch.setattr(proximal.Proximal, "advance", lagging)
    monkeypatch.setattr(root.SparseRoot, "_winner", lambda _: LinearEngine.name)
    monkeypatch.setattr(
        proximal.Proximal,
        "finish_by_simplex",
        lambda *a: finishes.append(finish(*a)) or finishes[-1],
    )
    found = reverified(distmaxcut.solve(graph, exact=True, threads=1), graph)
    assert (found.optimal, found.cut, any(finishes)) == (True, expected, True)


@pytest.mark.slow
def test_weights_that_differ_by_less_than_floats_resolve_end_the_proof():
    graph = torus(
        20, 20, weights=lambda rng, m: rng.choice([-1, 1], m) * (10**15 + rng.integers(4, size=m))
    )
    found = reverified(distmaxcut.solve(graph, 60, exact=True, threads=1), graph)
    assert found.stop_reason in ("precision", "optimal")
    assert found.gap < 1e-12


@pytest.mark.parametrize(("name", "optimum"), [("G11", 564), ("G32", 1410)])
def test_tori_are_proven(name, optimum):
    found = reverified(distmaxcut.solve(name, 60), name)
    assert (found.cut, found.upper_bound, found.optimal) == (optimum, optimum, True)


@pytest.mark.slow
def test_where_no_engine_can_branch_the_bound_still_falls(monkeypatch):
    set_parameters(monkeypatch, largest_dense=100)
    with pytest.warns(RuntimeWarning, match="out of reach"):
        found = reverified(distmaxcut.solve("G14", exact=True), "G14")
    assert (found.stop_reason, found.bound_kind) == ("out_of_reach", "certified")
    assert 3064 < found.upper_bound < 3150 < distmaxcut.relax("G14").value


def test_a_sparse_tree_goes_on_from_its_checkpoint(cycles_alone, monkeypatch, tmp_path):
    monkeypatch.setattr(root.SparseRoot, "_winner", lambda _: LinearEngine.name)
    closed = []
    graph, options = random_graph(1, 44, 0.4, "signed"), {"checkpoint": tmp_path, "threads": 1}
    whole, append = distmaxcut.solve(graph, exact=True, threads=1), log.LeafLog.append
    with monkeypatch.context() as patch:
        patch.setattr(
            Snapshot, "goal_met", lambda now, problem, *_: closed and ("gap", now.lowest(problem))
        )
        patch.setattr(log.LeafLog, "append", lambda *a: closed.append(append(*a)))
        stopped = reverified(distmaxcut.solve(graph, exact=True, **options), graph)
    monkeypatch.setattr(root.SparseRoot, "advance", None)
    found = reverified(distmaxcut.solve(graph, exact=True, **options), graph)
    assert (stopped.optimal, found.optimal, found.cut, found._outcome.proof.first) == (
        False,
        True,
        whole.cut,
        0,
    )


def test_the_presolve_alone_proves_a_narrow_graph_and_its_steps_are_checked(tmp_path):
    graph, path = torus(4, 60), tmp_path / "r.json"
    found = distmaxcut.solve(graph, exact=True)
    found.save(path)
    assert (distmaxcut.verify(graph, path).optimal, found.nodes) == (True, 0)
    saved = json.loads(path.read_text())
    for steps, cause in (
        ([["piece", [0]]], "not valid"),
        ([], "do not cover"),
        ([["other", [0]]], "malformed"),
    ):
        saved["certificate"]["presolve"] = steps
        path.write_text(json.dumps(saved | {"checksum": checksum(saved)}))
        with pytest.raises(VerificationError, match=cause):
            distmaxcut.verify(graph, path)


@pytest.mark.slow
def test_public_sparse_instances_are_proven(shared):
    for name, optimum in ("power", 5958), ("ca-netscience", 636), ("QPLIB_5755", 24838942):
        path = shared / f"instances/maxcut/{name}.txt.xz"
        found = reverified(distmaxcut.solve(path, exact=True), path)
        assert (found.cut, found.optimal) == (optimum, True)


def test_a_claim_is_judged_on_its_own_leaf_alone():
    (part,) = parts_of(Split(Problem(graph=ring(4)), Fraction(1), None))
    leaf = Leaf(LeafKind.CYCLES, np.array([[0, 1, 1]], np.int32), cycles=NO_CYCLES, claim=2)
    assert list(derive(part, leaf))  # though the ring has a cut of 4
    with pytest.raises(VerificationError, match="a larger cut"):
        derive(part, leaf._replace(claim=1))
