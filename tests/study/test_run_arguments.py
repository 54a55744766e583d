"""`run` refuses a wrong argument before any work, and applies the reading options to every graph."""

import os

import numpy as np
import pytest
from lakes import cli_here, refusal_here
from support import rows

import distmaxcut
from distmaxcut import InputError
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import Lake

SMALL = {"methods": "rr", "seeds": 2}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"dry_run": True}, "the command's --dry-run"),
        ({"seed": 3, "method": "rr"}, "no keyword 'seed'.*mean 'seeds'.*mean 'methods'"),
        ({"weights": "none"}, "did you mean 'weight'"),
        ({"load_options": {}}, "no keyword 'load_options'"),
        *(
            ({"seeds": seeds}, "seeds must be a whole number")
            for seeds in (2.5, 0, True, "3", [1, 2], np.arange(99), float("nan"))
        ),
        *(({"workers": workers}, "workers must be") for workers in (1.5, 0, True, "2")),
        ({"gap": "0.1"}, "gap must be a number"),
        ({"sdp": None}, "sdp must be a name"),
        ({"out": None}, "out must be a folder"),
        ({"address": 6379}, "address must be auto or host:port"),
        ({"cluster": True}, "cluster must be a launcher file"),
        ({"yes": "no"}, "yes must be True or False"),
        ({"header": "no"}, "header must be True or False"),
        ({"format": 3}, "format must be a name"),
        ({"duplicates": "summ"}, "did you mean 'sum'"),
        ({"weight": "cost"}, "weight= cannot apply to G11"),
        ({"problem": 1}, "problem= cannot apply to G11"),
        ({"maximize": False}, "maximize=False cannot apply to G11"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_work(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause) as refusal:
        distmaxcut.run("G11", **arguments)
    assert "\n" not in str(refusal.value)
    assert not list(tmp_path.iterdir())


def cuts_recount(lake, name, graph):
    trials = rows(lake).filter(graph=name)
    return trials.height > 0 and all(
        graph.cut_value(np.unpackbits(np.frombuffer(packed, np.uint8), count=graph.n)) == cut
        for packed, cut in trials.select("partition", "cut").iter_rows()
    )


def test_a_gset_graph_without_weights_is_another_graph(tmp_path, without_ray):
    plain = distmaxcut.load("G11", weight="none")
    name = f"G11@{plain.digest[:8]}"
    assert distmaxcut.run("G11,G14", tmp_path, weight="none", **SMALL).computed == 4
    again = distmaxcut.run("G11,G14", tmp_path, duplicates="sum", **SMALL)
    assert (again.computed, again.reused) == (2, 2)  # G14's weights are all 1
    assert set(rows(tmp_path)["graph"]) == {"G11", name, "G14"}
    assert cuts_recount(tmp_path, name, plain)
    assert cuts_recount(tmp_path, "G11", distmaxcut.load("G11"))
    assert distmaxcut.run(["G11-G11", name], tmp_path, weight="none", **SMALL).computed == 0


def test_options_apply_to_a_graph_named_from_the_lake_or_are_refused(tmp_path, without_ray, capsys):
    file, lake = tmp_path / "roads.csv", tmp_path / "lake"
    file.write_text("source,target,weight\na,b,5\nb,c,7\nc,a,-2\n")
    distmaxcut.run(file, lake, **SMALL)
    assert distmaxcut.run("roads", lake, weight="none", **SMALL).computed == 2
    plain = distmaxcut.load(file, weight="none")
    name = f"roads@{plain.digest[:8]}"
    assert cuts_recount(lake, name, plain)
    assert cuts_recount(lake, "roads", distmaxcut.load(file))
    stored = records.decode(schema.GRAPHS, Lake(lake).read(schema.edges_file(name, plain.digest)))
    assert stored["labels"][0].as_py() == ["a", "b", "c"]
    with pytest.raises(InputError, match="duplicates= cannot apply to roads"):
        distmaxcut.run("roads", lake, duplicates="max", **SMALL)
    assert distmaxcut.run(["roads", file], lake, duplicates="max", **SMALL).computed == 0
    assert "applies only to the graphs that are read" in capsys.readouterr().err


def test_a_file_that_bears_a_suffixed_name_keeps_its_own_rows(tmp_path, without_ray):
    plain = distmaxcut.load("G11", weight="none")
    file, lake = tmp_path / f"G11@{plain.digest[:8]}.csv", tmp_path / "lake"
    file.write_text("source,target\na,b\n")
    distmaxcut.run(file, lake, **SMALL)
    assert distmaxcut.run("G11", lake, weight="none", **SMALL).computed == 2
    assert cuts_recount(lake, file.stem, distmaxcut.load(file))
    assert cuts_recount(lake, f"G11@{plain.digest[:9]}", plain)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--graphs", "g14"], "did you mean 'G14'"),
        (["--graphs", "G1,papr"], "did you mean 'paper'"),
        (["--graphs", "G60-G68"], "no G68"),
        (["--graphs", "G9-G2"], "did you mean 'G2-G9'"),
        (["--graphs", "*.nothing"], "no file matches"),
        (["--graphs", "G1", "--methods", "kmeans_nm"], "did you mean 'kmeans-nm'"),
        (["--graphs", "G1", "--local-search", "wlak"], "did you mean 'walk'"),
        (["--graphs", "G1", "--seeds", "0"], "seeds"),
        (["--graphs", "G1", "--seeds", "many"], "--seeds"),
        (["--graphs", "G1", "--workers", "0"], "workers"),
        (["--graphs", "G81", "--sdp", "scs"], "too many for scs"),
        (["--graphs", "G1", "--out", f"{os.devnull}/lake"], "cannot write to"),
        (["--graphs", "G1", "--out", "gs://bucket"], "s3://"),
        ([], "--graphs"),
    ],
)
def test_bad_requests_get_one_line_and_leave_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in refusal_here("run", *arguments)
    assert not list(tmp_path.iterdir())


def test_a_quadratic_method_warns_before_it_starts_on_a_large_graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "large").write_text("400000 1\n1 2 1\n")
    notes = cli_here("run", "--graphs", "large,G81", "--dry-run").stderr
    assert (
        notes == "note: mst takes time quadratic in the vertices: expect about 5 minutes on large\n"
    )
