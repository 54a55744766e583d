"""The solver's sweep and the checker's, against their twin; and the orders that they follow."""

import math
from concurrent.futures import ThreadPoolExecutor

import narrow
import networkx as nx
import numpy as np
import pytest
from support import all_assignments, random_graph, torus

import distmaxcut
from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.narrow import blocks, sweep
from distmaxcut.bounds.narrow.order import may_be_narrow, narrow_order, widths
from distmaxcut.bounds.narrow.sweep import Sweep, cost_of
from distmaxcut.check import narrow as checker
from distmaxcut.check.budget import Budget

pytestmark = pytest.mark.slow  # the first of them compiles the kernel


class AfterLooks(Deadline):
    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def expired(self):
        self.looks -= 1
        return self.looks < 0


def weight(edges, sides):
    return edges.values[sides[edges.tails] != sides[edges.heads]].sum()


def swept(n, edges, most_bytes=1 << 30):
    return Sweep(n, edges, most_bytes, lambda _: True).advance(Deadline())


def test_the_twin_agrees_with_enumeration():
    for n, edges in narrow.sweep_cases():
        if n <= 12:
            assert narrow.largest_cut(n, edges) == max(weight(edges, s) for s in all_assignments(n))


@pytest.mark.parametrize("cases", [narrow.sweep_cases, narrow.wide_cases])
def test_both_sweeps_agree_with_the_twin(cases):
    for n, edges in cases():
        best, expected = swept(n, edges), narrow.largest_cut(n, edges)
        assert best.cut == weight(edges, best.sides) == expected
        assert checker.largest_cut(n, edges, Budget(math.inf)) == expected
        assert np.array_equal(swept(n, edges, most_bytes=0).sides, best.sides)


def test_the_checker_agrees_however_small_its_blocks(monkeypatch):
    for name, bits in {"_BLOCK": 7, "_READ_RUN": 2, "_ADDED_RUN": 3}.items():
        monkeypatch.setattr(checker, name, bits)
    for n, edges in narrow.sweep_cases():
        assert checker.largest_cut(n, edges, Budget(math.inf)) == narrow.largest_cut(n, edges)


@pytest.mark.parametrize("tables", [0, 12, 20, 40])
def test_a_sweep_keeps_within_its_memory(tables, monkeypatch):
    made, zeros = [], sweep.aligned_zeros
    monkeypatch.setattr(sweep, "aligned_zeros", lambda *a: made.append(zeros(*a)) or made[-1])
    edges = narrow.band(0, 900, 13, 12, "signed")
    cost = cost_of(900, edges)
    best = swept(900, edges, tables * cost.table_bytes)
    assert best.cut == narrow.largest_cut(900, edges)
    assert sum(table.nbytes for table in made) <= max(tables * cost.table_bytes, cost.least_bytes)


def test_threads_share_a_sweep_that_stops_and_goes_on():
    edges = narrow.band(1, 80, 22, 12, "signed")
    shared, alone = Sweep(80, edges, 0, lambda _: True), swept(80, edges)

    def work(looks):
        stops = 0
        while (best := shared.advance(AfterLooks(looks))) is None:
            stops += 1
        return best, stops

    assert shared.advance(AfterLooks(40)) is None and 0.5 < shared.share_left < 1
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(work, (3, 5, 8)))
    assert sum(stops for _, stops in results) > 5
    assert all(np.array_equal(best.sides, alone.sides) for best, _ in results)


def test_a_sweep_that_failed_gives_nobody_a_value(monkeypatch):
    broken = Sweep(40, narrow.band(0, 40, 9, 9, "signed"), 0, lambda _: False)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(blocks.Workspace, "run", lambda *_: 1 // 0)
        broken.advance(Deadline())
    with pytest.raises(ZeroDivisionError):
        broken.advance(Deadline())


def width_found(graph):
    order = narrow_order(graph.n, graph.tails, graph.heads, Deadline())
    assert sorted(order) == list(range(graph.n))
    return widths(order, graph.tails, graph.heads).max()


def test_orders_are_found_whatever_the_numbering():
    grid = np.array(nx.convert_node_labels_to_integers(nx.grid_graph((24, 40))).edges).T
    anchored = np.append(grid, [np.arange(960), np.full(960, 960)], axis=1)
    assert width_found(narrow.shuffled(0, *grid)) <= 25
    assert width_found(narrow.shuffled(0, *anchored)) <= 26
    assert width_found(narrow.shuffled(0, *narrow.layers(0, 24, 40))) <= 26
    assert width_found(torus(11, 60)) <= 24


def test_wide_graphs_get_no_order():
    for graph in torus(60, 60), random_graph(0, 70, 0.5), distmaxcut.load("G14"):
        assert not may_be_narrow(graph.n, graph.tails, graph.heads, least_size=28)
    graph = torus(22, 22)
    assert narrow_order(graph.n, graph.tails, graph.heads, Deadline()) is None
