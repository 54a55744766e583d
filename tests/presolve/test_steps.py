"""The presolve's rules against enumeration, and the checker against forged steps."""

import itertools
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from support import all_assignments, graph_of
from trees import largest_cut

from distmaxcut import VerificationError
from distmaxcut._base.deadline import Deadline
from distmaxcut.check import reduction
from distmaxcut.check.reduction import Reduced
from distmaxcut.check.split import Split
from distmaxcut.presolve.steps import reduce_further
from distmaxcut.problem.maxcut import Problem

WEIGHTS = {
    "unit": lambda rng, m: np.ones(m),
    "signed": lambda rng, m: rng.choice([-1, 1], m),
    "tied": lambda rng, m: rng.choice([-3, -2, 2, 3, 6], m),
    "mixed": lambda rng, m: rng.choice([-1, 1], m) * 3 ** rng.integers(0, 4, m),
    "huge": lambda rng, m: rng.integers(-(10**14), 10**14, m),
}


def glued_cliques(rng, weights):
    """Thirteen vertices in near-cliques that share one, two or three of them."""
    pairs, last = set(), 0
    while last < 13:
        shared = rng.permutation(last)[: rng.integers(1, 4)].tolist()
        fresh = range(last, last := min(last + int(rng.integers(3, 7)), 13))
        pairs |= {
            p for p in itertools.combinations(sorted([*shared, *fresh]), 2) if rng.random() < 0.95
        }
    values = WEIGHTS[weights](rng, len(pairs))
    return graph_of(13, [(*pair, w) for pair, w in zip(sorted(pairs), values, strict=True)])


def assert_nothing_is_lost(graph, split):
    """The parts' optima add up to the graph's, and expand to a cut that reaches it."""
    sides = all_assignments(graph.n)
    optimum = ((sides[:, graph.tails] != sides[:, graph.heads]) @ graph.weights).max()
    assert split.ceiling([largest_cut(part.matrix) for part in split.parts]) == optimum
    best = []
    for part in split.parts:
        own = all_assignments(part.n)[::-1]  # so that the parts do not start from the same side
        best += own[
            ((own[:, part.edges.tails] != own[:, part.edges.heads]) @ part.edges.values).argmax()
        ].tolist()
    assert graph.cut_value(split.reduced.expand(itertools.chain(*split.vertices), best)) == optimum


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_steps_that_are_found_keep_the_optimum(weights):
    kinds = Counter()
    for seed in range(36):
        graph, entries = (
            glued_cliques(np.random.default_rng(seed), weights),
            (0, 5e4, 1e9)[seed % 3],
        )
        problem = Problem(graph=graph)
        split = Split(
            problem, Fraction(1), None, lambda r, e=entries: reduce_further(r, e, Deadline())
        )
        assert_nothing_is_lost(graph, split)
        again = Split(problem, Fraction(1), None, lambda r, s=split: r.replay(s.reduced.rounds))
        assert again.reduced.neighbours == split.reduced.neighbours
        assert entries < 1e9 or not split.parts
        kinds.update(step[0] for steps in split.reduced.rounds for step in steps)
    assert kinds["piece"] and (kinds["block"] or kinds["join"])


@pytest.mark.parametrize("kind", ["join", "piece", "block"])
def test_whatever_steps_the_checker_takes_keep_the_optimum(kind):
    taken = 0
    for seed, weights in itertools.product(range(16), WEIGHTS):
        rng = np.random.default_rng(seed)
        graph = glued_cliques(rng, weights)
        picks = [rng.permutation(13)[:3] for _ in range(600)]
        if kind != "join":
            runs = [np.arange(*sorted(rng.integers(14, size=2))) for _ in range(300)]
            picks = [np.r_[rng.integers(13), rng.permutation(run)] for run in runs if len(run) < 9]
        steps = [[kind, *pick.tolist()] for pick in picks if len(pick) > 1]
        split = Split(Problem(graph=graph), Fraction(1), None, lambda r, s=steps: r.take(s))
        assert_nothing_is_lost(graph, split)
        taken += sum(map(len, split.reduced.rounds))
    assert taken >= 8


def test_every_block_becomes_a_part_of_its_own():
    cliques = [range(6), range(5, 11), [5, *range(11, 16)], range(15, 22)]
    edges = [pair for clique in cliques for pair in itertools.combinations(clique, 2)]
    split = Split(
        Problem(graph=graph_of(22, edges)),
        Fraction(1),
        None,
        lambda r: reduce_further(r, 0, Deadline()),
    )
    blocks = {frozenset(np.take(split.reduced.origins, part).tolist()) for part in split.vertices}
    assert blocks == set(map(frozenset, nx.biconnected_components(nx.Graph(edges))))


def test_a_pair_of_variables_that_persists_together_is_joined():
    """No edge outweighs the others at its ends, but on either side of 2 a flip mends 0–1."""
    heavy = [(0, 1, 20), (0, 2, 19), (1, 2, -19)]
    light = [(i, j, 2) for i, j in itertools.combinations(range(8), 2) if j > 2]
    reduced = Reduced(8, integer_edges(graph_of(8, heavy + light)))
    assert len(reduced.neighbours) == 8
    assert reduced.take([["join", 0, 1, 2]]) == 1


def integer_edges(graph):
    edges = Problem(graph=graph).exact_edges()
    return edges._replace(values=2 * edges.values.astype(np.int64))


@pytest.mark.parametrize(
    "steps",
    [
        [["join", 0, 1, 2]],
        [["join", 0, 1]],
        [["join", 0, 1, 1]],
        [["piece", 0]],
        [["piece", 0, 1, 2, 99]],
        [["piece", 0, 1, 2, 3, 4, 5, 6, 7]],  # too wide
        [["piece"]],
        [["block", 0, 1, 2]],
        [["block", -1]],
        [],
    ],
)
def test_forged_steps_are_refused(steps, monkeypatch):
    monkeypatch.setattr(reduction, "WIDEST_PIECE", 7)
    reduced = Reduced(8, integer_edges(graph_of(8, itertools.combinations(range(8), 2))))
    with pytest.raises(VerificationError, match="step of the presolve is not valid"):
        reduced.replay([steps])
