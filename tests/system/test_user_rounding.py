"""Users' roundings and a failing lake, on Ray's workers."""

import errno
import functools

import numpy as np
import pytest
from lakes import cli_here, fill_lake
from support import random_graph, rows, trial_files

import distmaxcut
from distmaxcut.lake.storage import LocalStorage

pytestmark = pytest.mark.usefixtures("one_ray")

GRAPH = random_graph(0, 40)


@pytest.fixture(autouse=True)
def _solved(tmp_path):
    """Spares each test the start of an actor."""
    fill_lake(tmp_path, [GRAPH], [])


def planes(vectors, rng, count=3):
    for _ in range(count):
        yield np.where(vectors @ rng.normal(size=vectors.shape[1]) > 0, 1, -1)


def test_a_function_runs_like_a_built_in_and_reaches_the_report(tmp_path):
    methods = ["rr", planes, {"five": functools.partial(planes, count=5)}]
    distmaxcut.run(GRAPH, tmp_path, methods=methods, seeds=4)
    trials = rows(tmp_path)
    assert trials.filter(method="planes")["steps"].to_list() == [3] * 4
    assert trials.filter(method="five")["steps"].to_list() == [5] * 4
    assert (trials["cut"] >= trials["cut_rounded"]).all()
    assert distmaxcut.run(GRAPH, tmp_path, methods=methods, seeds=4).computed == 0
    assert distmaxcut.run(GRAPH, tmp_path, methods={"five": planes}, seeds=4).computed == 4
    assert "planes" in cli_here("report", tmp_path).stdout
    for figure in ("2-f-hat", "3-alpha", "4-f-hat-searched", "6-equal-cost"):
        assert ">planes" in (tmp_path / f"report/figure{figure}.svg").read_text()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1 / 0", "mine, seeds 0, 1 .*ZeroDivisionError"),
        ("return vectors[1:, 0] > 0", r"mine must return the shape \(40,\).*\(39,\)"),
        ("pass", "mine must return.*None"),
        ("return vectors[:, 0]", "mine must return booleans"),
        ("raise SystemExit(3)", "mine.*SystemExit"),
        ("import os; os._exit(1)", "mine.*its worker died"),
    ],
)
def test_a_faulty_rounding_is_named_and_stops_no_other(tmp_path, body, cause):
    (tmp_path / "file.py").write_text(f"def mine(vectors, rng):\n    {body}\n")
    with pytest.raises(distmaxcut.RunError, match=cause):
        distmaxcut.run(GRAPH, tmp_path, methods=f"rr,{tmp_path}/file.py:mine", seeds=2)
    assert rows(tmp_path)["method"].to_list() == ["rr", "rr"]


def test_an_edited_class_attribute_is_recomputed_with_its_new_value(tmp_path):
    class Settings:
        column = 0

    def mine(vectors, rng):
        return vectors[:, Settings.column] > 0

    cuts = [GRAPH.cut_value(column > 0) for column in distmaxcut.relax(GRAPH).vectors.T]
    assert cuts[0] != cuts[1]
    for column, computed in ((0, 1), (0, 0), (1, 1), (0, 1), (1, 1), (0, 1)):
        Settings.column = column
        assert distmaxcut.run(GRAPH, tmp_path, methods=mine, seeds=1).computed == computed
        assert rows(tmp_path)["cut_rounded"].to_list() == [cuts[column]]


def test_a_refused_write_stops_the_run_and_leaves_a_lake_that_opens(tmp_path, monkeypatch):
    write_file = LocalStorage.write

    def refuse_the_third(storage, path, data):
        if len(trial_files(tmp_path)) == 2:
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        write_file(storage, path, data)

    with monkeypatch.context() as patch, pytest.raises(distmaxcut.RunError, match="quota exceeded"):
        patch.setattr(LocalStorage, "write", refuse_the_third)
        distmaxcut.run(GRAPH, tmp_path, seeds=2)
    assert rows(tmp_path).height == 4
    assert distmaxcut.run(GRAPH, tmp_path, seeds=2).computed == 11
