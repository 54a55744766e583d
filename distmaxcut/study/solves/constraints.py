"""A model's rows as outside solvers take them. These are floats; answers are judged exactly."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import csr_array

from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Model


def on_sides(model: Model, vertices: int) -> LinearConstraint:
    """For a partition of the graph as 0 and 1, with its last vertex on side 0."""
    return _on_bits(model, vertices, *model.domain)


def as_cqm(objective: Any, model: Model) -> Any:
    """A BQM under the rows, in the model's own variables."""
    rounded = model.rows.rounded
    return _cqm(objective, _matrix(model, len(model.labels)), rounded.lower, rounded.upper)


def with_penalties(objective: Any, model: Model) -> Any:
    """A BQM over 0 and 1, with slack variables after the model's own."""
    import dimod

    rows = _on_bits(
        model, len(model.labels), *sorted(model.domain)
    )  # dimod's own way with spins fails
    # dimod refuses a row that is out of every answer's range, where no penalty could help.
    least, most = rows.A.minimum(0).sum(axis=1), rows.A.maximum(0).sum(axis=1)
    kept = np.flatnonzero((least <= rows.ub) & (most >= rows.lb))
    binary = objective.change_vartype(dimod.BINARY, inplace=False)
    with warnings.catch_warnings(action="ignore"):  # about rows that always hold, and fractions
        return dimod.cqm_to_bqm(_cqm(binary, rows.A[kept], rows.lb[kept], rows.ub[kept]))[0]


def excess(model: Model, answers: Array) -> Array:
    """Roughly how far each of many answers is from feasible. It is 0 for all that may be."""
    rounded = model.rows.rounded
    totals = (_matrix(model, len(model.labels)) @ answers.T).T
    missed = np.maximum(rounded.lower - totals, totals - rounded.upper)
    return (np.maximum(missed - 2 * (rounded.tolerance + rounded.error), 0) / rounded.scales).sum(1)


def _matrix(model: Model, columns: int) -> csr_array:
    rows = model.rows
    entries = rows.rounded.values, (rows.rounded.row_of, rows.variables)
    return csr_array(entries, shape=(len(rows), columns))


def _on_bits(model: Model, columns: int, at_0: int, at_1: int) -> LinearConstraint:
    """For bits that stand for these two values."""
    rounded, matrix = model.rows.rounded, _matrix(model, columns)
    base = at_0 * matrix.sum(axis=1)
    return LinearConstraint((at_1 - at_0) * matrix, rounded.lower - base, rounded.upper - base)


def _cqm(objective: Any, matrix: csr_array, lower: Array, upper: Array) -> Any:
    """A row with two limits becomes two constraints."""
    import dimod

    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(objective)
    for k, (low, high) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
        entries = slice(matrix.indptr[k], matrix.indptr[k + 1])
        terms = [*zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)]
        for sense, limit in ({"==": low} if low == high else {">=": low, "<=": high}).items():
            if np.isfinite(limit):
                cqm.add_constraint_from_iterable(terms, sense, limit)
    return cqm
