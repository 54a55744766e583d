"""The cycle relaxation on HiGHS's dual simplex, for where the last digits matter.

HiGHS only proposes multipliers. The bound is computed from them elsewhere.
"""

from typing import Any

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.graph import Held, SparseGraph
from distmaxcut.bounds.cycles.rows import NO_ROWS, Rows
from distmaxcut.problem.exact import Array

# HiGHS runs this long at a time, so that a limit or Ctrl-C is noticed.
_SLICE_SECONDS = 0.1
_SET_UP_SECONDS = 3e-7  # for each literal: how long a run may take before it looks at its clock
_COST_SCALE = 2.0**16  # its tolerances are absolute
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex; steepest edges cost too much to set up
    "dual_feasibility_tolerance": 1e-10,
}


class Simplex:
    """One linear programme, to which rows are only added."""

    def __init__(self, graph: SparseGraph, held: Held) -> None:
        import highspy  # slow to import, and few solves come this far

        self._highs, self._timed_out = highspy.Highs(), highspy.HighsModelStatus.kTimeLimit
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        lower, upper = (
            held.is_cut.astype(np.float64),
            (held.is_cut | ~held.edges).astype(np.float64),
        )
        self._highs.addVars(graph.m, lower, upper)
        columns = np.arange(graph.m, dtype=np.int32)
        self._highs.changeColsCost(graph.m, columns, -_COST_SCALE * graph.weights)
        self._rows = NO_ROWS

    def solve(self, rows: Rows, deadline: Deadline) -> tuple[Rows, Array] | None:
        """`rows` are the earlier ones and some more. Returns them with their multipliers, and x.

        None if the time runs out or HiGHS fails.
        """
        highs, more = self._highs, rows.take(np.arange(rows.size) >= self._rows.size)
        is_odd, starts = (more.literals & 1).astype(np.float64), more.starts[:-1].astype(np.int32)
        lower, upper = more.least - np.add.reduceat(is_odd, starts), np.full(more.size, np.inf)
        columns, self._rows = (more.literals >> 1).astype(np.int32), rows
        highs.addRows(more.size, lower, upper, len(columns), starts, columns, 1 - 2 * is_odd)
        while deadline.remaining > _SET_UP_SECONDS * len(rows.literals):
            # The limit is on all of this object's runs together.
            highs.setOptionValue("time_limit", highs.getRunTime() + _SLICE_SECONDS)
            highs.run()
            if highs.getModelStatus() != self._timed_out:
                solution = highs.getSolution()
                duals, x = np.array(solution.row_dual) / _COST_SCALE, np.array(solution.col_value)
                if solution.dual_valid and np.isfinite(duals.sum() + x.sum()):
                    return rows._replace(multipliers=np.maximum(duals, 0)), np.clip(x, 0, 1)
                break
        return None
