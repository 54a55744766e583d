"""The kernels of the sparse bounds, each beside a slow twin."""

import itertools
import threading
import time

import networkx as nx
import numpy as np
import pytest
import scipy.optimize
from support import all_assignments, random_graph

import distmaxcut
from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles import vectors
from distmaxcut.bounds.cycles.cliques import find_pentagons
from distmaxcut.bounds.cycles.graph import Held, SparseGraph
from distmaxcut.bounds.cycles.paths import CycleFinder
from distmaxcut.bounds.cycles.proximal import Point, Proximal
from distmaxcut.bounds.cycles.rows import NO_ROWS, rows_from
from distmaxcut.bounds.cycles.simplex import Simplex
from distmaxcut.problem.model import Terms


def sparse_of(graph):
    return SparseGraph(
        graph.n, Terms(graph.tails.astype(int), graph.heads.astype(int), graph.weights)
    )


def small(seed, density=0.5, weights="signed"):
    graph = random_graph(seed, 9, density, weights)
    linked = nx.Graph(zip(graph.tails, graph.heads, strict=True))
    is_connected = len(linked) == 9 and nx.is_connected(linked)
    return sparse_of(graph) if is_connected else small(seed + 1000, density, weights)


def all_cuts(graph):
    sides = all_assignments(graph.n)
    return (sides[:, graph.tails] != sides[:, graph.heads]).astype(float)


def as_matrix(rows, m):
    """A x ≥ b."""
    matrix, least = np.zeros((rows.size, m)), rows.least.copy()
    for t in range(rows.size):
        for literal in rows.literals[rows.starts[t] : rows.starts[t + 1]].tolist():
            matrix[t, literal // 2] += -1 if literal % 2 else 1
            least[t] -= literal % 2
    return matrix, least


def shortest_odd_cycle(graph, x, source):
    doubled = nx.Graph()
    for i, j, value in zip(graph.tails, graph.heads, x, strict=True):
        for a, b in itertools.product((0, 1), repeat=2):
            doubled.add_edge((i, a), (j, b), weight=value if a == b else 1 - value)
    return nx.dijkstra_path_length(doubled, (source, 0), (source, 1))


@pytest.mark.parametrize("values", [None, [0, 1], [0, 0.5, 1], [0.1, 0.9]])
def test_a_search_finds_a_cycle_exactly_when_the_doubled_graph_has_one(values):
    found = 0
    for seed in range(25):
        graph, rng = small(seed, 0.35), np.random.default_rng(seed)
        x = rng.beta(0.3, 0.3, graph.m) if values is None else rng.choice(values, graph.m) * 1.0
        for source in range(0, graph.n, 3):
            rows = CycleFinder(graph).find(x, np.array([source]), 1e-9, 99, 999).rows
            shortest = shortest_odd_cycle(graph, x, source)
            assert rows.size == (shortest < 1 - 1e-6)
            matrix, least = as_matrix(rows, graph.m)
            assert np.allclose(rows.slacks(x), matrix @ x - least)
            assert np.all(rows.slacks(x) < 0)
            assert np.all(all_cuts(graph) @ matrix.T >= least)
            found += rows.size
    assert found > 10


def test_cycles_through_a_hub_are_found_without_going_through_its_edges():
    graph = sparse_of(distmaxcut.load(nx.wheel_graph(2001)))
    found = CycleFinder(graph).find(np.ones(graph.m), np.arange(1, 2001), 0.01, 5, 10**9)
    assert found.rows.size > 600
    assert found.work < 20 * found.searches


def test_pentagons_are_valid_and_violated():
    count = 0
    for seed in range(20):
        graph = small(seed, 0.9)
        x = 2 / 3 - np.random.default_rng(seed).random(graph.m) / 20
        rows, cliques = find_pentagons(graph, x, np.arange(graph.m), 10**6)
        matrix, least = as_matrix(rows, graph.m)
        assert np.all((all_cuts(graph) @ matrix.T).min(axis=0) == least)
        assert np.all(matrix @ x < least)
        assert rows.size == min(cliques, graph.n)
        count += rows.size
    assert count > 50


def test_a_pass_over_the_multipliers_and_their_round_trip():
    graph, rng = small(0, 0.9), np.random.default_rng(0)
    x, ease = rng.beta(0.4, 0.2, graph.m), rng.random(graph.m) + 0.1
    rows = CycleFinder(graph).find(x, np.arange(9), 1e-9, 99, 999).rows
    rows = rows.extended(
        find_pentagons(graph, np.full(graph.m, 0.66), np.arange(3), 999)[0]
    ).extended(rows)
    (matrix, least), expected, multipliers = as_matrix(rows, graph.m), x.copy(), np.zeros(rows.size)
    assert len(np.unique(matrix, axis=0)) == rows.size > 3
    weights = graph.weights.copy()
    for t in [*range(rows.size)] * 3:
        change = max((least[t] - matrix[t] @ expected) / (abs(matrix[t]) @ ease), -multipliers[t])
        multipliers[t], expected = multipliers[t] + change, expected + change * matrix[t] * ease
    for _ in range(3):
        rows.ascend(weights, ease, x, np.inf)
    assert np.allclose([*x, *rows.multipliers], [*expected, *multipliers])
    for same in (rows, rows_from(rows.as_cycles(graph.unit), graph)):
        new_weights, constant = same.reweighted(graph.weights)
        assert np.allclose([new_weights, weights], graph.weights + multipliers @ matrix)
        assert constant == pytest.approx(-multipliers @ least)


def metric_optimum(graph):
    """Every triangle of the complete graph, which implies every cycle."""
    pairs = {pair: k for k, pair in enumerate(itertools.combinations(range(graph.n), 2))}
    costs, matrix = np.zeros(len(pairs)), []
    costs[[pairs[pair] for pair in zip(graph.tails, graph.heads, strict=True)]] = -graph.weights
    for corners in itertools.combinations(range(graph.n), 3):
        for signs in (1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1):
            matrix.append(np.zeros(len(pairs)))
            matrix[-1][[pairs[pair] for pair in itertools.combinations(corners, 2)]] = signs
    return (
        -graph.unit
        * scipy.optimize.linprog(
            costs, matrix, [2, 0, 0, 0] * (len(matrix) // 4), bounds=(0, 1)
        ).fun
    )


@pytest.mark.parametrize("weights", ["unit", "signed", "real"])
@pytest.mark.parametrize("by_simplex", [False, True])
def test_both_methods_reach_the_linear_optimum(weights, by_simplex):
    for seed in range(5):
        graph = small(seed, 0.6, weights)
        relaxation = Proximal(graph, Point(NO_ROWS), np.random.default_rng(0))
        for _ in range(0 if by_simplex else 25):
            relaxation.advance(Deadline())
        assert not by_simplex or relaxation.finish_by_simplex(Deadline())
        best = graph.unit * (all_cuts(graph) @ graph.weights).max()
        assert (
            best - 1e-9
            <= relaxation.estimate
            <= metric_optimum(graph) + (0.1 if by_simplex else 1e-3)
        )


def test_rounding_recovers_a_cut_and_the_vectors_give_their_angles():
    graph, rng = small(1), np.random.default_rng(0)
    for cut in all_cuts(graph)[::37]:
        assert np.array_equal(
            graph.cut_edges(graph.rounded(abs(cut - rng.random(graph.m) / 3))), cut
        )
    unit, x = rng.normal(size=(9, 32)).astype(np.float32), np.zeros(graph.m)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    vectors._cut_shares(unit, graph.tails, graph.heads, x, vectors._ROW)
    assert np.allclose(x, (1 - (unit @ unit.T)[graph.tails, graph.heads]) / 2, atol=1e-6)


@pytest.mark.slow
def test_highs_stops_when_it_is_told_to():
    graph = sparse_of(distmaxcut.load("G55"))
    relaxation, deadline = Proximal(graph, Point(NO_ROWS), np.random.default_rng(0)), Deadline()
    for _ in range(25):
        relaxation.advance(Deadline())
    simplex, started = Simplex(graph, Held(*np.zeros((2, graph.m), bool))), time.monotonic()
    threading.Timer(0.3, deadline.cancel).start()
    assert simplex.solve(relaxation.rows, deadline) is None  # to the end it takes minutes
    assert time.monotonic() - started > 0.3
