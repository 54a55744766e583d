"""From listed terms, with any bounds and rows, to a QUBO or Ising problem."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs, check_weights
from distmaxcut.formats.graph_rules import to_graph
from distmaxcut.formats.matrix_rules import check_totals
from distmaxcut.formats.merging import as_fractions
from distmaxcut.formats.objects.values import exact_numbers
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem import rows as exact_rows
from distmaxcut.problem.exact import Array, coefficients, exact_sum
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.model import Model, Terms
from distmaxcut.problem.rows import rows_of
from distmaxcut.reformulate.quadratic import Quadratic, quadratic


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


def to_quadratic(model: Model, reading: Reading, **description: Any) -> Quadratic:
    """`description` goes to the problem's graph."""
    options = reading.options
    if options.weight is not None:
        raise reading.error("the option weight does not apply to a QUBO or Ising problem")
    if options.vartype not in (None, vartype := "spin" if model.spins else "binary"):
        raise reading.error(f"its variables are {vartype}, against --vartype {options.vartype}")
    if options.maximize is not None:
        model = replace(model, maximize=options.maximize)
    try:
        return quadratic(model, reading.notes, **description)
    except InputError as error:
        raise reading.error(str(error)) from None


def finished(listed: Arcs | Model, reading: Reading, name: str, format_name: str) -> Graph:
    """What `load` returns for either kind of listing."""
    if reading.options.format == "qubo-matrix" and format_name not in ("qubo-matrix", "dimod"):
        listed, format_name = matrix_model(listed, reading), "qubo-matrix"
    if isinstance(listed, Model):
        return to_quadratic(listed, reading, name=name, format=format_name).as_graph()
    return to_graph(listed, reading, name, format_name)


def matrix_model(arcs: Arcs | Model, reading: Reading) -> Model:
    """Minimize xᵀQx, in which every entry of Q counts once."""
    if isinstance(arcs, Model) or not arcs.matrix:
        raise reading.error("it holds no square matrix, which the format qubo-matrix needs")
    check_weights(arcs, reading)
    check_totals(arcs, reading)
    return Model(arcs.labels, arcs.terms())


def scaled(model: Model, scale: Fraction, reading: Reading) -> Model:
    """With its terms and its offset multiplied exactly."""
    if scale < 0:
        raise reading.error("the scale must not be negative")
    if scale == 1:
        return model
    values = exact_numbers(as_fractions(model.terms.values) * scale, reading, "term {}".format)
    return replace(model, terms=model.terms._replace(values=values), offset=scale * model.offset)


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
            constraints.append(row)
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
    number = np.cumsum(~is_fixed) - 1
    rows = rows_of(_on_free_variables(row, is_fixed, lower, number) for row in constraints)
    return Model(free, terms, maximize=program.maximize, offset=constant, rows=rows)


def _on_free_variables(row: Row, is_fixed: Array, held: Array, number: Array) -> exact_rows.Row:
    variables, values = np.array([*row.entries], np.int64), coefficients(row.entries.values())
    fixed = is_fixed[variables]
    pairs = zip(values[fixed], held[variables[fixed]], strict=True)
    constant = sum((Fraction(value) * Fraction(at) for value, at in pairs), Fraction())
    limits = (None if math.isinf(limit) else Fraction(limit) - constant for limit in row[2:])
    return exact_rows.Row(row.name, number[variables[~fixed]], values[~fixed], *limits)


def _substituted(terms: Terms, is_fixed: Array, held: Array) -> tuple[Terms, Fraction]:
    """The terms of the free variables, numbered anew, and the constant that is left."""
    tails, heads, values = (part[terms.values != 0] for part in terms)
    for ends in (tails, heads):
        if (held[ends[is_fixed[ends]]] != 1).any():
            values = as_fractions(values) * as_fractions(np.where(is_fixed, held, 1))[ends]
    is_constant = is_fixed[tails] & is_fixed[heads]
    tails, heads = np.where(is_fixed[tails], heads, tails), np.where(is_fixed[heads], tails, heads)
    number, kept = np.cumsum(~is_fixed) - 1, ~is_constant
    free = Terms(number[tails[kept]], number[heads[kept]], coefficients(values[kept]))
    return free, exact_sum(values[is_constant].astype(object))


def refuse_rows(names: Sequence[Hashable], reading: Reading, line: int | None = None) -> None:
    """Every reader brings a model's linear constraints here."""
    if names:
        what = f"{counted(len(names), 'constraint')}, starting with {quoted(names[0])}"
        raise has_constraints(reading, what, line)


def has_constraints(reading: Reading, what: str, line: int | None = None) -> InputError:
    """The refusal of a model that is no QUBO yet."""
    remedy = "dimod.cqm_to_bqm turns linear constraints into penalties"
    return reading.error(f"the model has {what}, and a QUBO has none; {remedy}", line)


def is_not_binary(reading: Reading, what: str, line: int | None = None) -> InputError:
    """The refusal of a model with other variables."""
    remedy = "dimod.cqm_to_bqm turns bounded integers into bits"
    return reading.error(f"{what} not binary, and a QUBO has only 0 or 1; {remedy}", line)
