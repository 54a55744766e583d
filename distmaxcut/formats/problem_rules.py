"""From listed terms to a QUBO or Ising problem, under the reading options."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs, check_finite
from distmaxcut.formats.graph_rules import to_graph
from distmaxcut.formats.matrix_rules import check_totals
from distmaxcut.formats.merging import as_fractions
from distmaxcut.formats.objects.values import exact_numbers
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.graph import Graph
from distmaxcut.problem.model import Model
from distmaxcut.reformulate.quadratic import Quadratic, quadratic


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
    reading.check_size(len(arcs.labels), len(arcs.weights))
    check_finite(arcs, reading)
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


def refuse_rows(names: Sequence[Hashable], reading: Reading, line: int | None = None) -> None:
    """Every reader brings a model's linear constraints here."""
    if names:
        what = f"{counted(len(names), 'constraint')}, starting with {quoted(names[0])}"
        raise has_constraints(reading, what, line)


def has_constraints(reading: Reading, what: str, line: int | None = None) -> InputError:
    """The refusal of a model that is no QUBO yet."""
    return reading.error(
        f"the model has {what}, and a QUBO has none; "
        "dimod.cqm_to_bqm turns linear constraints into penalties",
        line,
    )


def is_not_binary(reading: Reading, what: str, line: int | None = None) -> InputError:
    """The refusal of a model with other variables."""
    return reading.error(
        f"{what} not binary, and a QUBO has only variables of 0 or 1; "
        "dimod.cqm_to_bqm turns bounded integers into bits",
        line,
    )
