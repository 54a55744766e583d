"""QUBO and Ising problems that a program holds, as matrices, dicts, lists of terms or frames."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from distmaxcut.formats.arcs import Arcs, check_weights, joined_terms
from distmaxcut.formats.matrix_rules import check_totals
from distmaxcut.formats.objects.containers import is_series, read_container
from distmaxcut.formats.objects.frames import as_frame
from distmaxcut.formats.objects.matrices import is_sparse
from distmaxcut.formats.objects.models import is_model, read_model
from distmaxcut.formats.objects.networks import library_of
from distmaxcut.formats.objects.polynomials import Monomial, as_monomials
from distmaxcut.formats.objects.rows import is_row, read_rows
from distmaxcut.formats.objects.values import exact_numbers, is_real, positions, whole_labels
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.problem_rules import AnyModel, to_problem
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import exact_sum, fraction
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Model, Terms


def read_terms(
    linear: Any, pairs: Any, options: ReadOptions, *, spins: bool, offset: float
) -> Problem:
    """Every entry counts once. A diagonal one is linear over 0 and 1, and constant over ±1."""
    reading = Reading("the Ising problem" if spins else "the QUBO", options, is_object=True)
    vartype = getattr(getattr(pairs, "vartype", None), "name", None)
    if isinstance(pairs, Mapping) and vartype:  # dimod's polynomial says what its variables are
        if spins and vartype != "SPIN":
            raise reading.error("the polynomial's variables are binary: call solve_qubo")
        spins = vartype == "SPIN"
    if isinstance(pairs, tuple) and list(map(is_real, pairs)) == [False, True]:
        raise reading.error("for a pair (Q, offset), call solve_qubo(Q, offset=offset)")
    if spins and is_model(pairs):
        raise reading.error("a model of dimod's holds its own fields: call solve_qubo(model)")
    is_whole = is_model(pairs)
    model = read_model(pairs, reading) if is_whole else terms_model(linear, pairs, spins, reading)
    model = replace(model, offset=model.offset + _constant([offset], reading))
    problem = to_problem(model, reading)
    reading.issue_warnings()
    return problem


def terms_model(linear: Any, pairs: Any, spins: bool, reading: Reading) -> AnyModel:
    """Of h and J, or of Q alone."""
    pairs = list(pairs) if isinstance(pairs, Iterator) else pairs
    monomials = as_monomials(pairs, spins, reading) or []
    if any(len(key) > 2 for key, _ in monomials):
        return _of_higher_degree(linear, monomials, spins, reading)
    if monomials:
        products = [(*key, value) for key, value in monomials if len(key) == 2]
        arcs: Arcs | None = read_rows(products, reading, are_terms=True)
    else:
        arcs = None if library_of(pairs) else read_container(pairs, reading, are_terms=True)
    if arcs is None:
        raise reading.error(
            "expected a square matrix, a dict by pair, or a list or data frame of terms, "
            f"not a {type(pairs).__name__}"
        )
    if not arcs.matrix and as_frame(pairs) is not None:  # where it has chosen a column
        reading.options = replace(reading.options, weight=None)
    check_weights(arcs, reading)
    if arcs.matrix:
        check_totals(arcs, reading)
    fields = _fields(linear, arcs, reading) + [(k[0], c) for k, c in monomials if len(k) == 1]
    owners, values = [label for label, _ in fields], [value for _, value in fields]
    biases = exact_numbers(values, reading, lambda k: f"the linear term of {owners[k]!r}")
    arcs, variables = _with_variables(arcs, owners, reading)
    offset = _constant([value for key, value in monomials if not key], reading)
    if spins:
        offset += exact_sum(arcs.weights[arcs.tails == arcs.heads])
        arcs = arcs.take(arcs.tails != arcs.heads)
    variables, biases = variables[biases != 0], biases[biases != 0]
    terms = joined_terms(Terms(variables, variables, biases), arcs.terms())
    return Model(arcs.labels, terms, spins, offset=offset)


def _of_higher_degree(
    linear: Any, monomials: list[Monomial], spins: bool, reading: Reading
) -> AnyModel:
    """The labels are in order of appearance, those of h first."""
    from distmaxcut.formats.polynomials import polynomial_model

    fields = _fields(linear, read_rows([], reading, are_terms=True), reading)
    keys, given = zip(*(((label,), value) for label, value in fields), *monomials, strict=True)
    values = exact_numbers(given, reading, lambda k: f"the coefficient of {quoted(keys[k])}")
    numbers: dict[Hashable, int] = {}
    try:
        terms = [[numbers.setdefault(label, len(numbers)) for label in key] for key in keys]
    except TypeError as error:
        raise reading.error(f"a label must be hashable: {error}") from None
    return polynomial_model(list(numbers), terms, values, spins, reading)


def _constant(values: list[Any], reading: Reading) -> Fraction:
    return sum(map(fraction, exact_numbers(values, reading, lambda _: "the offset")), Fraction())


def _fields(linear: Any, arcs: Arcs, reading: Reading) -> list[tuple[Hashable, Any]]:
    """Each label of h with its value."""
    if linear is None:
        return []
    linear = linear.toarray() if is_sparse(linear) else linear
    if isinstance(linear, np.ndarray) and not linear.ndim:
        linear = linear.item()
    if (frame := as_frame(linear)) is not None:
        if len(frame.columns) == 2:
            return list(zip(whole_labels(frame.columns[0]), frame.columns[1], strict=True))
        if len(frame.columns) != 1:
            raise reading.error("as a data frame, h needs two columns: the label and the value")
        linear = linear.iloc[:, 0] if hasattr(linear, "iloc") else frame.columns[0]
    if isinstance(linear, Mapping) or (is_series(linear) and not _is_by_position(linear, arcs)):
        if twins := {*map(str, {*linear.keys()} - {*arcs.labels})} & {*map(str, arcs.labels)}:
            reading.warn(f"h and J spell {min(twins)} with different types, so it is two variables")
        return list(linear.items())
    if not isinstance(linear, Iterable) or isinstance(linear, str | bytes | set | frozenset):
        raise reading.error(f"h is a sequence, a dict or None, not a {type(linear).__name__}")
    values = np.asarray(linear).tolist() if isinstance(linear, np.matrix) else list(linear)
    if values and all(isinstance(item, tuple) and len(item) == 2 for item in values):
        return values
    if all(map(is_row, values)) and (len(values) == 1 or all(len(row) == 1 for row in values)):
        values = [value for row in values for value in row]  # a row or a column
    if values and (without := set(arcs.labels) - set(range(len(values)))):
        reading.warn(
            f"h is a sequence, so it gives fields to the variables 0 to {len(values) - 1}, and "
            f"none to J's {quoted(min(without, key=str))}; pass h as a dict by label"
        )
    return list(enumerate(values))


def _is_by_position(series: Any, arcs: Arcs) -> bool:
    """Whether J only numbers its variables, while the Series calls them something else."""
    numbers, index = set(range(len(series))), set(series.index)
    if arcs.matrix:
        return set(arcs.labels) == numbers != index
    are_words = not any(isinstance(label, Integral) for label in index)
    is_numbered = list(series.index) == list(range(len(series)))  # and so a plain sequence
    return is_numbered or (are_words and bool(arcs.labels) and set(arcs.labels) <= numbers - index)


def _with_variables(arcs: Arcs, owners: list[Hashable], reading: Reading) -> tuple[Arcs, Any]:
    """The arcs with h's variables, which come first unless J is a matrix, and their indices."""
    try:
        labels = arcs.labels if arcs.matrix else list(dict.fromkeys([*owners, *arcs.labels]))
        moved, variables = positions(labels, arcs.labels), positions(labels, owners)
    except TypeError as error:
        raise reading.error(f"a label must be hashable: {error}") from None
    if (variables < 0).any():
        raise reading.error(
            f"h has an entry for {owners[variables.argmin()]!r}, which is no row of J"
        )
    return replace(arcs, labels=labels, tails=moved[arcs.tails], heads=moved[arcs.heads]), variables
