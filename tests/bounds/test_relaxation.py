from fractions import Fraction
from itertools import pairwise
from threading import get_ident

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import threadpoolctl
from sdp_optima import SDP_OPTIMA
from support import SMALL_CASES, WEIGHTS, best_cut, dense, random_graph, ring

import distmaxcut
from benchmarks.common import random_graph as benchmark_graph
from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify import lanczos
from distmaxcut.bounds.certify.cholesky import certify
from distmaxcut.bounds.certify.ordering import plan_factorisation
from distmaxcut.bounds.sdp import lowrank, prover, sweeps
from distmaxcut.bounds.sdp.factor import Factor
from distmaxcut.bounds.sdp.relaxation import solve_relaxation
from distmaxcut.bounds.sdp.scaled import ScaledGraph
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.kernels.layout import sweep_layout
from distmaxcut.kernels.parallel import helped
from distmaxcut.problem.graph import strengths


def assert_proves_its_bound(graph, relaxation):
    matrix = dense(graph) + np.diag(relaxation.dual)
    scale = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    assert np.linalg.eigvalsh(matrix / scale / scale[:, None])[0] > -1e-13
    exact = sum(map(Fraction, graph.weights)) / 2 + sum(map(Fraction, relaxation.dual)) / 4
    assert (
        exact
        <= relaxation.upper_bound
        == pytest.approx(float(exact), rel=1e-14, abs=np.spacing(abs(graph.total_weight)))
    )


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("rank", [16, 32, 64])
def test_a_sweep_equals_its_dense_twin(rank, precision):
    graph = random_graph(1, 70, 0.15)
    layout = sweep_layout(graph._adjacency)
    factor = Factor(layout, strengths(layout.adjacency), rank)
    if precision is np.float64:
        factor.use_float64()
    weights, expected = (
        dense(graph)[np.ix_(layout.order, layout.order)],
        factor.vectors.astype(float),
    )
    residual = 0
    for i in range(graph.n):
        best = -weights[i] @ expected
        best /= np.linalg.norm(best)
        residual += np.sum((best - expected[i]) ** 2)
        expected[i] = 1.8 * best - 0.8 * expected[i]
        expected[i] /= np.linalg.norm(expected[i])
    assert factor.sweep(0.8) == pytest.approx(residual, rel=1e-5)
    np.testing.assert_allclose(factor.vectors, expected, atol=100 * np.finfo(precision).eps)


@pytest.mark.parametrize(("n", "density"), [(30, 0.5), (400, 0.004), (500, 0.01), (300, 0.3)])
def test_the_factorisation_passes_just_above_the_least_eigenvalue_and_fails_just_below(n, density):
    graph = random_graph(n, n, density)
    diagonal = np.random.default_rng(0).random(n)
    diagonal -= np.linalg.eigvalsh(dense(graph) + np.diag(diagonal))[0]
    assert np.all(certify(graph._adjacency, diagonal + 1e-9) > diagonal + 1e-9)
    assert certify(graph._adjacency, diagonal - 1e-9) is None
    assert certify(graph._adjacency, diagonal + np.nan) is None


@pytest.mark.parametrize("seed", range(4))
def test_the_planned_pattern_is_the_fill_of_its_order(seed):
    graph = random_graph(seed, 300, 0.006 + 0.002 * seed)
    plan = plan_factorisation(graph._adjacency)
    filled = dense(graph)[np.ix_(plan.order, plan.order)] != 0
    assert len(plan.starts) > 100
    for k in range(len(plan.starts) - 1):
        below = k + 1 + np.flatnonzero(filled[k, k + 1 :])
        assert plan.rows[plan.starts[k] : plan.starts[k + 1]].tolist() == below.tolist()
        filled[np.ix_(below, below)] = True


@pytest.mark.slow
def test_a_large_lattice_is_factorised_and_a_large_expander_is_not():
    lattice = distmaxcut.load(nx.grid_2d_graph(250, 250, periodic=True))
    expander = distmaxcut.load(nx.gnm_random_graph(80_000, 240_000, seed=0))
    assert plan_factorisation(lattice._adjacency) is not None
    assert plan_factorisation(expander._adjacency) is None


def test_a_factorisation_that_would_take_too_long_is_not_planned():
    adjacency = distmaxcut.load("G63")._adjacency
    assert plan_factorisation(adjacency, seconds=0.01) is None
    assert plan_factorisation(adjacency, seconds=100) is not None


@pytest.mark.parametrize("steps", [30, 60, 200])
def test_lanczos_brackets_the_least_eigenvalue(steps):
    graph, rng = random_graph(3, 300, 0.05), np.random.default_rng(0)
    shifts = rng.random(300)
    values = np.linalg.eigvalsh(dense(graph) + np.diag(shifts))
    found = lanczos.least_eigenvalue(graph._adjacency, shifts, steps, rng, Deadline())
    assert steps < 200 or found.estimate == pytest.approx(values[0])
    assert -np.inf < found.probable_floor < values[0] <= found.estimate + 1e-10


@pytest.mark.parametrize("backend", ["lowrank", "scs"])
@pytest.mark.parametrize("case", SMALL_CASES)
def test_small_cases(case, backend):
    graph, _, optimum = SMALL_CASES[case]
    relaxation = distmaxcut.relax(graph, sdp=backend)
    assert optimum <= relaxation.upper_bound <= optimum * 1.0002 + 1e-6 * graph.positive_weight
    assert (relaxation.bound_kind, relaxation.stop_reason) == ("certified", "converged")
    assert 0 <= relaxation.gap <= 1e-4
    np.testing.assert_allclose(np.linalg.norm(relaxation.vectors, axis=1), 1, atol=1e-6)
    assert_proves_its_bound(graph, relaxation)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("max_sweeps", [1, None])
def test_the_bound_is_never_below_the_best_cut(weights, max_sweeps):
    for seed in range(12):
        graph = random_graph(seed, 2 + seed, 0.5, weights)
        relaxation = distmaxcut.relax(graph, max_sweeps=max_sweeps)
        assert relaxation.upper_bound >= best_cut(graph)
        assert max_sweeps or relaxation.gap <= 1e-4
        assert_proves_its_bound(graph, relaxation)


def test_the_value_is_that_of_the_vectors():
    graph = random_graph(0, 200, 0.01)
    relaxation = distmaxcut.relax(graph)
    gram = relaxation.vectors.astype(float) @ relaxation.vectors.T
    assert relaxation.value == pytest.approx(np.sum(dense(graph) * (1 - gram)) / 4, rel=1e-6)


@pytest.mark.slow
def test_one_sweep_still_gives_a_certified_bound_on_the_whole_gset():
    for name, optimum in SDP_OPTIMA.items():
        graph = distmaxcut.load(name)
        relaxation = distmaxcut.relax(graph, max_sweeps=1)
        assert (relaxation.bound_kind, relaxation.iterations) == ("certified", 1)
        assert relaxation.value < optimum - 5e-5 <= relaxation.upper_bound <= graph.positive_weight


@pytest.mark.parametrize("name", ["G7", "G11", "G14", "G35", "G53"])
def test_a_gap_of_1e_7(name):
    relaxation = distmaxcut.relax(name, gap=1e-7)
    assert (relaxation.bound_kind, relaxation.stop_reason) == ("certified", "converged")
    assert relaxation.upper_bound == pytest.approx(SDP_OPTIMA[name], rel=3e-7)


def test_the_rank_grows_when_it_is_too_low(monkeypatch):
    monkeypatch.setattr(lowrank, "first_rank", lambda graph: 16)
    relaxation = distmaxcut.relax("G22")
    assert (relaxation.rank, relaxation.stop_reason) == (32, "converged")


def test_without_a_factorisation_the_bound_says_that_it_is_probabilistic(monkeypatch):
    monkeypatch.setattr(prover, "plan_factorisation", lambda *_: None)
    relaxation = distmaxcut.relax("G14", gap=1e-3)
    assert (relaxation.bound_kind, relaxation.stop_reason) == ("probabilistic", "converged")
    assert_proves_its_bound(distmaxcut.load("G14"), relaxation)


def test_with_no_time_the_bound_is_weak_but_valid():
    relaxation = distmaxcut.relax("G22", time_limit=1e-6)
    assert relaxation.stop_reason == "time_limit"
    assert relaxation.upper_bound >= SDP_OPTIMA["G22"]


def test_a_start_from_given_vectors_spares_sweeps():
    graph = distmaxcut.load("G11")
    first = solve_relaxation(graph, 1e-4)
    again = solve_relaxation(graph, 1e-4, start=first.vectors[:, :13])
    assert again.stop_reason == "converged"
    assert solve_relaxation(graph, 1e-4, start=first.vectors).iterations < first.iterations


def test_overlapping_calls_leave_blas_as_it_was():
    def threads():
        pools = threadpoolctl.threadpool_info()
        return [pool["num_threads"] for pool in pools if pool["user_api"] == "blas"]

    with threadpoolctl.threadpool_limits(2, "blas"):
        before, first, second = threads(), single_threaded_blas(), single_threaded_blas()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads().count(1) >= 2  # NumPy's and SciPy's
        second.__exit__(None, None, None)
        assert threads() == before


def test_the_back_ends_agree():
    graph = random_graph(5, 40, 0.3, "signed")
    scs, low = (distmaxcut.relax(graph, sdp=backend) for backend in ("scs", "lowrank"))
    assert scs.backend == "scs"
    assert max(scs.value, low.value) <= min(scs.upper_bound, low.upper_bound)
    assert scs.upper_bound == pytest.approx(low.upper_bound, rel=2e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sdp": "scs"}, "2,001 vertices, too many for scs"),
        ({"sdp": "low-rank"}, "did you mean 'lowrank'"),
        ({"gap": 0}, "gap"),
        ({"gap": float("nan")}, "gap"),
        ({"max_sweeps": 0}, "max sweeps"),
        ({"max_sweeps": 2.5}, "whole number"),
        ({"time_limit": "1"}, "must be a number"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(distmaxcut.InputError, match=cause):
        distmaxcut.relax(ring(2001), **options)


@pytest.mark.slow
def test_any_number_of_threads_gives_the_same_relaxation(monkeypatch):
    graph, taken_by = benchmark_graph(40_000, 120_000), set()
    sweep = sweeps.sweep
    monkeypatch.setattr(sweeps, "sweep", lambda *given: taken_by.add(get_ident()) or sweep(*given))
    monkeypatch.setattr("distmaxcut.kernels.slices.SLICE", 50_000)
    monkeypatch.setattr(prover, "plan_factorisation", lambda *_: None)
    monkeypatch.setattr(prover, "_MAX_LANCZOS_STEPS", 100)
    found = []
    for threads in 1, 3:
        with helped(threads) as helpers:
            found.append(solve_relaxation(graph, 0.05, max_sweeps=30, helpers=helpers))
    assert len(taken_by) > 1
    assert np.array_equal(found[0].vectors, found[1].vectors)
    assert np.array_equal(found[0].dual, found[1].dual)
    taken_by.clear()
    solved = distmaxcut.solve(graph, time_limit=6, threads=2)
    assert len(taken_by) > 1 and solved.cut < found[0].value <= solved.upper_bound


@pytest.mark.parametrize(
    ("rank", "precision"), [(16, np.float32), (48, np.float64), (5, np.float64)]
)
def test_an_assessment_equals_its_dense_twin(rank, precision, monkeypatch):
    monkeypatch.setattr("distmaxcut.bounds.sdp.scaled._BLOCK_ROWS", 7)
    scaled = ScaledGraph(random_graph(0, 60, 0.3, "signed"))
    vectors = np.random.default_rng(0).normal(size=(60, rank)).astype(precision)
    unit, matrix = (
        vectors / np.linalg.norm(vectors.astype(float), axis=1)[:, None],
        scaled.matrix.toarray(),
    )
    multipliers, found = -np.sum(unit * (matrix @ unit), axis=1), scaled.assess(vectors)
    assert found.multipliers == pytest.approx(multipliers, abs=1e-12)
    pencil = (
        unit.T @ one @ unit for one in (matrix + np.diag(multipliers), np.diag(scaled.strengths))
    )
    assert found.shift_estimate == pytest.approx(-scipy.linalg.eigvalsh(*pencil)[0], rel=1e-6)


@pytest.mark.parametrize("uncached", [1, 10**6])
def test_a_layout_keeps_the_graph_and_no_edge_joins_one_colour(uncached, monkeypatch):
    monkeypatch.setattr("distmaxcut.kernels.layout._UNCACHED", uncached)
    monkeypatch.setattr("distmaxcut.kernels.layout._NEAR", 5)
    for seed in range(20):
        graph = random_graph(seed, 30, 0.02 * seed, "signed")
        order, (indptr, indices, weights), starts = sweep_layout(graph._adjacency)
        found = np.zeros((30, 30))
        found[np.repeat(np.arange(30), np.diff(indptr)), indices] = weights
        assert sorted(order) == list(range(30))
        assert np.array_equal(found, dense(graph)[np.ix_(order, order)])
        assert not any(found[a:b, a:b].any() for a, b in pairwise(starts))
