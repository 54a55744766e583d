"""A rounding that is given as `file.py:function`."""

import pytest
from lakes import cli_here
from support import random_graph, rows

import distmaxcut

pytestmark = pytest.mark.usefixtures("without_ray")

GRAPH = random_graph(0, 40)
SOURCE = "def mine(vectors, rng):\n    return vectors[:, {}] > 0\n"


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


def test_the_command_exits_with_1_after_a_failed_trial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file.py").write_text("def mine(vectors, rng):\n    raise KeyError('oops')\n")
    done = cli_here(
        "run", "--graphs", "G11", "--methods", "rr,file.py:mine", "--seeds", 1, status=1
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
