import importlib.util
import itertools
import json
import unittest

import numpy as np
import pytest
import scipy.sparse
from support import WEIGHTS, all_assignments, cli, require, reverified

import distmaxcut
from distmaxcut.presolve import enumeration
from distmaxcut.result.solution import as_assignment


def answer(path, **options):
    solution = distmaxcut.solve(distmaxcut.load(path, **options), sweeps=4000)
    return as_assignment(reverified(solution, path)._outcome)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("spins", [False, True])
def test_the_reductions_agree_with_enumeration(weights, spins, monkeypatch):
    for seed in range(12):
        monkeypatch.setattr(enumeration, "LARGEST_COMPONENT", 24 if seed % 3 else 1)
        rng, n, maximize = np.random.default_rng(seed), 1 + seed, bool(seed % 2)
        matrix = WEIGHTS[weights](rng, n * n).reshape(n, n) * (rng.random((n, n)) < 0.6)
        fields = WEIGHTS[weights](rng, n) * spins
        values = 1.0 - 2 * all_assignments(n) if spins else all_assignments(n) * 1.0
        scale = np.abs(matrix).sum() + np.abs(fields).sum()
        objectives = np.einsum("ki,ij,kj->k", values, matrix, values) + values @ fields + scale
        options = {"maximize": maximize, "sweeps": 400, "offset": scale}
        as_dict = {(i, j): matrix[i, j] for i, j in itertools.product(range(n), repeat=2)}
        given = [matrix, scipy.sparse.coo_array(matrix), as_dict][seed // 2 % 3]
        found = (
            distmaxcut.solve_ising(fields, given, **options)
            if spins
            else distmaxcut.solve_qubo(given, **options)
        )
        best, sign, noise = (
            (objectives.max(), 1, 1e-14 * scale)
            if maximize
            else (objectives.min(), -1, 1e-14 * scale)
        )
        chosen = (values == [found.assignment[i] for i in range(n)]).all(axis=1)
        assert [found.objective, objectives[chosen][0]] == pytest.approx([best, best], abs=noise)
        assert sign * (found.bound - best) >= -noise
        assert found.sense == ("maximize" if maximize else "minimize")


def test_a_symmetric_matrix_counts_both_triangles():
    assert distmaxcut.solve_qubo(np.array([[-4, 3], [3, -4]])).objective == -4
    assert distmaxcut.solve_ising(None, [[0, 1], [1, 0]]).objective == -2
    for seed in range(10):
        half = np.random.default_rng(seed).integers(-9, 10, (7, 7))
        values = all_assignments(7).astype(int)
        least = np.einsum("ki,ij,kj->k", values, half + half.T, values).min()
        assert distmaxcut.solve_qubo(half + half.T).objective == least


@pytest.mark.parametrize(
    ("text", "options", "objective", "sense", "counted"),
    [
        ("c two\np qubo 0 2 2 1\n0 0 -4\n1 1 -4\n0 1 3\n", {}, -5, "minimize", "once"),
        ("2 3\n1 1 -4\n2 2 -4\n1 2 3\n", {"format": "qubo-biqmac"}, -4, "minimize", "twice"),
        ("2 4\n1 1 -4\n2 2 -4\n1 2 1\n2 1 1\n", {"format": "qubo-biqmac"}, -6, "minimize", "twice"),
        ("2\n-4 1\n1 -4\n", {"format": "qubo-biqmac-dense"}, -6, "minimize", "twice"),
        (
            "2\n-4 3\n0 -4\n",
            {"format": "qubo-biqmac-dense", "duplicates": "mean"},
            -5,
            "minimize",
            "twice",
        ),
        ("2 3\n1 1 -1\n2 2 -1\n1 2 3\n", {"format": "qubo-mqlib"}, 4, "maximize", "twice"),
        (
            "2 3\n1 1 -1\n2 2 -1\n1 2 3\n",
            {"format": "qubo-mqlib", "maximize": False},
            -1,
            "minimize",
            "twice",
        ),
        (
            "2\n1 1\n1 1 9\n2 1\n1 2 3\n",
            {"format": "qubo-orlib", "problem": 2},
            6,
            "maximize",
            "twice",
        ),
        ("2 2\n1 1 0.5\n1 2 2\n", {"format": "ising"}, -2.5, "minimize", "once"),
        ("a a 0.5\na b 2\n", {"format": "ising", "maximize": True}, 2.5, "maximize", "once"),
    ],
)
def test_each_format_has_its_own_meaning(tmp_path, text, options, objective, sense, counted):
    (tmp_path / "q").write_text(text)
    found = answer(tmp_path / "q", **options)
    assert (found.objective, found.sense, found.off_diagonal) == (objective, sense, counted)
    assert found.optimal
    assert found.bound == pytest.approx(objective)


@pytest.mark.slow
def test_the_command_answers_in_the_problems_terms():
    text = "p qubo 0 2 2 1\n0 0 -4\n1 1 -4\n0 1 3\n"
    printed = json.loads(cli("solve", "-", "--json", input=text).stdout)
    expected = {
        "n": 2,
        "objective": -5,
        "bound": -5,
        "sense": "minimize",
        "assignment": {"0": 1, "1": 1},
    }
    assert printed.items() >= expected.items()
    assert (
        "maximize, off-diagonal entries counted once"
        in cli("solve", "-", "--maximize", input=text).stdout
    )


@pytest.mark.parametrize(
    ("file", "options", "objective"),
    [
        ("bqp50-1.sparse", {"format": "qubo-biqmac"}, -2098),
        ("bqp50.txt", {"format": "qubo-orlib", "problem": 1}, 2098),
        ("bqp50.txt", {"format": "qubo-orlib", "problem": 10}, 3507),
        ("bqp50_1.qubo", {"maximize": True}, 2098),
        ("gka1b.mat", {"format": "qubo-biqmac-dense"}, -133),
        ("sampleQUBO.txt", {"format": "qubo-mqlib"}, 6),
    ],
)
def test_published_optima(shared, file, options, objective):
    assert answer(shared / "files" / file, **options).objective == objective


@pytest.mark.parametrize(
    ("h", "J", "cause"),
    [
        ({}, {1: 2}, "not a pair"),
        ({}, {(0, 1): "x"}, "not a real"),
        ([np.nan], {}, "NaN"),
        ([1, 2, 3], np.eye(2), "no row"),
    ],
)
def test_bad_terms(h, J, cause):
    with pytest.raises(distmaxcut.InputError, match=cause):
        distmaxcut.solve_ising(h, J)


def test_the_sampler_passes_dimods_own_checks():
    require(importlib.util.find_spec("dimod"), "dimod")
    import dimod.testing

    sampler = distmaxcut.MaxCutSampler()
    dimod.testing.assert_sampler_api(sampler)
    checks = dimod.testing.load_sampler_bqm_tests(sampler)(type("Checks", (unittest.TestCase,), {}))
    outcome = unittest.defaultTestLoader.loadTestsFromTestCase(checks).run(unittest.TestResult())
    assert outcome.testsRun > 10
    assert outcome.wasSuccessful(), outcome.errors + outcome.failures
    for vartype in ("SPIN", "BINARY"):
        model = dimod.generators.gnp_random_bqm(
            12,
            0.6,
            vartype,
            random_state=1,
            bias_generator=np.random.default_rng(0).standard_normal,
        )
        samples = sampler.sample(model, num_reads=3)
        assert len(samples) == 3
        assert samples.first.energy == pytest.approx(dimod.ExactSolver().sample(model).first.energy)
        assert samples.info["bound"] == pytest.approx(samples.first.energy)
