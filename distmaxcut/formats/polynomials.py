"""From terms of any degree to a model."""

from collections import Counter
from collections.abc import Hashable, Sequence
from fractions import Fraction

import numpy as np

from distmaxcut.formats.reading import Reading
from distmaxcut.problem.discrete import DiscreteModel, Kind
from distmaxcut.problem.exact import Array, exact_sum
from distmaxcut.problem.model import Model, Terms

MOST_DEGREE, MOST_TERMS = 32, 500_000


def polynomial_model(
    labels: Sequence[Hashable],
    terms: Sequence[Sequence[int]],
    values: Array,
    spins: bool,
    reading: Reading,
    lines: Sequence[int] = (),
) -> Model | DiscreteModel:
    """Each term lists positions of labels. A bit's square is that bit, and a spin's is 1."""
    reading.check_size(n := len(labels))
    terms = [
        sorted(k for k, count in Counter(term).items() if count % 2 or not spins) for term in terms
    ]
    degrees = np.fromiter(map(len, terms), np.int64, len(terms))
    if (degree := int(degrees.max(initial=1))) > MOST_DEGREE:
        cause = f"a term multiplies {degree} variables, and the limit is {MOST_DEGREE}"
        raise reading.error(cause, lines[int(degrees.argmax())] if len(lines) else None)
    if degree > 2 and len(terms) > MOST_TERMS:
        raise reading.error(f"it has {len(terms):,} terms, and the limit is {MOST_TERMS:,}")
    factors = np.full((len(terms), degree), n)
    factors[np.arange(degree) < degrees[:, None]] = [k for term in terms for k in term]
    with reading.own_errors():
        Terms(factors, factors, values).check_range()
    offset: Fraction = exact_sum(values[degrees == 0])
    factors, values = factors[degrees > 0], values[degrees > 0]
    if degree <= 2:
        tails, heads = factors[:, 0], np.where(factors[:, -1] < n, factors[:, -1], factors[:, 0])
        return Model(labels, Terms(tails, heads, values), spins, offset=offset)
    ranges = np.full(n, -spins), np.ones(n, np.int64)
    return DiscreteModel(Kind.POLYNOMIAL, labels, *ranges, factors, values, spins, offset=offset)
