"""Derive a tree's rows from the user's own, step by step, so that every feasible answer meets them.

- scaled [k, p, q], …: the user's row k is multiplied by p / q and rounded, and its limits are
  widened by all that the rounding can add up to. Several must give the same coefficients.
- count [r, side, most]: of the bits that push an earlier row towards one limit, no more than `most`
  can do so at once, since one more of even the lightest would pass that limit.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.problem.maxcut import Problem
from distmaxcut.proof.rows import Derivation, WholeRows

_LARGEST_TOTAL = 2**50  # of a row's sizes, so that floats hold its forms exactly
_USES_OF_A_ROW = 2


class _Row(NamedTuple):
    entries: dict[int, int]  # by rising vertex
    lower: int
    upper: int

    @property
    def span(self) -> tuple[int, int]:
        values = self.entries.values()
        return sum(value for value in values if value < 0), sum(v for v in values if v > 0)


def derived_rows(problem: Problem, derivations: Sequence[Derivation]) -> WholeRows:
    """On the vertices of the problem's graph. VerificationError if a step does not hold."""
    sources, rows, counts = _Sources(problem), list[_Row](), []
    for number, (rule, *steps) in enumerate(derivations):
        if rule == "scaled":
            scaled = [sources.scaled(*step) for step in steps]
            row = scaled[0] and scaled[0]._replace(
                lower=max(one.lower for one in scaled if one),
                upper=min(one.upper for one in scaled if one),
            )
            if not all(one and row and one.entries == row.entries for one in scaled):
                row = None
        else:
            r, side, most = steps[0]
            is_known = len(steps) == 1 and 0 <= r < number and abs(side) == 1
            is_known = is_known and derivations[r][0] == "scaled" and sources.may_use(~r)
            row = _counted(rows[r], side, most) if is_known else None
            counts.append((number, r, side))
        if row is None:
            raise VerificationError(f"the derivation of the proof's row {number} is not valid")
        rows.append(row)
    return WholeRows(
        np.cumsum([0, *(len(row.entries) for row in rows)]),
        np.array([vertex for row in rows for vertex in row.entries], np.int64),
        np.array([value for row in rows for value in row.entries.values()], np.int64),
        np.array([row.lower for row in rows], np.int64),
        np.array([row.upper for row in rows], np.int64),
        np.array(counts, np.int64).reshape(-1, 3),
    )


class _Sources:
    """The user's rows on the bits of the free labels, which are the graph's first vertices."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rows = problem, problem.model.rows
        free = (k for k in range(len(problem.labels)) if k not in problem.fixed)
        self._vertex_of = {k: vertex for vertex, k in enumerate(free)}
        self._starts, self._variables = self._rows.starts.tolist(), self._rows.variables.tolist()
        self._values = [*map(_exact, self._rows.coefficients.tolist())]
        self._uses: dict[int, int] = {}

    def may_use(self, key: int) -> bool:
        """A short certificate must not unfold into many copies of a long row."""
        self._uses[key] = self._uses.get(key, 0) + 1
        return self._uses[key] <= _USES_OF_A_ROW

    def scaled(self, k: int, top: int, bottom: int) -> _Row | None:
        """None if there is no such row or scale, or the numbers get too long."""
        if not (0 <= k < len(self._rows) and top and bottom > 0 and self.may_use(k)):
            return None
        own, scale = slice(self._starts[k], self._starts[k + 1]), _exact(Fraction(top, bottom))
        (first, second), fixed, held = self._problem.domain, self._problem.fixed, 0
        steps: dict[int, Any] = {}
        for label, value in zip(self._variables[own], self._values[own], strict=True):
            held += value * fixed.get(label, first)
            if (vertex := self._vertex_of.get(label)) is not None:
                steps[vertex] = steps.get(vertex, 0) + scale * value * (second - first)
        entries = {vertex: (2 * steps[vertex] + 1) // 2 for vertex in sorted(steps)}
        errors = [entries[vertex] - step for vertex, step in steps.items()]
        row = _Row({vertex: value for vertex, value in entries.items() if value}, 0, 0)
        least, most = lower, upper = row.span
        if most - least >= _LARGEST_TOTAL:
            return None
        limits = [
            None if one is None else _exact(one)
            for one in (self._rows.lower[k], self._rows.upper[k])
        ]
        is_whole = Fraction not in map(type, self._values[own] + limits)
        room = 0 if is_whole else self._rows[k].tolerance * abs(scale)
        low, high = limits if scale > 0 else limits[::-1]
        if low is not None:
            lower = math.ceil(scale * (low - held) - room + sum(min(e, 0) for e in errors))
        if high is not None:
            upper = math.floor(scale * (high - held) + room + sum(max(e, 0) for e in errors))
        return _Row(row.entries, min(max(lower, least), most + 1), max(min(upper, most), least - 1))


def _exact(number: Any) -> Any:
    """Whole numbers are far quicker than fractions."""
    return int(number) if number % 1 == 0 else Fraction(number)


def _counted(row: _Row, side: int, most: int) -> _Row | None:
    room = row.upper - row.span[0] if side > 0 else row.span[1] - row.lower
    fitting = sum(total <= room for total in accumulate(sorted(map(abs, row.entries.values()))))
    if not fitting <= most <= len(row.entries):
        return None
    signs = {vertex: 1 if side * value > 0 else -1 for vertex, value in row.entries.items()}
    lowest = -sum(sign < 0 for sign in signs.values())
    return _Row(signs, lowest, lowest + most)
