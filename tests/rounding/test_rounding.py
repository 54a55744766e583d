import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from support import SMALL_CASES, WEIGHTS, flip_gains, random_graph

import distmaxcut
from distmaxcut.kernels.cuts import recount
from distmaxcut.rounding import starts
from distmaxcut.rounding.clustering import cluster, follow
from distmaxcut.rounding.embedding import Embedding
from distmaxcut.rounding.registry import METHODS
from distmaxcut.rounding.spectral import second_eigenvector
from distmaxcut.rounding.steps import Centres
from distmaxcut.search.walk import walk


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def random_embedding(seed, n, rank, weights="integer"):
    vectors = unit(np.random.default_rng(seed).normal(size=(n, rank)))
    return Embedding(random_graph(seed, n, 0.1, weights), vectors)


def distortion(vectors, sides):
    clusters = [vectors[sides == side] for side in np.unique(sides)]
    return sum(np.linalg.norm(members - members.mean(axis=0), axis=1).sum() for members in clusters)


def slow_clustering(vectors, centres, rule):
    steps = []
    while True:
        far = 1 - vectors @ centres.T
        sides = (far[:, 1] < far[:, 0]).astype(np.uint8)
        if steps and np.array_equal(sides, steps[-1]):
            return steps
        steps.append(sides)
        clusters = [vectors[sides == side] for side in (0, 1)]
        if rule == Centres.MEAN:
            centres = unit(np.array([members.mean(axis=0) for members in clusters]))
        elif rule == Centres.MEDOID:
            centres = np.array([c[(1 - c @ c.T).sum(axis=1).argmin()] for c in clusters])
        else:
            memberships = unit(1 / np.maximum(far, 1e-12))
            memberships /= memberships.sum(axis=1, keepdims=True)
            centres = unit((memberships**2).T @ vectors)


@pytest.mark.parametrize("rule", Centres)
@pytest.mark.parametrize(
    ("n", "rank", "weights"), [(37, 3, "integer"), (160, 16, "real"), (203, 7, "signed")]
)
def test_clustering_equals_its_slow_twin_at_every_step(rule, n, rank, weights):
    embedding = random_embedding(n, n, rank, weights)
    vectors, graph = embedding.vectors.astype(float), embedding.graph
    steps = slow_clustering(vectors, vectors[:2], rule)
    rounded = cluster(embedding, vectors[:2], rule)
    cuts = [graph.cut_value(sides) for sides in steps]
    np.testing.assert_allclose(rounded.cuts, cuts, atol=1e-9)
    np.testing.assert_allclose(
        rounded.distortions, [distortion(vectors, s) for s in steps], rtol=1e-5
    )
    best = steps[np.argmax(cuts)]
    assert rounded.sides.tolist() == best.tolist()
    assert rounded.sizes == (n - best.sum(), best.sum())
    lengths = [np.linalg.norm(vectors[best == side].mean(axis=0)) for side in (0, 1)]
    np.testing.assert_allclose(rounded.angles, np.degrees(np.arccos(lengths)), rtol=1e-5)


def test_rr_is_the_sign_of_a_product_and_starts_kmeans_nm():
    embedding = random_embedding(0, 100, 8)
    direction = np.random.default_rng(4).standard_normal(8)
    rr, nm = (
        METHODS[name].round(embedding, np.random.default_rng(4)) for name in ("rr", "kmeans-nm")
    )
    assert rr.sides.tolist() == (embedding.vectors @ direction < 0).tolist()
    assert rr.cuts.tolist() == [nm.cuts[0]]


@pytest.mark.parametrize(("n", "rank"), [(2, 2), (17, 3), (250, 16), (421, 33)])
def test_the_farthest_pair_and_the_tree_equal_their_dense_twins(n, rank):
    embedding = random_embedding(n, n, rank)
    far = 2 - embedding.vectors.astype(float) @ embedding.vectors.T
    pair = sorted(np.unravel_index(far.argmax(), far.shape))
    assert np.array_equal(starts.farthest_members(embedding, None), embedding.vectors[pair])

    tree = minimum_spanning_tree(np.triu(far, 1)).toarray()
    tree[tree == tree.max()] = 0
    expected = connected_components(tree, directed=False)[1]
    assert METHODS["mst"].round(embedding, None).sides.tolist() == expected.tolist()


def test_the_tree_is_split_between_two_clumps_wherever_it_starts():
    rng = np.random.default_rng(0)
    sides = rng.integers(2, size=90)
    vectors = unit(np.eye(5)[sides] + 0.05 * rng.normal(size=(90, 5)))
    found = METHODS["mst"].round(Embedding(random_graph(0, 90), vectors), None).sides
    assert found.tolist() == (sides ^ sides[0]).tolist()


def test_given_partitions_are_measured_and_the_best_is_kept():
    embedding = random_embedding(2, 45, 4, "real")
    partitions = np.random.default_rng(0).integers(2, size=(6, 45))[[0, 1, 1, 2, 3, 4, 5]]
    rounded = follow(embedding, partitions)
    cuts = [embedding.graph.cut_value(sides) for sides in partitions]
    np.testing.assert_allclose(rounded.cuts, cuts, atol=1e-12)
    assert rounded.sides.tolist() == partitions[np.argmax(cuts)].tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", SMALL_CASES)
def test_small_cases(case, method):
    graph, optimum, _ = SMALL_CASES[case]
    embedding = Embedding(graph, distmaxcut.relax(graph).vectors)
    cuts = []
    for seed in range(10):
        rounded = METHODS[method].round(embedding, np.random.default_rng(seed))
        assert np.isfinite([*rounded.cuts, *rounded.distortions]).all()
        assert [angle is None for angle in rounded.angles] == [size == 0 for size in rounded.sizes]
        assert graph.cut_value(rounded.sides) == rounded.cuts[rounded.best_step]
        cuts.append(graph.cut_value(walk(graph, rounded.sides)))
    assert max(cuts) == pytest.approx(optimum, rel=1e-12)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_walk_equals_its_slow_twin(weights):
    graph = random_graph(7, 60, 0.2, weights)
    start = np.random.default_rng(0).integers(2, size=60).astype(np.uint8)
    expected = start.copy()
    while flip_gains(graph, expected).max() > 0:
        for i in range(graph.n):
            expected[i] ^= flip_gains(graph, expected)[i] > 0
    assert walk(graph, start).tolist() == expected.tolist()
    assert recount(graph, expected) == graph.cut_value(expected)


@pytest.mark.parametrize("source", ["G11", "G14", "G1", 5, 60, 500])
def test_spectral_equals_the_exact_dense_bisection(source):
    is_random = isinstance(source, int)
    vectors = (
        random_embedding(0, source, 4).vectors if is_random else distmaxcut.relax(source).vectors
    )
    affinity = np.maximum(vectors.astype(float) @ vectors.T, 0)
    scale = affinity.sum(axis=1) ** -0.5
    exact = np.linalg.eigh(affinity * scale * scale[:, None])[1][:, -2]
    found = second_eigenvector(vectors)
    assert abs(found @ exact) > 1 - 1e-5
    assert np.mean(np.sign(found * (found @ exact)) == np.sign(exact)) > 0.997
