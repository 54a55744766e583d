"""The step that states a model's rows on the vertices of its graph.

A vertex's bit is 1 if it lies across the cut from the last vertex. That one is the anchor of a
model with rows, so each free variable is one vertex's bit.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.rows import Row


class BitRows(NamedTuple):
    """The rows in floats: entry e is `values[e]` in row `row_of[e]`, for the bit of `vertices[e]`.

    The limits are widened by the tolerance and by any rounding, so no feasible answer is lost.
    """

    row_of: Array
    vertices: Array
    values: Array
    lower: Array
    upper: Array


def bit_rows(problem: Problem) -> BitRows:
    """For searches, whose answers the model then judges."""
    rows, (base, vertex_of, step) = problem.rows, _encoding(problem.binary)
    rounded, vertices = rows.rounded, vertex_of[rows.variables]
    held = np.bincount(rounded.row_of, rounded.values * base[rows.variables], len(rows))
    is_free, margin = vertices >= 0, rounded.tolerance + 2 * rounded.error
    entries = rounded.row_of[is_free], vertices[is_free], step * rounded.values[is_free]
    return BitRows(*entries, rounded.lower - held - margin, rounded.upper - held + margin)


def exact_bit_rows(problem: Problem, positions: Iterable[int] | None = None) -> Iterator[Row]:
    """The same without rounding. The tolerance is part of the limits, and no variable repeats."""
    base, vertex_of, step = _encoding(problem.binary)
    rows = problem.rows
    for row in rows if positions is None else map(rows.__getitem__, positions):
        held, tolerance = exact_sum(row.coefficients * base[row.variables]), row.tolerance
        merged: dict[int, Fraction] = {}
        for vertex, value in zip(vertex_of[row.variables].tolist(), row.coefficients, strict=True):
            if vertex >= 0:
                merged[vertex] = merged.get(vertex, Fraction()) + step * Fraction(value)
        lower = None if row.lower is None else row.lower - held - tolerance
        upper = None if row.upper is None else row.upper - held + tolerance
        entries = np.array([*merged], np.int64), np.array([*merged.values()], object)
        yield Row(row.name, *entries, lower, upper)


def _encoding(problem: Problem) -> tuple[Array, Array, int]:
    """The answer with no bit set, each variable's vertex or −1, and what a bit adds."""
    is_free = np.ones(len(problem.labels), bool)
    is_free[list(problem.fixed)] = False
    base = problem.answer(np.zeros(problem.graph.n, np.int8)).astype(np.int64)
    return base, np.where(is_free, is_free.cumsum() - 1, -1), problem.domain[1] - problem.domain[0]
