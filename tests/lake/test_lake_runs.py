"""The lake's promises, through `distmaxcut.run`."""

import json
from dataclasses import replace

import polars as pl
import pyarrow.parquet as pq
import pytest
from lakes import cli_here, refusal_here
from support import SMALL_CASES, random_graph, rows

import distmaxcut
from distmaxcut.lake.store import Lake
from distmaxcut.report import summary
from distmaxcut.report.metrics import Results
from distmaxcut.rounding.registry import METHODS

pytestmark = pytest.mark.usefixtures("without_ray")

TRIANGLE, PATH = "3 3\n1 2 1\n2 3 1\n1 3 1\n", "3 2\n1 2 7\n2 3 5\n"
QUICK = {"methods": "rr,kmeans-nm", "seeds": 3}


def best_cuts(lake):
    return dict(distmaxcut.scan(lake).group_by("graph").agg(pl.max("cut")).collect().iter_rows())


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.slow
def test_small_cases_in_every_method(tmp_path):
    graphs = [replace(graph, name=name) for name, (graph, _, _) in SMALL_CASES.items()]
    distmaxcut.run(graphs, tmp_path, methods="all", seeds=8)
    results = Results(Lake(tmp_path))
    for row in results.by_graph.iter_rows(named=True):
        assert row["cut_searched"] == pytest.approx(SMALL_CASES[row["graph"]][1])
    for table in (results.trials, results.by_graph, results.by_method):
        assert table.select(pl.col(pl.Float64).is_finite().all()).row(0).count(False) == 0
    negative = results.by_graph.filter(graph="negative-edge", method="rr").row(0, named=True)
    assert (negative["f_hat_rounded"], negative["alpha_rounded"]) == (None, 1)
    assert "f̂ is undefined" in summary.as_text(results)


def test_a_lake_grown_in_steps_equals_one_made_at_once(tmp_path):
    graphs = [replace(random_graph(seed, 50), name=f"g{seed}") for seed in range(2)]
    full = {"methods": "rr,fuzzy,mst", "seeds": 6, "local_search": "none,walk"}
    distmaxcut.run(graphs, tmp_path / "once", **full)
    distmaxcut.run(graphs[:1], tmp_path / "steps", methods="fuzzy", seeds=2)
    distmaxcut.run(graphs[:1], tmp_path / "steps", methods="fuzzy", seeds=4, local_search="none")
    result = distmaxcut.run(["g0", graphs[1]], tmp_path / "steps", **full)  # g0 comes from the lake
    assert (result.computed, result.reused) == (2 * 2 * 13 - 6, 6)
    assert rows(tmp_path / "steps").equals(rows(tmp_path / "once"))


@pytest.mark.slow
def test_results_depend_on_content_and_not_on_the_name(tmp_path, study):
    cli_here("export", "G14", "--out", copy := tmp_path / "mine.txt")
    distmaxcut.run(copy, tmp_path / "lake")
    assert (
        rows(tmp_path / "lake").drop("graph").equals(rows(study).filter(graph="G14").drop("graph"))
    )


@pytest.mark.parametrize(
    "names", [["007"], ["1.0", "2024-01-02"], ["true"], ["a=b", "x y%41#?", "図", "007", "a,b"]]
)
def test_names_stay_text_for_every_reader(tmp_path, names):
    for name in names:
        write(tmp_path / "in" / name, PATH)
    lake = tmp_path / "k=v [1]"
    distmaxcut.run(str(tmp_path / "in"), lake, **QUICK)
    assert best_cuts(lake) == dict.fromkeys(names, 12)
    for table in ("trials", "relaxations"):
        plain = pl.scan_parquet(f"{lake}/{table}/", hive_partitioning=True, glob=False).collect()
        assert (
            set(plain["graph"])
            == set(pq.read_table(lake / table)["graph"].to_pylist())
            == set(names)
        )
    assert distmaxcut.run(str(tmp_path / "in" / "*"), lake, **QUICK).computed == 0


def test_different_graphs_with_one_name_are_kept_apart(tmp_path, capsys):
    first, second = write(tmp_path / "a/g.txt", TRIANGLE), write(tmp_path / "b/g.txt", PATH)
    impostor = write(tmp_path / "a/G1.txt", PATH)
    distmaxcut.run([first, second, impostor], tmp_path / "lake", **QUICK)
    triangle, path = (distmaxcut.load(file).digest[:8] for file in (first, second))
    assert best_cuts(tmp_path / "lake") == {f"g@{triangle}": 2, f"g@{path}": 12, f"G1@{path}": 12}
    assert "also named g" in capsys.readouterr().err
    assert distmaxcut.run(second, tmp_path / "lake", **QUICK).computed == 0


def test_an_edited_file_is_a_new_graph(tmp_path):
    file = write(tmp_path / "g.txt", TRIANGLE)
    distmaxcut.run(file, tmp_path / "lake", **QUICK)
    assert distmaxcut.run(write(file, PATH), tmp_path / "lake", **QUICK).computed == 6
    assert best_cuts(tmp_path / "lake") == {"g": 2, f"g@{distmaxcut.load(file).digest[:8]}": 12}


def test_other_settings_and_later_formats_are_refused(tmp_path):
    distmaxcut.run(random_graph(0, 8), tmp_path, sdp="scs", **QUICK)
    assert distmaxcut.scan(tmp_path, "relaxations").collect()["backend"].to_list() == ["scs"]
    assert "--sdp scs --gap 0.0001" in refusal_here("run", "--graphs", "G1", "--out", tmp_path)
    manifest = json.loads((tmp_path / "lake.json").read_text())
    write(tmp_path / "lake.json", json.dumps(manifest | {"format_version": 99}))
    assert "upgrade" in refusal_here("report", tmp_path)


def test_a_failing_trial_is_named_stops_no_other_and_is_retried(tmp_path, monkeypatch):
    graph, sound = random_graph(0, 30), METHODS["rr"]

    def flaky(embedding, rng):
        rounded = sound.round(embedding, rng)
        if rounded.sides[0]:
            raise ZeroDivisionError("on purpose")
        return rounded

    with monkeypatch.context() as patch, pytest.raises(distmaxcut.RunError) as failure:
        patch.setitem(METHODS, "rr", replace(sound, round=flaky))
        distmaxcut.run(graph, tmp_path, methods="rr,mst", seeds=6)
    missing = sorted(set(range(6)) - set(rows(tmp_path).filter(method="rr")["seed"]))
    assert 1 < len(missing) < 6
    assert f"graph, rr, seeds {str(missing)[1:-1]} (walk): ZeroDivisionError" in str(failure.value)
    assert distmaxcut.run(graph, tmp_path, methods="rr,mst", seeds=6).computed == len(missing)


@pytest.mark.parametrize("table", ["trials", "relaxations", "factors", "graphs"])
@pytest.mark.parametrize("damage", ["cut short", "a flipped bit"])
def test_a_damaged_file_is_named_set_aside_and_recomputed(tmp_path, capsys, table, damage):
    graph = random_graph(0, 60)
    distmaxcut.run(graph, tmp_path, **QUICK)
    before, victim = rows(tmp_path), next((tmp_path / table).rglob("*.parquet"))
    data = bytearray(victim.read_bytes())
    last = pq.read_metadata(victim).row_group(0).column(1)
    data[last.data_page_offset + last.total_compressed_size - 1] ^= 4
    victim.write_bytes(data[:100] if damage == "cut short" else data)
    if table in ("trials", "relaxations"):
        assert f"{victim} is damaged" in refusal_here("report", tmp_path)
    distmaxcut.run(graph, tmp_path, **QUICK)
    assert f"{victim} is damaged" in capsys.readouterr().err
    assert len(list((tmp_path / "set-aside").rglob("*.parquet.*"))) == 1
    assert pq.read_table(victim, page_checksum_verification=True, partitioning=None).num_rows
    assert rows(tmp_path).equals(before)


def test_stray_files_do_not_stop_a_scan(tmp_path):
    distmaxcut.run(random_graph(0, 8), tmp_path, **QUICK)
    before = rows(tmp_path)
    write(tmp_path / "trials/.DS_Store", "junk")
    assert rows(tmp_path).equals(before)


def test_all_bad_files_of_a_folder_are_listed_before_any_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"good": PATH, "short": "3 2\n1 2 1\n", "nan": "3 1\n1 2 nan\n"}.items():
        write(tmp_path / "in" / name, text)
    errors = cli_here("run", "--graphs", "in", status=2).stderr
    assert "in/short, line 1" in errors
    assert "in/nan, line 2" in errors
    assert not (tmp_path / "results").exists()
