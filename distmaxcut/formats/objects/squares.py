"""Two or three rows of as many numbers: a small matrix, or a short list of edges or terms?"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distmaxcut.formats.objects.values import are_real
from distmaxcut.formats.reading import Reading

MATRIX_OR_EDGES = "a matrix or a list of edges? Choose --format dense or --format edgelist"


class Square:
    """What speaks for each reading. `are_records` means a list of tuples."""

    def __init__(self, rows: Sequence[Sequence[Any]], are_records: bool) -> None:
        matrix = np.array([list(row) for row in rows], object)
        ends, present = matrix[:, :2], matrix != 0
        between = present & ~np.eye(len(matrix), dtype=bool)
        self.size, self.are_records = len(matrix), are_records
        self.is_hollow = not present.diagonal().any()
        self.is_symmetric = np.array_equal(matrix, matrix.T)
        self.is_one_sided = not (between & between.T).any()
        self.is_triangular = not (np.triu(between).any() and np.tril(between).any())
        self.has_indices = all(0 <= end < np.inf and end % 1 == 0 for end in ends.ravel())
        self.has_loops = bool(np.any(ends[:, 0] == ends[:, 1]))
        # People seldom list a pair twice, or with the weight 0.
        self.is_tidy_list = len(set(map(frozenset, ends))) == self.size and present[:, 2:].all()


def small_square(rows: Sequence[Sequence[Any]], are_records: bool) -> Square | None:
    """None unless the rows could be either."""
    if len(rows) in (2, 3) and all(len(row) == len(rows) and are_real(row) for row in rows):
        return Square(rows, are_records)
    return None


def is_graph_matrix(square: Square, reading: Reading) -> bool:
    """A graph's matrix is symmetric or one-sided, and seldom has a diagonal."""
    is_regular = square.is_symmetric or square.is_one_sided
    can_be_matrix = is_regular or reading.options.duplicates is not None
    makes_good_edges = square.is_tidy_list and not square.has_loops
    if not square.has_indices or (is_regular and square.is_hollow) or reading.options.laplacian:
        return True
    if square.are_records:
        if makes_good_edges or not (square.is_symmetric or (square.is_hollow and can_be_matrix)):
            return False
    elif (is_regular and not makes_good_edges) or (square.is_hollow and can_be_matrix):
        return True
    elif not can_be_matrix and not square.is_hollow:
        return False
    raise reading.error(MATRIX_OR_EDGES)


def is_coefficient_matrix(square: Square, reading: Reading) -> bool:
    """Any square can be a Q or a J, so it takes tuples to make terms of it."""
    is_regular = square.is_symmetric or square.is_triangular
    if square.size == 2 or not square.has_indices or (is_regular and square.is_hollow):
        return True
    choice = "pass a NumPy array for a matrix, or a dict {(i, j): value} for terms"
    if not square.are_records:
        if square.is_tidy_list and not is_regular:
            reading.warn(f"read as a 3 × 3 matrix, and not as three terms (i, j, value); {choice}")
        return True
    if is_regular or not square.is_tidy_list:
        raise reading.error(f"a 3 × 3 matrix or three terms (i, j, value)? To choose, {choice}")
    return False
