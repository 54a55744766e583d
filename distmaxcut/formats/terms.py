"""QUBO and Ising problems that a program holds, as matrices or dicts."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distmaxcut.formats.arcs import Arcs, check_finite
from distmaxcut.formats.objects.graphs import read_matrix
from distmaxcut.formats.options import ReadOptions
from distmaxcut.formats.reading import Reading
from distmaxcut.problem.exact import exact_sum, fraction
from distmaxcut.problem.maxcut import Terms
from distmaxcut.problem.quadratic import Quadratic, quadratic


def read_terms(linear: Any, pairs: Any, *, spins: bool, maximize: bool, offset: float) -> Quadratic:
    """Every entry counts once. A diagonal one is linear over 0 and 1, and constant over ±1."""
    reading = Reading("the Ising problem" if spins else "the QUBO", ReadOptions(duplicates="sum"))
    if not isinstance(linear, Mapping):
        linear = dict(enumerate([] if linear is None else linear))
    arcs = (
        _dict_arcs(linear, pairs, reading)
        if isinstance(pairs, Mapping)
        else read_matrix(pairs, reading)
    )
    if arcs.matrix == "half":  # one triangle stands for both
        arcs = replace(arcs, weights=arcs.weights * (1 + (arcs.tails != arcs.heads)))
    position = {label: k for k, label in enumerate(arcs.labels)}
    if unknown := [label for label in linear if label not in position]:
        raise reading.error(f"h has an entry for {unknown[0]!r}, which is no row of J")
    biases = np.zeros(len(position))
    biases[[position[label] for label in linear]] = _numbers(linear.values(), reading)
    check_finite(arcs, reading)
    if not (np.isfinite(biases).all() and math.isfinite(offset)):
        raise reading.error("a linear term or the offset is NaN or infinite")
    constant = fraction(offset)
    if spins:
        constant += exact_sum(arcs.weights[arcs.tails == arcs.heads])
        arcs = arcs.take(arcs.tails != arcs.heads)
    variables = np.flatnonzero(biases)
    terms = Terms(
        np.concatenate([variables, arcs.tails]),
        np.concatenate([variables, arcs.heads]),
        np.concatenate([biases[variables], arcs.weights]),
    )
    return quadratic(arcs.labels, terms, spins=spins, maximize=maximize, offset=constant)


def _dict_arcs(
    linear: Mapping[Hashable, float], pairs: Mapping[Any, float], reading: Reading
) -> Arcs:
    position = {label: k for k, label in enumerate(linear)}
    ends = np.zeros((2, len(pairs)), np.int64)
    for k, pair in enumerate(pairs):
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise reading.error(f"the key {pair!r} is not a pair of labels")
        ends[:, k] = [position.setdefault(label, len(position)) for label in pair]
    return Arcs(list(position), ends[0], ends[1], _numbers(pairs.values(), reading))


def _numbers(values: Any, reading: Reading) -> np.ndarray:
    try:
        return np.array([float(value) for value in values])
    except (TypeError, ValueError, OverflowError) as error:
        raise reading.error(f"a coefficient is not a real number: {error}") from error
