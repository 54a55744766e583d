"""A problem's rows in a saved result: a digest of them all, and those that a caller added."""

from fractions import Fraction
from typing import Any

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.problem.exact import coefficients
from distmaxcut.problem.graph import LARGEST_TOTAL_WEIGHT
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.rows import Row


def rows_entry(whole: Problem) -> dict[str, Any]:
    """The value of the key `constraints`. Numbers are exact, as text such as "-1/3"."""
    rows = whole.model.rows
    added = (rows[k] for k in range(len(rows) - whole.added_rows, len(rows)))
    return {"count": len(rows), "sha256": rows.digest, "added": list(map(_entry, added))}


def _entry(row: Row) -> dict[str, Any]:
    return {
        "name": str(row.name),
        "variables": row.variables.tolist(),
        "coefficients": [str(Fraction(value)) for value in row.coefficients],
        "lower": None if row.lower is None else str(row.lower),
        "upper": None if row.upper is None else str(row.upper),
    }


def added_rows(entry: dict[str, Any], n: int) -> list[Row]:
    """The inverse, for an entry that has passed the schema and a problem of n variables."""
    rows = []
    for own in entry["added"]:
        variables, values = own["variables"], list(map(Fraction, own["coefficients"]))
        lower, upper = (own[side] and Fraction(own[side]) for side in ("lower", "upper"))
        size = sum(abs(int(number)) for number in (*values, lower or 0, upper or 0))
        is_known = all(0 <= k < n for k in variables)
        if len(variables) != len(values) or not is_known or size > 3 * LARGEST_TOTAL_WEIGHT:
            raise VerificationError(f"the constraint {own['name']!r} does not fit the problem")
        rows.append(
            Row(own["name"], np.array(variables, np.int64), coefficients(values), lower, upper)
        )
    return rows
