"""Round trips, files saved in every ordinary way, mutations, and the limits."""

import bz2
import gzip
import io
import lzma
import re
import tracemalloc
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import WEIGHTS, graph_of, random_graph
from writers import LINE_WRITERS, TEXT_WRITERS, WRITERS, mutated, zipped

import distmaxcut
from distmaxcut.formats.options import GRAPH_FORMATS, PROBLEM_FORMATS, ReadOptions
from distmaxcut.formats.reading import Reading
from distmaxcut.formats.text import table
from distmaxcut.formats.text.content import to_utf8

pytestmark = pytest.mark.filterwarnings("ignore::distmaxcut.formats.reading.InputWarning")

SAMPLE = graph_of(
    6, [(0, 1, 2.5), (1, 2, -1), (2, 3, 4), (3, 4, 0.25), (4, 5, 12), (0, 5, 3), (1, 4, 1)]
)


def on_data_lines(change):
    return lambda text: "".join(
        line if line[0] == "%" else change(line) for line in text.splitlines(True)
    )


def separated(separator):
    return on_data_lines(lambda line: line.replace(" ", separator))


def padded_like_a_sheet(text):
    width = max(line.count(" ") for line in text.splitlines())
    return (
        on_data_lines(
            lambda line: line[:-1].replace(" ", ",") + "," * (width - line.count(" ")) + "\n"
        )(text)
        + ",,\n"
    )


ENCODINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "no last line end": lambda text: text.rstrip().encode(),
    "blank lines around": lambda text: f"\n\n{text}\n \n".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode("utf-16")),
}
LAYOUTS = {
    "tabs": separated("\t"),
    "commas": separated(","),
    "commas and spaces": separated(", "),
    "aligned": lambda text: separated("   ")(text).replace("\n", " \n  "),
    "semicolons with decimal commas": lambda text: separated(";")(text).replace(".", ","),
    "tabs with decimal commas": lambda text: separated("\t")(text).replace(".", ","),
    "quoted": lambda text: separated(",")(
        on_data_lines(lambda line: re.sub(r"(?<!\S)([-\d]\S*)", r'"\1"', line))(text)
    ),
    "padded": padded_like_a_sheet,
    "comments": on_data_lines(lambda line: f'# café, "x\n{line}'),
    "blank lines": lambda text: text.replace("\n", "\n\n"),
    "title": lambda text: f"Données of the network\nSaved in May\n\n{text}",
    "title of three words": lambda text: f"My test graph\n{text}",
    "upper case": str.upper,
}


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "g").write_bytes(data)
        return distmaxcut.load(tmp_path / "g", **options)

    return read


@pytest.mark.parametrize("writer", WRITERS)
def test_writing_then_reading_gives_the_graph_back(read, writer):
    for seed, weights in enumerate([*WEIGHTS] * 2):
        graph = random_graph(seed, 5 + seed, 0.8 if seed < 8 else 0.5, weights)
        assert read(WRITERS[writer](graph)).digest == graph.digest


@pytest.mark.parametrize(
    "writer", ["rudy", "dimacs", "matrix-market", "metis", "dense", "gml", "graphml", "npz", "json"]
)
def test_declared_isolated_vertices_are_kept(read, writer):
    graph = graph_of(7, [(1, 4, 2), (4, 5, 3)])
    assert read(WRITERS[writer](graph)).digest == graph.digest


@pytest.mark.parametrize("writer", TEXT_WRITERS)
def test_every_encoding(read, writer):
    for name, encode in ENCODINGS.items():
        assert read(encode(TEXT_WRITERS[writer](SAMPLE).decode())).digest == SAMPLE.digest, name


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("writer", LINE_WRITERS)
def test_every_layout(read, writer, layout):
    text = LAYOUTS[layout](LINE_WRITERS[writer](SAMPLE).decode())
    assert read(text.encode("cp1252")).digest == SAMPLE.digest


@pytest.mark.parametrize("writer", WRITERS)
def test_a_mutated_file_gives_a_graph_or_our_own_error(read, writer):
    rng, original, graphs = np.random.default_rng(0), WRITERS[writer](SAMPLE), 0
    for attempt in range(24):
        options = (
            {} if attempt % 4 else {"format": str(rng.choice(GRAPH_FORMATS + PROBLEM_FORMATS))}
        )
        with suppress(distmaxcut.InputError):
            assert np.isfinite(read(mutated(original, rng), **options).weights).all()
            graphs += 1
    assert graphs < 24


@pytest.mark.slow
@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_file_that_expands_without_end_is_refused_in_little_memory(read, compress):
    bomb = compress(b"1 2\n" * (1 << 20) if compress is gzip.compress else b" " * (1 << 22)) * 1000
    tracemalloc.start()
    with pytest.raises(distmaxcut.InputError, match="decompresses to more than the limit"):
        read(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 << 20


def stored(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def as_parquet(**columns):
    return stored(lambda file: pq.write_table(pa.table(columns), file, compression="zstd"))


@pytest.mark.parametrize(
    "bomb",
    [
        lambda: gzip.compress(b"[" + b"[]," * 200_000 + b"[]]"),
        lambda: bz2.compress(b"1 2\n" * 200_000),
        lambda: lzma.compress(b"<graphml>" + b"<a/>" * 200_000),
        lambda: zipped(**{"xl/workbook.xml": b'<c r="A1"/>' * 200_000}),
        lambda: stored(np.savez_compressed, np.ones((999, 999), np.int8)),
        lambda: gzip.compress(stored(np.save, np.ones((999, 999), bool))),
        lambda: as_parquet(u=np.zeros(400_000, np.int8), v=np.ones(400_000, np.int8)),
        lambda: as_parquet(u=["x" * 9999] * 999, v=["y"] * 999),
    ],
)
def test_a_small_file_of_too_many_items_is_refused_and_an_honest_one_is_not(
    read, bomb, monkeypatch
):
    monkeypatch.setattr("distmaxcut.formats.options.FREE_ITEMS", 1000)
    monkeypatch.setattr("distmaxcut.formats.text.sheets.find_spec", bool)
    with pytest.raises(distmaxcut.InputError, match="decompresses to more than the limit"):
        read(bomb())
    graph = random_graph(0, 60, 0.5, next(iter(WEIGHTS)))
    assert read(lzma.compress(WRITERS["rudy"](graph))).m == read(WRITERS["parquet"](graph)).m > 500


def test_overlong_lines_and_damaged_archives(read):
    with pytest.raises(distmaxcut.InputError, match="line 2: longer than the limit"):
        read(b"a b\n" + b"x" * (17 << 20))
    with pytest.raises(distmaxcut.InputError, match="cut short"):
        read(gzip.compress(b"a b\n" * 99)[:-9])


@pytest.mark.parametrize("separator", " ,;\t")
def test_the_fast_path_for_regular_text_gives_the_same_table_or_steps_aside(separator):
    rng, reading = np.random.default_rng(0), Reading("g", ReadOptions())
    body = "".join(
        f"{a}{separator}v{b}{separator}{w}\n" for a, b, w in rng.integers(999, size=(200, 3))
    )
    taken = 0
    for attempt in range(75):
        data = (
            b"# top\n\n"
            + body.encode()[:1500]
            + (mutated if attempt else lambda text, _: text)(body.encode()[1500:], rng)
        )
        with suppress(distmaxcut.InputError):
            data = to_utf8(data, reading)
            if fast := table.split_regular(data, reading, table.COMMENT, None):
                slow = table.split_any(data, reading, table.COMMENT, None)
                assert (fast.fields.to_list(), fast.lines.tolist()) == (
                    slow.fields.to_list(),
                    slow.lines.tolist(),
                )
                assert fast.comments.equals(slow.comments)
                taken += 1
    assert 5 < taken < 75


@pytest.mark.slow
def test_a_tiny_file_is_read_rightly_or_refused_as_ambiguous(read):
    """A few short lines of numbers can pass for several formats."""
    rng, refused = np.random.default_rng(0), 0
    for attempt in range(240):
        n, first, separator = rng.integers(2, 6), attempt % 2, " ,"[attempt // 6 % 2]
        pairs = rng.permutation(np.transpose(np.triu_indices(n, 1)))[: rng.integers(1, 6)]
        lines = np.column_stack(
            [rng.permuted(pairs, axis=1) + first, rng.integers(1, 4, len(pairs))]
        )
        lines = lines[:, : 2 + (attempt % 3 > 0)]
        header = [[n, len(lines)]] if attempt % 6 == 1 else []
        text = "".join(separator.join(map(str, line)) + "\n" for line in [*header, *lines])
        if len(lines) == 1 and lines[0].tolist()[1:] == [0]:  # `n 0` is n isolated vertices
            continue
        try:
            graph = read(text.encode())
        except distmaxcut.InputError as error:
            assert 'format="edgelist"' in str(error), text
            refused += 1
            continue
        labels = np.array(graph.labels, int)
        found = zip(labels[graph.tails], labels[graph.heads], graph.weights, strict=True)
        assert set(found) == {(*sorted(line[:2]), (*line, 1)[2]) for line in lines}, text
    assert refused < 24  # most of them a single line, such as `3 1`
