import numpy as np
import pytest
from support import WEIGHTS, all_assignments, dense, flip_gains, graph_of, random_graph

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.enumeration import solve_small_components
from distmaxcut.presolve.graph import from_pairs, integer_model
from distmaxcut.presolve.reduce import reduce
from distmaxcut.search import dense as dense_search
from distmaxcut.search import lanes
from distmaxcut.search.anneal import Annealer, _noise
from distmaxcut.search.budget import Budget
from distmaxcut.search.crossover import contract, cross
from distmaxcut.search.refine import refine
from distmaxcut.search.walk import greedy_cut


def matrix_of(model):
    matrix = np.zeros((model.n, model.n), np.int64)
    matrix[model.tails, model.adjacency.indices] = model.adjacency.weights
    return matrix


def slow_cuts(model, sides):
    sides = np.atleast_2d(sides)
    return (
        (sides[:, model.tails] != sides[:, model.adjacency.indices]) @ model.adjacency.weights // 2
    )


def every_partition(model):
    return -all_assignments(model.n).view(np.int8)


def random_sides(rng, *shape):
    return -rng.integers(2, size=shape).astype(np.int8)


def unlimited():
    return Budget(Deadline(), 1e18)


def with_hubs(weight):
    """A ring whose hubs need 8, 16 or 32 bits, by the weight."""
    edges = [(i, i % 300 + 1, (-1) ** i) for i in range(1, 301)]
    edges += [(0, i, weight) for i in range(1, 128)] + [(301, i, -weight) for i in range(1, 129)]
    return graph_of(302, edges)


LANE_CASES = {name: random_graph(3, 60, 0.2, name) for name in WEIGHTS} | {
    f"hubs of weight {weight}": with_hubs(weight) for weight in (1, 3, 256, 257)
}


@pytest.mark.parametrize("case", LANE_CASES)
@pytest.mark.parametrize("start", ["random", "aligned"])  # aligned makes every field its largest
def test_a_sweep_in_lanes_equals_its_scalar_twin(case, start):
    annealer, rng = Annealer(integer_model(LANE_CASES[case])[0]), np.random.default_rng(0)
    model, (group_starts, kinds) = annealer.model, annealer._groups
    weights = np.rint(matrix_of(model) * annealer._factor).astype(np.int64)
    replicas = (
        annealer.random_replicas(rng)
        if start == "random"
        else annealer.copies(np.full(model.n, -1))
    )
    temperatures = annealer._unit * rng.random((1, len(kinds)))
    spins, state = 1 + 2 * replicas.astype(np.int64), int(np.random.default_rng(1).integers(2**63))
    annealer._sweep(replicas, temperatures, 2, unlimited(), np.random.default_rng(1))

    for i in [*range(model.n)] * 2:
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        noise = _noise()[(state >> 40) % lanes.NOISE_SIZE :][: lanes.LANES]
        temperature = np.float32(temperatures[0, np.searchsorted(group_starts, i, "right") - 1])
        for lane in range(lanes.LANES):
            if -spins[i, lane] * (weights[i] @ spins[:, lane]) <= int(noise[lane] * temperature):
                spins[i, lane] *= -1
    assert np.array_equal(1 + 2 * replicas, spins)
    assert annealer.cuts(replicas, unlimited()).tolist() == slow_cuts(model, replicas.T).tolist()


def test_every_width_is_among_those_cases():
    kinds = {
        kind
        for graph in LANE_CASES.values()
        for kind in Annealer(integer_model(graph)[0])._groups[1]
    }
    assert kinds == {lanes.UNIT, lanes.NARROW, lanes.WIDE, lanes.WIDEST}


def test_copying_lanes():
    replicas = random_sides(np.random.default_rng(0), 9, lanes.LANES)
    sources, targets = np.array([3, 0]), np.array([1, 31])
    expected = replicas.copy()
    expected[:, targets] = expected[:, sources]
    lanes.copy_lanes(replicas, sources, targets)
    assert np.array_equal(replicas, expected)


def test_a_dense_sweep_equals_its_twin():
    rng = np.random.default_rng(0)
    matrix = dense(random_graph(0, 70, 0.9, "integer")).astype(np.float32)
    spins, thresholds = rng.choice(np.array([-1, 1], np.float32), 70), rng.exponential(500, 70)
    expected, fields = spins.copy(), matrix @ spins
    for i in range(70):
        if -expected[i] * (matrix[i] @ expected) < thresholds[i]:
            expected[i] *= -1
    changed = np.count_nonzero(expected != spins)
    assert dense_search._sweep(matrix, spins, fields, thresholds) == changed
    assert np.array_equal(spins, expected)
    assert np.array_equal(fields, matrix @ expected)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_reductions_change_every_best_completion_by_one_constant(weights):
    for seed in range(25):
        model = integer_model(random_graph(seed, 5 + seed % 8, 0.35 + seed % 3 / 10, weights))[0]
        reduction = reduce(model, Deadline())
        everything = every_partition(model)
        cuts, offsets = slow_cuts(model, everything), set()
        for core_sides in every_partition(reduction.core):
            completed = model.cut(reduction.expand(core_sides))
            assert (
                completed == cuts[(everything[:, reduction.kept] == core_sides).all(axis=1)].max()
            )
            offsets.add(completed - reduction.core.cut(core_sides))
        assert len(offsets) == 1


def test_each_rule_applies():
    cube = graph_of(8, [(i, i ^ bit) for i in range(8) for bit in (1, 2, 4) if i < i ^ bit])
    heavy = dense(random_graph(0, 7, 1, "unit"))
    heavy[0, 1] = 5
    pairs = [(i, j, heavy[i, j]) for i in range(7) for j in range(i + 1, 7)]
    assert reduce(integer_model(cube)[0], Deadline()).core.n == 0
    assert reduce(integer_model(graph_of(7, pairs))[0], Deadline()).core.n == 5
    assert reduce(integer_model(graph_of(4, [(0, 1)]))[0], Deadline(0)).core.n == 2


def test_repeated_pairs_are_added_and_cancelled():
    tails, heads = np.array([[0, 1, 2, 3, 0], [1, 0, 3, 2, 3]], np.uint32)
    matrix = matrix_of(from_pairs(5, tails, heads, np.array([4, 3, 2, -2, 9])))
    assert {(i, j): matrix[i, j] for i, j in np.argwhere(np.triu(matrix + matrix.T))} == {
        (0, 1): 7,
        (0, 3): 9,
    }
    assert np.array_equal(matrix, matrix.T)


@pytest.mark.parametrize("seed", range(8))
def test_enumeration_finds_the_best_of_each_component(seed):
    model = integer_model(random_graph(seed, 13, 0.1 + 0.1 * seed, "huge"))[0]
    vertices, sides = solve_small_components(model, 1e9, np.zeros(13, bool))
    assert model.cut(sides[np.argsort(vertices)]) == slow_cuts(model, every_partition(model)).max()


@pytest.mark.parametrize("seed", range(8))
def test_crossover_gives_the_best_mixture_of_regions_and_contraction_keeps_cuts(seed):
    rng, model = (
        np.random.default_rng(seed),
        integer_model(random_graph(seed, 24, 0.12, "integer"))[0],
    )
    best = random_sides(rng, 24)
    other = best ^ -(rng.random(24) < 0.3).view(np.int8)
    contraction = contract(model, best.copy(), [other])
    for block_sides in random_sides(rng, 5, contraction.blocks.n):
        assert model.cut(contraction.expand(block_sides)) == model.cut(
            best
        ) + contraction.blocks.cut(block_sides)
    regions = np.unique(contraction.block_of[best != other])
    choices = np.zeros((2 ** len(regions), contraction.blocks.n), np.int8)
    choices[:, regions] = -all_assignments(len(regions)).view(np.int8)
    mixtures, before = (
        [model.cut(contraction.expand(choice)) for choice in choices],
        model.cut(best),
    )
    assert mixtures[-1] == model.cut(other)
    assert before + cross(model, best, ~other) == model.cut(best) == max(mixtures)


def test_the_greedy_cut_equals_its_twin():
    graph = random_graph(0, 50, 0.2, "integer")
    matrix, spins = dense(graph), np.zeros(50)
    for i in range(50):
        spins[i] = -1 if matrix[i] @ spins > 0 else 1
    assert greedy_cut(graph).tolist() == (spins < 0).tolist()


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_trial_anneal_repeats_and_ends_at_a_better_local_optimum(weights):
    graph = random_graph(1, 120, 0.06, weights)
    start = greedy_cut(graph)
    first, second = (refine(graph, start, np.random.default_rng(3)) for _ in range(2))
    assert np.array_equal(first, second)
    assert graph.cut_value(first) > graph.cut_value(start)
    assert flip_gains(graph, first).max() <= 0
