"""A model's value and feasibility against their definitions, and the steps down to a graph."""

from fractions import Fraction

import numpy as np
import pytest
from support import all_assignments

from distmaxcut.problem.exact import coefficients
from distmaxcut.problem.maxcut import as_sides
from distmaxcut.problem.model import Model, Terms
from distmaxcut.problem.rows import Row, rows_of
from distmaxcut.reformulate.fixing import restrict
from distmaxcut.reformulate.quadratic import quadratic

NUMBERS = [0, 1, -3, 0.1, 1e-30, 10**17 + 1, Fraction(1, 3)]


def random_model(seed, **kind):
    rng = np.random.default_rng(seed)
    numbers = [NUMBERS[k] for k in rng.integers(3 + seed % 5, size=3 * seed)]
    terms = Terms(*rng.integers(5, size=(2, len(numbers))), coefficients(numbers))
    return Model("abcde", terms, maximize=seed % 2 > 0, offset=Fraction(seed, 7), **kind)


def defined_value(model, z):
    def product(i, j):
        return z[i] != z[j] if model.is_cut else z[i] if i == j else z[i] * z[j]

    terms = zip(*(column.tolist() for column in model.terms), strict=True)
    return model.offset + sum(Fraction(value) * product(i, j) for i, j, value in terms)


@pytest.mark.parametrize("kind", [{}, {"spins": True}, {"is_cut": True}])
def test_the_value_is_the_sum_of_the_terms(kind):
    for model in (random_model(seed, **kind) for seed in range(10)):
        for values in np.take(model.domain, all_assignments(5).astype(int)):
            assert model.value(values) == defined_value(model, values.tolist())


@pytest.mark.parametrize("spins", [False, True])
@pytest.mark.parametrize("fixed", [{}, {1: 1, 4: 1}])
def test_each_step_leads_back_to_the_models_value(spins, fixed):
    for model in (random_model(seed, spins=spins) for seed in range(10)):
        problem = restrict(quadratic(model), fixed)
        tails, heads, weights = problem.exact_edges()
        for sides in map(as_sides, all_assignments(problem.graph.n)):
            cut = sum(map(Fraction, weights[sides[tails] != sides[heads]].tolist()), Fraction())
            values = problem.whole.values(problem.lift(sides)).tolist()
            assert problem.objective(cut) == defined_value(model, values)
            assert problem.cut(sides) == cut
            assert all(values[position] == value for position, value in fixed.items())


def test_violations_are_exact_for_whole_numbers_and_allow_for_the_rounding_of_others():
    first_two, large = np.array([0, 1]), coefficients([10**17 + 1, -(10**17)])
    rows = (
        Row("one", first_two, np.ones(2), Fraction(1), Fraction(1)),
        Row("at most", first_two, large, None, Fraction(0)),
        Row("empty", first_two[:0], np.ones(0), Fraction(-1), None),
        Row("decimals", first_two, np.array([0.1, 0.2]), None, Fraction(0.3)),
        Row("one", first_two, np.array([1e12, 1e-3]), None, Fraction(10**12)),
    )
    model = random_model(0, rows=rows_of(rows))
    found = [model.violations(np.array([*bits, 0, 0, 0])) for bits in ((0, 0), (0, 1), (1, 1))]
    assert found == [{"one": 1}, {}, {"one": 1, "at most": 1, "one (5)": Fraction(1e-3)}]
