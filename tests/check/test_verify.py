import copy
import json

import pytest
from support import cli, flip_gains, random_graph, refusal

import distmaxcut
from distmaxcut.bounds.certify import certificate
from distmaxcut.bounds.certify.bound import BoundKind, bound_from_dual
from distmaxcut.proof import document
from distmaxcut.proof.replay import RejectedError
from distmaxcut.proof.verify import verify


def saved(graph):
    return json.loads(json.dumps(document.saved(distmaxcut.solve(graph, sweeps=300), {})))


def resealed(result):
    """A careful forger also renews the checksum."""
    return result | {"checksum": document.checksum(result)}


@pytest.fixture(scope="module")
def g14():
    graph = distmaxcut.load("G14")
    return graph, saved(graph)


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
        ("certificate", {"type": "elimination", "shift": 0, "order": []}, "too many to enumerate"),
        ("certificate", {"type": "elimination", "shift": 0, "order": [0]}, "no exact rule"),
        ("certificate", {"type": "dual", "kind": "certified", "dual": [1]}, "semidefinite"),
        ("partition", {"1": 0}, "each of the 800 labels"),
        ("partition", [], "malformed"),
        ("sha256", "0" * 64, "another graph"),
    ],
)
def test_false_claims_are_rejected(g14, key, value, cause):
    graph, result = g14
    with pytest.raises(RejectedError, match=cause):
        verify(graph, resealed(result | {key: value}))


def test_any_flipped_vertex_is_noticed(g14):
    graph, result = g14
    gains = flip_gains(graph, distmaxcut.solve(graph, sweeps=300).sides)
    for vertex, cause in ((gains.argmin(), "cut is given"), (abs(gains).argmin(), "was edited")):
        altered = copy.deepcopy(result)
        altered["partition"][str(vertex + 1)] ^= 1
        with pytest.raises(RejectedError, match=cause):
            verify(graph, altered)


@pytest.mark.parametrize("kind", BoundKind)
def test_a_consistently_lowered_dual_fails_the_matrix_test(kind, monkeypatch):
    if kind == BoundKind.PROBABILISTIC:
        monkeypatch.setattr(certificate, "plan_elimination", lambda *_: None)
    graph = distmaxcut.load("G14")
    result = saved(graph)
    assert result["bound_kind"] == kind
    verify(graph, result)
    dual = result["certificate"]["dual"] = [
        0.999 * entry for entry in result["certificate"]["dual"]
    ]
    result["upper_bound"] = bound_from_dual(graph, dual, kind).upper_bound
    with pytest.raises(RejectedError, match="semidefinite"):
        verify(graph, resealed(result))


def test_a_worse_cut_cannot_borrow_an_exact_certificate():
    graph = random_graph(0, 18, 0.3, "integer")
    result = saved(graph)
    assert result["certificate"]["type"] == "elimination"
    result["partition"]["3"] ^= 1
    result["cut"] = graph.cut_value(list(result["partition"].values()))
    with pytest.raises(RejectedError, match="claims an optimum"):
        verify(graph, resealed(result))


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
