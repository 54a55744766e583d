"""A problem's rows in a saved result: a digest of them all, and those that a caller added."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from distmaxcut._base.errors import VerificationError, brief
from distmaxcut.check.budget import UnfinishedError
from distmaxcut.problem.exact import coefficients
from distmaxcut.problem.graph import LARGEST_TOTAL_WEIGHT
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.rows import LARGEST_DENOMINATOR, Row, Rows, rows_of

_LARGEST_COMMON_DENOMINATOR = 10**700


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
    return [_row(own, n) for own in entry["added"]]


def _row(entry: dict[str, Any], n: int) -> Row:
    variables, values = entry["variables"], list(map(Fraction, entry["coefficients"]))
    lower, upper = (entry[side] and Fraction(entry[side]) for side in ("lower", "upper"))
    numbers = *values, lower or 0, upper or 0
    if (
        len(variables) != len(values)
        or not all(0 <= k < n for k in variables)
        or sum(abs(int(number)) for number in numbers) > 3 * LARGEST_TOTAL_WEIGHT
        or max(number.denominator for number in numbers) > LARGEST_DENOMINATOR
    ):
        raise VerificationError(f"the constraint {brief(entry['name'])} does not fit the problem")
    return Row(entry["name"], np.array(variables, np.int64), coefficients(values), lower, upper)


def check_affordable(row: Row) -> None:
    """Exact sums slow down as their denominator grows, so a file alone may not ask for any."""
    common = 1
    for value in row.coefficients.tolist():
        if (common := math.lcm(common, value.as_integer_ratio()[1])) > _LARGEST_COMMON_DENOMINATOR:
            raise UnfinishedError(
                f"the constraint {brief(row.name)} has fractions that are slow to add up; "
                "state the constraints yourself"
            )


def check_last(added: list[Row], rows: Rows) -> None:
    """What a result lists as added must be the problem's last rows, whatever their names."""
    last = map(rows.__getitem__, range(len(rows))[max(len(rows) - len(added), 0) :])
    if rows_of(added).digest != rows_of(last).digest:
        raise VerificationError("it was saved for a problem with other constraints")
