"""A file of samples as answers to a problem: bit strings with counts, a table, or dimod's JSON."""

import ast
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from distmaxcut._base.cells import guarded
from distmaxcut._base.text import counted
from distmaxcut.formats.readers.json_files import parse_json
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.table import Table, split_table
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.study.headed import COMMENT, Headed, with_header

BIT_ORDERS = "left", "right"
_COUNT_NAME = re.compile(r"(num[ _-]?)?(counts?|occurrences|shots|frequency)", re.IGNORECASE)
_COUNT = re.compile(
    r"(\d{1,15}(?:\.0+)?|\d\.\d+[eE]\+?[01]?\d)|[1-9]\d{0,2}(?:[,'’ \u00a0\u202f]\d{3}){1,4}",
    re.ASCII,
)
_BITS = re.compile(r"[01]+")


class Samples(NamedTuple):
    """A row of the model's own values for each answer, and how often each came."""

    values: Array
    counts: Array


def read_samples(data: bytes, reading: Reading, problem: Problem, bit_order: str | None) -> Samples:
    """`data` is clean text. `bit_order` says at which end of a bit string the first variable is."""
    if data.lstrip().startswith((b"{", b"[")):
        document = _document(data, reading)
        if isinstance(document, dict) and "sample_data" in document:
            found = _from_sample_set(document, reading, problem)
        else:
            found = _from_strings(_entries_in(document, reading), reading, problem, bit_order)
    elif headed := _labelled(data, reading, problem):
        found = _from_columns(headed, problem)
    else:
        table = split_table(data, reading, COMMENT)
        n, last = len(problem.labels), table.row(len(table) - 1) if len(table) else []
        if len(last) >= max(n, 3) and not any(len(one) == n and _is_bits(one) for one in last):
            raise table.error(
                "a table of samples needs a header with the problem's labels, such as "
                + ", ".join(problem.label_texts()[:3])
            )
        found = _from_strings(_entries_below_header(table), reading, problem, bit_order)
    if not found.counts.sum():
        raise reading.error("it holds no samples")
    return Samples(found.values[found.counts > 0], found.counts[found.counts > 0])


_Entry = tuple[Any, Any, int | None]  # bits, count, line


def _document(data: bytes, reading: Reading) -> Any:
    if not re.match(rb"\s*[{\[]\s*'", data):
        return parse_json(data, reading)
    with reading.library_errors("Python"):  # as `print(counts)` writes it
        return ast.literal_eval(data.decode().strip())


def _entries_in(document: Any, reading: Reading) -> list[_Entry]:
    if isinstance(document, dict) and isinstance(document.get("counts"), dict):
        document = document["counts"]
    if isinstance(document, dict):
        return [(bits, count, None) for bits, count in document.items()]
    if isinstance(document, list):
        return [(bits, 1, None) for bits in document]
    raise reading.error("expected bit strings with their counts")


def _entries_below_header(table: Table) -> list[_Entry]:
    """`bits` or `bits count`, or else the columns that a header names."""
    rows = [[field.removesuffix(":") for field in row] for row in table.fields.to_list()]
    first = next((k for k, row in enumerate(rows) if any(map(_is_bits, row[:3]))), 0)
    if first and any(re.fullmatch(r"[\d.eE+-]+", row[0]) for row in rows[:first]):
        first = 0  # no title, but a bit string that a spreadsheet has made a number of
    names = [name.casefold() for name in rows[first - 1]] if first else []
    table.without_title(max(first - 1, 0))
    bits_at, count_at, widths = 0, 1, (1, 2)
    if counting := [k for k, name in enumerate(names) if _COUNT_NAME.fullmatch(name)]:
        count_at, widths = counting[0], (len(names), len(names))
        others = [k for k, name in enumerate(names) if k != count_at and name]
        named = [k for k in others if re.search("bit|state|sample|outcome", names[k])]
        bits_at = [*named, *others, 0][0]
    elif len(names) == 2:
        raise table.error(f"expected a column named count, found {quoted(names[1])}", first - 1)
    entries: list[_Entry] = []
    for k in range(first, len(rows)):
        row = rows[k]
        if len(row) not in widths or len(row) != len(rows[first]):
            raise table.unexpected(k, "a bit string and its count, as on the other lines")
        entries.append((row[bits_at], row[count_at] if len(row) > 1 else 1, table.line(k)))
    return entries


def _is_bits(field: str) -> bool:
    return bool(_BITS.fullmatch(_plain_bits(field)))


def _plain_bits(field: Any) -> str:
    """Qiskit puts a space between registers."""
    return field.replace(" ", "").strip("'").removeprefix("0b") if isinstance(field, str) else "?"


def _from_strings(
    entries: list[_Entry], reading: Reading, problem: Problem, bit_order: str | None
) -> Samples:
    n, strings = len(problem.labels), [_plain_bits(bits) for bits, *_ in entries]
    for string, (bits, _, line) in zip(strings, entries, strict=True):
        if not _BITS.fullmatch(string):
            raise reading.error(f"expected a bit string, found {quoted(bits)}", line)
        if len(string) != n:
            lost = "; a spreadsheet drops zeros in front" * (len(string) < n)
            cause = f"has {counted(len(string), 'bit')}, and the problem {counted(n, 'variable')}"
            raise reading.error(f"{quoted(bits)} {cause}{lost}", line)
    counts = np.array([_count(count, reading, line) for _, count, line in entries], np.int64)
    if entries and bit_order is None:
        raise reading.error(
            f"say at which end of a bit string the first variable, {problem.label_texts()[0]!r}, "
            "is: --bit-order left, or --bit-order right as Qiskit writes them"
        )
    bits = np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, n) == ord("1")
    values = (bits[:, ::-1] if bit_order == "right" else bits).astype(np.int64)
    if problem.model.spins:
        reading.note("a bit of 0 is the spin +1, and a bit of 1 the spin −1")
        values = 1 - 2 * values
    return Samples(_checked(values, reading, problem, [line for *_, line in entries]), counts)


def _count(given: Any, reading: Reading, line: int | None) -> int:
    text = str(given)
    match = None if re.fullmatch(r"\d{1,3}\.000", text) else _COUNT.fullmatch(text)
    count = match and float(match[1] or re.sub(r"\D", "", text))
    if count is None or count % 1 or count >= 1e15:
        raise reading.error(f"a count is a whole number of shots, not {quoted(given)}", line)
    return int(count)


def _positions(names: Sequence[str], problem: Problem) -> list[int] | None:
    """Where each of the problem's variables is. Vertices 1 to n may be counted from 0."""
    places, labels = {name: k for k, name in enumerate(names)}, problem.label_texts()
    from_zero = [str(k) for k in range(len(labels))]
    is_numbered = labels == [*from_zero[1:], str(len(labels))] and labels[-1] not in places
    for spelling in labels, [*map(guarded, labels)], *[from_zero] * is_numbered:
        if all(label in places for label in spelling):
            return [places[label] for label in spelling]
    return None


def _labelled(data: bytes, reading: Reading, problem: Problem) -> Headed | None:
    return with_header(data, reading, lambda names: _positions(names, problem) is not None)


def _note_names(
    names: Sequence[str], positions: list[int], used: list[int], reading: Reading, problem: Problem
) -> None:
    if names[positions[0]] == "0" != problem.label_texts()[0]:
        reading.note("its variables count from 0 and the problem's from 1, so 0 stands for 1")
    taken = {*positions, *used}
    if others := [name for k, name in enumerate(names) if name and k not in taken]:
        more = f" and {len(others) - 3:,} more" * (len(others) > 3)
        reading.note(f"ignored {', '.join(map(quoted, others[:3]))}{more}")


def _from_columns(headed: Headed, problem: Problem) -> Samples:
    (names, body), reading = headed, headed.body.reading
    positions, lines = _positions(names, problem), body.lines.tolist()
    assert positions
    counting = [
        k for k, name in enumerate(names) if _COUNT_NAME.fullmatch(name) and k not in positions
    ]
    _note_names(names, positions, counting[:1], reading, problem)
    if not counting:
        reading.note("no column is named count, so each row is one shot")
    if not len(body):
        raise reading.error("it holds no samples")
    columns = []
    for k in positions:
        texts = body.column(k).fill_null("")
        plain = texts.str.to_lowercase().replace({"true": "1", "false": "0"})
        numbers = plain.str.replace_many(["−", ","], ["-", "."]).cast(pl.Float64, strict=False)
        columns.append(column := numbers.to_numpy())
        if not (fits := (np.abs(column) < 2**53) & (column == np.floor(column))).all():
            row = int(fits.argmin())
            raise body.error(f"{names[k]!r} must be a whole number, not {quoted(texts[row])}", row)
    values = np.column_stack(columns).astype(np.int64)
    if problem.model.is_cut and not problem.is_encoded and (np.abs(values) == 1).all():
        values = (values + 1) // 2
    given = body.column(counting[0]).fill_null("") if counting else [1] * len(body)
    counts = [_count(count, reading, line) for count, line in zip(given, lines, strict=True)]
    return Samples(_checked(values, reading, problem, lines), np.array(counts, np.int64))


def _from_sample_set(document: dict[str, Any], reading: Reading, problem: Problem) -> Samples:
    try:
        import dimod
    except ImportError:
        raise reading.error("a sample set needs dimod: pip install dimod") from None
    with reading.library_errors("sample set"):
        samples = dimod.SampleSet.from_serializable(document)
    names = list(map(str, samples.variables))
    if (positions := _positions(names, problem)) is None:
        lacking = next(label for label in problem.label_texts() if label not in names)
        raise reading.error(f"it has no variable {lacking!r}")
    _note_names(names, positions, [], reading, problem)
    values = samples.record.sample[:, positions]
    if np.any(values % 1):
        raise reading.error("its values are not all whole numbers")
    values = values.astype(np.int64)
    if samples.vartype == (dimod.BINARY if problem.model.spins else dimod.SPIN):
        reading.note("as in dimod, the spin +1 is the bit 1")
        values = 2 * values - 1 if problem.model.spins else (values + 1) // 2
    counts = [_count(count, reading, None) for count in samples.record.num_occurrences.tolist()]
    checked = _checked(values, reading, problem, [None] * len(values))
    return Samples(checked, np.array(counts, np.int64))


def _checked(
    values: Array, reading: Reading, problem: Problem, lines: Sequence[int | None]
) -> Array:
    for position, column in enumerate(values.T):
        for value in np.unique(column).tolist():
            if not problem.model.allows(position, value):
                label, either = problem.label_texts()[position], problem.model.choices(position)
                line = lines[int(np.argmax(column == value))]
                raise reading.error(f"{label!r} must be {either}, not {value}", line)
    return values
