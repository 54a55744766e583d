"""A model's linear constraints, to and from the optional columns of the table `problems`."""

from fractions import Fraction
from typing import Any

import numpy as np

from distmaxcut.problem.rows import NO_ROWS, Rows


def as_cells(rows: Rows) -> dict[str, Any]:
    """A list for each column. Without rows there are none, so earlier digests stay as they were."""
    if not rows:
        return {}
    names = list(map(str, rows.names))
    if len(set(names)) < len(names):
        names = [f"{k}: {name}" for k, name in enumerate(names)]
    is_exact = rows.coefficients.dtype == object
    return {
        "row_names": names,
        "row_starts": rows.starts.tolist(),
        "row_variables": rows.variables.tolist(),
        "row_values": rows.coefficients.astype(np.float64).tolist(),
        "row_exact_values": list(map(str, rows.coefficients)) if is_exact else None,
        "row_lower": [None if limit is None else str(limit) for limit in rows.lower],
        "row_upper": [None if limit is None else str(limit) for limit in rows.upper],
    }


def from_cells(cells: dict[str, Any], n: int) -> Rows:
    """The inverse, for a model of n variables. ValueError if the lists do not fit together."""
    if all(cell is None for cell in cells.values()):
        return NO_ROWS
    names, exact = cells["row_names"], cells["row_exact_values"]
    starts, variables = (np.array(cells[key], np.int64) for key in ("row_starts", "row_variables"))
    values = np.array(cells["row_values"], np.float64)
    lower, upper = (
        [None if text is None else Fraction(text) for text in cells[key]]
        for key in ("row_lower", "row_upper")
    )
    if not (
        len(set(names)) == len(names) == len(lower) == len(upper) == len(starts) - 1
        and starts[0] == 0
        and starts[-1] == len(variables) == len(values) == len(exact or values)
        and np.all(np.diff(starts) >= 0)
        and np.all(variables < n)
        and np.all(np.isfinite(values))
    ):
        raise ValueError("its constraints do not fit together")
    if exact is not None:
        values = np.array(list(map(Fraction, exact)), object)
    return Rows(names, starts, variables, values, lower, upper)
