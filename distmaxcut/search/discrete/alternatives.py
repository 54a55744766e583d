"""The runners-up of a discrete model: the best feasible answers a step or two from good ones."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from distmaxcut.problem.discrete import DiscreteModel
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import Budget

# From an answer: each step's gain, its variable, and that one's new value.
Steps = Callable[[Array], tuple[Array, Array, Array]]

_PAIRED = 60  # of the best steps


def alternatives(
    model: DiscreteModel,
    best: Array,
    count: int,
    steps: Steps,
    key: Callable[[Array], bytes],
    budget: Budget,
) -> list[Array]:
    """Best first. It ends once each of the best so far has had its neighbours tried."""
    found: list[tuple[Fraction, bytes, Array]] = [
        (model.direction * model.value(best), key(best), best)
    ]
    seen, expanded = {found[0][1]}, set[bytes]()
    while waiting := [entry for entry in found if entry[1] not in expanded]:
        _, name, values = waiting[0]
        expanded.add(name)
        for other in itertools.islice(_neighbours(model, values, steps, budget), 2 * count):
            if (own := key(other)) not in seen:
                seen.add(own)
                found.append((model.direction * model.value(other), own, other))
        found = heapq.nlargest(count, found, key=lambda entry: entry[:2])
        if budget.exhausted and len(expanded) > 1:
            break
    return [values for _, _, values in found]


def _neighbours(
    model: DiscreteModel, values: Array, steps: Steps, budget: Budget
) -> Iterator[Array]:
    """The feasible ones, by falling gain. That of two steps is taken to be their sum."""
    gains, variables, new = steps(values)
    order = np.argsort(-gains, kind="stable")
    first, second = (order[places] for places in np.triu_indices(min(len(order), _PAIRED), 1))
    apart = variables[first] != variables[second]
    moves = np.vstack([np.column_stack([order, order]), np.column_stack([first, second])[apart]])
    summed = np.append(gains[order], (gains[first] + gains[second])[apart])
    for tried, move in enumerate(moves[np.argsort(-summed, kind="stable")]):
        budget.spend(30_000 + 10 * (len(values) + model.factors.size))
        if budget.exhausted and tried >= _PAIRED:
            return
        other = values.copy()
        other[variables[move]] = new[move]
        if not model.violation(other):
            yield other
