"""What the rules of `detect` ask about a table of fields. Each answer is worked out on demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from distmaxcut.formats.columns import end_columns, is_known_name
from distmaxcut.formats.readers.dense import Frame, find_frame
from distmaxcut.formats.readers.metis import could_be_metis, counts_fit_metis
from distmaxcut.formats.text.numbers import is_number
from distmaxcut.formats.text.table import Table
from distmaxcut.problem.exact import Array

# With fewer edges, an edge list's first line matches the line count too easily.
_CONVINCING_COUNT = 10
_SAMPLE_ROWS = 100_000


class SmallSquare(NamedTuple):
    """Up to three rows of as many numbers, which could be edges too. All false for other tables."""

    is_symmetric: bool = False
    is_hollow: bool = False  # its diagonal is 0
    has_loops: bool = False  # read as edges
    lacks_indices: bool = False  # its first two columns hold negative or broken numbers


@dataclass(frozen=True)
class Shape:
    """A table that is not empty, if any rule beyond the comments is to be asked."""

    table: Table

    # As a matrix

    @cached_property
    def _frame(self) -> Frame | None:
        return find_frame(self.table)

    def is_labelled_matrix(self) -> bool:
        """The same labels above and beside a square."""
        frame = self._frame
        if frame is None or not (frame.top_labels and frame.side_labels):
            return False
        top, body = self.table.row(frame.title_rows), self.table[frame.title_rows + 1 :]
        # Small edge lists can repeat their first row's names down their first column.
        if len(top) > 3 and not end_columns(top):
            return True
        fields = [field for index in (0, len(body) - 1) for field in body.row(index)[1:] if field]
        has_room = len(top) > 2 or (body.usual_width == 3 and not all(map(is_number, top)))
        return has_room and all(map(is_number, fields))

    @cached_property
    def _square(self) -> Table | None:
        """The rows of a square with labels on one side at most, and none that suggest edges."""
        frame = self._frame
        if frame is None or (frame.top_labels and frame.side_labels):
            return None
        top = self.table.row(frame.title_rows)
        if frame.top_labels and (end_columns(top) or (len(top) > 2 and is_known_name(top[2]))):
            return None
        return self.table[frame.title_rows + frame.top_labels :]

    def is_large_square(self) -> bool:
        """Too wide for edges."""
        square = self._square
        return square is not None and len(square) > 3 and not counts_fit_metis(square)

    @cached_property
    def small(self) -> SmallSquare:
        """The table as a small square."""
        square, frame = self._square, self._frame
        if square is None or frame is None or (n := len(square)) > 3:
            return SmallSquare()
        if np.any(square.widths != n + frame.side_labels):
            return SmallSquare()
        fields = square.fields.list.slice(int(frame.side_labels)).explode().str.replace(",", ".")
        matrix = fields.replace("", "0").cast(pl.Float64, strict=False).to_numpy().reshape(n, n)
        is_symmetric, is_hollow = np.array_equal(matrix, matrix.T), not matrix.diagonal().any()
        if n == 1 or (frame.side_labels and not is_symmetric):
            return SmallSquare(is_hollow and n == 1, is_hollow and n == 1)
        if frame.side_labels:  # three numbers after a label are no end and weight
            return SmallSquare(is_symmetric, is_hollow, lacks_indices=n > 2)
        ends = matrix[:, :2]
        lacks_indices = np.isfinite(matrix).all() and np.any((ends < 0) | (ends % 1 != 0))
        has_loops = np.any(ends[:, 0] == ends[:, 1])
        return SmallSquare(is_symmetric, is_hollow, bool(has_loops), bool(lacks_indices))

    def is_too_wide_for_edges(self) -> bool:
        """Rows of numbers alone, too many or of the wrong kind."""
        table = self.table
        rows = [table.row(index) for index in range(min(len(table), 5))]
        if table.usual_width < 4 or not all(is_number(field) for row in rows for field in row):
            return False
        ends = _ends(table[:100])
        are_indices = np.all((ends >= 0) & (ends % 1 == 0))
        return table.usual_width > 4 or not are_indices or np.mean(ends[0] == ends[1]) > 0.2

    # As a line of counts above a body

    @cached_property
    def _numbers(self) -> Table:
        return self.table[self.table.title_rows :]

    @cached_property
    def body(self) -> Table:
        """The rows below the first row of numbers."""
        return self._numbers[1:]

    @cached_property
    def counts(self) -> list[int]:
        """The first row of numbers if it could hold counts, and else nothing."""
        counts = self._numbers.counts() or []
        return [] if self.table.reading.options.header or len(counts) > 4 else counts

    @property
    def counts_line(self) -> int:
        """Where the counts stand."""
        return self._numbers.line(0)

    def starts_with_words_that_fit(self) -> bool:
        """Whether the words above the first numbers are a header or edges, and so no title."""
        rows = [self.table.row(index) for index in range(self.table.title_rows)]
        width = self._numbers.usual_width
        if self._numbers.widths[0] != width:
            return any(len(row) == width and is_number(row[-1]) for row in rows[1:])
        return any(len(row) == width for row in rows)

    def counts_problems(self) -> bool:
        """One number, then `n m`, then triples."""
        return len(self.counts) == 1 and len(self.body.row(0)) == 2 and self.body.usual_width == 3

    def counts_rows_of_a_square(self) -> bool:
        """`n`, then n rows of n."""
        return self.counts == [len(self.body)] and len(self.body) == self.body.usual_width > 0

    def counts_neighbours(self) -> bool:
        """As many numbers as METIS declares, and not just because they are edges like the first."""
        if not self.counts or not counts_fit_metis(self._numbers):
            return False
        return self.body.usual_width != len(self.counts) or self._lists_both_ends()

    def has_two_counts_above_triples(self) -> bool:
        """Or above nothing, with no edges declared."""
        return len(self.counts) == 2 and (
            self.body.usual_width == 3 or self.counts[1] == len(self.body) == 0
        )

    def counts_many_pairs(self) -> bool:
        """`n m`, then exactly m pairs, too many for chance."""
        return self._could_count_pairs and self.counts[1] == len(self.body) >= _CONVINCING_COUNT

    def may_count_pairs(self) -> bool:
        """`n m` fits the pairs below, and is no better explained as an edge."""
        if not self._could_count_pairs:
            return False
        n, m = self.counts
        is_new_vertex = len(self.body) and n < m <= 2 * self._largest_end
        return not is_new_vertex

    def has_three_counts_above_pairs(self) -> bool:
        """`n n entries`, or any size whose last number counts the lines."""
        if len(self.counts) != 3 or self.body.usual_width != 2:
            return False
        return self.counts[0] == self.counts[1] or self.counts[2] == len(self.body)

    def has_counts_and_a_zero(self) -> bool:
        """`n m 0` above triples."""
        if self.counts[2:] != [0] or not self._has_triples_in_range:
            return False
        return self.counts[1] == len(self.body) or self.counts[1] > self.counts[0]

    def has_square_size(self) -> bool:
        """`n n entries` above triples."""
        first = self._numbers.row(0)
        if len(self.counts) != 3 or first[0] != first[1]:  # as text: 007 and 7 are two labels
            return False
        n, _, entries = self.counts
        return self._has_triples_in_range and (entries == len(self.body) or n > 3)

    def is_ragged_below_counts(self) -> bool:
        """Lines of many lengths, as lists of neighbours are."""
        if not self.counts or not could_be_metis(self._numbers):
            return False
        odd_rows = np.count_nonzero(self.body.widths != self.body.usual_width)
        return bool(odd_rows > len(self.body) / 5 and self.body.widths.max() != 3)

    @cached_property
    def _could_count_pairs(self) -> bool:
        if len(self.counts) != 2 or self.body.usual_width not in (0, 2):
            return False
        n, m = self.counts
        fits = (m == len(self.body) or m > n or not len(self.body)) and m <= n * (n - 1) // 2
        return fits and self._largest_end <= n

    @property
    def _has_triples_in_range(self) -> bool:
        return self.body.usual_width == 3 and self._largest_end <= self.counts[0]

    @cached_property
    def _largest_end(self) -> float:
        """NaN if some end is no number. A sample settles most files."""
        return float(np.max(_ends(self.body[:_SAMPLE_ROWS]), initial=0))

    def _lists_both_ends(self) -> bool:
        body, n = self.body, self.counts[0]
        neighbours = body.flat().cast(pl.Int64, strict=False).fill_null(0).to_numpy() - 1
        owners = np.repeat(np.arange(len(body)), body.widths)
        return n == len(body) and np.array_equal(
            np.sort(owners * n + neighbours), np.sort(neighbours * n + owners)
        )


def _ends(rows: Table) -> Array:
    return np.stack([rows.column(k).cast(pl.Float64, strict=False).to_numpy() for k in (0, 1)])
