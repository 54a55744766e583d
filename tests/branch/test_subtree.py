"""Tasks of open nodes, in any order and with some lost, still add up to a whole proof."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from support import random_graph
from trees import grow, parts_of

from distmaxcut.branch import subtree
from distmaxcut.branch.dense import DenseEngine
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.linear import LinearEngine
from distmaxcut.branch.log import LeafLog
from distmaxcut.branch.tree import Tree, derive, roots
from distmaxcut.check.split import Split
from distmaxcut.check.tree import tree_bound
from distmaxcut.problem.maxcut import Problem


@pytest.mark.parametrize(
    ("graph", "engine"),
    [
        (random_graph(3, 76, 1, "signed"), DenseEngine.name),
        (random_graph(1, 38, 0.4, "signed"), LinearEngine.name),
    ],
)
@pytest.mark.parametrize("keeps_bounds", [True, False])
@pytest.mark.slow
def test_the_proof_is_whole_at_every_moment(graph, engine, keeps_bounds):
    split, rng = Split(Problem(graph=graph), Fraction(1), None), np.random.default_rng(0)
    here, there = (parts_of(split) for _ in range(2))
    here[0].engine, log, under_way, bounds = engine, LeafLog(keeps_bounds=keeps_bounds), [], []
    tree, expander = Tree(here, roots(here), log.append), Expander(rng)
    while tree.has_work:
        while len(under_way) < 3 and (nodes := tree.check_out(int(rng.integers(1, 3)))):
            task = subtree.SubtreeTask(nodes, {0: here[0].state}, 0.0, log.keeps_bounds)
            under_way.append((nodes, pickle.dumps(task)))
        nodes, sent = under_way.pop(rng.integers(len(under_way)))
        for _ in range(rng.integers(1, 3)):  # the first attempt may be lost
            result = subtree.grow(there, pickle.loads(sent), expander)
        subtree.bring_in(tree, log, nodes, pickle.loads(pickle.dumps(result)))
        if keeps_bounds or not tree.has_work:
            leaves = [*log.read(0, log.size), *(node.leaf for node in tree.status().open)]
            bounds.append(tree_bound(split, leaves, derive))
            assert bounds[-1] <= split.bound(tree.status().bounds())
    assert tree.status().nodes > 3
    assert bounds[-1] == split.bound([here[0].best_cut])
    assert [here[0].best_cut] == grow(parts_of(split))[0].bounds()
