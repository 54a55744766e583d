"""What earlier releases wrote keeps opening. The files in `stored/` never change."""

import shutil

import pytest
from support import ROOT, cli, rows

import distmaxcut

STORED = ROOT / "tests/stored"


def test_a_version_1_lake_opens_whole_and_grows(tmp_path):
    lake = shutil.copytree(STORED / "lake-1", tmp_path / "lake")
    before = rows(lake)
    assert (before.height, before["cut"].max()) == (3, 12)
    assert distmaxcut.scan(lake, "graphs").collect()["labels"].to_list() == [list("abcde")]
    assert (
        "1 trial computed, 3 already"
        in cli("run", "--graphs", "ring", "--methods", "rr,mst", "--seeds", 3, "--out", lake).stderr
    )
    assert rows(lake).head(3).equals(before)
    cli("report", lake)


@pytest.mark.parametrize(
    ("graph", "result"), [("G11", "dual-1.json"), (STORED / "ring.txt", "elimination-1.json")]
)
def test_a_version_1_result_verifies(graph, result):
    assert "certified" in cli("verify", graph, STORED / result).stdout
