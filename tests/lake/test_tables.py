"""A table's spec is all that writing, surveying, scanning and merging need."""

import re
import shutil
from dataclasses import replace

import polars as pl
import pyarrow as pa
import pytest
from lakes import SETTINGS, fill_lake
from support import ROOT, random_graph, rows, trial_files

import distmaxcut
from distmaxcut.lake import records, schema
from distmaxcut.lake.merge import merge
from distmaxcut.lake.store import Lake

GRAPH = random_graph(0, 20)
NOTES = schema.Table(
    "notes",
    keys=("graph", "author"),
    columns={"page": pa.float64(), "text": pa.string()},
    optional={"stars": pa.int64()},
    row_keys=("page",),
    file_name="from-{page}",
)


def merged(source, target):
    with target.writing(SETTINGS):
        return merge(source, target)


@pytest.fixture
def stored(tmp_path):
    return Lake(shutil.copytree(ROOT / "tests/stored/lake-1", tmp_path / "stored"))


@pytest.mark.parametrize("reader", ["polars", "pyarrow"])
@pytest.mark.parametrize("new_graph", ["a", "z"])  # before and after the stored one, in a scan
@pytest.mark.parametrize("name", [name for name in schema.TABLES if name != "metadata"])
def test_a_file_without_a_new_optional_column_is_sound_and_reads_nulls(
    stored, monkeypatch, name, new_graph, reader
):
    old = schema.TABLES[name]
    if not stored.files(old):
        assert not merged(Lake(ROOT / "tests/stored/lake-1-solves"), stored)
    if not stored.files(old):
        shutil.copytree(ROOT / "tests/stored/lake-1-experiment" / name, stored.storage.root / name)
    new = replace(old, optional=old.optional | {"added": pa.list_(pa.int64())})
    before = distmaxcut.scan(stored.location, name).collect()
    path = stored.files(old)[0]
    first = stored.rows(path).slice(0, 1).append_column("added", pa.array([[7]]))
    stored.write(re.sub("=ring|=pick", f"={new_graph}", path), records.encode(new, first))
    if reader == "pyarrow":  # which a stray file calls for
        stored.write(f"{name}/.DS_Store", b"")

    def scanned():
        assert stored.survey().damaged == []
        return distmaxcut.scan(stored.location, name).collect()

    assert scanned().columns == before.columns  # a release that does not know the column yet
    monkeypatch.setitem(schema.TABLES, name, new)
    after = scanned()
    assert after.filter(graph=before["graph"][0]).equals(
        before.with_columns(added=pl.lit(None, pl.List(pl.Int64)))
    )
    assert after.filter(graph=new_graph)["added"].to_list() == [[7]]
    assert stored.rows(path)["added"].null_count == stored.rows(path).num_rows


def test_a_file_without_a_required_column_is_damaged(stored):
    path = stored.files(schema.TRIALS)[0]
    fewer = {name: kind for name, kind in schema.TRIALS.columns.items() if name != "cut"}
    stored.write(path, records.encode(replace(schema.TRIALS, columns=fewer), stored.rows(path)))
    assert stored.survey().damaged == [path]


def test_a_new_table_needs_only_its_spec(tmp_path, monkeypatch):
    monkeypatch.setitem(schema.TABLES, NOTES.name, NOTES)
    source, target = Lake(tmp_path / "source"), Lake(tmp_path / "target")
    for lake, pages in ((source, [0.5, 1.0, 2.0]), (target, [1.0])):
        data = records.encode(NOTES, {"page": pages, "text": [lake.location] * len(pages)})
        with lake.writing(SETTINGS):
            lake.write(NOTES.path("007", "a/b", page=pages[0]), data)
    source.write(broken := NOTES.path("g", "a", page=0), b"junk")
    assert merged(source, target) == source.survey().damaged == [broken]
    assert distmaxcut.scan(target.location, "notes").sort("page").collect().rows() == [
        ("007", "a/b", 0.5, source.location, None),
        ("007", "a/b", 1.0, target.location, None),
        ("007", "a/b", 2.0, source.location, None),
    ]


def test_a_merge_adds_each_missing_trial_once(tmp_path):
    other = replace(random_graph(1, 12), name="12")
    source = fill_lake(
        tmp_path / "source", [GRAPH, other], ["rr", "mst"], range(4), ("none", "walk")
    )
    target = fill_lake(tmp_path / "target", [GRAPH], ["rr"], [0, 2], ("none",))
    assert merged(source, target) == []
    assert rows(target.location).equals(rows(source.location))
    assert target.survey().solved == target.survey().graphs.keys() == {"graph", "12"}
    files = trial_files(target.location)
    merged(source, target)
    assert trial_files(target.location) == files


def test_paths_are_those_of_the_stored_lake(stored):
    (digest,) = stored.survey().digests.values()
    assert stored.files(*schema.TABLES.values()) == [
        schema.edges_file("ring", digest),
        schema.FACTORS.path("ring"),
        schema.RELAXATIONS.path("ring"),
        schema.trials_file("ring", "mst", 0, "walk"),
        schema.trials_file("ring", "rr", 0, "walk"),
    ]
