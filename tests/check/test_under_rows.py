"""`verify` accepts nothing false of a problem with constraints, and agrees with the second checker."""

import json
import math
import warnings
from collections import Counter
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest
import second_checker as checker
from second_arithmetic import Rejected
from second_rows import Row
from stated import Stated

import distmaxcut
from distmaxcut import Constraint, VerificationError
from distmaxcut.check import budget, rows

pytestmark = pytest.mark.as_shipped

PATH = [(k, k + 1, k + 1) for k in range(19)]


def rows_of(case):
    """As the page orders them."""
    n, found = len(case.labels), []
    for one in case.keywords["constraints"]:
        if isinstance(one, Constraint):
            entries = [(case.labels.index(v), a) for v, a in one.coefficients.items()]
            limits = [None if one.sense == open_end else one.bound for open_end in ("<=", ">=")]
        else:
            entries = [(k, a) for k, a in enumerate(one.A[0]) if a]
            limits = [None if math.isinf(end[0]) else end[0] for end in (one.lb, one.ub)]
        exact = (None if limit is None else Fraction(limit) for limit in limits)
        found.append(Row([(k, Fraction(a)) for k, a in entries], *exact))
    if len(case.sizes) == 2:
        limits = (Fraction(2 * k - n if case.kind == "ising" else k) for k in case.sizes)
        found.append(Row([(k, Fraction(1)) for k in range(n)], *limits))
    return found


def changed(value):
    """Values that differ from this one in one place."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield {name: other for name, other in value.items() if name != key}
            yield from (value | {key: other} for other in changed(inner))
    elif isinstance(value, list) and value:
        yield from (value[1:], value + value[:1])
        yield from ([other, *value[1:]] for other in changed(value[0]))
    elif isinstance(value, bool):
        yield not value
    elif isinstance(value, int | float):
        yield from (value + 1, value - 1, -value, None)
    else:
        yield from ("7", None, 0)


def forgeries(case, problem, result):
    """Single edits, and whole stories whose keys fit each other."""
    yield from changed(result)
    value_key, _, answer_key = problem.keys

    def story(value, bound, reason):
        told = {value_key: value, "bound": bound, "stop_reason": reason}
        gap = checker.gap_of(reason == "optimal", value, bound and Fraction(bound))
        told |= {"optimal": reason == "optimal", "gap": gap and float(gap)}
        return told | ({"upper_bound": bound} if case.kind == "graph" and case.maximize else {})

    types = [{"type": "row", "row": k} for k in (-1, 0, len(problem.rows) - 1, len(problem.rows))]
    types += [{"type": "enumeration"}, {"type": "numerical"}, None]
    others = [case.some_values(len(case.labels)) | problem.fixed for _ in range(2)]
    for answer in result[answer_key], *others:
        amounts = [x if x % 1 else int(x) for x in checker.violations_of(problem, answer)]
        missed = {str(k): float(x) if x % 1 else x for k, x in enumerate(amounts)}
        value = float(exact) if (exact := case.value(answer)) % 1 else int(exact)
        honest = {"feasible": not missed, "violations": missed, answer_key: answer}
        own = None if missed else value
        stories = [
            story(value, value, "optimal") | {"feasible": True, "violations": {}},
            story(value, value, "optimal") | {"alternatives": []},
            story(own, value + problem.sigma * 50, "optimal"),
            story(own, value + problem.sigma * 50, "time_limit"),
            story(own, None, "infeasible"),
            story(own, None, "infeasible") | {"alternatives": []},
        ]
        for told in stories:
            for certificate in types:
                for kind in "certified", "numerical":
                    yield result | honest | told | {"certificate": certificate, "bound_kind": kind}


def test_both_checkers_accept_only_what_is_true(tmp_path):
    path, tally = tmp_path / "r.json", Counter()
    for seed in 0, 1, 2, 10, 18, 24, 32, 34, 47:  # the first three have no feasible answer
        case = Stated(seed, 4)
        fixed = case.some_values(seed % 2)
        terms = case.kind, case.labels, case.terms
        problem = checker.Problem(*terms, maximize=case.maximize, fixed=fixed, rows=rows_of(case))
        case.solve(fixed=fixed, keep_best=2).save(path)
        result, ranked = json.loads(path.read_text()), case.ranked(fixed)
        checker.check(problem, path)
        stated = case.keywords | {"fixed": fixed} | ({} if case.kind == "graph" else {"offset": 0})
        for forged in [result, *islice(forgeries(case, problem, result), seed % 5, None, 5)]:
            path.write_text(json.dumps(forged | {"checksum": checker.checksum(forged)}))
            try:
                with warnings.catch_warnings(record=True, action="always") as said:
                    verified = distmaxcut.verify(case.source, path, terms=case.kind, **stated)
            except (VerificationError, distmaxcut.InputError):
                with pytest.raises(Rejected):
                    checker.check(problem, path)
                tally["rejected"] += 1
                continue
            checker.check(problem, path)
            tally[verified.bound_kind, verified.optimal, verified.proven_infeasible] += 1
            assert verified.feasible == case.is_feasible(forged[problem.keys[2]])
            assert not (verified.proven_infeasible and ranked)
            if verified.optimal:
                assert verified.objective == pytest.approx(ranked[0], rel=1e-12)
            if verified.bound is not None and ranked:
                assert problem.sigma * (Fraction(verified.bound) - ranked[0]) >= 0
            is_numerical = forged["bound_kind"] == "numerical"
            assert is_numerical == any("word of HiGHS" in str(one.message) for one in said)
            assert not is_numerical or (verified.bound, verified.upper_bound) == (None, None)
    proofs = {("certified", True, False), ("certified", False, True), ("numerical", False, False)}
    assert tally.keys() >= proofs | {"rejected"}


@pytest.fixture
def saved(tmp_path):
    distmaxcut.solve(PATH[:5], size=2, minimize=True).save(tmp_path / "r.json")
    return tmp_path / "r.json"


@pytest.mark.parametrize(
    "stated",
    [
        {"size": 3},
        {"constraints": []},
        {"balanced": False},
        {"minimize": False},
        {"maximize": True},
    ],
)
def test_what_the_caller_states_wins(saved, stated):
    with pytest.raises(VerificationError, match="rejected"):
        distmaxcut.verify(PATH[:5], saved, **stated)


def test_a_row_may_be_stated_in_another_order_and_under_another_name(saved):
    distmaxcut.solve(PATH[:5], constraints=Constraint({4: 2, 1: 1, 0: 0}, ">=", 4, "a")).save(saved)
    verified = distmaxcut.verify(
        PATH[:5], saved, constraints=Constraint({1: 1, 4: 2}, ">=", 4, "b")
    )
    assert (verified.violations, verified.proven_infeasible) == ({"b": 1}, True)
    with pytest.raises(VerificationError, match="other constraints"):
        distmaxcut.verify(PATH[:5], saved, constraints=Constraint({4: 1, 1: 2}, ">=", 4))


def test_a_result_cannot_shed_its_constraints(saved, tmp_path):
    distmaxcut.solve(PATH[:5]).save(saved)
    for stated in {"size": 3}, {"minimize": True}:
        with pytest.raises(VerificationError, match="constraints"):
            distmaxcut.verify(PATH[:5], saved, **stated)

    model = tmp_path / "m.lp"
    model.write_text("Maximize\n obj: x + y\nSubject To\n c: x + y <= 1\nBinary\n x y\nEnd\n")
    for solve in distmaxcut.solve, distmaxcut.solve_model:
        solve(loaded := distmaxcut.load(model), minimize=True).save(saved)
        assert distmaxcut.verify(loaded, saved, minimize=True).objective == 0
    distmaxcut.solve_model(model).save(saved)
    assert distmaxcut.verify(model, saved).objective == 1
    result = json.loads(saved.read_text())
    del result["constraints"]
    saved.write_text(json.dumps(result | {"certificate": None}))
    with pytest.raises(VerificationError, match="other constraints"):
        distmaxcut.verify(model, saved)


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [
        ([f"1/{10**300 + k}" for k in range(1000)], "slow to add up"),
        ([f"1/{10**400}"], "does not fit"),
        ([str(10**400)], "does not fit"),
    ],
)
def test_a_result_cannot_ask_for_any_numbers(saved, numbers, cause):
    result = json.loads(saved.read_text())
    result["constraints"]["added"][0] |= {"variables": [0] * len(numbers), "coefficients": numbers}
    saved.write_text(json.dumps(result))
    with pytest.raises(VerificationError, match=cause):
        distmaxcut.verify(PATH[:5], saved)


def test_enumeration_adds_up_few_of_a_rows_long_numbers(tmp_path, monkeypatch):
    row = Constraint({k: 10**200 + k for k in range(20)}, "==", 2 * 10**200 + 9)
    distmaxcut.solve(PATH, constraints=row).save(tmp_path / "r.json")
    subset_sums, long_sums = rows._subset_sums, []

    def counting(numbers):
        long_sums.append(2 ** len(numbers) * (numbers.dtype == np.dtype(object)))
        return subset_sums(numbers)

    monkeypatch.setattr(rows, "_subset_sums", counting)
    verified = distmaxcut.verify(PATH, tmp_path / "r.json", constraints=row)
    assert (verified.cut, verified.optimal, sum(long_sums)) == (20, True, 2 * 2**10)


def test_alternatives_under_rows_are_on_the_clock(saved, monkeypatch):
    distmaxcut.solve(PATH[:5], size=2, keep_best=3).save(saved)
    for rate in "_BASE_SECONDS", "_SECONDS_PER_BYTE", "_SECONDS_PER_EDGE":
        monkeypatch.setattr(budget, rate, 0)
    with pytest.raises(VerificationError, match=r"not verified.*processor time"):
        distmaxcut.verify(PATH[:5], saved, size=2)
    assert distmaxcut.verify(PATH[:5], saved, size=2, time_limit=60).optimal
