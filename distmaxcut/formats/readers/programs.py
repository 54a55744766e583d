"""Mathematical programs, with bounds and rows: what LP, MPS and BiqCrunch files have in common."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut._base.text import counted
from distmaxcut.formats.problem_rules import Model, is_not_binary, refuse_rows
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import Array, coefficients, exact_sum
from distmaxcut.problem.maxcut import Terms


class Row(NamedTuple):
    """lower ≤ Σ coefficient · variable ≤ upper."""

    name: Hashable
    entries: dict[int, float]
    lower: float
    upper: float


class Program(NamedTuple):
    """The objective's terms are products, in which the index after the last variable means 1."""

    labels: Sequence[Hashable]
    terms: Terms
    maximize: bool
    bounds: Array  # a lower and an upper one for each variable
    is_integer: Array
    rows: Sequence[Row] = ()


def binary_model(program: Program, reading: Reading) -> Model:
    """A variable that its bounds fix is replaced by its value."""
    labels, is_integer, (lower, upper) = program.labels, program.is_integer, program.bounds.T.copy()
    constraints = []
    for row in program.rows:  # Pyomo writes its constant 1 as a variable with a row `x = 1`
        k = next(iter(row.entries), 0)
        is_plain = row.entries == {k: 1} and not is_integer[k]
        if is_plain and lower[k] <= row.lower == row.upper <= upper[k]:
            lower[k] = upper[k] = row.lower
        else:
            constraints.append(row.name)
    refuse_rows(constraints, reading)
    lower[is_integer], upper[is_integer] = np.ceil(lower[is_integer]), np.floor(upper[is_integer])
    is_fixed = (lower == upper) & np.isfinite(lower)
    if (other := ~is_fixed & ~(is_integer & (lower == 0) & (upper == 1))).any():
        raise is_not_binary(reading, f"the variable {quoted(labels[other.argmax()])} is")
    reading.check_size(int((~is_fixed).sum()))
    if is_fixed.any():
        first = is_fixed.argmax()
        reading.note(
            f"left out {counted(int(is_fixed.sum()), 'variable')} that the bounds fix, "
            f"such as {quoted(labels[first])} at {lower[first]:g}"
        )
    terms, constant = _substituted(program.terms, np.append(is_fixed, True), np.append(lower, 1))
    free = [label for label, fixed in zip(labels, is_fixed, strict=True) if not fixed]
    return Model(free, terms, maximize=program.maximize, offset=constant)


def _substituted(terms: Terms, is_fixed: Array, held: Array) -> tuple[Terms, Fraction]:
    """The terms of the free variables, numbered anew, and the constant that is left."""
    tails, heads, values = (part[terms.values != 0] for part in terms)
    for ends in (tails, heads):
        if (scaled := is_fixed[ends] & (held[ends] != 1)).any():
            values = values.astype(object)
            factors = zip(values[scaled], held[ends[scaled]], strict=True)
            values[scaled] = [Fraction(value) * Fraction(factor) for value, factor in factors]
    is_constant = is_fixed[tails] & is_fixed[heads]
    tails, heads = np.where(is_fixed[tails], heads, tails), np.where(is_fixed[heads], tails, heads)
    number, kept = np.cumsum(~is_fixed) - 1, ~is_constant
    free = Terms(number[tails[kept]], number[heads[kept]], coefficients(values[kept]))
    return free, exact_sum(values[is_constant].astype(object))
