import copy
import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from support import (
    all_assignments,
    cli,
    edges_of,
    exact_cuts,
    flip_gains,
    graph_of,
    random_graph,
    refusal,
    reverified,
)

import distmaxcut
from distmaxcut import VerificationError
from distmaxcut.bounds.certify.bound import BoundKind, bound_from_dual
from distmaxcut.bounds.sdp import prover
from distmaxcut.check.schema import checksum
from distmaxcut.presolve import enumeration


@pytest.fixture
def saved(tmp_path):
    def saved(source, solve=distmaxcut.solve, **options):
        solve(source, **{"sweeps": 300} | options).save(tmp_path / "saved.json")
        return json.loads((tmp_path / "saved.json").read_text())

    return saved


@pytest.fixture
def verify(tmp_path):
    def verify(source, result):
        (tmp_path / "given.json").write_text(json.dumps(result))
        return distmaxcut.verify(source, tmp_path / "given.json")

    return verify


def resealed(result):
    """A careful forger also renews the checksum."""
    return result | {"checksum": checksum(result)}


@pytest.fixture
def g14(saved):
    graph = distmaxcut.load("G14")
    return graph, saved(graph)


def elimination(unit, *rounds):
    return {"type": "elimination", "unit": unit, "towards": None, "presolve": list(rounds)}


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("cut", 3100, "cut is given as 3100"),
        ("upper_bound", 3100, "bound is given as 3100"),
        ("upper_bound", 3300, "bound is given as 3300"),
        ("upper_bound", float("nan"), "malformed"),
        ("optimal", True, "claims an optimum"),
        ("proven_ratio", 0.99, "proven ratio"),
        ("bound_kind", "probabilistic", "kind"),
        ("certificate", None, "kind"),
        ("certificate", elimination(None, ["component", [*range(800)]]), "too many to enumerate"),
        ("certificate", elimination(None), "unsolved"),
        ("certificate", elimination([1, 1]), "unsolved"),
        ("certificate", {"type": "elimination", "shift": 0, "order": []}, "is missing"),
        ("certificate", elimination([2**1075, 1]), "bound is given"),
        ("stop_reason", "optimal", "stop reason"),
        ("failure_probability", 1e-30, "failure probability"),
        ("objective", 3, "does not belong"),
        ("read_options", {"format": 3}, "'format' is malformed"),
        ("certificate", {"type": "dual", "kind": "certified", "dual": [1]}, "semidefinite"),
        ("partition", {"1": 0}, "each of the 800 labels"),
        ("partition", [], "malformed"),
        ("sha256", "0" * 64, "another graph"),
    ],
)
def test_false_claims_are_rejected(g14, verify, key, value, cause):
    graph, result = g14
    with pytest.raises(VerificationError, match=cause):
        verify(graph, resealed(result | {key: value}))


def test_any_flipped_vertex_is_noticed(g14, verify):
    graph, result = g14
    gains = flip_gains(graph, distmaxcut.solve(graph, sweeps=300).sides)
    for vertex, cause in ((gains.argmin(), "cut is given"), (abs(gains).argmin(), "was edited")):
        altered = copy.deepcopy(result)
        altered["partition"][str(vertex + 1)] ^= 1
        with pytest.raises(VerificationError, match=cause):
            verify(graph, altered)


@pytest.mark.parametrize("kind", [BoundKind.CERTIFIED, BoundKind.PROBABILISTIC])
def test_a_consistently_lowered_dual_fails_the_matrix_test(kind, monkeypatch, saved, verify):
    if kind == BoundKind.PROBABILISTIC:
        monkeypatch.setattr(prover, "plan_factorisation", lambda *_: None)
    graph = distmaxcut.load("G14")
    result = saved(graph)
    assert result["bound_kind"] == kind
    verify(graph, result)
    dual = result["certificate"]["dual"] = [
        0.999 * entry for entry in result["certificate"]["dual"]
    ]
    result["upper_bound"] = bound_from_dual(graph, dual, kind).upper_bound
    with pytest.raises(VerificationError, match="semidefinite"):
        verify(graph, resealed(result))


def test_a_worse_cut_cannot_borrow_an_exact_certificate(saved, verify):
    graph = random_graph(0, 18, 0.3, "integer")
    result = saved(graph)
    assert result["certificate"]["type"] == "elimination"
    result["partition"]["3"] ^= 1
    result["cut"] = graph.cut_value(list(result["partition"].values()))
    with pytest.raises(VerificationError, match="claims an optimum"):
        verify(graph, resealed(result))


@pytest.mark.slow
def test_the_command_remembers_how_the_graph_was_read(tmp_path):
    (tmp_path / "q").write_text("2 3\n1 1 -4\n2 2 -4\n1 2 3\n")
    cli("solve", "q", "--format", "qubo-biqmac", "--out", "r.json", cwd=tmp_path)
    assert "objective    -4" in cli("verify", "q", "r.json", cwd=tmp_path).stdout
    result = json.loads((tmp_path / "r.json").read_text())
    for key in ("objective", "bound"):
        (tmp_path / "r.json").write_text(json.dumps(result | {key: -3}))
        assert "r.json is rejected" in cli("verify", "q", "r.json", cwd=tmp_path, status=1).stderr
    assert "not JSON" in refusal("verify", "q", "q", cwd=tmp_path)
    assert "overwrite" in refusal("solve", "q", "--out", "q", cwd=tmp_path)


def test_weights_rounded_to_nothing_prove_no_optimum(saved, verify):
    graph = random_graph(0, 40, 0.5, "unit")
    result = saved(graph, sweeps=1)
    certificate = elimination([2**1075, 1])
    forged = {"optimal": True, "stop_reason": "optimal", "proven_ratio": 1.0}
    for bound in (result["cut"], 0, graph.m):
        with pytest.raises(VerificationError, match=r"bound is given|claims an optimum"):
            verify(
                graph,
                resealed(result | forged | {"certificate": certificate, "upper_bound": bound}),
            )


def test_no_format_before_3_may_have_been_stopped_by_the_caller(g14, verify):
    graph, result = g14
    assert result["format_version"] >= 3
    assert verify(graph, result | {"stop_reason": "stopped"}).cut == result["cut"]
    with pytest.raises(VerificationError, match="'stop_reason' is malformed"):
        verify(graph, result | {"stop_reason": "stopped", "format_version": 2})


def test_a_result_must_be_saved_first():
    with pytest.raises(distmaxcut.InputError, match="path of a saved result, not a Solution"):
        distmaxcut.verify([(0, 1)], distmaxcut.solve([(0, 1)]))


def test_an_entry_cannot_be_given_twice(saved, tmp_path):
    text = json.dumps(saved("G11")).replace('"cut"', '"cut": 9999, "cut"')
    (tmp_path / "twice.json").write_text(text)
    with pytest.raises(VerificationError, match="twice"):
        distmaxcut.verify("G11", tmp_path / "twice.json")


@pytest.mark.slow
def test_own_results_with_decimal_coefficients_verify(tmp_path):
    (tmp_path / "q").write_text("p qubo 0 2 2 1\n0 0 -1\n1 1 1\n0 1 -0.3\n")
    assert reverified(distmaxcut.solve(tmp_path / "q"), tmp_path / "q").optimal
    for seed in range(150):
        n, options = 2 + seed % 5, {"maximize": seed % 3 == 0, "offset": seed % 4 / 10}
        matrix = np.random.default_rng(seed).integers(-12, 13, (n, n)) / 10
        assert reverified(distmaxcut.solve_qubo(matrix, **options), matrix).optimal
        spins = matrix[0], matrix
        assert reverified(distmaxcut.solve_ising(*spins, **options), spins).optimal


JUNK = [None, True, False, 0, 1, -1, 0.5, 10**400, 1e308, -1e308, 5e-324, math.nan, math.inf]
JUNK += ["", "certified", "probabilistic", "optimal", "maximize", "twice", "0.1.0", "\ud800"]
JUNK += [[], [0], [[]], [-1, 10**30], {}, {"maximize": True}, {"terms": "ising"}, {"x": 1}]


def edits(value):
    """Everything that differs from `value` in one place."""
    yield from JUNK
    if type(value) in (int, float):
        yield from (value + 1, value - 1, -value, value * (1 - 1e-13), value * (1 + 1e-13))
    elif isinstance(value, list) and value:
        yield from (value[1:], value[::-1], [0.9 * k for k in value if type(k) in (int, float)])
        yield from ([edited, *value[1:]] for edited in edits(value[0]))
    elif isinstance(value, dict):
        yield value | {"upper_bound": 0, "bound": 0}
        for key in list(value)[: 30 if "1" not in value else 1]:
            yield {other: value[other] for other in value if other != key}
            yield from (value | {key: edited} for edited in edits(value[key]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* the result chose that")
@pytest.mark.parametrize("is_qubo", [False, True])
@pytest.mark.parametrize("proof", ["dual", "elimination", "tree"])
def test_any_edit_is_refused_or_leaves_a_true_statement(is_qubo, proof, saved, verify, monkeypatch):
    monkeypatch.setattr(enumeration, "LARGEST_COMPONENT", 24 if proof == "elimination" else 1)
    graph = random_graph(1, 8, 1, "real")
    source = np.random.default_rng(2).integers(-30, 30, (8, 8)) / 10 if is_qubo else graph
    solve = distmaxcut.solve_qubo if is_qubo else distmaxcut.solve
    result = saved(source, solve, exact=proof == "tree", keep_best=2)
    assert result["certificate"]["type"] == proof
    values = exact_cuts(8, edges_of(graph))
    if is_qubo:
        values = [sum(map(Fraction, source[np.ix_(x, x)].flat)) for x in all_assignments(8) == 1]
    accepted = refused = 0
    for edited in edits(result):
        try:
            verified = verify(source, resealed(edited) if isinstance(edited, dict) else edited)
        except distmaxcut.DistMaxCutError:
            refused += 1
            continue
        accepted += 1
        answer = edited["assignment" if is_qubo else "partition"].values()
        offset = Fraction(verified.read_options.get("offset", 0))
        value = values[sum(bit << k for k, bit in enumerate(answer))] + offset
        sign = 1 if verified.sense == "maximize" else -1
        best = sign * max(sign * other for other in values) + offset
        assert verified.objective == float(value)
        assert sign * (Fraction(verified.bound) - best) >= 0
        assert not verified.optimal or value == best
    assert refused > 5 * accepted > 0


def test_the_result_of_a_graph_is_no_result_of_its_qubo(saved, verify):
    graph = graph_of(3, itertools.combinations(range(3), 2))
    with pytest.raises(VerificationError, match="another graph"):
        verify(np.ones((3, 3)), saved(graph) | {"read_options": {"terms": "qubo"}})
