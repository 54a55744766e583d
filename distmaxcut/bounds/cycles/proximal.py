"""The cycle relaxation by the proximal point method, in passes that are linear in the rows' length.

Each step maximises w·x less a penalty for leaving the last x, by coordinate ascent on the
multipliers. Unlike the simplex method it stays inside a face of tied optima, so on lattices few
rounds of separation suffice. Whatever the multipliers are, they give a bound.
"""

from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.graph import Held, SparseGraph
from distmaxcut.bounds.cycles.rows import Rows
from distmaxcut.bounds.cycles.separation import WORK_PER_LOOK, Separator
from distmaxcut.bounds.cycles.simplex import Simplex
from distmaxcut.problem.exact import Array

_STEPS, _PASSES = 20, 2
_EASE, _TILT = 2.0, 0.3  # an edge of weight w moves by _EASE / |w|^_TILT for each unit of pull
_CREEP, _STRAIN, _MOST_BOOST = 3.0, 1.0, 1e9
_HELD_EASE = 1e-30
_SEPARATION_SHARE = 0.25  # edges looked at, for each literal passed over
_WARM_EFFORT = 5
_SIMPLEX_ROUNDS = 30


class Point(NamedTuple):
    """Where the method stood. It is copied, and not changed, by whatever goes on from it."""

    rows: Rows
    x: Array | None = None


class Proximal:
    """The linear relaxation of one node.

    `estimate` is the lowest bound so far, but for rounding, and `best` has its multipliers.
    """

    def __init__(
        self, graph: SparseGraph, start: Point, rng: np.random.Generator, held: Held | None = None
    ) -> None:
        self._graph, self._held = graph, held or Held(*np.zeros((2, graph.m), bool))
        self._separator = Separator(graph, rng, _WARM_EFFORT if start.rows.size else 0)
        ease = _EASE / (np.abs(graph.weights) + 0.05) ** _TILT
        self._ease = np.where(self._held.edges, _HELD_EASE, ease)
        x = start.rows.reweighted(graph.weights)[0] > 0 if start.x is None else start.x
        self.x = np.where(self._held.edges, self._held.is_cut, x).astype(np.float64)
        self.rows = self.best = start.rows
        self.estimate, self._passed, self._boost = np.inf, 0, 1.0

    @property
    def point(self) -> Point:
        """The present rows and x, to go on from."""
        return Point(self.rows, self.x.astype(np.float32))

    @property
    def value(self) -> float:
        """The weight of x."""
        return self._graph.unit * float(self._graph.weights @ self.x)

    @property
    def work(self) -> int:
        """The work so far, in literals passed over, each a few nanoseconds."""
        return self._passed + WORK_PER_LOOK * self._separator.work

    @property
    def is_thorough(self) -> bool:
        """Whether a stall means that it has converged."""
        return self._separator.is_thorough

    def advance(self, deadline: Deadline) -> None:
        """One round of separation, and some steps."""
        x, work = self.x, self._round_work
        self.rows = rows = self._separator.renew(
            self.rows, x, int(_SEPARATION_SHARE * work), deadline
        )
        weights = rows.reweighted(self._graph.weights)[0]
        ease = self._ease * self._boost
        for _ in range(_STEPS):
            before = x.copy()
            x += weights * ease
            for _ in range(_PASSES):
                rows.ascend(weights, ease, x, 0.5)
            np.clip(x, 0, 1, out=x)
            if deadline.expired:
                break
        self._passed += work
        self._balance(float(np.linalg.norm(x - before)))
        self._keep_if_best()

    def finish_by_simplex(self, deadline: Deadline) -> bool:
        """Whether it reached an optimum that violates no row which the separation finds."""
        simplex = Simplex(self._graph, self._held)
        rows = self.rows.take((self.rows.multipliers > 0) | (self.rows.slacks(self.x) < 1e-3))
        for _ in range(_SIMPLEX_ROUNDS):
            if (solution := simplex.solve(rows, deadline)) is None:
                break
            self.rows, self.x = solution
            self._keep_if_best()
            rows = self._separator.extend(self.rows, self.x, self._round_work, deadline)
            if rows.size == self.rows.size:
                return not deadline.expired
        return False

    @property
    def _round_work(self) -> int:
        return _STEPS * _PASSES * (len(self.rows.literals) + self._graph.m)

    def _balance(self, moved: float) -> None:
        """Where weights nearly tie, x creeps though its rows hold. The steps must then grow."""
        slacks = self.rows.slacks(self.x)
        error = np.linalg.norm(slacks[(self.rows.multipliers > 0) | (slacks < 0)])
        factor = 2.0 if moved > _CREEP * error else 0.5 if moved < _STRAIN * error else 1.0
        self._boost = min(max(self._boost * factor, 1.0), _MOST_BOOST)

    def _keep_if_best(self) -> None:
        (weights, constant), held = self.rows.reweighted(self._graph.weights), self._held
        bound = constant + weights[np.where(held.edges, held.is_cut, weights > 0)].sum()
        if bound * self._graph.unit <= self.estimate:
            self.estimate = float(bound * self._graph.unit)
            self.best = self.rows._replace(multipliers=self.rows.multipliers.copy())
