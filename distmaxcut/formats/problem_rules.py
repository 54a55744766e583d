"""From listed terms, with any bounds and rows, to a problem."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs, check_weights
from distmaxcut.formats.graph_rules import to_graph
from distmaxcut.formats.matrix_rules import check_totals
from distmaxcut.formats.merging import as_fractions
from distmaxcut.formats.objects.values import exact_numbers
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.rows import substituted_row, with_range
from distmaxcut.problem.exact import Array, coefficients, exact_sum
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Model, Terms
from distmaxcut.problem.rows import Row, rows_of
from distmaxcut.reformulate.quadratic import quadratic

if TYPE_CHECKING:
    from distmaxcut.problem.discrete import DiscreteModel

AnyModel: TypeAlias = "Model | DiscreteModel"


class Program(NamedTuple):
    """The objective's terms are products. There and in rows, the index after the last means 1."""

    labels: Sequence[Hashable]
    terms: Terms
    maximize: bool
    bounds: Array  # a lower and an upper one for each variable
    is_integer: Array
    rows: Sequence[Row] = ()


def to_problem(model: AnyModel, reading: Reading, **description: Any) -> Problem:
    """`description` goes to the problem's graph."""
    options = reading.options
    if options.weight is not None:
        raise reading.error("the option weight does not apply to a QUBO or Ising problem")
    vartype = "spin" if model.spins else "binary"
    vartype = "integers" if getattr(model, "kind", None) == "integers" else vartype
    if options.vartype not in (None, vartype):
        raise reading.error(f"its variables are {vartype}, against --vartype {options.vartype}")
    if options.maximize is not None:
        model = replace(model, maximize=options.maximize)
    with reading.own_errors():
        if isinstance(model, Model):
            return quadratic(model, reading.notes, **description)
        from distmaxcut.reformulate.encoded import encoded

        return encoded(model, reading.notes, **description)


def finished(listed: "Arcs | AnyModel", reading: Reading, name: str, format_name: str) -> Graph:
    """What `load` returns for either kind of listing."""
    if reading.options.format == "qubo-matrix" and format_name not in ("qubo-matrix", "dimod"):
        listed, format_name = matrix_model(listed, reading), "qubo-matrix"
    if not isinstance(listed, Arcs):
        return to_problem(listed, reading, name=name, format=format_name).as_graph()
    return to_graph(listed, reading, name, format_name)


def matrix_model(arcs: "Arcs | AnyModel", reading: Reading) -> Model:
    """Minimize xᵀQx, in which every entry of Q counts once."""
    if not isinstance(arcs, Arcs) or not arcs.matrix:
        raise reading.error("it holds no square matrix, which the format qubo-matrix needs")
    check_weights(arcs, reading)
    check_totals(arcs, reading)
    return Model(arcs.labels, arcs.terms())


def scaled(model: AnyModel, scale: Fraction, reading: Reading) -> AnyModel:
    """With its terms and its offset multiplied exactly."""
    if scale < 0:
        raise reading.error("the scale must not be negative")
    if scale == 1:
        return model
    given = model.terms.values if isinstance(model, Model) else model.coefficients
    values = exact_numbers(as_fractions(given) * scale, reading, "term {}".format)
    if isinstance(model, Model):
        return replace(
            model, terms=model.terms._replace(values=values), offset=scale * model.offset
        )
    return replace(model, coefficients=values, offset=scale * model.offset)


def program_model(program: Program, reading: Reading) -> AnyModel:
    """A variable that its bounds fix is replaced by its value."""
    labels, is_integer = program.labels, np.append(program.is_integer, True)
    lower, upper = np.vstack([program.bounds, [1.0, 1.0]]).T.copy()
    listed, is_slack = _with_ranges(program)
    lower[is_slack] = upper[is_slack] = 0
    constraints = []
    for row in listed:  # Pyomo writes its constant 1 as a variable with a row `x = 1`
        is_plain = len(row.variables) == 1 and row.coefficients[0] == 1 and row.lower == row.upper
        k = row.variables[0] if is_plain and row.lower is not None else -1
        if not is_integer[k] and lower[k] <= (held := float(row.lower or 0)) <= upper[k]:
            lower[k] = upper[k] = held
        else:
            constraints.append(row)
    bounds = np.column_stack([lower, upper])
    lower[is_integer], upper[is_integer] = np.ceil(lower[is_integer]), np.floor(upper[is_integer])
    is_fixed = (lower == upper) & np.isfinite(lower)
    for k in np.flatnonzero(~is_fixed & ~is_integer)[:1]:
        raise is_not_discrete(reading, labels[k], f"continuous from {lower[k]:g} to {upper[k]:g}")
    if len(labels) and is_fixed.all():
        raise reading.error("every variable is fixed, so there is nothing to solve")
    reading.check_size(int((~is_fixed).sum()))
    if len(left_out := np.flatnonzero(is_fixed & ~is_slack)[:-1]):
        reading.note(
            f"left out {counted(len(left_out), 'variable')} that the bounds fix, "
            f"such as {quoted(labels[left_out[0]])} at {lower[left_out[0]]:g}"
        )
    terms, constant = _substituted(program.terms, is_fixed, lower)
    free = [label for label, fixed in zip(labels, is_fixed[:-1], strict=True) if not fixed]
    number = np.where(is_fixed, -1, np.cumsum(~is_fixed) - 1)
    rows = rows_of(substituted_row(row, number, lower, reading.where) for row in constraints)
    if np.any(~is_fixed & ((lower != 0) | (upper != 1))):
        from distmaxcut.formats.integers import integer_model

        return integer_model(
            free, terms, constant, program.maximize, bounds[~is_fixed], rows, reading
        )
    tails, heads, values = terms
    terms = Terms(tails, np.where(heads < len(free), heads, tails), values)
    return Model(free, terms, maximize=program.maximize, offset=constant, rows=rows)


def _with_ranges(program: Program) -> tuple[list[Row], Array]:
    """CPLEX and Gurobi write a range as an equation with a slack `Rg…`. Also which those are."""
    rows, is_slack = list(program.rows), np.zeros(len(program.labels) + 1, bool)
    others = np.flatnonzero(~program.is_integer).tolist()
    if named := {k for k in others if re.match("(MPS_)?Rg", str(program.labels[k]))}:
        ends = [part[program.terms.values != 0] for part in program.terms[:2]]
        used = np.concatenate([*ends, *(row.variables for row in rows)])
        named &= set(np.flatnonzero(np.bincount(used) == 1).tolist())
        for at, row in enumerate(rows):
            for k, value in zip(row.variables.tolist(), row.coefficients, strict=True):
                is_equation = rows[at].lower == rows[at].upper is not None
                low, high = program.bounds[k] if k in named else (1, 0)
                if is_equation and abs(value) == 1 and low <= high:
                    rows[at] = with_range(row, *sorted([-value * low, -value * high]))
                    is_slack[k] = True
    return rows, is_slack


def _substituted(terms: Terms, is_fixed: Array, held: Array) -> tuple[Terms, Fraction]:
    """The terms of the free variables, numbered anew, and the constant that is left.

    A linear term has the index after the last free variable as its head.
    """
    tails, heads, values = (part[terms.values != 0] for part in terms)
    for ends in (tails, heads):
        if (held[ends[is_fixed[ends]]] != 1).any():
            values = as_fractions(values) * as_fractions(np.where(is_fixed, held, 1))[ends]
    is_constant = is_fixed[tails] & is_fixed[heads]
    tails, heads = np.where(is_fixed[tails], [heads, tails], [tails, heads])
    number, kept = np.where(is_fixed, np.sum(~is_fixed), np.cumsum(~is_fixed) - 1), ~is_constant
    free = Terms(number[tails[kept]], number[heads[kept]], coefficients(values[kept]))
    return free, exact_sum(values[is_constant].astype(object))


def is_not_linear(reading: Reading, what: str, line: int | None = None) -> InputError:
    """The refusal of a model with other constraints."""
    rule = "only linear constraints are supported, so use a solver such as SCIP"
    return reading.error(f"the model has {what}; {rule}", line)


def is_not_discrete(reading: Reading, label: Hashable, kind: str) -> InputError:
    """The refusal of a model with other variables."""
    remedy = "use a solver such as SCIP, or HiGHS if the objective is linear"
    return reading.error(
        f"the variable {quoted(label)} is neither binary nor an integer, but {kind}; {remedy}"
    )
