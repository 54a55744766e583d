"""Long work in slices of some hundredths of a second, so that it can stop at a deadline.

Work that fits into one slice is always finished, so a small graph gets an answer however late.
"""

from collections.abc import Callable, Generator, Iterator
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.problem.exact import Array

SLICE = 1 << 19  # numbers, or edges looked at

T = TypeVar("T")
# Work that yields after each slice and returns a T. Unlike a function, it can go on after a stop.
Resumable = Generator[None, None, T]


class OutOfTimeError(Exception):
    """The deadline passed between two slices. Whoever has an answer to fall back on catches it."""


def check_time(deadline: Deadline | None, size: float) -> None:
    """Stop work on so many numbers if the deadline has passed, unless they fit into one slice."""
    if size > SLICE and deadline and deadline.expired:
        raise OutOfTimeError


def finish(work: Resumable[T], deadline: Deadline | None = None) -> T:
    """The result of the work. After an `OutOfTimeError`, another call goes on with it."""
    try:
        while True:
            next(work)
            check_time(deadline, np.inf)
    except StopIteration as end:
        return end.value


def spans(count: int, cost: int, deadline: Deadline | None) -> Iterator[tuple[int, int]]:
    """Ranges of items that each cost so many numbers, a slice at a time until the deadline."""
    step = 1 + SLICE // (1 + cost)
    for first in range(0, count, step):
        if first and deadline and deadline.expired:
            return
        yield first, min(first + step, count)


def row_slices(indptr: Array, deadline: Deadline | None = None) -> Iterator[tuple[slice, slice]]:
    """Runs of a CSR matrix's rows with about a slice of entries each, and those entries."""
    inner = np.searchsorted(indptr, np.arange(SLICE, int(indptr[-1]), SLICE)).tolist()
    for first, last in pairwise(sorted({0, *inner, len(indptr) - 1})):
        check_time(deadline, indptr[-1])
        yield slice(first, last), slice(int(indptr[first]), int(indptr[last]))


def fill_entries(
    indptr: Array, dtype: Any, values: Callable[[slice, slice], Array], deadline: Deadline | None
) -> Array:
    """A number for each entry of a CSR matrix, from the `values` of each of its `row_slices`."""
    filled = np.empty(indptr[-1], dtype)
    for rows, entries in row_slices(indptr, deadline):
        filled[entries] = values(rows, entries)
    return filled
