import functools

import numpy as np
import pytest
from support import cli, random_graph, rows

import distmaxcut

pytestmark = pytest.mark.usefixtures("one_ray")

GRAPH = random_graph(0, 40)
SOURCE = "def mine(vectors, rng):\n    return vectors[:, {}] > 0\n"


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
    assert "planes" in cli("report", tmp_path).stdout
    for figure in ("2-f-hat", "3-alpha", "4-f-hat-searched", "6-equal-cost"):
        assert ">planes" in (tmp_path / f"report/figure{figure}.svg").read_text()


def test_a_file_is_recomputed_when_it_changes(tmp_path):
    file, lake = tmp_path / "file.py", tmp_path / "lake"
    vectors = distmaxcut.relax(GRAPH).vectors
    for column, computed in ((0, 4), (0, 0), (1, 2)):
        file.write_text(SOURCE.format(column))
        assert distmaxcut.run(GRAPH, lake, methods=f"rr,{file}:mine", seeds=2).computed == computed
        assert (
            rows(lake).filter(method="mine")["cut_rounded"].to_list()
            == [GRAPH.cut_value(vectors[:, column] > 0)] * 2
        )
    assert len(list(lake.glob("set-aside/trials/*/method=mine/*"))) == 1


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
        distmaxcut.run(GRAPH, tmp_path / "lake", methods=f"rr,{tmp_path}/file.py:mine", seeds=2)
    assert rows(tmp_path / "lake")["method"].to_list() == ["rr", "rr"]


def test_the_command_exits_with_1_after_a_failed_trial(tmp_path):
    (tmp_path / "file.py").write_text("def mine(vectors, rng):\n    raise KeyError('oops')\n")
    done = cli(
        "run",
        "--graphs",
        "G11",
        "--methods",
        "rr,file.py:mine",
        "--seeds",
        1,
        cwd=tmp_path,
        status=1,
    )
    assert "G11, mine, seed 0 (walk): KeyError: 'oops'" in done.stderr
    assert "1 graph, 1 trial" in done.stdout


@pytest.mark.parametrize(
    ("source", "name", "cause"),
    [
        (SOURCE.format(0), "mien", "did you mean 'mine'"),
        ("x = 1\ndef mine(:\n", "mine", "file.py, line 2: SyntaxError"),
        ("x = 1\nimport nothing_here\n", "mine", "file.py, line 2: ModuleNotFoundError"),
        ("def rr(vectors, rng): ...", "rr", "built-in"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(tmp_path, source, name, cause):
    (tmp_path / "file.py").write_text(source)
    with pytest.raises(distmaxcut.InputError, match=cause):
        distmaxcut.run(GRAPH, tmp_path / "lake", methods=f"{tmp_path}/file.py:{name}")
    assert not (tmp_path / "lake").exists()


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
