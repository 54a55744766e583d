"""Edges or terms one by one: `(u, v)`, `(u, v, weight)`, `((u, v), weight)`, or a dict by pair."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distmaxcut.formats.arcs import Arcs
from distmaxcut.formats.columns import attribute_weights, weight_column
from distmaxcut.formats.objects.polynomials import SAMPLE_TERMS, refuse_sparse_pauli, refuse_terms
from distmaxcut.formats.objects.values import are_real, exact_numbers, number_labels
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import Array


def is_row(value: Any) -> bool:
    """Whether this can be a row of a matrix, an edge or a term."""
    return isinstance(value, list | tuple) or np.ndim(value) == 1


def read_rows(rows: Sequence[Sequence[Any]], reading: Reading, are_terms: bool) -> Arcs:
    """Every row has the same layout. A term needs its value, and an edge need not have one."""
    are_keyed = all(len(r) == 2 and isinstance(r[0], tuple) and len(r[0]) == 2 for r in rows)
    if are_keyed and are_real([value for _, value in rows]):
        rows = [(*pair, value) for pair, value in rows]
    width = 3 if are_terms or not rows else len(rows[0])
    for k, row in enumerate(rows):
        if len(row) != width or width not in (2, 3):
            expected = {2: "(u, v)", 3: "(u, v, weight)"}.get(width, "(u, v) or (u, v, weight)")
            expected = "(i, j, value)" if are_terms else expected
            raise reading.error(
                f"no square matrix, and row {k} (from 0) is {quoted(row)}, not {expected}"
            )
    if rows:
        refuse_sparse_pauli(rows[0], reading)
    tails, heads = ([row[end] for row in rows] for end in (0, 1))
    weights = None if width == 2 or reading.options.ignores_weights else [row[2] for row in rows]
    if weights and not are_terms and all(isinstance(weight, Mapping) for weight in weights):
        weights = attribute_weights(weights, reading, are_real)
    elif reading.options.weight is not None:  # which must then name the third item
        weight_column({2: "weight"} if width == 3 else {}, bool, reading)
    return pair_arcs(tails, heads, weights, reading, are_terms)


def pair_arcs(
    tails: Sequence[Any],
    heads: Sequence[Any],
    weights: Sequence[Any] | Array | None,
    reading: Reading,
    are_terms: bool,
) -> Arcs:
    """From columns. A graph's integer labels are put in order, as those of a file are."""
    if not are_terms:
        refuse_terms(tails[:SAMPLE_TERMS], heads[:SAMPLE_TERMS], weights is not None, reading)
    numbered = number_labels(tails, heads, reading, in_order=not are_terms)
    if weights is None:
        return Arcs(*numbered, np.ones(len(tails)))
    noun = "coefficient" if are_terms else "weight"
    values = exact_numbers(weights, reading, lambda k: f"the {noun} of {tails[k]!r} – {heads[k]!r}")
    return Arcs(*numbered, values, may_be_terms=True)
