"""A saved result may not choose, unannounced, which problem is verified or how strictly."""

import json
import warnings

import pytest
from lakes import cli_here

import distmaxcut
from distmaxcut import VerificationError
from distmaxcut.check.schema import checksum

Q = {("x", "x"): -3, ("y", "y"): -2, ("z", "z"): 1, ("x", "y"): 4, ("y", "z"): -3}


@pytest.fixture(autouse=True)
def in_a_folder_and_strict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="error", category=UserWarning):
        yield


def edit(path, **changes):
    document = json.loads(path.read_text()) | changes
    path.write_text(json.dumps({key: value for key, value in document.items() if value is not ...}))


@pytest.mark.parametrize(
    ("chosen", "said", "other"),
    [
        ({"offset": 7}, "offset=7", {"offset": 0}),
        ({"maximize": True}, "maximize=True", {"maximize": False}),
        ({"fixed": {"y": 0}}, "1 label fixed, such as 'y' at 0", {"fixed": {}}),
        ({"fixed": {"y": 0}}, "1 label fixed", {"fixed": {"y": 1}}),
    ],
)
def test_what_changes_a_qubo_is_announced_or_stated(chosen, said, other):
    (found := distmaxcut.solve_qubo(Q, **chosen)).save("r.json")
    with pytest.warns(UserWarning, match=said) as caught:
        assert distmaxcut.verify(Q, "r.json").objective == found.objective
    assert [warning.filename for warning in caught] == [__file__]
    assert distmaxcut.verify(Q, "r.json", **chosen).objective == found.objective
    with pytest.raises(VerificationError, match="is rejected"):
        distmaxcut.verify(Q, "r.json", **other)


def test_a_plain_result_needs_no_word_but_may_be_held_to_its_kind():
    distmaxcut.solve_qubo(Q).save("r.json")
    assert distmaxcut.verify(Q, "r.json").objective == -4
    assert distmaxcut.verify(Q, "r.json", terms="qubo", fixed={}, offset=0).optimal
    with pytest.raises(VerificationError, match="terms='qubo'"):
        distmaxcut.verify(Q, "r.json", terms="graph")
    distmaxcut.solve(edges := {("x", "y"): 4}).save("r.json")
    with pytest.raises(VerificationError, match="terms='graph'"):
        distmaxcut.verify(edges, "r.json", terms="qubo")


def test_reading_options_and_fixings_on_the_command_line(tmp_path):
    (tmp_path / "g.csv").write_text("from,to,cost,length\np,q,5,1\nq,r,6,2\np,r,7,4\n")
    (tmp_path / "held.csv").write_text("p,0\nr,0\n")
    options = "--weight", "length", "--fix", "held.csv"
    cli_here("solve", "g.csv", "--out", "r.json", *options)
    notes = cli_here("verify", "g.csv", "r.json").stderr
    assert "weight='length'" in notes
    assert "2 labels fixed" in notes
    assert cli_here("verify", "g.csv", "r.json", *options).stderr == ""
    graph = distmaxcut.load("g.csv", weight="length")
    assert distmaxcut.verify(graph, "r.json", fixed="held.csv").cut == 3


def test_only_format_1_has_the_first_releases_leeway_and_it_is_announced(tmp_path):
    edges, path = [("u", "v", 2**62)], tmp_path / "r.json"
    distmaxcut.solve(edges).save(path)
    for version in (3, 2):
        if version == 2:
            edit(path, certificate={"type": "elimination", "shift": 0, "order": []})
            edit(path, feasible=..., violations=...)
            edit(path, checksum=checksum(json.loads(path.read_text())))
        edit(path, format_version=version, distmaxcut="0.1.0", upper_bound=2**62 - 1024)
        with pytest.raises(VerificationError, match="the bound is given as"):
            distmaxcut.verify(edges, path)
    later_keys = "nodes", "gap", "fixed", "alternatives", "history"
    edit(path, format_version=1, **dict.fromkeys(later_keys, ...))
    with pytest.warns(UserWarning, match="as release 0.1.0 rounded it"):
        assert distmaxcut.verify(edges, path).upper_bound == 2**62


def test_a_long_integer_may_not_be_rounded(tmp_path):
    distmaxcut.solve(edges := [("u", "v", 2**62 - 1)]).save("r.json")
    edit(tmp_path / "r.json", cut=2**62)
    with pytest.raises(VerificationError, match="the cut is given as"):
        distmaxcut.verify(edges, "r.json")
