"""`count` against brute force, on every kind of problem."""

import itertools
import json
import threading
from collections import Counter

import narrow
import networkx as nx
import pytest
from constrained import SmallModel
from discrete_cases import Integers, Parts, Polynomial
from lakes import cli_here
from support import (
    WEIGHTS,
    edges_of,
    exact_cuts,
    graph_of,
    optional_module,
    random_graph,
    reverified,
    ring,
)

import distmaxcut
from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve import counting
from distmaxcut.reformulate.fixing import restrict
from distmaxcut.reformulate.quadratic import quadratic
from distmaxcut.solver import counting as solver
from distmaxcut.solver.counting import count_optima

pytestmark = pytest.mark.as_shipped


@pytest.fixture(params=[1 << 16, 8], ids=["whole", "in blocks"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(counting, "_ENTRIES_AT_ONCE", request.param)


def ties(ranked):
    return ranked.count(ranked[0]) if ranked else 0


def test_graphs(blocks):
    for seed, weights in enumerate([*WEIGHTS] * 3):
        graph = random_graph(seed, 1 + seed % 8, [0.2, 0.5, 1][seed % 3], weights)
        cuts = exact_cuts(graph.n, edges_of(graph))
        assert distmaxcut.solve(graph, count=True).optima == cuts.count(max(cuts)) // 2
        held = cuts[1::4] if graph.n > 1 else cuts[1:]
        fixed = dict(zip(graph.labels, (1, 0), strict=False))
        assert distmaxcut.solve(graph, count=True, fixed=fixed).optima == held.count(max(held))


@pytest.mark.slow
def test_models_with_rows(blocks):
    seen = Counter()
    for seed in range(120):
        small = SmallModel(seed, 1 + seed % 7)
        fixed = {0: small.domain[seed % 2]} if seed % 3 == 0 else {}
        expected = ties(small.ranked(fixed)) // (2 if small.model.is_symmetric and not fixed else 1)
        assert count_optima(restrict(quadratic(small.model), fixed), Deadline()).optima == expected
        seen[min(expected, 2)] += 1
    assert min(seen[k] for k in range(3)) > 5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", [Integers, Polynomial, Parts])
def test_encoded_problems(kind, tmp_path):
    for seed in range(21):
        case, fixed = kind(seed, tmp_path) if kind is Integers else kind(seed), {}
        if seed % 4 == 1 and (answer := next(case.answers(), None)):
            fixed = dict(list(answer.items())[1::3])
        found = case.solve(fixed=fixed, count=True, sweeps=10, bound=False)
        assert found.optima == ties(case.ranked(fixed)), seed


def test_ties_are_those_of_the_exact_coefficients():
    def triangle(*weights):
        return distmaxcut.solve(
            [(0, 1, weights[0]), (1, 2, weights[1]), (0, 2, weights[2])], count=True
        )

    assert triangle(2**70, 2**70, 2**70).optima == 3
    assert triangle(2**70 + 1, 2**70, 2**70).optima == 2
    assert triangle(1e290, 1e-300, 2e-300).optima == 1


def test_mirror_images_count_once_where_every_answer_has_one():
    couplings = {(0, 1): 1, (1, 2): 1, (0, 2): 1}
    assert distmaxcut.solve_ising(None, couplings, count=True).optima == 3
    assert distmaxcut.solve_ising({0: 1, 1: 1, 2: 1}, couplings, count=True).optima == 3
    assert distmaxcut.solve(ring(4), balanced=True, minimize=True, count=True).optima == 2
    assert distmaxcut.solve(ring(4), size=1, count=True).optima == 4


@pytest.mark.slow
def test_large_narrow_problems_have_their_known_counts():
    assert reverified(distmaxcut.solve(ring(301), count=True), ring(301)).optima == 301
    chain = [edge for k in range(0, 200, 2) for edge in itertools.combinations(range(k, k + 3), 2)]
    assert distmaxcut.solve(graph_of(203, chain), count=True).optima == 3**100 * 4
    # A ring's largest independent sets, and the proper colourings of a ladder with three colours.
    rows = [distmaxcut.Constraint({k: 1, (k + 1) % 41: 1}, "<=", 1) for k in range(41)]
    gains = {(k, k): -1 for k in range(41)}
    assert distmaxcut.solve_qubo(gains, constraints=rows, count=True, sweeps=10).optima == 41
    assert distmaxcut.solve(nx.ladder_graph(30), parts=3, count=True, sweeps=10).optima == 3**29


@pytest.mark.slow
def test_the_count_does_not_depend_on_the_order(monkeypatch):
    graph = narrow.shuffled(0, *narrow.layers(0, 10, 12))
    counts = set()
    for quick in 0, 1e9:
        monkeypatch.setattr(solver, "_QUICK_SECONDS", quick)
        counts.add(distmaxcut.solve(graph, count=True, sweeps=10).optima)
    assert len(counts) == 1 and counts.pop() > 1


@pytest.mark.slow
def test_without_a_count_the_notes_say_why(monkeypatch):
    def reason(graph, **options):
        found = distmaxcut.solve(graph, count=True, bound=False, **options)
        assert found.optima is None
        return found.notes[-1]

    strip, stop = narrow.shuffled(0, *narrow.layers(0, 23, 60)), threading.Event()
    assert "not narrow" in reason(random_graph(0, 60, 0.5), sweeps=10)
    assert "too many to write" in reason(graph_of(14_000, [(0, 1)]), sweeps=10)
    monkeypatch.setattr(solver, "free_bytes", lambda: 1 << 40)
    assert "time limit" in reason(strip, time_limit=0.5)
    monkeypatch.setattr(solver, "free_bytes", lambda: 1 << 20)
    assert "free memory" in reason(strip, sweeps=10)
    stop.set()
    assert "optima not counted" in reason(strip, stop=stop)


def test_the_command_line_and_the_saved_result(tmp_path):
    (source := tmp_path / "ring.txt").write_text("a b\nb c\nc a\n")
    assert "optima 3" in " ".join(
        cli_here("solve", source, "--count", "--out", tmp_path / "r.json").stdout.split()
    )
    assert json.loads((tmp_path / "r.json").read_text())["optima"] == 3
    assert distmaxcut.verify(source, tmp_path / "r.json").optimal
    assert "optima" not in json.loads(cli_here("solve", source, "--json").stdout)
    assert distmaxcut.solve(source).optima is None
    with pytest.raises(distmaxcut.InputError, match="count"):
        distmaxcut.solve(source, count=3)


def test_the_sampler():
    model = optional_module("dimod").BQM({}, {(0, 1): 1, (1, 2): 1, (0, 2): 1}, 0, "SPIN")
    assert distmaxcut.MaxCutSampler().sample(model, count=True).info["optima"] == 3
