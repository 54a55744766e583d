"""A model with integers, higher powers or parts, to and from the cells of the table `problems`."""

from fractions import Fraction
from typing import Any

import numpy as np

from distmaxcut.problem.discrete import LARGEST_INTEGER, DiscreteModel, Kind
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.rows import Rows
from distmaxcut.reformulate.encoded import encoded


def as_cells(problem: Problem) -> dict[str, Any]:
    """Those that only such a model fills. Its graph's labels are those of its bits."""
    model = problem.model
    assert isinstance(model, DiscreteModel)
    return {
        "kind": str(model.kind),
        "labels": problem.label_texts(),
        "lower": model.lower.tolist(),
        "upper": model.upper.tolist(),
        "factors": model.factors.ravel().tolist(),
        "balanced": model.balanced,
    }


def from_cells(cells: dict[str, Any], values: Array, rows: Rows, name: str) -> Problem:
    """The inverse. ValueError if the lists do not fit together."""
    kind, labels = Kind(cells["kind"]), cells["labels"]
    lower, upper, factors = (
        np.array(cells[key], np.int64) for key in ("lower", "upper", "factors")
    )
    n, factors = len(labels), factors.reshape(len(values), -1 if len(values) else 2)
    spins, steps = kind == Kind.POLYNOMIAL and -1 in lower, np.diff(factors, axis=1)
    fits = len(set(labels)) == n == len(lower) == len(upper) > 0 and np.all(lower <= upper)
    fits = fits and np.abs([lower, upper]).max() <= LARGEST_INTEGER and np.all(factors <= n)
    if fits and kind == Kind.POLYNOMIAL:
        are_sorted = np.all((steps > 0) | (factors[:, 1:] == n)) and factors.shape[1] > 1
        fits = are_sorted and np.all(lower == -spins) and np.all(upper == 1)
    elif fits and kind == Kind.PARTS:
        is_graph = factors.shape[1] == 2 and steps.all() and np.all(factors < n) and not rows
        fits = is_graph and not lower.any() and np.all(upper == upper[0])
    elif fits:
        fits = factors.shape[1] == 2 and np.all(steps >= 0)
    if not fits:
        raise ValueError("its variables and terms do not fit together")
    described = (
        spins,
        cells["sense"] == "maximize",
        Fraction(cells["offset"]),
        cells["off_diagonal"],
    )
    model = DiscreteModel(
        kind, labels, lower, upper, factors, values, *described, rows, bool(cells["balanced"])
    )
    return encoded(model, name=name)
