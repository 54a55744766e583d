"""Workers that are forked after their parent has used the package."""

import subprocess
import sys

import pytest
from support import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs fork")]

WORK = """
import multiprocessing, os, sys

def work(folder):
    import distmaxcut as d
    os.chdir(folder)
    result = d.solve("g.txt", fixed="held.csv")
    result.save("r.json")
    found = [list(d.load("g.txt").labels), result.cut, d.verify("g.txt", "r.json").optimal]
    for refused in (lambda: d.load("held.csv", "rudy"), lambda: d.scan(sys.argv[1]).collect()):
        try:
            refused()
        except d.DistMaxCutError as error:
            found.append(type(error).__name__ + " with spawn" * ("spawn" in str(error)))
    return found
"""
POOL = """
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(work, [os.path.abspath("a"), os.path.abspath("b")]).get(60))
"""


@pytest.mark.parametrize(
    ("before", "can_query"),
    [
        ("import distmaxcut; distmaxcut.load('a/g.txt')", False),
        ("import polars; polars.read_csv('a/held.csv')", False),
        ("import polars, distmaxcut", True),
    ],
)
def test_a_forked_worker_loads_solves_and_verifies(tmp_path, before, can_query):
    for folder, weight in (("a", 5), ("b", 9)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "g.txt").write_text(f"x y {weight}\ny z 2\nz x 20\n")
        (tmp_path / folder / "held.csv").write_text("label,side\nx,1\nz,1\n")
    command = [
        sys.executable,
        "-W",
        "ignore",
        "-c",
        WORK + before + POOL,
        ROOT / "tests/stored/lake-1",
    ]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=100)
    errors = ["InputError"] + ["RunError with spawn"] * (not can_query)
    assert printed == f"{[[['x', 'y', 'z'], cut, True, *errors] for cut in (7.0, 11.0)]}\n"
