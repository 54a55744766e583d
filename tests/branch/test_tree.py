"""The tree against enumeration, with nothing to help it, and the checker against forged trees."""

from fractions import Fraction

import numpy as np
import pytest
from support import best_cut, dense, graph_of, random_graph
from trees import checked_bound, first_changed, grow, largest_cut, part_of, parts_of, put

from distmaxcut import VerificationError
from distmaxcut.branch import dense as engine
from distmaxcut.branch import tree
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.tree import derive
from distmaxcut.check.split import Split
from distmaxcut.check.tree import tree_bound
from distmaxcut.problem.maxcut import Problem
from distmaxcut.proof.leaf import Leaf, LeafKind

DENSE = LeafKind.DENSE_SEMIDEFINITE
SHAPES = {
    "unit": lambda rng, n: rng.random((n, n)) < 0.6,
    "signed": lambda rng, n: rng.choice([-1, 1], (n, n)),
    "complete": lambda rng, n: np.ones((n, n)) + (rng.random((n, n)) < 0.02),
    "mixed": lambda rng, n: rng.integers(-9, 10, (n, n)) * 10 ** rng.choice([0, 0, 6], (n, n)),
    "rank one": lambda rng, n: np.outer(*[rng.integers(1, 999, n)] * 2),
    "59 bits": lambda rng, n: rng.integers(-(2**52), 2**52, (n, n)),
    "hub": lambda rng, n: rng.integers(-5, 9, (n, n)) * np.where(np.arange(n), 1, n // 3)[:, None],
}


@pytest.fixture
def bounds_alone(monkeypatch):
    """No enumeration, and no rounding that could hide a node closed in error."""
    monkeypatch.setattr(engine, "_ALWAYS_ENUMERATED", 1)
    monkeypatch.setattr(engine, "ENUMERATED_IF_OPEN", 1)
    monkeypatch.setattr(engine, "_ROUNDINGS", 0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 300), marks=pytest.mark.slow)])
def test_one_step_below_the_optimum_the_tree_finds_it(shape, seeds, bounds_alone):
    expander = Expander(np.random.default_rng(0))
    for seed in seeds:
        upper = np.triu(SHAPES[shape](np.random.default_rng(seed), 4 + seed % 8), 1).astype(
            np.int64
        )
        weights, optimum = upper + upper.T, largest_cut(upper + upper.T)
        if not np.abs(weights).sum(axis=1).all():
            continue
        part = part_of(weights)
        part.best_cut = max(optimum - part.step, 0)
        status, leaves = grow([part], expander)
        assert status.bounds() == [part.best_cut] == [optimum], seed
        # The checker gives no bound below the empty cut's.
        assert all(checked_bound(part, leaf) <= max(most, 0) for leaf, most in leaves[:3]), seed


@pytest.fixture(scope="module")
def proof():
    split = Split(Problem(graph=random_graph(3, 76, 1, "signed")), Fraction(1), None)
    status, leaves = grow(parts_of(split))
    assert status.nodes > 4
    return split, [leaf for leaf, _ in leaves], split.bound(status.bounds())


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda leaves: leaves[1:], "do not cover every cut"),
        (lambda leaves: [], "do not cover every cut"),
        (lambda leaves: [leaves[0], *leaves], "given twice"),
        (lambda leaves: [*leaves, leaves[0]], "given twice"),
        (first_changed("path", lambda path: path * [1, 1, -1]), "twice|cover|not semidefinite"),
        (first_changed("path", put((-1, 2), 2)), "not forced"),
        (first_changed("path", put((-1, 2), 0)), "malformed path"),
        (first_changed("path", put((0, 0), -1)), "malformed path"),
        (first_changed("path", lambda path: np.vstack([path, path])), "malformed path"),
        (first_changed("multipliers", put(0, -1e-9)), "multiplier of the proof is negative"),
        (first_changed("multipliers", put(0, np.nan)), "multiplier of the proof is negative"),
        (first_changed("multipliers", put(0, np.inf)), "out of range"),
        (first_changed("multipliers", lambda values: values * 2), "not semidefinite"),
        (first_changed("multipliers", lambda values: values[1:]), "wrong number"),
        (first_changed("terms", put((0, 3), 70)), "inequality of the proof is not valid"),
        (first_changed("terms", put((0, 0), -32768)), "inequality of the proof is not valid"),
        (first_changed("dual", lambda values: values - 1), "not semidefinite"),
        (first_changed("dual", put(0, np.nan)), "out of range"),
        (first_changed("dual", lambda values: values[:0]), "do not fit its kind"),
        (lambda leaves: [Leaf(LeafKind.ENUMERATED, leaves[0].path)], "too many to enumerate"),
        (first_changed("kind", lambda _: "other"), "unknown kind, 'other'"),
        (first_changed("kind", lambda _: LeafKind.ENUMERATED), "do not fit its kind"),
        (first_changed("kind", lambda _: LeafKind.CYCLES), "do not fit its kind"),
        (first_changed("kind", lambda _: LeafKind.CYCLES_SEMIDEFINITE), "do not fit its kind"),
        (lambda leaves: [Leaf(LeafKind.ENUMERATED, leaves[0].path, claim=9999)], "do not fit"),
        (lambda leaves: [Leaf(None, leaves[0].path, claim=9999)], "unknown kind"),
        (first_changed("part", lambda _: 1), "no part"),
        (lambda leaves: [Leaf(DENSE, np.zeros((0, 3), int), claim=5)], "has a larger cut"),
    ],
)
def test_forged_trees_are_refused_by_name(proof, edit, cause):
    split, leaves, _ = proof
    with pytest.raises(VerificationError, match=cause):
        tree_bound(split, edit(leaves), derive)


def test_leaves_verify_in_any_order_and_from_their_paths_alone(proof):
    split, leaves, bound = proof
    bare = [Leaf(DENSE, leaf.path, claim=int(bound)) for leaf in leaves[:2]] + leaves[2:]
    assert {tree_bound(split, some, derive) for some in (leaves, leaves[::-1], bare)} == {bound}


@pytest.mark.parametrize("open_bytes", [0, 1 << 30], ids=["depth first", "best first"])
def test_a_tree_stopped_anywhere_gives_a_bound_that_verifies(open_bytes, bounds_alone, monkeypatch):
    monkeypatch.setattr(tree, "_MOST_OPEN_BYTES", open_bytes)
    blocks = [dense(random_graph(seed, 8, 1, "integer")) * (seed + 1) for seed in (0, 1)]
    edges = [
        (8 * k + i, 8 * k + j, w[i, j])
        for k, w in enumerate(blocks)
        for i in range(8)
        for j in range(i)
    ]
    graph = graph_of(17, [*edges, (16, 0, 7)])
    split, bounds = Split(Problem(graph=graph), Fraction(1), None), []
    for most_nodes in (1, 2, 5, np.inf):
        status, leaves = grow(parts_of(split), most_nodes=most_nodes)
        bounds.append(tree_bound(split, [leaf for leaf, _ in leaves], derive))
        assert bounds[-1] == split.bound(status.bounds())
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[0] > bounds[-1] == best_cut(graph)


@pytest.mark.parametrize("unit", [Fraction(3), Fraction(1, 7), Fraction(10**9)])
def test_any_grid_gives_a_true_bound(unit):
    for seed in range(12):
        graph = random_graph(seed, 8, 0.7, "uneven" if unit > 3 else "real")
        towards = np.random.default_rng(seed).integers(2, size=8).tolist() if seed % 2 else None
        split = Split(Problem(graph=graph), unit, towards)
        assert split.bound([largest_cut(part.matrix) for part in split.parts]) >= best_cut(
            graph
        ) * (1 - 1e-15)
