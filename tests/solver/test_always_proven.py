"""`exact=True` on small whole weights always ends `optimal`, whatever the graph's shape."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import Delaunay
from solving import leave_all_to_the_tree, set_subsolvers
from support import reverified

import distmaxcut
from distmaxcut.solver.subsolvers import SUBSOLVERS
from distmaxcut.solver.subsolvers.base import Role


def lattice(rng):
    return nx.grid_2d_graph(*rng.integers(14, 31, 2))


def planar(rng):
    triangles = Delaunay(rng.random((rng.integers(150, 400), 2))).simplices.tolist()
    return nx.Graph(edge for a, b, c in triangles for edge in ((a, b), (b, c), (a, c)))


def many_blocks(rng):
    graph = nx.empty_graph(1)
    for _ in range(8):  # each hangs from some earlier vertex
        kinds = nx.grid_2d_graph(13, 13), nx.gnp_random_graph(28, 0.5, int(rng.integers(99)))
        block = nx.convert_node_labels_to_integers(kinds[rng.integers(2)], len(graph) - 1)
        graph.update(nx.relabel_nodes(block, {len(graph) - 1: int(rng.integers(len(graph)))}))
    return graph


def weighted(shape, seed):
    graph = shape(rng := np.random.default_rng(seed))
    sizes = rng.integers(1, 2 + 2 * (seed % 3 == 2), len(graph.edges))
    signs = np.where(rng.random(len(sizes)) < (0.15, 0.5)[seed % 2], -1, 1)
    nx.set_edge_attributes(
        graph, dict(zip(graph.edges, (sizes * signs).tolist(), strict=True)), "weight"
    )
    return graph


@pytest.mark.parametrize("shape", [lattice, planar, many_blocks])
def test_with_a_good_search_a_starved_one_and_none(shape, monkeypatch):
    for seed in range(6):
        graph, found = weighted(shape, seed), []
        for options in ({}, {"sweeps": 200}, {"sweeps": 1}):
            found.append(distmaxcut.solve(graph, exact=True, **options))
        with monkeypatch.context() as patch:
            set_subsolvers(patch, [kind for kind in SUBSOLVERS if kind.role == Role.PROOF])
            found.append(reverified(distmaxcut.solve(graph, exact=True), graph))
        side = [vertex for vertex, bit in found[-1].partition.items() if bit]
        assert {one.stop_reason for one in found} == {"optimal"}
        assert {one.cut for one in found} == {nx.cut_size(graph, side, weight="weight")}


def test_a_gap_is_proven_though_its_room_shrinks_as_the_answer_improves(monkeypatch):
    leave_all_to_the_tree(monkeypatch)
    for seed in range(6):
        matrix = np.random.default_rng(seed).integers(-9, 10, (45, 45))
        optimum = distmaxcut.solve_qubo(matrix, exact=True).objective
        found = distmaxcut.solve_qubo(matrix, offset=5 - optimum, gap=0.9)
        assert found.stop_reason in ("gap", "optimal")
        assert reverified(found, matrix).bound <= 5 <= found.objective
