"""Small models with rows of every awkward kind, and their answers by plain enumeration."""

import itertools
from fractions import Fraction

import numpy as np

from benchmarks.models import plain
from distmaxcut.problem.exact import coefficients
from distmaxcut.problem.model import Model, Terms
from distmaxcut.problem.rows import Row, rows_of

NUMBERS = {
    "unit": lambda rng, count: [1] * count,
    "whole": lambda rng, count: rng.integers(-9, 10, count).tolist(),
    "decimal": lambda rng, count: (rng.integers(-30, 31, count) / 10).tolist(),
    "mixed": lambda rng, count: [
        int(k) * 10 ** int(e) + 1
        for k, e in zip(rng.integers(-3, 4, count), rng.choice([0, 6, 17], count), strict=True)
    ],
}


def as_written(number):
    """The decimal that a user would have typed."""
    return Fraction(str(number))


def random_row(rng, n, domain):
    """Its limits lie at or near the total of some answer, so that it is often tight."""
    variables = rng.permutation(n)[: rng.integers(n + 1)]
    numbers = NUMBERS[rng.choice(list(NUMBERS))](rng, len(variables))
    total = sum(as_written(number) * int(rng.choice(domain)) for number in numbers)
    low, high = (total + int(rng.choice([0, 0, 0, 1, -1, 50])) for _ in range(2))
    limits = [(low, low), (low, None), (None, high), (None, high), (low, high)][rng.integers(5)]
    return variables, numbers, *limits


class SmallModel:
    """`model` has floats where `rows` has the decimals that were meant."""

    def __init__(self, seed, n=None):
        rng = np.random.default_rng(seed)
        n, kind = n or int(rng.integers(1, 9)), ("qubo", "ising", "cut", "linear")[seed % 4]
        tails, heads = np.triu_indices(n, kind == "cut") if kind != "linear" else [np.arange(n)] * 2
        kept = rng.random(len(tails)) < 0.7
        numbers = NUMBERS[rng.choice(list(NUMBERS))](rng, int(kept.sum()))
        self.domain = (1, -1) if kind == "ising" else (0, 1)
        self.rows = [random_row(rng, n, self.domain) for _ in range(rng.integers(1, 4))]
        self.rows += self.rows[: seed % 5 == 0]  # a duplicate
        rows = rows_of(
            Row(None, variables, coefficients(own), *map(_as_given, limits))
            for variables, own, *limits in self.rows
        )
        terms = Terms(tails[kept], heads[kept], coefficients(numbers))
        maximize, is_cut = bool(rng.integers(2)), kind == "cut"
        self.model = Model(range(n), terms, kind == "ising", maximize, is_cut=is_cut, rows=rows)

    def is_feasible(self, values):
        for variables, numbers, lower, upper in self.rows:
            total = sum(
                as_written(a) * int(values[k]) for k, a in zip(variables, numbers, strict=True)
            )
            if (lower is not None and total < lower) or (upper is not None and total > upper):
                return False
        return True

    def ranked(self, fixed=()):
        """The values of the feasible answers, best first."""
        answers = map(np.array, itertools.product(self.domain, repeat=len(self.model.labels)))
        allowed = (z for z in answers if all(z[k] == value for k, value in dict(fixed).items()))
        values = [self.model.value(z) for z in allowed if self.is_feasible(z)]
        return sorted(values, reverse=self.model.maximize)


def _as_given(limit):
    return limit if limit is None else Fraction(limit if limit % 1 == 0 else float(limit))


def bits_of(n):
    """Every choice of n bits, a line each."""
    return np.arange(2**n)[:, None] >> np.arange(n) & 1


def structured(seed, n):
    """A `Plain` model with rows of the usual kinds, and an objective that is often tied."""
    rng, inf = np.random.default_rng(seed), np.inf
    weights, planted = rng.integers(1, 30, (2, n)), rng.integers(2, size=n)
    signed, cells = rng.integers(-4, 5, (2, n)), np.eye(n)[: int(n**0.5) ** 2]
    grid = cells.reshape(int(n**0.5), -1, n)
    short = np.array([rng.permutation(n) < rng.integers(2, 4) for _ in range(n)])
    short = short * rng.choice([1, 1, -1], short.shape)
    blocks = [
        (np.ones((1, n)), n // 3, n // 3 + seed % 2),
        (weights[: 1 + seed % 2], -inf, 4 * n),
        (weights[:1] / 10, n / 3, n / 3 + 0.45),
        (grid.sum(axis=0), 1, 1),
        (np.vstack([grid.sum(axis=0), grid.sum(axis=1)]), 1, 1),
        (short, -inf, 1 - (short < 0).sum(axis=1) // 2),
        (short[: n // 2], 0, 1),
        (signed, signed @ planted, signed @ planted),
        (2 * signed[:1] + (np.arange(n) < 2), 1, 1),
    ]
    chosen = [blocks[seed % 9], *(blocks[k] for k in rng.integers(9, size=rng.integers(2)))]
    Q = [
        rng.integers(-9, 10, (n, n)),
        rng.normal(size=(n, n)),
        -rng.integers(2, size=(n, n)),
        rng.integers(-1, 2, (n, n)) * (rng.random((n, n)) < 0.15),
        rng.integers(-9, 10, (n, n)) * 10 ** rng.integers(5, size=(n, 1)),
    ][seed % 5]
    if seed % 11 == 10:  # a bisection, whose mirror image is as good
        Q, chosen = (
            np.diag((Q + Q.T).sum(axis=1)) - Q - Q.T,
            [(np.ones((1, n)), n // 2, n - n // 2)],
        )
    return plain(Q, *chosen)
