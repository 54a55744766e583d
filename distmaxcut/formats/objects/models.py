"""dimod's models. The library is not imported to read them."""

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from distmaxcut.formats.arcs import joined_terms
from distmaxcut.formats.merging import as_fractions
from distmaxcut.formats.objects.values import exact_numbers, positions
from distmaxcut.formats.problem_rules import AnyModel, is_not_discrete, is_not_linear
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.rows import checked_row, substituted_row
from distmaxcut.problem.exact import Array, exact_sum, fraction
from distmaxcut.problem.model import Model, Terms
from distmaxcut.problem.rows import Row, rows_of


def is_model(source: Any) -> bool:
    """Whether this is one of dimod's quadratic models."""
    is_dimods = any(kind.__module__.startswith("dimod.") for kind in type(source).__mro__)
    return is_dimods and hasattr(getattr(source, "objective", source), "iter_quadratic")


def read_model(source: Any, reading: Reading) -> AnyModel:
    """Its energy and constraints, in its own variables. Spins beside bits become bits."""
    labels, objective = list(source.variables), getattr(source, "objective", source)
    is_spin, is_integer = (_kinds(source, reading) == kind for kind in ("SPIN", "INTEGER"))
    linear, pairs = list(objective.iter_linear()), list(objective.iter_quadratic())
    biases = [objective.offset, *(term[-1] for term in linear + pairs)]
    values = exact_numbers(biases, reading, lambda k: "a bias" if k else "the offset")
    tails, heads = (positions(labels, [term[end] for term in linear + pairs]) for end in (0, -2))
    heads[: len(linear)] = len(labels)  # which means 1, so that an integer's square stands apart
    terms = joined_terms(Terms(tails, heads, values[1:]))
    spins = bool(is_spin.all()) and (bool(labels) or getattr(source.vartype, "name", "") == "SPIN")
    offset = fraction(values[0])
    is_turned = np.append(is_spin & (not spins), False)
    if is_turned.any():
        reading.warn(
            f"it mixes other variables with spins, such as {quoted(labels[is_spin.argmax()])}, so "
            "a spin is 0 for −1 in every answer and keyword; MaxCutSampler.sample_cqm gives ±1"
        )
        terms, constant = _in_bits(terms, is_turned)
        offset += constant
    position = {label: k for k, label in enumerate(labels)}
    number, ones = np.append(np.arange(len(labels)), -1), np.ones(len(labels) + 1)
    given = getattr(source, "constraints", {}).items()
    rows = (_row(name, comparison, position, is_turned, reading) for name, comparison in given)
    listed = rows_of(substituted_row(row, number, ones, reading.where) for row in rows)
    if is_integer.any():
        from distmaxcut.formats.integers import integer_model

        bounds = np.array([(source.lower_bound(v), source.upper_bound(v)) for v in labels], float)
        bounds[~is_integer] = 0, 1
        return integer_model(labels, terms, offset, False, bounds, listed, reading)
    terms = terms._replace(heads=np.where(terms.heads < len(labels), terms.heads, terms.tails))
    return Model(labels, terms, spins, offset=offset, rows=listed)


def _kinds(source: Any, reading: Reading) -> Array:
    if hasattr(source.vartype, "name"):  # one for the whole model
        return np.full(len(source.variables), source.vartype.name)
    kinds = {label: source.vartype(label).name for label in source.variables}
    for label in (label for label, kind in kinds.items() if kind == "REAL"):
        raise is_not_discrete(reading, label, "continuous")
    return np.array([*kinds.values()], str)


def _in_bits(terms: Terms, is_spin: Array) -> tuple[Terms, Fraction]:
    """Each spin is 2x − 1. Also the constant that this leaves."""
    tails, heads, values = terms._replace(values=as_fractions(terms.values))
    one = np.full(len(tails), len(is_spin) - 1)
    scale, shift = np.append(1 + is_spin[:-1], 0), np.append(-1 * is_spin[:-1], 1)
    parts = (
        Terms(tails, heads, values * (scale[tails] * scale[heads])),
        Terms(tails, one, values * (scale[tails] * shift[heads])),
        Terms(heads, one, values * (shift[tails] * scale[heads])),
    )
    listed = joined_terms(*(Terms(*(own[part.values != 0] for own in part)) for part in parts))
    return listed, exact_sum(values * (shift[tails] * shift[heads]))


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
