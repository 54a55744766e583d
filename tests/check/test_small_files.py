"""A small file cannot make `verify` take much time or memory. Time is a count of clock readings."""

import base64
import io
import itertools
import json
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import random_graph

import distmaxcut
from distmaxcut import InputError, VerificationError
from distmaxcut.check import budget, tree
from distmaxcut.check.schema import checksum
from distmaxcut.proof.leaf import NO_CYCLES, Leaf, LeafKind
from distmaxcut.result.parquet_size import group_sizes
from distmaxcut.result.proof_file import as_parquet, read_leaves

ROOT = np.zeros((0, 3), np.int32)


@pytest.fixture
def verify(tmp_path):
    """Verifies a result for a complete graph, with other leaves and the bound that needs none."""

    def verify(n, proof, **options):
        graph, path = random_graph(5, n, 1, "signed"), tmp_path / "r.json"
        distmaxcut.solve(graph, sweeps=1, bound=False).save(path)
        result = json.loads(path.read_text())
        leaves = base64.b64encode(proof).decode()
        result["certificate"] = {"type": "tree", "unit": [1, 1], "towards": None, "leaves": leaves}
        path.write_text(json.dumps(result | {"checksum": checksum(result)}))
        return distmaxcut.verify(graph, path, **options)

    return verify


@pytest.fixture
def enumerations(monkeypatch):
    """Each one takes a second of the checker's clock, and nothing else takes any."""
    sizes = []
    monkeypatch.setattr(tree, "_largest_cut", lambda weights: sizes.append(len(weights)) or 10**6)
    monkeypatch.setattr(budget, "time", SimpleNamespace(thread_time=lambda: len(sizes)))
    return sizes


def written(leaves):
    return b"".join(as_parquet(leaves))


def full_tree(depth):
    return [
        Leaf(LeafKind.ENUMERATED, np.array([(0, b, how) for b, how in enumerate(signs, 1)]))
        for signs in itertools.product((1, -1), repeat=depth)
    ]


def with_column(name, values, **writing):
    table = pq.read_table(io.BytesIO(written([Leaf(LeafKind.CYCLES, ROOT, cycles=NO_CYCLES)])))
    column = pa.ListArray.from_arrays([0, len(values)], values)
    table = table.set_column(table.column_names.index(name), name, column)
    pq.write_table(table, sink := io.BytesIO(), compression="zstd", **writing)
    return sink.getvalue()


@pytest.mark.parametrize(
    "name", ["path", "terms", "multipliers", "dual", "literals", "cycle_multipliers"]
)
def test_a_column_that_unpacks_to_too_much_is_not_read(name, verify, monkeypatch):
    proof = with_column(name, np.ones(15_000_000, np.int8))
    monkeypatch.setattr(pq.ParquetFile, "read_row_group", None)
    with pytest.raises(VerificationError, match="would unpack to"):
        verify(12, proof)


def test_one_leaf_cannot_hold_far_more_numbers_than_the_file_has_bytes(verify):
    with pytest.raises(VerificationError, match="a leaf of 3,000,000 numbers"):
        verify(12, with_column("literals", np.ones(3_000_000, np.int32)))


def sizes_of(data):
    return group_sizes(pq.ParquetFile(io.BytesIO(data)), io.BytesIO(data))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize(
    "writing",
    [{}, {"use_dictionary": False}, {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}],
)  # fmt: skip
def test_repeated_text_counts_each_time(writing, version):
    table = pa.table({"text": ["ab" * 500] * 3000})
    writing |= {"data_page_version": version, "write_page_checksum": True}
    pq.write_table(table, sink := io.BytesIO(), compression="zstd", **writing)
    ((stored, unpacked),) = sizes_of(sink.getvalue())
    assert 100 * stored < table.nbytes <= unpacked


def test_a_footer_that_understates_its_pages_is_not_believed():
    count = 1_000_000
    pq.write_table(pa.table({"a": [[1] * count]}), sink := io.BytesIO())
    data, footer = sink.getvalue(), int.from_bytes(sink.getvalue()[-8:-4], "little") + 8
    stated, one = bytes([0x80, 0x89, 0x7A]), bytes([0x82, 0x80, 0x00])  # as Thrift's varints
    forged = data[:-footer] + data[-footer:].replace(stated, one)
    assert pq.ParquetFile(io.BytesIO(forged)).metadata.row_group(0).column(0).num_values == 1
    assert sizes_of(forged)[0].unpacked >= 8 * count


def test_no_flipped_bit_of_a_footer_gets_past_as_a_crash():
    data = written(full_tree(1))
    footer, refused = int.from_bytes(data[-8:-4], "little"), 0
    for place in range(len(data) - 8 - footer, len(data) - footer // 2):
        flipped = data[:place] + bytes([data[place] ^ 16]) + data[place + 1 :]
        try:
            list(read_leaves(base64.b64encode(flipped).decode(), None))
        except VerificationError:
            refused += 1
    assert refused > 100


def test_nothing_is_enumerated_until_the_leaves_cover_every_cut(verify, enumerations):
    with pytest.raises(VerificationError, match="do not cover every cut"):
        verify(31, written(full_tree(5)[1:]))
    assert enumerations == []


def test_large_enumerations_have_a_limit_that_the_user_can_raise(verify, enumerations):
    proof = written(full_tree(5))
    with pytest.raises(VerificationError, match=r"not verified: .* allow more with time_limit="):
        verify(35, proof)
    assert enumerations == [30] * 6
    assert not verify(35, proof, time_limit=40).optimal


def test_the_solvers_own_enumerations_need_no_limit_unless_packed_too_tightly(verify, enumerations):
    proof = written(full_tree(10))
    assert not verify(37, proof).optimal
    assert enumerations == [27] * 1024
    pq.write_table(pq.read_table(io.BytesIO(proof)), sink := io.BytesIO(), compression="zstd")
    with pytest.raises(VerificationError, match="not verified"):
        verify(37, sink.getvalue())
    assert len(enumerations) == 1024 + 6


def test_deriving_is_announced_and_ends_with_its_limit(verify, monkeypatch):
    monkeypatch.setattr(budget, "time", SimpleNamespace(thread_time=itertools.count().__next__))
    proof = written([Leaf(LeafKind.DENSE_SEMIDEFINITE, ROOT, claim=1100)])
    with (
        pytest.warns(UserWarning, match="derived again"),
        pytest.raises(VerificationError, match="more than 30 s of processor time"),
    ):
        verify(200, proof, time_limit=30)


def test_a_path_cannot_be_longer_than_its_part(verify):
    path = np.array([(0, b, 1) for b in range(1, 12)] * 9000)
    with pytest.raises(VerificationError, match="malformed path"):
        verify(12, written([Leaf(LeafKind.ENUMERATED, path)]))


def test_deep_json_and_long_numbers_are_refused(tmp_path):
    for text in ("[" * 200_000, '{"a":' * 200_000, "9" * 200_000):
        (tmp_path / "r.json").write_text(text)
        with pytest.raises(InputError, match="is not JSON"):
            distmaxcut.verify([(0, 1)], tmp_path / "r.json")
