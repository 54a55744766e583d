"""Small constrained problems as a user would state them, with their answers by enumeration."""

import itertools
import math
from fractions import Fraction

import numpy as np
from constrained import NUMBERS, as_written, random_row
from scipy.optimize import LinearConstraint

import distmaxcut


class Stated:
    """`source` and `keywords` go to distmaxcut. `terms` and `rows` hold what they mean."""

    def __init__(self, seed, n=None):
        self._rng = rng = np.random.default_rng(seed)
        n, self.kind = n or int(rng.integers(2, 8)), ("graph", "qubo", "ising")[seed % 3]
        self.labels, self.maximize = [f"v{k}" for k in range(n)], bool(rng.integers(2))
        self.domain = (1, -1) if self.kind == "ising" else (0, 1)
        pairs = [(k, k) for k in range(n) if self.kind != "graph"]
        pairs += itertools.combinations(range(n), 2)
        numbers = NUMBERS[rng.choice(list(NUMBERS))](rng, len(pairs))
        self.terms = [(i, j, q or 1) for (i, j), q in zip(pairs, numbers, strict=True)]
        named = [(self.labels[i], self.labels[j], q) for i, j, q in self.terms]
        self.source = named
        if self.kind == "ising":
            self.source = {i: q for i, _, q in named[:n]}, named[n:]

        self.rows = [random_row(rng, n, self.domain) for _ in range(rng.integers(1, 3))]
        self.rows += self.rows[: seed % 5 == 0]  # a duplicate
        self.keywords = {"constraints": [one for row in self.rows for one in self._stated(*row)]}
        self.keywords |= (
            {"minimize": not self.maximize} if self.kind == "graph" else {"maximize": self.maximize}
        )
        self.sizes = range(n + 1)
        if seed % 7 == 0:
            self.keywords["balanced"], self.sizes = True, (n // 2, (n + 1) // 2)
        elif seed % 7 == 1:
            self.keywords["size"], self.sizes = (1, 2), (1, 2)

    def _stated(self, variables, numbers, *limits):
        lower, upper = (x if x is None else float(x) if x % 1 else int(x) for x in limits)
        if self._rng.integers(2) and all(abs(x or 0) < 2**53 for x in (*numbers, lower, upper)):
            row = np.zeros(len(self.labels))
            row[variables] = numbers
            ends = -math.inf if lower is None else lower, math.inf if upper is None else upper
            return [LinearConstraint(row, *ends)]
        by_label = {self.labels[k]: a for k, a in zip(variables, numbers, strict=True)}
        ends = {"==": lower} if lower == upper else {">=": lower, "<=": upper}
        return [distmaxcut.Constraint(by_label, *end) for end in ends.items() if end[1] is not None]

    @property
    def is_badly_scaled(self):
        """HiGHS is then not believed."""
        numbers = [q for *_, q in self.terms] + [a for _, own, *_ in self.rows for a in own]
        return max(map(abs, numbers)) > 10**5

    def solve(self, **options):
        if self.kind == "ising":
            return distmaxcut.solve_ising(*self.source, **self.keywords, **options)
        solve = distmaxcut.solve if self.kind == "graph" else distmaxcut.solve_qubo
        return solve(self.source, **self.keywords, **options)

    def some_values(self, count):
        return {label: int(self._rng.choice(self.domain)) for label in self.labels[:count]}

    def value(self, answer):
        z = [answer[label] for label in self.labels]
        if self.kind == "graph":
            return sum(Fraction(q) for i, j, q in self.terms if z[i] != z[j])
        return sum(Fraction(q) * z[i] * (z[j] if i != j else 1) for i, j, q in self.terms)

    def is_feasible(self, answer):
        z = [answer[label] for label in self.labels]
        for variables, numbers, lower, upper in self.rows:
            total = sum(as_written(a) * z[k] for k, a in zip(variables, numbers, strict=True))
            if (lower is not None and total < lower) or (upper is not None and total > upper):
                return False
        return z.count(1) in self.sizes

    def ranked(self, fixed=None):
        """The values of the feasible answers, best first."""
        choices = [[fixed[v]] if v in (fixed or ()) else self.domain for v in self.labels]
        answers = (dict(zip(self.labels, z, strict=True)) for z in itertools.product(*choices))
        values = map(self.value, filter(self.is_feasible, answers))
        return sorted(values, reverse=self.maximize)
