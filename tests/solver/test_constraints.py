"""Constraints through the public functions and commands, against enumeration of the user's data."""

import itertools
import json
import math
import pickle
import warnings
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from lakes import cli_here
from scipy.optimize import LinearConstraint
from solving import set_parameters
from stated import Stated
from support import reverified

import distmaxcut
from distmaxcut import Constraint, InputError

BOTH_WAYS = pytest.mark.parametrize(
    "way", [pytest.param("as shipped", marks=pytest.mark.as_shipped), "whole solver"]
)
QUICK = {"threads": 1, "sweeps": 200}
RING = [(f"v{i}", f"v{(i + 1) % 6}", i + 1) for i in range(6)]


def assert_best(case, found, fixed, may_give_up):
    ranked, is_proven = case.ranked(fixed), not may_give_up or found.stop_reason != "out_of_reach"
    reason = "infeasible" if is_proven else "out_of_reach"
    assert found.feasible == bool(ranked) == case.is_feasible(found.assignment)
    assert found.assignment.items() >= fixed.items()
    if ranked:
        assert case.value(found.assignment) == pytest.approx(ranked[0], rel=1e-12)
        assert found.objective == pytest.approx(ranked[0], rel=1e-12)
        assert (found.optimal, found.violations) == (is_proven, {})
    else:
        assert (found.stop_reason, found.optimal) == (reason, False)
        assert (found.objective, found.gap, found.bound is None) == (None, None, is_proven)
        assert (found.alternatives, found.history, bool(found.violations)) == ([], [], True)


@BOTH_WAYS
@pytest.mark.filterwarnings("ignore:.*(the word of HiGHS|the proof is out of reach)")
def test_the_best_feasible_answer_is_found_saved_and_verified(way, tmp_path):
    feasible = 0
    for seed in range(45 if way == "as shipped" else 15):
        case, heard, path = Stated(seed), [], tmp_path / "r.json"
        fixed = case.some_values(seed % 4 // 2 * 2)
        start = case.some_values(len(case.labels)) | fixed if seed % 5 < 3 else None
        options = {"fixed": fixed, "start": start, "keep_best": 3, "on_improve": heard.append}
        found = case.solve(exact=True, threads=1, **options)
        assert_best(case, found, fixed, may_give_up=way == "whole solver" and case.is_badly_scaled)
        feasible += found.feasible
        assert bool(heard) == found.feasible
        told = [(one.value, one.assignment) for one in heard]
        for value, answer in told + found.alternatives:
            assert case.is_feasible(answer)
            assert value == pytest.approx(case.value(answer), rel=1e-12)
        pickle.loads(pickle.dumps(found)).save(path)
        verified = distmaxcut.verify(case.source, path, fixed=fixed, **case.keywords)
        assert (verified.objective, verified.feasible) == (found.objective, found.feasible)
        is_certified = found.bound_kind == "certified"
        assert verified.optimal == (found.optimal and is_certified)
        assert verified.proven_infeasible == (found.stop_reason == "infeasible" and is_certified)
        with warnings.catch_warnings(record=True, action="always") as said:
            assert distmaxcut.verify(case.source, path) == verified
        assert any("added constraint" in str(one.message) for one in said)
    assert 3 < feasible < seed


@BOTH_WAYS
def test_the_alternatives_are_the_best_feasible_answers(way):
    for seed in range(100, 115):
        case, fixed = Stated(seed, 6), {"v0": 1}
        found = case.solve(keep_best=4, fixed=fixed, **QUICK)
        values = [value for value, _ in found.alternatives]
        assert values == pytest.approx(case.ranked(fixed)[:4], rel=1e-12)


def chosen_few(n=24):
    """Three of n variables, the first two not together; and the value of each such answer."""
    matrix = np.triu(np.random.default_rng(n).integers(-20, 21, (n, n)))
    triples = (one for one in itertools.combinations(range(n), 3) if one[:2] != (0, 1))
    values = {one: matrix[np.ix_(one, one)].sum() for one in triples}
    return matrix, {"size": 3, "constraints": Constraint({0: 1, 1: 1}, "<=", 1)}, values


def ones(answer):
    return tuple(label for label, value in answer.items() if value)


@pytest.mark.parametrize("start", [[1] * 24, [0] * 21 + [1] * 3])
def test_a_larger_problem_gives_only_feasible_answers(start):
    (matrix, rows, values), heard = chosen_few(), []
    options = {"start": start, "keep_best": 5, "on_improve": heard.append}
    found = distmaxcut.solve_qubo(matrix, **rows, **options, **QUICK)
    assert found.objective == min(values.values()) == heard[-1].value
    assert len({ones(answer) for _, answer in found.alternatives}) == 5
    for value, answer in found.alternatives + [(one.value, one.assignment) for one in heard]:
        assert values[ones(answer)] == value


def test_only_a_feasible_answer_meets_a_target():
    matrix, rows, values = chosen_few()
    options = {"start": [0] * 24, "bound": False, **rows, **QUICK}
    found = distmaxcut.solve_qubo(matrix, target=1000, **options)
    assert (found.stop_reason, found.objective) == ("target", values[ones(found.assignment)])
    found = distmaxcut.solve_qubo(matrix, target=min(values.values()) - 1, **options)
    assert (found.stop_reason, found.feasible) == ("sweep_limit", True)


@pytest.mark.parametrize("size", [3, 30])
def test_a_checkpoint_goes_on_only_under_the_same_rows(size, tmp_path):
    matrix, options = chosen_few()[0], {"checkpoint": tmp_path / "c", **QUICK}
    first, again = (distmaxcut.solve_qubo(matrix, size=size, **options) for _ in range(2))
    assert (again.objective, again.feasible) == (first.objective, size == 3)
    for other in {"size": 4}, {}, {"size": size, "balanced": True}:
        with pytest.raises(InputError, match="other"):
            distmaxcut.solve_qubo(matrix, **other, **options)


@pytest.mark.as_shipped
def test_a_notebook_shows_violations_as_text_and_no_answer(tmp_path):
    rows = [Constraint({"v0": 1}, ">=", 3, name) for name in ("<b>", 1, "1")]
    found = reverified(distmaxcut.solve(RING, constraints=rows, fixed={"v1": 1}), RING)
    page = found._repr_html_()
    assert ("&lt;b&gt;" in page, "<b>" in page, "side 1" in page) == (True, False, False)
    assert "only with them" in page
    assert (found.cut, found.upper_bound, [*found.violations.values()]) == (None, None, [2] * 3)
    with pytest.raises(InputError, match="no feasible answer"):
        found.save(tmp_path / "r.csv")
    assert "lower bound" in distmaxcut.solve(RING, size=2, minimize=True)._repr_html_()


@pytest.mark.as_shipped
def test_the_commands(tmp_path):
    (graph := tmp_path / "g.txt").write_text("".join("{} {} {}\n".format(*edge) for edge in RING))
    saved, table, rows = tmp_path / "r.json", tmp_path / "r.csv", ("--size", "2..3", "--minimize")
    printed = json.loads(cli_here("solve", graph, *rows, "--json", "--out", saved).stdout)
    assert (printed["cut"], printed["bound"], printed["upper_bound"]) == (4, 4, None)
    assert ones(printed["partition"]) == ("v1", "v2")
    assert "chose" not in cli_here("verify", graph, saved, *rows).stderr
    for stated, unstated in (rows[:2], "lightest cut"), (rows[2:], "added constraint"):
        (note,) = cli_here("verify", graph, saved, *stated).stderr.splitlines()
        assert unstated in note
    for other in ["--maximize"], ["--size", 2], ["--balanced", "--minimize"]:
        assert "rejected" in cli_here("verify", graph, saved, *other, status=1).stderr

    cli_here("solve", graph, "--size", 7, "--out", table, status=3)
    assert not table.exists()
    done = cli_here("solve", graph, "--size", 7, "--json", "--out", saved, status=3)
    assert (json.loads(done.stdout)["cut"], json.loads(done.stdout)["feasible"]) == (None, False)
    assert "proven" in cli_here("verify", graph, saved, "--size", 7).stdout
    cli_here("solve", graph, "--balanced", "--start", saved, "--out", table)
    assert table.read_text().count(",1\n") == 3
    for bad in ["--size", "3..2"], ["--size", "two"], ["--minimize"]:
        assert len(cli_here("solve", graph, *bad, status=2).stderr.splitlines()) == 1


def one(coefficient=1, sense="<=", bound=1, name=None):
    return {"constraints": [Constraint({"v0": coefficient}, sense, bound, name)]}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *((one(bad), "finite real") for bad in (math.nan, math.inf, "1", None, 1j, [1], 10**400)),
        *((one(bound=bad), "finite real") for bad in (-math.inf, "1", None, Decimal("sNaN"))),
        (one(1e308), "add up to"),
        (one(Fraction(1, 10**400)), "finer than"),
        (one(sense="==", bound=math.inf, name="cap"), "constraint 'cap'"),
        (one(name=["a"]), "must have a name"),
        ({"constraints": Constraint({"w": 1}, "<=", 1)}, "label 'w'"),
        *(({"constraints": bad}, "must be a dist") for bad in ("x <= 1", 3, [None], {"v0": 1})),
        ({"constraints": LinearConstraint(np.ones(5), 0, 1)}, "5 columns"),
        ({"constraints": LinearConstraint(np.ones(6), math.nan, 1)}, "finite real"),
        ({"constraints": SimpleNamespace(A=[[1] * 6], lb=[0, 0], ub=1)}, "for each row"),
        *(({"size": bad}, "the size") for bad in (-1, 2.0, True, (3, 2), (1, 2, 3), "2")),
        ({"balanced": "yes"}, "balanced"),
        ({"minimize": True}, "lightest cut needs"),
        ({"minimize": True, "maximize": True, "size": 2}, "not both"),
    ],
)
def test_a_bad_constraint_gets_one_line(options, cause):
    with pytest.raises(InputError, match=cause) as refused:
        distmaxcut.solve(RING, **options)
    assert "\n" not in str(refused.value)


@pytest.mark.parametrize(("big", "digits"), [(0, 9), (1e6, 6), (1e8, 4), (1e9, 3)])
@pytest.mark.filterwarnings("ignore:the proof is out of reach")
def test_highs_is_not_believed_beyond_its_resolution(big, digits, monkeypatch):
    set_parameters(monkeypatch, small_component=0)  # so that no tree mends it
    optima = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        sizes = rng.integers(10, 60, 30)
        gains, best = sizes + rng.integers(30, size=30) / 10**digits, np.zeros(500)
        for size, gain in zip(sizes, gains, strict=True):
            best[size:] = np.maximum(best[size:], best[:-size] + gain)
        row = Constraint(dict(enumerate([*sizes.tolist(), -20 * bool(big)])), "<=", 499)
        found = distmaxcut.solve_qubo(
            np.diag([*gains, -big]), maximize=True, constraints=row, sweeps=50, gap=0
        )
        assert found.bound >= best[-1] - 1e-9
        optima += found.optimal
    assert optima or big


def test_a_long_chain_with_conflicts_goes_to_highs_unasked():
    n, rng = 1200, np.random.default_rng(0)
    Q = {(k, k): -int(rng.integers(1, 9)) for k in range(n)} | {
        (k, k + 1): -3 for k in range(n - 1)
    }
    rows = [Constraint({k: 1, k + 1: 1}, "<=", 1) for k in range(n - 1)]
    taken = left = 0
    for k in range(n):
        taken, left = left + Q[k, k], min(taken, left)
    found = distmaxcut.solve_qubo(Q, constraints=rows, time_limit=60, threads=2)
    assert (found.optimal, found.objective) == (True, min(taken, left))
