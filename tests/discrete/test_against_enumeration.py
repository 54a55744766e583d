"""Integers, polynomials and parts: each way of solving them, against brute force."""

import numpy as np
import pytest
from discrete_cases import Integers, Parts, Polynomial
from solving import set_parameters

from distmaxcut.presolve import polynomial
from distmaxcut.solver.subsolvers import discrete

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KINDS = {
    "integers": Integers,
    "polynomial": lambda seed, _: Polynomial(seed),
    "parts": lambda seed, _: Parts(seed),
}


def cases(kind, count, folder):
    """A third of them have a fixed value."""
    for seed in range(count):
        case, fixed = KINDS[kind](seed, folder), {}
        if seed % 3 == 1 and (answer := next(case.answers(), None)):
            fixed = dict(list(answer.items())[1 + seed % 2 :: 3])
        yield case, fixed


def assert_proven(case, fixed, folder, **options):
    found, ranked = case.solve(fixed=fixed, **options), case.ranked(fixed)
    found.save(path := folder / "r.json")
    verified, is_rechecked = case.verify(path, fixed=fixed), found.bound_kind == "certified"
    if not ranked:
        assert (found.stop_reason, found.objective) == ("infeasible", None)
        assert verified.proven_infeasible == is_rechecked
        return found
    assert case.is_feasible(found.assignment) and found.assignment.items() >= fixed.items()
    assert found.objective == verified.objective == float(case.value(found.assignment))
    assert found.objective == pytest.approx(ranked[0], rel=1e-12, abs=1e-12)
    assert (1 if case.maximize else -1) * (found.bound - ranked[0]) >= 0 or not is_rechecked
    assert verified.optimal == (found.optimal and is_rechecked)
    assert found.optimal or (found.stop_reason == "precision" and abs(ranked[0]) < 1e-9)
    return found


@pytest.mark.as_shipped
@pytest.mark.parametrize("kind", KINDS)
def test_tiny_models_give_their_best_answers_in_order(kind, tmp_path):
    for case, fixed in cases(kind, 60, tmp_path):
        found = assert_proven(case, fixed, tmp_path, keep_best=5, exact=True)
        assert all(case.is_feasible(one.assignment) for one in found.alternatives)
        assert [one.value for one in found.alternatives] == [*map(float, case.ranked(fixed)[:5])]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_encoding_proves_the_optimum(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(discrete, "seconds_to_enumerate", lambda *_: np.inf)
    nodes = [
        assert_proven(*one, tmp_path, exact=True, sweeps=1).nodes
        for one in cases(kind, 45, tmp_path)
    ]
    assert sum(map(bool, nodes)) > 10


@pytest.mark.slow
def test_enumeration_in_blocks_proves_the_optimum(tmp_path, monkeypatch):
    monkeypatch.setattr(polynomial, "_MOST_IN_TABLES", 3)
    monkeypatch.setattr("distmaxcut.check.polynomial._BLOCK", 4)
    monkeypatch.setattr("distmaxcut.check.polynomial._LINE", 2)
    for case, fixed in cases("polynomial", 60, tmp_path):
        assert_proven(case, fixed, tmp_path, exact=True, sweeps=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_searches_alone_find_the_optimum_and_repeat(kind, tmp_path, monkeypatch):
    kinds = discrete.kinds_for
    monkeypatch.setattr(
        discrete, "kinds_for", lambda problem, limits, _: kinds(problem, limits, [])
    )
    set_parameters(monkeypatch, least_enumeration_work=0, most_enumeration_work=0)
    for case, fixed in cases(kind, 24, tmp_path):
        found, ranked = case.solve(fixed=fixed, sweeps=40_000, bound=False), case.ranked(fixed)
        assert found.objective == (pytest.approx(ranked[0]) if ranked else None)
    assert case.solve(fixed=fixed, sweeps=40_000, bound=False).assignment == found.assignment
