"""Inputs on which floats mislead: the answer is right, or it is not called optimal."""

import dataclasses
import json
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from support import (
    all_assignments,
    flip_gains,
    graph_of,
    random_graph,
    reverified,
    solved_and_verified,
)

import distmaxcut
from distmaxcut._base.figures import rounded
from distmaxcut.presolve import enumeration
from distmaxcut.problem.graph import from_edges


@pytest.mark.parametrize(("small", "large"), [(1, 1e17), (1e-8, 1e9), (1e-300, 1e290)])
def test_small_terms_beside_a_large_one(small, large):
    qubo = {(0, 0): -small, (1, 1): -2 * small, (0, 1): large}
    found = reverified(distmaxcut.solve_qubo(qubo), qubo)
    assert (found.objective, found.bound, found.optimal) == (-2 * small, -2 * small, True)


def test_a_weight_that_underflows_beside_another():
    found = solved_and_verified(graph_of(3, [(0, 1, -1e299), (1, 2, 1e-300)]))
    assert (found.cut, found.upper_bound, found.optimal) == (1e-300, 1e-300, True)


def test_an_optimum_of_zero_with_real_weights():
    graph = random_graph(0, 40, 0.5, "uneven")
    found = solved_and_verified(from_edges(40, graph.tails, graph.heads, -np.abs(graph.weights)))
    assert (found.cut, found.upper_bound, found.stop_reason) == (0, 0, "optimal")


@pytest.mark.parametrize("spins", [False, True])
@pytest.mark.parametrize(
    "enumerates", [False, True, pytest.param("tiny", marks=pytest.mark.as_shipped)]
)
def test_mixed_scales_against_rational_brute_force(spins, enumerates, monkeypatch):
    monkeypatch.setattr(enumeration, "LARGEST_COMPONENT", 24 if enumerates else 1)
    for seed in range(50):
        rng, n, sign = np.random.default_rng(seed), 2 + seed % 6, (-1) ** (seed // 6)
        scales = rng.choice([1e-300, 1e-8, 0.1, 1, 1e9, 2.0**53, 1e17, 1e250], 2)
        matrix = rng.integers(-3, 4, (n, n)) * rng.choice(scales, (n, n))
        exact = np.vectorize(Fraction)(matrix)
        points = (1 - 2 * all_assignments(n).astype(int) if spins else all_assignments(n)).tolist()
        values = {tuple(x): x @ exact @ x + (exact[0] @ x if spins else 0) for x in points}
        options, source = (
            {"maximize": sign > 0, "sweeps": 50},
            (matrix[0], matrix) if spins else matrix,
        )
        solve = distmaxcut.solve_ising if spins else distmaxcut.solve_qubo
        found = reverified(solve(*source, **options) if spins else solve(source, **options), source)
        best = sign * max(sign * value for value in values.values())
        value = values[tuple(found.assignment.values())]
        assert found.objective in (value, float(value)), seed
        assert sign * (Fraction(found.bound) - best) >= 0, seed
        assert found.optimal or not enumerates, seed
        assert not found.optimal or value == best or not enumerates, seed
        assert not found.optimal or abs(value - best) <= abs(best) / 10**12, seed


def test_no_answer_is_worse_than_a_descent():
    graph = distmaxcut.load("G22")
    assert flip_gains(graph, distmaxcut.solve(graph, time_limit=1e-9).sides).max() <= 0
    matrix = np.triu(np.random.default_rng(0).random((200, 200)) < 0.3, 1) * 1e19 - np.eye(200)
    found = distmaxcut.solve_qubo(matrix, time_limit=1e-9)
    chosen = np.array(list(found.assignment.values()), bool)
    assert found.objective == -chosen.sum()
    assert (matrix + matrix.T)[chosen].any(axis=0).all(), "no variable can be added"


NOTHING_COMPILES = """
import sys, numba, numpy as np, distmaxcut as d
def signatures():
    modules = [m for name, m in list(sys.modules.items()) if name.startswith("distmaxcut")]
    kernels = [f for m in modules for f in vars(m).values() if numba.extending.is_jitted(f)]
    return {(f.__name__, str(s)) for f in kernels for s in f.signatures if f.targetoptions.get("no_cpython_wrapper") is not True}
d.solve([(k, k + 1) for k in range(30)])
before, rng = signatures(), np.random.default_rng(0)
cliques = np.kron(np.eye(40), np.ones((15, 15))) + (rng.random((600, 600)) < 0.1)
d.solve_qubo(2 * np.triu(cliques > 0, 1) - np.eye(600), sweeps=3000)
d.solve_qubo(rng.normal(size=(500, 500)), sweeps=20)
d.solve_qubo(rng.normal(size=(21, 21)) * 10.0 ** rng.integers(20, size=(21, 21)))
d.solve("G32", 0.3, threads=2), d.solve("G70", 0.001), d.relax("G22", 1e-8, time_limit=1)
print(signatures() - before)
"""


@pytest.mark.slow
def test_nothing_compiles_inside_a_budget():
    assert subprocess.check_output([sys.executable, "-c", NOTHING_COMPILES], text=True) == "set()\n"


def test_a_result_is_plain_data(tmp_path):
    found = distmaxcut.solve_qubo([[-1]])
    assert json.loads(json.dumps(dataclasses.asdict(found)))["objective"] == -1
    reverified(dataclasses.replace(found, seconds=0), [[-1]])


@pytest.mark.parametrize(
    ("value", "up", "down"),
    [
        (14137.273646692214, "14137.3", "14137.2"),
        (-0.12345678, "-0.123456", "-0.123457"),
        (123456789.123, "123456789.2", "123456789.1"),
        (0.1, "0.1", "0.1"),
        (2**53 + 1, "9007199254740993", "9007199254740993"),
    ],
)
def test_bounds_are_shown_short_and_safe(value, up, down):
    assert (rounded(value, 1), rounded(value, -1)) == (up, down)
