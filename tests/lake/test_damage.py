"""A flipped bit is found, or changes nothing; and a query names the damaged file."""

import io
import re
import shutil

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from lakes import SETTINGS, refusal_here
from polars.testing import assert_frame_equal
from support import ROOT

import distmaxcut
from distmaxcut import InputError
from distmaxcut.lake import parquet, records, schema
from distmaxcut.lake.store import Lake


@pytest.fixture
def old(tmp_path):
    """Every table. The files of the first two releases have no seal."""
    for name in ("lake-1", "lake-1-solves"):
        shutil.copytree(ROOT / "tests/stored" / name, tmp_path / "old", dirs_exist_ok=True)
    for table in ("metadata", "samples"):
        shutil.copytree(ROOT / "tests/stored/lake-1-experiment" / table, tmp_path / "old" / table)
    return Lake(tmp_path / "old")


@pytest.fixture
def new(old, tmp_path):
    lake = Lake(tmp_path / "new")
    with lake.writing(SETTINGS):
        for path in old.files(*schema.TABLES.values()):
            lake.write(path, records.encode(schema.table_of(path), old.rows(path)))
    return lake


def flipped(data, bit):
    damaged = bytearray(data)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)


def test_every_flipped_bit_of_a_new_file_is_found(new):
    data = new.read(new.files(schema.FACTORS)[0])
    for bit in range(8 * len(data)):
        with pytest.raises(records.DamagedFileError):
            records.decode(schema.FACTORS, flipped(data, bit))


@pytest.mark.parametrize("name", schema.TABLES)
def test_a_flipped_bit_of_an_old_file_is_found_or_changes_nothing(old, monkeypatch, name):
    path = old.files(schema.TABLES[name])[0]
    data, right = old.read(path), old.rows(path)
    for bit in np.random.default_rng(0).integers(8 * len(data), size=200).tolist():
        damaged = flipped(data, bit)
        monkeypatch.setattr(old, "read", lambda _, damaged=damaged: damaged)
        if (rows := old.rows(path)) is not None:
            assert rows.equals(right)
            assert pl.read_parquet(damaged).equals(pl.read_parquet(data))


@pytest.mark.parametrize(
    ("name", "bit"),
    [
        ("problems", 2219),
        ("problems", 7960),
        ("problems", 5884),
        ("solves", 33253),
        ("trials", 25295),
    ],
)
def test_flips_that_pyarrow_reads_as_other_values_are_found(old, name, bit):
    data = old.read(old.files(schema.TABLES[name])[0])
    with pytest.raises(records.DamagedFileError):
        records.decode(schema.TABLES[name], flipped(data, bit))


@pytest.mark.parametrize("age", ["old", "new"])
@pytest.mark.parametrize("name", schema.TABLES)
def test_a_query_names_the_damaged_file(request, age, name):
    lake = request.getfixturevalue(age)
    path = lake.files(schema.TABLES[name])[-1]
    data = lake.read(path)
    for damaged in (b"", data[:-30], data[:4] + bytes(60) + data[64:], flipped(data, -41)):
        lake.write(path, damaged)
        with pytest.raises(InputError, match=re.escape(f"{path} is damaged")):
            distmaxcut.scan(lake.location, name).collect()
    if name in ("trials", "solves", "relaxations", "samples", "metadata"):
        assert f"{path} is damaged" in refusal_here("report", lake.location)


def test_checked_reading_answers_queries_as_polars_does(old, new):
    for query in (
        lambda rows: rows,
        lambda rows: rows.select(pl.len()),
        lambda rows: rows.head(2).select("seed", "method"),
        lambda rows: rows.head(2).filter(method="rr"),
        lambda rows: rows.filter(method="rr").head(1),
        lambda rows: rows.filter(pl.col("seed") > 0, method="rr", graph="ring").select("cut"),
        lambda rows: rows.filter((pl.col("method") == "mst") | (pl.col("seed") == 1)),
        lambda rows: rows.filter(graph="none"),
        lambda rows: rows.filter(pl.lit(False)),
    ):
        assert_frame_equal(
            *(query(distmaxcut.scan(lake.location)).collect() for lake in (old, new))
        )


def test_a_query_does_not_read_the_partitions_that_it_rules_out(new):
    new.write(new.files(schema.TRIALS)[0], b"junk")
    assert distmaxcut.scan(new.location).filter(pl.col("cut") > 0, method="rr").collect().height


@pytest.mark.parametrize(
    "duals", [[np.inf, None, np.nan], [np.nan], [-np.inf], [0.0, -0.0], [None], []]
)
def test_unusual_numbers_in_an_old_file_are_no_damage(duals):
    columns = {"vector": [[dual] for dual in duals], "dual": duals}
    pq.write_table(pa.table(columns, schema=schema.FACTORS.schema), sink := io.BytesIO())
    assert records.decode(schema.FACTORS, sink.getvalue()).num_rows == len(duals)


def test_a_file_that_another_tool_has_rewritten_is_sound(new):
    path = new.files(schema.TRIALS)[-1]
    data, right = new.read(path), new.rows(path)
    for rewrite in (
        lambda sink: pq.write_table(pq.read_table(io.BytesIO(data)), sink),
        lambda sink: pq.write_table(pq.read_table(io.BytesIO(data)), sink, row_group_size=1),
        lambda sink: pl.read_parquet(data).write_parquet(sink),
        lambda sink: pl.read_parquet(data).write_parquet(sink, use_pyarrow=True),
    ):
        rewrite(sink := io.BytesIO())
        assert not parquet.has_seal(sink.getvalue())
        new.write(path, sink.getvalue())
        assert new.rows(path).equals(right)
