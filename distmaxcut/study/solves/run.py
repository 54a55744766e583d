"""One run of an outside solver: its clock, and the partitions that it gave."""

import os
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import has_exact_sums
from distmaxcut.problem.maxcut import OPTIMAL_WITHIN, Problem

_ENTRIES_AT_ONCE = 1 << 20
_ROUNDING = 1e-13  # of a sum of floats, as a share of their sizes


class Run:
    """`found` has each better feasible partition with its time.

    `best` is the last of them, or else the partition that misses the rows least. Only the solver's
    own calls are timed. `target` is a value in the problem's own terms.
    """

    def __init__(self, problem: Problem, target: float | None = None) -> None:
        self._problem, self._merit = problem, (-np.inf, -np.inf)
        self.target, self.has_met_target = target, False
        self.best: Array | None = None
        self.found: list[tuple[float, Array]] = []
        self.seconds = self.cpu_seconds = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_problem"}

    def timed(self, call: Callable[[], Any]) -> Any:
        """Make the call on the clock."""
        cpu, started = time.process_time(), time.perf_counter()
        try:
            return call()
        finally:
            self.seconds += time.perf_counter() - started
            self.cpu_seconds += time.process_time() - cpu

    def offer(self, sides: Array, seconds: float | None = None) -> bool:
        """Keep it if it is the best so far. Returns whether it is feasible."""
        sides = self._problem.canonical(sides) != 0
        violation = self._problem.violation(sides)
        if (merit := (-violation, self._problem.graph.cut_value(sides))) > self._merit:
            self._merit, self.best = merit, sides.astype(np.uint8)
            if not violation:
                self.found.append((self.seconds if seconds is None else seconds, self.best))
                self.has_met_target = self.has_met_target or self._meets_target(self.best)
        return not violation

    def offer_all(self, partitions: Array, times: list[float]) -> None:
        """Weighing them together spares most of them `offer`, which costs more than many a step."""
        graph = self._problem.graph
        is_new = np.append(True, (partitions[1:] != partitions[:-1]).any(axis=1))
        rows, step = np.flatnonzero(is_new), max(_ENTRIES_AT_ONCE // max(graph.m, 1), 1)
        if not self._problem.rows and len(rows) > 1:
            error = 0 if has_exact_sums(graph) else _ROUNDING * np.abs(graph.weights).sum()
            cuts = [np.array([self._merit[1]])]
            for start in range(0, len(rows), step):
                sides = np.ascontiguousarray(partitions[rows[start : start + step]].T)
                cuts.append(graph.weights @ (sides[graph.tails] != sides[graph.heads]))
            weights = np.concatenate(cuts)
            rows = rows[weights[1:] > np.maximum.accumulate(weights)[:-1] - error]
        for k in rows:
            self.offer(partitions[k], times[k])

    def _meets_target(self, sides: Array) -> bool:
        if self.target is None:
            return False
        problem, target = self._problem, Fraction(self.target)
        leeway = 0 if problem.is_whole and not target % 1 else OPTIMAL_WITHIN * abs(target)
        return problem.direction * (target - problem.objective(problem.cut(sides))) <= leeway


def children_cpu_seconds() -> float:
    """Of the child processes that have ended and were waited for."""
    if os.name != "posix":
        return 0.0
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
