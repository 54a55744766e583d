"""QUBO and Ising problems that a program holds, as matrices, dicts, lists of terms or frames."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from distmaxcut.formats.arcs import Arcs, check_finite, joined_terms
from distmaxcut.formats.merging import check_total
from distmaxcut.formats.objects.containers import is_series, read_container
from distmaxcut.formats.objects.frames import as_frame
from distmaxcut.formats.objects.matrices import is_sparse
from distmaxcut.formats.objects.models import is_model, read_model
from distmaxcut.formats.objects.networks import library_of
from distmaxcut.formats.objects.values import exact_numbers, is_real, whole_labels
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.problem_rules import Model, to_quadratic
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.formats.totals import check_totals
from distmaxcut.problem.exact import exact_sum, fraction
from distmaxcut.problem.maxcut import Terms
from distmaxcut.problem.quadratic import Quadratic


def read_terms(
    linear: Any, pairs: Any, options: ReadOptions, *, spins: bool, offset: float
) -> Quadratic:
    """Every entry counts once. A diagonal one is linear over 0 and 1, and constant over ±1."""
    reading = Reading("the Ising problem" if spins else "the QUBO", options, is_object=True)
    vartype = getattr(getattr(pairs, "vartype", None), "name", None)
    if isinstance(pairs, Mapping) and vartype:  # dimod's polynomial says what its variables are
        if spins and vartype != "SPIN":
            raise reading.error("the polynomial's variables are binary: call solve_qubo")
        model = _model(linear, pairs, vartype == "SPIN", reading)
    elif isinstance(pairs, tuple) and list(map(is_real, pairs)) == [False, True]:
        raise reading.error("for a pair (Q, offset), call solve_qubo(Q, offset=offset)")
    elif not is_model(pairs):
        model = _model(linear, pairs, spins, reading)
    elif spins:
        raise reading.error("a model of dimod's holds its own fields: call solve_qubo(model)")
    else:
        model = read_model(pairs, reading)
    model = replace(model, offset=model.offset + _constant([offset], reading))
    problem = to_quadratic(model, reading)
    reading.warn_of_doubts()
    return problem


def _model(linear: Any, pairs: Any, spins: bool, reading: Reading) -> Model:
    pairs, singles, constants = _by_degree(pairs, reading)
    arcs = None if library_of(pairs) else read_container(pairs, reading, are_terms=True)
    if arcs is None:
        raise reading.error(
            "expected a square matrix, a dict by pair, or a list or data frame of terms, "
            f"not a {type(pairs).__name__}"
        )
    if not arcs.matrix and as_frame(pairs) is not None:  # where it has chosen a column
        reading.options = replace(reading.options, weight=None)
    check_finite(arcs, reading)
    check_total(arcs.weights, reading)
    if arcs.matrix:
        check_totals(arcs, reading)
    owners, values = _fields(linear, arcs, reading)
    owners, values = [*owners, *singles], [*values, *singles.values()]
    biases = exact_numbers(values, reading, lambda k: f"the linear term of {owners[k]!r}")
    if not np.isfinite(biases.astype(np.float64)).all():
        raise reading.error("a linear term is NaN or infinite")
    arcs, variables = _with_variables(arcs, owners, reading)
    offset = _constant(constants, reading)
    if spins:
        offset += exact_sum(arcs.weights[arcs.tails == arcs.heads])
        arcs = arcs.take(arcs.tails != arcs.heads)
    variables, biases = variables[biases != 0], biases[biases != 0]
    terms = joined_terms(Terms(variables, variables, biases), arcs.terms())
    return Model(arcs.labels, terms, spins, offset=offset)


def _by_degree(pairs: Any, reading: Reading) -> tuple[Any, dict[Hashable, Any], list[Any]]:
    """A polynomial's dict also has keys `(i,)` for linear terms, and `()` for the constant."""
    if not isinstance(pairs, Mapping) or is_sparse(pairs):
        return pairs, {}, []
    products, singles, constants = [], {}, []
    for key, value in pairs.items():
        if not isinstance(key, tuple | frozenset) or len(key) == 2:
            products.append((tuple(key) if isinstance(key, frozenset) else key, value))
        elif len(key) > 2:
            raise reading.error(
                f"the key {quoted(key)} multiplies {len(key)} variables; "
                "dimod.make_quadratic reduces such terms to pairs"
            )
        elif key:
            singles[next(iter(key))] = value
        else:
            constants.append(value)
    if len(dict(products)) + len(singles) + len(constants) < len(pairs):
        raise reading.error("a term is given both as a tuple and as a frozenset")
    return dict(products), singles, constants


def _constant(values: list[Any], reading: Reading) -> Fraction:
    numbers = exact_numbers(values, reading, lambda _: "the offset")
    if not np.isfinite(numbers.astype(np.float64)).all():
        raise reading.error("the offset is NaN or infinite")
    return sum(map(fraction, numbers), Fraction())


def _fields(linear: Any, arcs: Arcs, reading: Reading) -> tuple[list[Hashable], list[Any]]:
    """The labels and values of h."""
    if linear is None:
        return [], []
    if is_sparse(linear):
        linear = np.atleast_1d(linear.toarray().squeeze())
    if isinstance(linear, np.ndarray) and not linear.ndim:
        linear = linear.item()
    if isinstance(linear, Mapping) or (is_series(linear) and not _is_by_position(linear, arcs)):
        items = list(linear.items())
        return [label for label, _ in items], [value for _, value in items]
    if (frame := as_frame(linear)) is not None:
        if len(frame.columns) != 2:
            raise reading.error("as a data frame, h needs two columns: the label and the value")
        return whole_labels(frame.columns[0]), list(frame.columns[1])
    if not isinstance(linear, Iterable) or isinstance(linear, str | bytes | set | frozenset):
        raise reading.error(f"h is a sequence, a dict or None, not a {type(linear).__name__}")
    values = list(linear)
    if values and all(isinstance(item, tuple) and len(item) == 2 for item in values):
        return [label for label, _ in values], [value for _, value in values]
    if values and not arcs.matrix and not all(isinstance(k, Integral) for k in arcs.labels):
        reading.doubt(
            f"h is a sequence, so it adds the variables 0 to {len(values) - 1} to those of J",
            "to give J's variables their fields, pass h as a dict by label",
        )
    return list(range(len(values))), values


def _is_by_position(series: Any, arcs: Arcs) -> bool:
    """Whether J only numbers its variables, while the Series calls them something else."""
    numbers, index = set(range(len(series))), set(series.index)
    if arcs.matrix:
        return set(arcs.labels) == numbers != index
    are_words = not any(isinstance(label, Integral) for label in index)
    return are_words and bool(arcs.labels) and set(arcs.labels) <= numbers - index


def _with_variables(arcs: Arcs, owners: list[Hashable], reading: Reading) -> tuple[Arcs, Any]:
    """The arcs with h's variables, which come first unless J is a matrix, and their indices."""
    try:
        labels = arcs.labels if arcs.matrix else list(dict.fromkeys([*owners, *arcs.labels]))
        position = {label: k for k, label in enumerate(labels)}
        if unknown := [label for label in owners if label not in position]:
            raise reading.error(f"h has an entry for {unknown[0]!r}, which is no row of J")
    except TypeError as error:
        raise reading.error(f"a label must be hashable: {error}") from None
    moved, variables = (
        np.array([position[label] for label in some], np.int64) for some in (arcs.labels, owners)
    )
    return replace(arcs, labels=labels, tails=moved[arcs.tails], heads=moved[arcs.heads]), variables
