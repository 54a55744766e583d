"""dimod's models. The library is not imported to read them."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from distmaxcut.formats.arcs import joined_terms
from distmaxcut.formats.merging import as_fractions
from distmaxcut.formats.objects.values import exact_numbers, positions
from distmaxcut.formats.problem_rules import is_not_binary, is_not_linear
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.rows import checked_row, substituted_row
from distmaxcut.problem.exact import Array, exact_sum, fraction
from distmaxcut.problem.model import Model, Terms
from distmaxcut.problem.rows import Row, rows_of


def is_model(source: Any) -> bool:
    """Whether this is one of dimod's quadratic models."""
    is_dimods = any(kind.__module__.startswith("dimod.") for kind in type(source).__mro__)
    return is_dimods and hasattr(getattr(source, "objective", source), "iter_quadratic")


def read_model(source: Any, reading: Reading) -> Model:
    """Its energy and constraints, in its own variables. Spins beside bits become bits."""
    labels, objective = list(source.variables), getattr(source, "objective", source)
    is_spin = _are_spins(source, reading)
    linear, pairs = list(objective.iter_linear()), list(objective.iter_quadratic())
    biases = [objective.offset, *(term[-1] for term in linear + pairs)]
    values = exact_numbers(biases, reading, lambda k: "a bias" if k else "the offset")
    tails, heads = (positions(labels, [term[end] for term in linear + pairs]) for end in (0, -2))
    terms = joined_terms(Terms(tails, heads, values[1:]))
    spins = bool(is_spin.all()) and (bool(labels) or getattr(source.vartype, "name", "") == "SPIN")
    model = Model(labels, terms, spins, offset=fraction(values[0]))
    is_turned = np.append(is_spin & (not spins), False)
    if is_turned.any():
        reading.warn(
            f"it mixes binary variables with spins, such as {quoted(labels[is_spin.argmax()])}, so "
            "a spin is 0 for −1 in every answer and keyword; MaxCutSampler.sample_cqm gives ±1"
        )
        model = _in_bits(model, is_turned)
    position = {label: k for k, label in enumerate(labels)}
    number, ones = np.append(np.arange(len(labels)), -1), np.ones(len(labels) + 1)
    given = getattr(source, "constraints", {}).items()
    rows = (_row(name, comparison, position, is_turned, reading) for name, comparison in given)
    listed = rows_of(substituted_row(row, number, ones, reading.where) for row in rows)
    return replace(model, rows=listed)


def _are_spins(source: Any, reading: Reading) -> Array:
    if hasattr(source.vartype, "name"):  # one for the whole model
        return np.full(len(source.variables), source.vartype.name == "SPIN")
    kinds = {label: source.vartype(label).name for label in source.variables}
    for label, kind in kinds.items():
        if kind not in ("BINARY", "SPIN"):
            raise is_not_binary(reading, label, "continuous" if kind == "REAL" else "an integer")
    return np.array([kind == "SPIN" for kind in kinds.values()], bool)


def _in_bits(model: Model, is_spin: Array) -> Model:
    """Each spin is 2x − 1."""
    tails, heads, values = model.terms._replace(values=as_fractions(model.terms.values))
    is_pair, scale, shift = tails != heads, 1 + is_spin, -1 * is_spin
    head_scale, head_shift = scale[heads] * is_pair, np.where(is_pair, shift[heads], 1)
    parts = (
        Terms(tails, heads, values * (scale[tails] * head_scale)),
        Terms(tails, tails, values * (scale[tails] * head_shift)),
        Terms(heads, heads, values * (shift[tails] * head_scale)),
    )
    terms = joined_terms(*(Terms(*(one[part.values != 0] for one in part)) for part in parts))
    constant = exact_sum(values * (shift[tails] * head_shift))
    return replace(model, terms=terms, offset=model.offset + constant)


def _row(
    name: Hashable, given: Any, position: dict[Hashable, int], is_turned: Array, reading: Reading
) -> Row:
    """The index after the last variable means 1. A spin that is turned into a bit is 2x − 1."""
    left, sense, where = given.lhs, given.sense.value, f"constraint {quoted(name)}"
    if left.is_soft():
        remedy = "give it no weight, or add its penalty to the objective"
        raise reading.error(f"the {where} is soft, which is not supported; {remedy}")
    if any(bias for *_, bias in left.iter_quadratic()):
        raise is_not_linear(reading, f"the quadratic {where}")
    entries = [(position[label], bias) for label, bias in left.iter_linear()]
    constants = [left.offset, *(-bias for k, bias in entries if is_turned[k])]
    entries = [(k, 2 * bias if is_turned[k] else bias) for k, bias in entries]
    entries += [(len(position), constant) for constant in constants if constant]
    variables, values = np.array([k for k, _ in entries], np.int64), [bias for _, bias in entries]
    limits = -math.inf if sense == "<=" else given.rhs, math.inf if sense == ">=" else given.rhs
    return checked_row(name, variables, values, *limits, f"{reading.where}: the {where}")
