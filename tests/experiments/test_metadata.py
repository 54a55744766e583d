"""`--metadata`, folders with subfolders, many files, and stopping at a known value."""

from pathlib import Path

import polars as pl
import pytest
from experimenting import PICK, here, table, write  # noqa: F401
from lakes import cli_here, refusal_here

import distmaxcut
from distmaxcut import InputError
from distmaxcut.lake.store import Lake
from distmaxcut.report.metrics import Results
from distmaxcut.report.summary import caveats
from distmaxcut.study import spooling
from distmaxcut.study.metadata import read_metadata

pytestmark = pytest.mark.as_shipped
TRIANGLE = "a b 2\nb c 1\nc a 1\n"


@pytest.mark.parametrize(
    "text",
    [
        "graph,beta,code,optimum\npick,0.5,007,-5\nring,,1,NA\n",
        "\ufeffMy instances\r\n\r\nGraph;beta;code;Optimum\r\npick;0,5;007;−5\r\nring;;1;\r\n",
        '# made by hand\nbeta\tgraph\tcode\toptimum\n0.5\t"pick"\t007\t-5.0\n\tring\t1\n',
        ",graph,beta,code,optimum\n0,pick,5e-1,007,-5\n1,ring,nan,1,\n",
    ],
)
def test_a_table_as_people_save_it(text):
    assert read_metadata(write("m.csv", text)) == {
        "pick": {"beta": 0.5, "code": "007", "optimum": -5},
        "ring": {"code": "1"},
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,n\npick,3\n", "a column named graph"),
        ("graph,n,n\npick,3,3\n", "line 1: two columns are named 'n'"),
        ("graph,n\npick,3\npick,4\n", "line 3: 'pick' has an earlier row"),
        ("graph,n\npick,3,4\n", "line 2: expected at most"),
        ("graph,optimum\npick,good\n", "line 2: the optimum 'good' is not a number"),
        ("graph;optimum\npick;1.234\n", "--decimal"),
        ("graph,n\nother,3\n", "no row for any of the graphs"),
        ("graph,n\na/pick.qubo,3\nb/pick.qubo,4\n", "both fit pick"),
    ],
)
def test_a_wrong_table_is_refused_before_any_work(text, cause):
    graphs = "--graphs", write("pick.qubo", PICK), "--solvers", "exact"
    assert cause in refusal_here("run", *graphs, "--metadata", write("m.csv", text))
    assert not Path("results").exists()


def test_it_joins_and_can_be_given_later_or_mended():
    write("p/pick.qubo", PICK), write("p/small/x.txt", TRIANGLE), write("p/large/x.txt", "a b 7\n")
    write("p/.git/config", "junk"), write("p/old/lake.json", "{}")
    distmaxcut.run("p", solvers="exact")
    rows = "pick.qubo,1,=a,\np/small/x.txt,2,b,3\nlarge/x,3,c,\n"
    given = write("p/m.csv", "graph,seed,kind,best_known\n" + rows)
    assert distmaxcut.run("p", solvers="exact", metadata=given).reused == 3
    assert table().select("graph", "seed", "seed_metadata", "kind", "best_known").rows() == [
        ("large/x", 0, 3, "c", None),
        ("pick", 0, 1, "=a", None),
        ("small/x", 0, 2, "b", 3),
    ]
    distmaxcut.run("pick", solvers="exact", metadata=write("more.csv", "graph,kind,t\npick,z,0.5"))
    assert table("metadata").filter(graph="pick").select("seed", "kind", "t").row(0) == (
        1,
        "z",
        0.5,
    )
    write("p/pick.qubo", "# ObjectiveOffset 1\n" + PICK)
    done = cli_here("run", "--graphs", "p/pick.qubo", "--solvers", "exact")
    assert "its metadata goes to set-aside" in done.stderr
    assert table("metadata")["graph"].to_list() == ["large/x", "small/x"]


@pytest.mark.parametrize(("stated", "is_refuted"), [(-5, False), (-6, True), (-4, True)])
def test_a_stated_optimum_gives_way_to_a_proof(stated, is_refuted):
    given = write("m.csv", f"graph,optimum\npick,{stated}\n")
    distmaxcut.run(write("pick.qubo", PICK), solvers="exact", metadata=given)
    results = Results(Lake("results"))
    assert results.solves.by_graph.select("best_known", "hits").row(0) == (-5, 1)
    assert ("disproves" in " ".join(caveats(results))) == is_refuted


def test_a_note_is_said_once():
    for k in range(6):
        write(f"p/{k}.qubo", PICK.replace("-3", f"-{k + 3}"))
    said = cli_here("run", "--graphs", "p", "--solvers", "exact").stderr
    assert (said.count("QUBO over 0 and 1"), said.count("likewise for 5 more")) == (1, 1)


@pytest.mark.slow
def test_files_read_in_other_processes_give_the_same_lake(monkeypatch):
    for k in range(45):
        write(f"p/{k % 2}/{k}.qubo", PICK.replace("-3", f"-{k + 3}"))
    distmaxcut.run("p", "one", solvers="exact", workers=1)
    monkeypatch.setattr(spooling, "FILES_PER_READER", 2)
    monkeypatch.setattr(spooling, "load", None)  # this process reads none
    distmaxcut.run("p", "two", solvers="exact", workers=2)
    assert all(table(name, "one").equals(table(name, "two")) for name in ("graphs", "problems"))
    assert distmaxcut.run("p", "one", solvers="exact", workers=2).reused == 45
    write("p/bad.txt", "2 1\n1 1 5\n"), write("p/0/worse.txt", "")
    with pytest.raises(InputError, match=r'(?s)2 graphs cannot.*bad.txt.*format="qubo-.*worse'):
        distmaxcut.run("p", "three", solvers="exact", workers=2)


@pytest.mark.slow
def test_a_search_without_its_bound_stops_at_the_known_value():
    write(
        "mine.py",
        "def count(graph, limit, seed):\n    for k in range(10**9):\n        yield [k >> v & 1 for v in range(graph.n)]",
    )
    distmaxcut.run(write("pick.qubo", PICK), solvers="exact")
    given = write("m.csv", "graph,best_known\nG11,500\n")
    options = {"time_limit": 300, "stop_at_best_known": True}
    distmaxcut.run("G11", solvers="distmaxcut", bound=False, metadata=given, **options)
    distmaxcut.run("pick", solvers="mine.py:count", **options)
    ours, theirs = table().filter(pl.col("solver") != "exact").to_dicts()
    assert (ours["solver"], ours["stop_reason"]) == ("distmaxcut[bound=false]", "target")
    assert (ours["bound"], ours["bound_kind"], ours["cut"] >= 500) == (None, None, True)
    assert (theirs["stop_reason"], theirs["objective"]) == ("target", -5)
    refusal = refusal_here("run", "--graphs", "pick", "--solvers", "exact", "--no-bound")
    assert "only the solver distmaxcut" in refusal
