"""The proofs against rational arithmetic, where a margin that is too small shows."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from support import WEIGHTS, dense, edges_of, exact_cuts, graph_of, random_graph

import distmaxcut
from distmaxcut.bounds.certify.cholesky import certify
from distmaxcut.check import semidefinite
from distmaxcut.check.reduction import maximum_cut
from distmaxcut.problem.graph import adjacency_of
from distmaxcut.problem.maxcut import Problem, cut_step


def is_exactly_definite(graph, dual):
    """Every leading minor is positive, by Bareiss's elimination in integers."""
    entries = [[Fraction(entry) for entry in row] for row in dense(graph) + np.diag(dual)]
    unit = max(entry.denominator for row in entries for entry in row)
    matrix, pivot = np.array([[int(entry * unit) for entry in row] for row in entries], object), 1
    while len(matrix) and matrix[0, 0] > 0:
        rest = matrix[0, 0] * matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:])
        matrix, pivot = rest // pivot, matrix[0, 0]
    return not len(matrix)


def nearly_singular(seed, n):
    """A Gram matrix of low rank, or a signed Laplacian: either is singular but for rounding."""
    rng = np.random.default_rng(seed)
    if seed % 3:
        vectors = rng.random((n, 1 + seed % 4)) + seed % 2
        matrix = vectors @ vectors.T
    else:
        weights = np.abs(dense(random_graph(seed, n, 0.2))) + 0.1 * np.roll(np.eye(n), 1, 0)
        matrix = np.diag((weights + weights.T).sum(axis=0)) - weights - weights.T
    tails, heads = np.nonzero(np.triu(matrix, 1))
    return graph_of(n, zip(tails, heads, matrix[tails, heads], strict=True)), matrix.diagonal()


def least_accepted(accepts, diagonal):
    """Raise the diagonal an ulp at a time, then faster, from below the singular one."""
    for ulps in [*range(-4, 12), *2.0 ** np.arange(4, 22)]:
        if (proven := accepts(diagonal * (1 + ulps * 2.0**-52))) is not None:
            return proven
    pytest.fail("a matrix that is definite by 1e-10 was not accepted")


def test_what_the_prover_certifies_is_definite():
    for seed in range(40):
        graph, diagonal = nearly_singular(seed, 24)
        proven = least_accepted(lambda d, graph=graph: certify(adjacency_of(graph), d), diagonal)
        assert is_exactly_definite(graph, proven), seed


@pytest.mark.parametrize("dense_from", [0, 500])
@pytest.mark.slow
def test_what_the_checker_accepts_is_definite(dense_from, monkeypatch):
    monkeypatch.setattr(semidefinite, "_ALWAYS_DENSE", dense_from)
    monkeypatch.setattr(semidefinite, "_LARGEST_DENSE", dense_from)
    for seed in range(24):
        graph, diagonal = nearly_singular(seed, 3 + seed % 4 * 2)

        def accepts(dual, graph=graph):
            return dual if semidefinite.is_semidefinite(graph, dual) else None

        assert is_exactly_definite(graph, least_accepted(accepts, diagonal)), seed


@pytest.mark.parametrize("heavy_leaf", [0, 150, 299])
@pytest.mark.parametrize("lost", [2.0**-53, 2.0**-54])
@pytest.mark.parametrize("judge", ["prover", "dense checker", "sparse checker"])
def test_rounding_errors_that_all_point_one_way(judge, lost, heavy_leaf, monkeypatch):
    """A star whose light leaves each take from the hub's pivot just too little to register."""
    weights = np.full(300, np.sqrt(0.99 * lost))
    weights[heavy_leaf] = 1
    graph = graph_of(301, [(leaf, 300, weight) for leaf, weight in enumerate(weights)])
    monkeypatch.setattr(semidefinite, "_ALWAYS_DENSE", 500 * (judge == "dense checker"))

    def accepts(dual):
        if judge == "prover":
            return certify(adjacency_of(graph), dual)
        return dual if semidefinite.is_semidefinite(graph, dual) else None

    *leaves, hub = map(Fraction, least_accepted(accepts, np.ones(301)))
    assert hub > sum(Fraction(w) ** 2 / leaf for w, leaf in zip(weights, leaves, strict=True))


def test_the_checker_does_not_trust_the_factorisation(monkeypatch):
    monkeypatch.setattr(semidefinite.scipy.linalg, "cholesky", lambda a, **_: np.eye(len(a)) / 2)
    assert not semidefinite.is_semidefinite(graph_of(2, [(0, 1, 1.5)]), np.ones(2))


@pytest.mark.parametrize(
    "test", [semidefinite.is_semidefinite, semidefinite.is_probably_semidefinite]
)
@pytest.mark.slow
def test_large_sparse_matrices_on_either_side_of_singular(test):
    graph = distmaxcut.load(nx.random_regular_graph(4, 900, seed=0))
    least = np.linalg.eigvalsh(dense(graph))[0]
    assert test(graph, np.full(graph.n, 1e-3 - least))
    assert not test(graph, np.full(graph.n, -1e-9 - least))


EXTREME = {
    "tied": lambda rng, m: rng.choice([0.1, 0.2, 0.3, -0.3], m),
    "far apart": lambda rng, m: rng.choice(
        [1e299 / 99, -1e299 / 99, 1e-300, -1e-300, 5e-324, 1], m
    ),
    "at 2^53": lambda rng, m: rng.choice([2.0**53, 2.0**53 + 2, 1, -1], m),
}


@pytest.mark.parametrize("weights", [*WEIGHTS, *EXTREME])
def test_elimination_and_the_step_agree_with_enumeration(weights, monkeypatch):
    for name, draw in EXTREME.items():
        monkeypatch.setitem(WEIGHTS, name, draw)
    for seed in range(16):
        graph = random_graph(seed, 1 + seed % 8, 0.4 + seed % 3 * 0.3, weights)
        cuts, order = exact_cuts(graph.n, edges_of(graph)), [3, -1, 3, 99, seed % 5]
        assert maximum_cut(graph.n, Problem(graph=graph).exact_edges(), None, order) == max(cuts)
        assert not graph.m or all(cut % cut_step(graph) == 0 for cut in cuts)
