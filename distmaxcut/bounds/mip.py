"""A program over bits on HiGHS's branch and cut. What it says holds within its tolerances only."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, triu

from distmaxcut.problem.exact import Array

_WIDEST_ROW, _WIDEST_OBJECTIVE = 1e7, 1e9  # the largest coefficient over the smallest
_LARGEST_TERM, _SCALED_OBJECTIVE = 2e8, 1e6
_INTEGRALITY, _ROUNDING = 1e-6, 1e-13  # allowed for before a bound is rounded down
_RESOLUTION = 3e-6  # it does not look for an answer that is better by less than a third of this
_OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}


def is_well_scaled(matrix: csr_array, most: Array) -> bool:
    """Whether HiGHS's tolerances are small beside every coefficient of each row.

    And whether they are large beside the rounding of a term, when its variable is at its `most`.
    """
    sizes, largest = np.abs(matrix.data), np.repeat(_largest(matrix), np.diff(matrix.indptr))
    terms = sizes * most[matrix.indices] * np.repeat(_scales(matrix), np.diff(matrix.indptr))
    return bool(np.all(largest <= _WIDEST_ROW * sizes) and np.all(terms <= _LARGEST_TERM))


def _scales(matrix: csr_array) -> Array:
    """Its tolerances are absolute, so rows of very small or large numbers are rescaled."""
    largest = _largest(matrix)
    is_usual = (largest == 0) | ((largest >= 1) & (largest <= _WIDEST_ROW))
    return np.where(is_usual, 1.0, np.ldexp(1.0, 10 - np.frexp(largest)[1]))


def _largest(matrix: csr_array) -> Array:
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, matrix.tocoo().row, np.abs(matrix.data))
    return largest


class Mip:
    """Whole x from 0 to `most`, with lower ≤ matrix x ≤ upper. `maximize` gives it an objective."""

    def __init__(self, matrix: csr_array, lower: Array, upper: Array, most: Array) -> None:
        import highspy  # slow to import

        self._highs, self._status = highspy.Highs(), highspy.HighsModelStatus
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._n = n = matrix.shape[1]
        self._highs.addVars(n, np.zeros(n), most.astype(float))
        self._highs.changeColsIntegrality(n, np.arange(n, dtype=np.int32), np.ones(n, np.uint8))
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._products = coo_array((n, n))
        self._scale, self.is_exact, self.is_well_scaled = 1.0, True, True
        self.is_solved = False
        scales = _scales(matrix)
        self._add_rows(diags_array(scales) @ matrix, lower * scales, upper * scales)

    def maximize(self, linear: Array, couplings: csr_array) -> None:
        """Linear · x + ½ xᵀ couplings x, in whole numbers. A product of bits becomes a variable."""
        self._products = products = triu(couplings, 1, "coo")
        costs, n, count = np.append(linear, products.data), self._n, products.nnz
        largest = np.abs(costs).max(initial=0)
        self.is_exact = bool(largest <= _WIDEST_OBJECTIVE)
        self.is_well_scaled = bool(np.all(largest <= _WIDEST_OBJECTIVE * np.abs(costs[costs != 0])))
        self._scale = 1.0 if self.is_exact else _SCALED_OBJECTIVE / largest
        self._highs.addVars(count, np.zeros(count), np.ones(count))
        self._highs.changeColsCost(
            n + count, np.arange(n + count, dtype=np.int32), self._scale * costs
        )
        own, gains = n + np.arange(count), products.data > 0
        for ends in products.row, products.col:  # a product that gains is at most either factor
            self._add_sums([own[gains], ends[gains]], [1, -1], 0)
        self._add_sums([products.row[~gains], products.col[~gains], own[~gains]], [1, 1, -1], 1)

    @property
    def resolution(self) -> float:
        """Of the objective as it was given. A bound that is reported includes it."""
        return 0.0 if self.is_exact else _RESOLUTION / self._scale

    def start_from(self, bits: Array) -> None:
        """Give it a feasible answer."""
        values = np.append(bits, bits[self._products.row] * bits[self._products.col]).astype(float)
        self._highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)

    def solve(
        self,
        seconds: float,
        nodes: int | None,
        found: Callable[[Array], None],
        bounded: Callable[[float], None],
        should_stop: Callable[[], bool],
    ) -> bool:
        """Report each better answer and bound as it comes. True if it finds the rows infeasible."""
        highs, told = self._highs, [math.inf]

        def tell(bound: float) -> None:
            bound = bound / self._scale + self.resolution
            whole = np.floor(bound + _INTEGRALITY + _ROUNDING * abs(bound))
            if -math.inf < whole < told[0]:
                bounded(whole)
                told[0] = whole

        def take(values: Any) -> None:
            found(np.rint(np.asarray(values)[: self._n]).astype(np.int64))

        def look(event: Any) -> None:
            tell(event.data_out.mip_dual_bound)
            event.interrupt(should_stop())

        highs.setOptionValue("time_limit", seconds)
        if nodes:
            highs.setOptionValue("mip_max_nodes", min(nodes, 2**31 - 1))
        highs.cbMipImprovingSolution.subscribe(lambda event: take(event.data_out.mip_solution))
        highs.cbMipInterrupt.subscribe(look)
        highs.run()
        status, told[0] = highs.getModelStatus(), math.inf
        if (solution := highs.getSolution()).value_valid:
            take(solution.col_value)
        if status in (self._status.kOptimal, self._status.kTimeLimit, self._status.kSolutionLimit):
            tell(highs.getInfo().mip_dual_bound)
        self.is_solved = bool(status == self._status.kOptimal)
        return bool(status == self._status.kInfeasible)

    def _add_sums(self, columns: list[Array], signs: list[int], most: int) -> None:
        count, width = len(columns[0]), len(signs)
        entries = (
            np.tile(signs, count),
            np.column_stack(columns).ravel(),
            width * np.arange(count + 1),
        )
        matrix = csr_array(entries, (count, self._n + self._products.nnz), float)
        self._add_rows(matrix, np.full(count, -np.inf), np.full(count, float(most)))

    def _add_rows(self, matrix: csr_array, lower: Array, upper: Array) -> None:
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)
