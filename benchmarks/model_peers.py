"""Other ways to solve a `Plain` model on one core. Each returns its best bits, or None.

OR-Tools brings a HiGHS of its own, so no two of these may share a process.
"""

import time
from typing import Any

import numpy as np

import distmaxcut
from benchmarks.models import Plain


def ours(model: Plain, seconds: float, target: float | None = None) -> Any:
    """With the defaults, bound included."""
    return np.array([*model.solved(time_limit=seconds, target=target).assignment.values()])


def _terms(model: Plain) -> Any:
    entries = model.Q.tocoo()
    return zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)


def _rows(model: Plain) -> Any:
    A, starts = model.A, model.A.indptr
    for start, end, lower, upper in zip(starts, starts[1:], model.lower, model.upper, strict=False):
        yield A.indices[start:end].tolist(), A.data[start:end], lower, upper


def scip(model: Plain, seconds: float) -> Any:
    """With a quadratic objective as a constraint on one more variable."""
    from pyscipopt import Model, quicksum

    solver = Model()
    solver.hideOutput()
    x = [solver.addVar(vtype="B") for _ in range(model.Q.shape[0])]
    for columns, values, lower, upper in _rows(model):
        total = quicksum(value * x[k] for k, value in zip(columns, values.tolist(), strict=True))
        solver.addCons(max(lower, -1e20) <= (total <= min(upper, 1e20)))
    objective = quicksum(value * x[i] for i, j, value in _terms(model) if i == j)
    if (products := quicksum(q * x[i] * x[j] for i, j, q in _terms(model) if i != j)).terms:
        solver.addCons(products <= (extra := solver.addVar(lb=None)))
        objective += extra
    solver.setObjective(objective)
    solver.setParam("limits/time", seconds)
    solver.optimize()
    return np.rint([solver.getVal(bit) for bit in x]) if solver.getNSols() else None


def cp_sat(model: Plain, seconds: float) -> Any:
    """With a variable for each product, and its eight workers' portfolio held to one core."""
    from ortools.sat.python import cp_model

    made, solver = cp_model.CpModel(), cp_model.CpSolver()
    x = [made.new_bool_var("") for _ in range(model.Q.shape[0])]
    for columns, values, lower, upper in _rows(model):
        scale = 1 if np.all(values % 1 == 0) else 10**6  # it takes whole numbers only
        total = cp_model.LinearExpr.weighted_sum(
            [x[k] for k in columns], np.rint(values * scale).astype(int).tolist()
        )
        limits = np.clip([np.ceil(lower * scale), np.floor(upper * scale)], -(2**60), 2**60)
        made.add_linear_constraint(total, *map(int, limits))
    factors, costs = [], []
    for i, j, value in _terms(model):
        factors.append(both := x[i] if i == j else made.new_bool_var(""))
        costs.append(value)
        if i != j:
            made.add_bool_or(~x[i], ~x[j], both)
            made.add_bool_and(x[i], x[j]).only_enforce_if(both)
    made.minimize(cp_model.LinearExpr.weighted_sum(factors, costs))
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 8
    is_found = solver.solve(made) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return np.array([solver.value(bit) for bit in x]) if is_found else None


def penalties(model: Plain, seconds: float) -> Any:
    """This product on what dimod's `cqm_to_bqm` makes of the model."""
    import dimod

    cqm, n = dimod.ConstrainedQuadraticModel(), model.Q.shape[0]
    cqm.add_variables("BINARY", range(n))
    cqm.set_objective((i, value) if i == j else (i, j, value) for i, j, value in _terms(model))
    for columns, values, lower, upper in _rows(model):
        limits = [("==", lower)] if lower == upper else [(">=", lower), ("<=", upper)]
        for sense, limit in limits:
            if np.isfinite(limit):
                cqm.add_constraint(zip(columns, values.tolist(), strict=True), sense, limit)
    try:
        bqm = dimod.cqm_to_bqm(cqm)[0]
    except ValueError:  # it refuses inequalities that are not whole
        return None
    found = distmaxcut.solve_qubo(bqm, time_limit=seconds, threads=1, bound=False).assignment
    return np.array([found.get(k, 0) for k in range(n)])


def highs_proof(model: Plain) -> tuple[float, float]:
    """The optimum of a linear objective, and HiGHS's own seconds to prove it."""
    import highspy

    highs, n, A = highspy.Highs(), model.Q.shape[0], model.A
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    started, columns = time.perf_counter(), np.arange(n, dtype=np.int32)
    highs.addVars(n, np.zeros(n), np.ones(n))
    highs.changeColsIntegrality(n, columns, np.ones(n, np.uint8))
    highs.changeColsCost(n, columns, model.Q.diagonal())
    highs.addRows(A.shape[0], model.lower, model.upper, A.nnz, A.indptr[:-1], A.indices, A.data)
    highs.run()
    return model.value(np.rint(highs.getSolution().col_value)), time.perf_counter() - started
