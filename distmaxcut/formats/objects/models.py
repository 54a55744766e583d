"""dimod's models. The library is not imported to read them."""

from typing import Any

from distmaxcut.formats.arcs import joined_terms
from distmaxcut.formats.objects.values import exact_numbers, positions
from distmaxcut.formats.problem_rules import is_not_binary, refuse_rows
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import fraction
from distmaxcut.problem.model import Model, Terms


def is_model(source: Any) -> bool:
    """Whether this is one of dimod's quadratic models."""
    is_dimods = any(kind.__module__.startswith("dimod.") for kind in type(source).__mro__)
    return is_dimods and hasattr(getattr(source, "objective", source), "iter_quadratic")


def read_model(source: Any, reading: Reading) -> Model:
    """Its energy, in its own variables."""
    refuse_rows(list(getattr(source, "constraints", ())), reading)
    labels, objective = list(source.variables), getattr(source, "objective", source)
    linear, pairs = list(objective.iter_linear()), list(objective.iter_quadratic())
    biases = [objective.offset, *(term[-1] for term in linear + pairs)]
    values = exact_numbers(biases, reading, lambda k: "a bias" if k else "the offset")
    tails, heads = (positions(labels, [term[end] for term in linear + pairs]) for end in (0, -2))
    terms = joined_terms(Terms(tails, heads, values[1:]))
    return Model(labels, terms, _has_spins(source, reading), offset=fraction(values[0]))


def _has_spins(source: Any, reading: Reading) -> bool:
    if hasattr(source.vartype, "name"):  # one for the whole model
        return source.vartype.name == "SPIN"
    kinds = {label: source.vartype(label).name for label in source.variables}
    if set(kinds.values()) == {"SPIN"}:
        return True
    for label, kind in kinds.items():
        if kind != "BINARY":
            raise is_not_binary(reading, f"the variable {quoted(label)} is {kind.lower()},")
    return False
