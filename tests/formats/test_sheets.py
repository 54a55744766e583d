"""Excel workbooks."""

import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from support import optional_module, reverified
from writers import mutated, zipped

from distmaxcut import InputError, load, solve, solve_qubo

EDGES = [
    ["Source", "Target", "Weight"],
    ["007", 7, 1.25e-12],
    ["NA", 'a, "b"', 1.234],
    [7, "NA", 1e22],
]


@pytest.fixture
def book(tmp_path):
    optional_module("fastexcel")
    xlsxwriter = optional_module("xlsxwriter")

    def book(*sheets, at=(0, 0)):
        with xlsxwriter.Workbook(tmp_path / "b.xlsx") as workbook:
            for rows in sheets:
                sheet = workbook.add_worksheet()
                for k, row in enumerate(rows):
                    sheet.write_row(at[0] + k, at[1], row)
        return tmp_path / "b.xlsx"

    return book


def edited(path, change, part="xl/worksheets/sheet1.xml"):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    path.write_bytes(zipped(**files | {part: change(files[part])}))
    return path


@pytest.mark.parametrize("at", [(0, 0), (3, 2)])
def test_labels_stay_text_and_numbers_keep_every_digit(book, at):
    graph = load(book([], EDGES, at=at))
    assert (graph.name, list(graph.labels)) == ("b", ["007", "7", "NA", 'a, "b"'])
    assert graph.weights.tolist() == [1.25e-12, 1e22, 1.234]


def test_a_sheet_is_read_like_any_table(book):
    path = book([["", "y", "x"], ["x", 4, -1], ["y", -2, None]])
    assert reverified(solve_qubo(path, format="qubo-matrix"), path).assignment == {"x": 0, "y": 1}
    with pytest.raises(InputError, match="line 9: the weight 'x'"):
        load(book([*EDGES, [], ["a", "b", "x"]], at=(3, 0)))


def test_one_of_several_sheets_must_be_chosen(book):
    path = book(EDGES, [], [["a", "b", 5]])
    for number in (None, 4):
        with pytest.raises(InputError, match="problem=K: 1 'Sheet1', 2 'Sheet2', 3 'Sheet3'"):
            load(path, problem=number)
    assert reverified(solve(path, problem=3), path).cut == 5


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (b'<c r="B2" t="e"><f>1/0</f><v>#DIV/0!</v></c>', "'B2' holds an error"),
        (b'<c r="B2"><f>A1</f><v></v></c>', "'B2' holds a formula without a value"),
        (b'<c r="B2"><f t="shared" si="0"/></c>', "'B2' holds a formula without a value"),
        (b'<c r="XFD1048576"><v>1</v></c>', "1,048,576 rows and 16,384 columns"),
        (b'<c r="NANC2"><v>1</v></c>', "247,107 columns"),
    ],
)
def test_cells_that_would_pass_for_empty_or_fill_the_memory(book, cell, cause):
    path = book([[0, 1], [1, "=A1"]])
    with pytest.raises(InputError, match="'B2' holds a formula without a value"):
        load(path)
    edited(path, lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""), "xl/workbook.xml")
    assert load(path).total_weight == 1
    with pytest.raises(InputError, match=cause):
        load(edited(path, lambda xml: xml.replace(b'<c r="B2"><f>A1</f><v>0</v></c>', cell)))


def test_a_text_that_many_cells_share_counts_each_time(book, monkeypatch):
    monkeypatch.setattr("distmaxcut.formats.options.MAX_BYTES", 1 << 20)
    with pytest.raises(InputError, match="more text than the limit"):
        load(book([["x" * 30_000, k] for k in range(99)]))


def test_without_the_extra_it_is_named(book, monkeypatch):
    monkeypatch.setattr("distmaxcut.formats.text.sheets.find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"extra \[excel\]"):
        load(book(EDGES))


def test_a_mutated_sheet_gives_a_graph_or_our_own_error(book):
    rng, read = np.random.default_rng(0), 0
    for _ in range(30):
        with suppress(InputError):
            read += np.isfinite(
                load(edited(book(EDGES), lambda xml: mutated(xml, rng))).weights
            ).all()
    assert read < 30
