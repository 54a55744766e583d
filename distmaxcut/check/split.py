"""A problem as connected parts with small whole weights, which is what a tree works on."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.cycles import Stated
from distmaxcut.check.elimination import as_matrix, whole_numbers
from distmaxcut.check.reduction import Reduced, Rounds
from distmaxcut.check.row_cycles import RowInequalities
from distmaxcut.check.row_paths import RowPaths
from distmaxcut.check.whole_rows import derived_rows
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Terms
from distmaxcut.proof.rows import Derivation, WholeRows

_LARGEST_MATRIX = 2047
_TOTAL_BITS = 60


class PartGraph:
    """The edges are sorted, each with its lower end first, and their weights are int64."""

    def __init__(self, n: int, edges: Terms, rows: WholeRows | None = None) -> None:
        self.n, self.edges, self.rows = n, edges, rows
        is_odd = edges.values % 2 == 1
        odd_edges = np.bincount(np.concatenate([edges.tails[is_odd], edges.heads[is_odd]]))
        self.step = 1 if np.any(odd_edges % 2) else 2  # every cut is a multiple of it
        # Under rows a bound is raised to this, which is below every cut. Without, one cut weighs 0.
        self.least = 0 if rows is None else self.floor(int(np.minimum(edges.values, 0).sum()) - 1)

    @cached_property
    def paths(self) -> RowPaths:
        """If it has rows."""
        assert self.rows
        return RowPaths(self.matrix, self.rows)

    @cached_property
    def for_cycles(self) -> tuple[Terms, Stated]:
        """The edges that literals name, and the further inequalities that the rows allow."""
        if self.rows is None:
            return self.edges, None
        inequalities = RowInequalities(self.n, self.edges, self.rows)
        return inequalities.edges, inequalities.least

    @cached_property
    def matrix(self) -> Array:
        """The weights, if there are few enough vertices."""
        if self.n > _LARGEST_MATRIX:
            raise VerificationError("a part of the graph is too large for a leaf without cycles")
        return as_matrix(self.n, self.edges)

    def floor(self, bound: Fraction | int) -> int:
        """The largest cut that a bound leaves possible."""
        return bound // self.step * self.step


class Split:
    """The weights in `unit`s, then reduced by a presolve's `rounds` to connected `parts`.

    Weights are rounded to the nearest unit; or, so that one partition loses nothing by it, down
    where `towards` cuts the edge and up where it does not. Whatever their format, the rounds are
    kept as format 3 has them. With the derivations of `rows`, all that is left is one part.
    """

    def __init__(
        self,
        problem: Problem,
        unit: Fraction,
        towards: Sequence[int] | None,
        rounds: Rounds = (),
        format_version: int = 3,
        rows: Sequence[Derivation] | None = None,
    ) -> None:
        edges, n = problem.exact_edges(), problem.graph.n
        exact, denominator = whole_numbers(edges.values)
        exact, step = exact * unit.denominator, unit.numerator * denominator
        if towards is None:
            rounded = (2 * exact + step) // (2 * step)
        elif len(towards) == n:
            sides = np.array(towards)
            rounded = np.where(
                sides[edges.tails] != sides[edges.heads], exact // step, -(-exact // step)
            )
        else:
            raise VerificationError("the certificate's partition has the wrong length")
        self._loss = Fraction(np.maximum(exact - rounded * step, 0).sum(), step) * unit
        spare_bits = _TOTAL_BITS - int(np.abs(rounded).sum()).bit_length()
        if spare_bits < 0:
            raise VerificationError("the certificate's unit is too small")
        # No rule raises the sum of the magnitudes, so no sum of weights can overflow.
        reduced = Reduced(n, edges._replace(values=rounded << spare_bits))
        self._unit = unit / 2**spare_bits
        if format_version < 3:
            rounds = reduced.replay_format_2(rounds)
        else:
            reduced.replay(rounds)
        self.rounds, self.vertices, self._earned = rounds, reduced.parts(), reduced.earned
        self.parts, self.units, own_rows = [], [], None
        if rows is not None:
            self.vertices = [sorted(reduced.neighbours)]
            own_rows = _on_part(derived_rows(problem, rows), self.vertices[0], n - 1, rounds)
        for vertices in self.vertices:
            own = reduced.edges(vertices)
            divisor = int(np.gcd.reduce(own.values)) or 1
            own = own._replace(values=own.values // divisor)
            self.parts.append(PartGraph(len(vertices), own, own_rows))
            self.units.append(self._unit * divisor)

    def bound(self, bounds: Sequence[int]) -> Fraction:
        """Of the problem's exact cuts, from one for each part."""
        parts = sum(unit * bound for unit, bound in zip(self.units, bounds, strict=True))
        return self._earned * self._unit + parts + self._loss


def _on_part(rows: WholeRows, vertices: Sequence[int], anchor: int, rounds: Rounds) -> WholeRows:
    """The rules `vertex` and `component` keep the best completion of every choice of what stays."""
    if any(rule not in ("vertex", "component") for rule, *_ in rounds):
        raise VerificationError("a step of the presolve is not valid under rows")
    if not np.isin(np.append(rows.vertices, anchor), vertices).all():
        raise VerificationError("a step of the presolve removes a vertex that a row needs")
    return rows._replace(vertices=np.searchsorted(vertices, rows.vertices))
