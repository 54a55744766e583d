"""The solver under rows, against enumeration."""

import functools

import numpy as np
import pytest
from constrained import SmallModel

import distmaxcut
from distmaxcut.dispatch import plan_solve
from distmaxcut.reformulate.quadratic import quadratic


def solved(case, seed, **options):
    fixed = {0: case.domain[seed % 2]} if seed % 3 == 0 else {}
    outcome = plan_solve(quadratic(case.model), "", fixed=fixed, threads=1, **options).run(None)
    problem, ranked = outcome.problem, case.ranked(fixed)
    assert case.is_feasible(problem.answer(outcome.sides)) == (not outcome.violations)
    assert outcome.stop != "infeasible" or not ranked
    assert all(case.is_feasible(problem.answer(other.sides)) for other in outcome.alternatives)
    if ranked:
        value, bound = map(problem.objective, outcome.verdict[:2])
        assert problem.direction * (bound - ranked[0]) >= -1e-9 * (not problem.whole.is_whole)
        assert not outcome.verdict.optimal or float(value) == pytest.approx(float(ranked[0]))
        assert not (outcome.verdict.optimal and problem.whole.is_whole) or value == ranked[0]
    return outcome, ranked


@pytest.mark.as_shipped
@pytest.mark.parametrize(
    "seeds", [range(300), pytest.param(range(300, 2500), marks=pytest.mark.slow)]
)
def test_tiny_problems_are_settled_exactly(seeds):
    for seed in seeds:
        outcome, ranked = solved(case := SmallModel(seed), seed, keep_best=3)
        assert (outcome.stop, outcome.bound_kind) == (
            "optimal" if ranked else "infeasible",
            "certified",
        )
        values = [outcome.problem.objective(other.cut) for other in outcome.alternatives]
        mirrors = 2 if case.model.is_symmetric and seed % 3 else 1
        assert values == ranked[::mirrors][:3]


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 1000), marks=pytest.mark.slow)]
)
def test_the_whole_solver_claims_nothing_false(seeds):
    stops = [solved(SmallModel(seed), seed, sweeps=50, exact=True)[0].stop for seed in seeds]
    assert min(stops.count("optimal"), 2 * stops.count("infeasible")) > len(stops) / 4


@pytest.mark.as_shipped
@pytest.mark.parametrize(("total", "stop"), [(0, "optimal"), (0.005, "infeasible")])
def test_a_few_variables_more_are_enumerated_in_cases(total, stop, tmp_path):
    rng = np.random.default_rng(0)
    matrix, cents = np.triu(rng.integers(-9, 10, (23, 23))), rng.integers(10**4, 10**5, 23)
    goal = int(cents @ rng.integers(2, size=23))
    row = distmaxcut.Constraint(dict(enumerate(cents / 100)), "==", goal / 100 + total)
    options = {"constraints": [row], "fixed": {5: 1}}
    found = distmaxcut.solve_qubo(matrix, exact=True, **options)
    found.save(tmp_path / "r.json")
    verified = distmaxcut.verify(matrix, tmp_path / "r.json", **options)
    assert (found.stop_reason, found.bound_kind) == (stop, "certified")
    assert verified.optimal or verified.proven_infeasible
    totals = functools.reduce(
        lambda sums, price: np.r_[sums, sums + price], cents, np.zeros(1, int)
    )
    answers = np.flatnonzero(totals == goal)[:, None] >> np.arange(23) & 1
    values = [x @ matrix @ x for x in answers if x[5]]
    assert found.objective == (None if total else min(values))


@pytest.mark.as_shipped
def test_a_tiny_problem_with_a_checkpoint_is_settled_exactly_too(tmp_path):
    for seed in range(24):
        outcome, ranked = solved(
            SmallModel(seed), seed, exact=True, checkpoint=tmp_path / str(seed)
        )
        assert outcome.stop == ("optimal" if ranked else "infeasible")


def test_highs_closes_at_an_optimum_of_zero_in_decimals():
    costs = {(k, k): 0.1 * (k % 3 - 1) for k in range(30)}
    same = [distmaxcut.Constraint({k: 1, k + 2: -1}, "==", 0) for k in range(0, 30, 3)]
    found = distmaxcut.solve_qubo(costs, constraints=same, exact=True)
    assert (found.objective, found.stop_reason, found.bound_kind) == (0, "optimal", "numerical")
