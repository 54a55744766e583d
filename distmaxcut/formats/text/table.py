"""Text as rows of fields that remember their line numbers. Every line-based reader starts here."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.options import ITEMS_PER_SLOW_LINE
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.text.content import check_lines
from distmaxcut.formats.text.numbers import cast, is_number, parse_weights
from distmaxcut.formats.text.separators import BLANKS, guess_separator, split_quoted, unbracketed
from distmaxcut.problem.exact import Array

COMMENT = r'^([#%]|//|"[#%] )'
# Where labels start with # or %, a comment needs a space after its mark.
SPACED_COMMENT = r"^([#%]+(\s|$)|//)"
MOST_TITLE_ROWS = MOST_TRAILER_ROWS = 10
_WHOLE = re.compile(r"\+?(\d{1,30})(\.0*)?", re.ASCII)
_SAMPLE_LINES = 60
_SAMPLE_BYTES = 1 << 16
_MOST_REGULAR_COLUMNS = 32


@dataclass(frozen=True)
class Table:
    """Rows without blank lines, comments or trailing empty fields."""

    reading: Reading
    separator: str
    cells: pl.Series | pl.DataFrame  # a list of strings for each row, or, if all are alike, columns
    lines: Array
    comments: pl.DataFrame  # line, text
    has_margin: bool = False  # whether empty columns stood before the first

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | Array) -> "Table":
        rows = np.flatnonzero(rows) if isinstance(rows, np.ndarray) and rows.dtype == bool else rows
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    @cached_property
    def fields(self) -> pl.Series:
        """A list of strings for each row."""
        if isinstance(self.cells, pl.DataFrame):
            return self.cells.select(pl.concat_list(pl.all())).to_series()
        return self.cells

    @cached_property
    def widths(self) -> Array:
        """The number of fields in each row."""
        if isinstance(self.cells, pl.DataFrame):
            return np.broadcast_to(self.cells.width, len(self))
        return self.fields.list.len().to_numpy().astype(np.int64)

    @cached_property
    def usual_width(self) -> int:
        """The commonest width; of several, that of the latest row."""
        if not len(self) or isinstance(self.cells, pl.DataFrame):
            return len(self.row(0))
        counts = np.bincount(self.widths)
        return int(self.widths[counts[self.widths] == counts.max()][-1])

    def row(self, index: int) -> list[str]:
        """One row's fields, or none past the end."""
        if index >= len(self):
            return []
        return list(
            self.cells.row(index) if isinstance(self.cells, pl.DataFrame) else self.cells[index]
        )

    def comments_matching(self, pattern: str) -> list[tuple[int, str]]:
        """The line of each such comment, and what the pattern's first group holds."""
        return self.comments.with_columns(pl.col("text").str.extract(pattern)).drop_nulls().rows()

    def without_first_column(self) -> "Table":
        """The rows from their second field on."""
        return replace(self, cells=self.fields.list.slice(1))

    def line(self, index: int) -> int:
        """One row's line number."""
        return int(self.lines[index])

    def column(self, index: int) -> pl.Series:
        """One field of every row: null where the row is shorter."""
        if isinstance(self.cells, pl.DataFrame) and 0 <= index < self.cells.width:
            return self.cells.to_series(index)
        return self.fields.list.get(index, null_on_oob=True)

    def flat(self) -> "Table":
        """Every field in order, each as a row of its own."""
        fields = self.fields.explode(empty_as_null=False)
        return replace(self, cells=fields.to_frame(), lines=np.repeat(self.lines, self.widths))

    def weights(self, index: int) -> Array:
        """A column of weights."""
        return parse_weights(self.column(index), self.line, self.reading, self.separator)

    def indices(self, index: int, n: int, first: int = 1) -> Array:
        """A column of vertex numbers, as indices from 0."""
        fields = self.column(index)
        values = cast(fields, pl.Float64).to_numpy()  # numpy.savetxt writes 1 as 1.0e+00
        valid = (values >= first) & (values < first + n) & (values == np.floor(values))
        if not valid.all():
            row = int(valid.argmin())
            cause = f"is out of range: vertices here are numbered {first} to {first + n - 1}"
            cause = cause if float(values[row]).is_integer() else "is not a whole number"
            raise self.error(f"the vertex {quoted(fields[row] or '')} {cause}", row)
        return values.astype(np.int64) - first

    def arcs(self, n: int, weighted: bool = True, first: int | None = 1) -> Arcs:
        """Rows `i j w`, or `i j` for weights of 1. If `first` is None, a vertex 0 makes it 0."""
        if first is None:
            first = int(not any((cast(self.column(k), pl.Float64) == 0).any() for k in (0, 1)))
        self.require(self.widths == 2 + weighted, f"`i j{' w' * weighted}`")
        weights = self.weights(2) if weighted else np.ones(len(self))
        tails, heads = self.indices(0, n, first), self.indices(1, n, first)
        return Arcs(range(first, first + n), tails, heads, weights, self.lines)

    def floats(self, count: int, skip: int = 0) -> Array:
        """Some columns, roughly, to judge a layout by: NaN for words, and 0 for empty cells."""
        cells = (self.column(skip + k).fill_null("").replace("", "0") for k in range(count))
        numbers = [cast(column.str.replace(",", "."), pl.Float64) for column in cells]
        return np.column_stack([column.to_numpy() for column in numbers])

    def text(self, index: int) -> str:
        """A row, quoted for a message."""
        return quoted(self.separator.join(self.row(index)))

    def counts(self, index: int = 0, skip: int = 0) -> list[int]:
        """A row's whole numbers, or none if it holds anything else."""
        matches = [_WHOLE.fullmatch(field) for field in self.row(index)[skip:]]
        return [int(match[1]) for match in matches if match] if all(matches) else []

    def header(self, layout: str, widths: tuple[int, ...], skip: int = 0) -> list[int]:
        """The whole numbers of the first row."""
        if not len(self):
            raise self.reading.error(f"the header `{layout}` is missing")
        if len(numbers := self.counts(0, skip)) not in widths:
            raise self.unexpected(0, f"the header `{layout}`")
        return numbers

    def sized_header(self, layout: str, widths: tuple[int, ...], skip: int = 0) -> list[int]:
        """One that starts with the number of vertices, and perhaps that of the edges."""
        numbers = self.header(layout, widths, skip)
        self.reading.check_size(numbers[0], sum(numbers[1:2]), self.line(0))
        return numbers

    def require(self, fits: Array, expectation: str) -> None:
        """Refuse the first row that does not fit."""
        if not fits.all():
            raise self.unexpected(int(fits.argmin()), expectation)

    def error(self, cause: str, index: int = 0) -> Exception:
        """A refusal that names a row's line."""
        return self.reading.error(cause, self.line(index))

    def unexpected(self, index: int, expectation: str) -> Exception:
        """The error for a row that is not what it should be."""
        found = self.separator.join(self.row(index))
        return self.reading.unexpected(expectation, found, self.line(index))

    @cached_property
    def title_rows(self) -> int:
        """How many rows of words stand above the first row of numbers, if that comes soon."""
        for index in range(min(len(self), MOST_TITLE_ROWS + 1)):
            if is_number(self.row(index)[0]) and is_number((self.row(index) * 2)[1]):
                return index
        return 0

    def without_title(self, rows: int | None = None) -> "Table":
        """Drop the title, or this many rows, and say so."""
        rows = self.title_rows if rows is None else rows
        if rows:
            first = quoted(" ".join(self.row(0)))
            self.reading.note(
                f"skipped {counted(rows, 'line')} of title, from line {self.line(0)}: {first}"
            )
        return self[rows:]


def split_table(
    data: bytes, reading: Reading, comment: str = COMMENT, separator: str | None = None
) -> Table:
    """Split clean UTF-8 text. Lines that match the pattern `comment` are set apart."""
    check_lines(data, reading)
    data = unbracketed(data, reading)
    if len(data) > _SAMPLE_BYTES and (table := split_regular(data, reading, comment, separator)):
        return table
    return split_any(data, reading, comment, separator)


def split_regular(
    data: bytes, reading: Reading, comment: str, separator: str | None
) -> Table | None:
    """The same table several times as fast, if after its comments every line is plain and alike."""
    sample = data[: data.rfind(b"\n", 0, _SAMPLE_BYTES) + 1].partition(b'"')[0]
    head = split_any(sample, reading, comment, separator)
    if len(head) < _SAMPLE_LINES or not 1 < head.usual_width <= _MOST_REGULAR_COLUMNS:
        return None
    *above, _ = data[:_SAMPLE_BYTES].split(b"\n", head.line(0) - 1)
    body, between = data[sum(map(len, above)) + len(above) :], head.separator.encode()
    irregular = bytes({*b'"#%/{ \t\v\f\x1c\x1d\x1e\x1f'} - {*between})
    if comment != COMMENT or not body.isascii() or any(byte in body for byte in irregular):
        return None
    try:
        columns = pl.read_csv(
            body, has_header=False, separator=head.separator, quote_char=None, infer_schema=False
        )
    except pl.exceptions.PolarsError:  # a line with more fields
        return None
    if columns.null_count().sum_horizontal().item() or len(columns) != body.count(b"\n", 0, -1) + 1:
        return None
    return replace(
        head, cells=columns, lines=np.arange(len(columns), dtype=np.uint32) + head.line(0)
    )


def numbered_lines(data: bytes) -> pl.DataFrame:
    """The columns `line` and `text`."""
    return pl.read_lines(data or b"\n", name="text").with_row_index("line", offset=1)


def split_any(data: bytes, reading: Reading, comment: str, separator: str | None) -> Table:
    """The general way, for any text."""
    text = numbered_lines(data).with_columns(bare=pl.col("text").str.strip_chars())
    is_comment = text["bare"].str.contains(comment)
    comments = text.filter(is_comment).select("line", text="bare")
    rows = text.filter(~is_comment & (pl.col("bare") != ""))
    if rows.height and re.fullmatch(r'"?sep=.?"?', rows["bare"][0]):  # a hint for Excel
        rows = rows[1:]
    if not rows.height:
        nothing = pl.Series(dtype=pl.List(pl.String))
        return Table(reading, BLANKS, nothing, np.zeros(0, int), comments)
    separator = separator or guess_separator([line[:4096] for line in rows["text"][:_SAMPLE_LINES]])

    has_quotes = b'"' in data and rows["bare"].str.contains(r'(^|[\s,;|])"').any()
    reading.check_expansion(items=ITEMS_PER_SLOW_LINE * (len(comments) + has_quotes * len(rows)))
    if has_quotes:
        records = split_quoted(data.decode(), separator, re.compile(comment), reading)
        split = pl.DataFrame(
            list(records), {"line": pl.UInt32, "fields": pl.List(pl.String)}, orient="row"
        )
    elif separator == BLANKS:
        split = rows.select("line", fields=_split_at_blanks(data, not comment.startswith(COMMENT)))
    else:
        split = rows.select("line", fields=pl.col("text").str.split(separator))
        if not data.isascii() or any(
            blank in data for blank in {b" ", b"\t"} - {separator.encode()}
        ):
            split = split.with_columns(pl.col("fields").list.eval(pl.element().str.strip_chars()))
    split, has_margin = (split, False) if separator == BLANKS else _without_empty_margins(split)
    return Table(
        reading, separator, split["fields"], split["line"].to_numpy(), comments, has_margin
    )


def _split_at_blanks(data: bytes, labels_may_start_with_hash: bool) -> pl.Expr:
    """Each costly step runs only if the text holds what it is for."""
    line = pl.col("bare")
    if b"#" in data or b"%" in data:
        line = line.str.replace(
            r"\s+[#%](\s.*)?$" if labels_may_start_with_hash else r"\s+(#.*|%(\s.*)?)$", ""
        )
    if b"{" in data:  # networkx's attributes are one field
        return line.str.extract_all(r"\{.*\}$|\S+")
    if b"\t" in data or b"  " in data or not data.isascii():
        line = line.str.replace_all(r"\s+", " ")
    return line.str.split(" ")


def _without_empty_margins(split: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
    """Spreadsheets pad rows with empty cells, and people leave the first columns free."""
    fields = pl.col("fields")
    if (split["fields"].list.last() == "").any():
        last_used = fields.list.eval((pl.element() != "").arg_true()).list.max()
        split = split.with_columns(fields.list.head(last_used.cast(pl.Int64).fill_null(-1) + 1))
        split = split.filter(fields.list.len() > 0)
    if split.height and (split["fields"].list.first() == "").all():
        first_used = fields.list.eval((pl.element() != "").arg_true()).list.min().min()
        return split.with_columns(fields.list.slice(split.select(first_used).item())), True
    return split, False
