"""Small models with integers, higher powers or parts, as users state them, and brute force."""

import itertools
import math
from fractions import Fraction

import numpy as np
from constrained import as_written

import distmaxcut
from distmaxcut import Constraint


def _numbers(rng, count, kind):
    whole = rng.integers(-9, 10, count)
    mixed = whole * 10.0 ** rng.integers(-3, 5, count)
    return [whole, whole / 10, rng.integers(-1, 2, count), rng.normal(size=count), mixed][
        kind % 5
    ].tolist()


class Case:
    """`terms` maps tuples of labels to coefficients, and `domains` each label to its values."""

    rows, maximize = (), False

    def solve(self, **options):
        return distmaxcut.solve_model(self.source, threads=1, **self.keywords | options)

    def verify(self, path, **options):
        return distmaxcut.verify(self.source, path, **self.keywords | options)

    def value(self, answer):
        return sum(Fraction(c) * math.prod(answer[v] for v in key) for key, c in self.terms.items())

    def is_feasible(self, answer):
        for row in self.rows:
            total = sum(as_written(a) * answer[v] for v, a in row.coefficients.items())
            excess = total - as_written(row.bound)
            if (excess > 0 and row.sense != ">=") or (excess < 0 and row.sense != "<="):
                return False
        return all(answer[v] in domain for v, domain in self.domains.items())

    def answers(self, fixed=()):
        domains = self.domains | {v: [value] for v, value in dict(fixed).items()}
        every = (
            dict(zip(domains, one, strict=True)) for one in itertools.product(*domains.values())
        )
        return filter(self.is_feasible, every)

    def ranked(self, fixed=()):
        return sorted(map(self.value, self.answers(fixed)), reverse=self.maximize)

    def _random_rows(self, rng, count):
        """Their limits lie at or near the total of some answer, so that they are often tight."""
        for k in range(count):
            labels = rng.permutation(list(self.domains))[: rng.integers(1, 5)].tolist()
            entries = dict(zip(labels, _numbers(rng, len(labels), rng.integers(3)), strict=True))
            total = sum(
                as_written(a) * int(rng.choice(self.domains[v])) for v, a in entries.items()
            )
            bound = float(total + int(rng.choice([0, 0, 0, 1, -1])))
            yield Constraint(entries, str(rng.choice(["<=", ">=", "=="])), bound, f"r{k}")


class Polynomial(Case):
    """With repeated variables, a constant, and both kinds of variable."""

    def __init__(self, seed, n=7):
        rng, labels = np.random.default_rng(seed), [f"x{k}" for k in range(n)]
        keys = [tuple(rng.choice(labels, rng.integers(7)).tolist()) for _ in range(2 * n)]
        keys += [tuple(labels[:3]), *((v,) for v in labels)]
        self.source = self.terms = dict(zip(keys, _numbers(rng, len(keys), seed), strict=True))
        self.domains, self.maximize = dict.fromkeys(labels, (-(seed % 2), 1)), seed % 3 == 0
        self.rows = list(self._random_rows(rng, seed // 2 % 3))
        self.keywords = {"constraints": self.rows, "maximize": self.maximize}
        self.keywords["vartype"] = ("binary", "spin")[seed % 2]


class Integers(Case):
    """In an LP file, with negative ranges, squares and a constant. Some are linear."""

    def __init__(self, seed, folder, n=4, widest=6):
        rng, labels = np.random.default_rng(seed), [f"x{k}" for k in range(n)]
        lows, widths = rng.integers(-6, 4, n), np.append(rng.integers(1, widest + 1, n - 1), widest)
        self.domains = {
            v: range(a, a + w + 1) for v, a, w in zip(labels, lows, widths, strict=True)
        }
        pairs = list(itertools.combinations_with_replacement(labels, 2)) * bool(seed % 4)
        keys = [(), *((v,) for v in labels), *pairs]
        self.terms = dict(zip(keys, _numbers(rng, len(keys), seed), strict=True))
        self.rows, self.maximize = list(self._random_rows(rng, seed % 3)), bool(seed // 3 % 2)
        self.source, self.keywords = folder / f"{seed}.lp", {}
        self.source.write_text("\n".join(self._lines()))

    def _lines(self):
        yield "maximize" if self.maximize else "minimize"
        yield from (f"{c:+} {''.join(key)}" for key, c in self.terms.items() if len(key) < 2)
        if products := [f"{2 * c:+} {' * '.join(key)}" for key, c in self.terms.items() if key[1:]]:
            yield f"+ [ {' '.join(products)} ] / 2"
        yield "subject to"
        for row in self.rows:
            total = " ".join(f"{a:+} {v}" for v, a in row.coefficients.items())
            yield f"{row.name}: {total} {row.sense.replace('==', '=')} {row.bound}"
        yield "bounds"
        yield from (f"{own[0]} <= {v} <= {own[-1]}" for v, own in self.domains.items())
        yield from ("general", *self.domains, "end")


class Parts(Case):
    """With weights of both signs, isolated vertices, and at times more parts than vertices."""

    def __init__(self, seed, n=None):
        rng = np.random.default_rng(seed)
        n, self.parts = (
            (n, 3) if n else [(7, 3), (6, 4), (3, 5), (5, 3), (4, 1), (4, 6), (6, 3)][seed % 7]
        )
        self.source = np.triu(np.reshape(_numbers(rng, n * n, seed), (n, n)), 1) * (
            rng.random((n, n)) < 0.7
        )
        self.source = (abs(self.source) if seed % 2 else self.source) + 0.0
        self.source += self.source.T
        self.domains, self.balanced = dict.fromkeys(range(n), range(self.parts)), seed % 3 > 0
        self.maximize = seed % 3 < 2
        self.keywords = {
            "parts": self.parts,
            "balanced": self.balanced,
            "minimize": not self.maximize,
        }

    def solve(self, **options):
        return distmaxcut.solve(self.source, threads=1, **self.keywords | options)

    def value(self, answer):
        parts = np.array([*answer.values()])
        return sum(map(Fraction, self.source[np.triu(parts[:, None] != parts)]))

    def is_feasible(self, answer):
        sizes = np.bincount([*answer.values()], minlength=self.parts)
        return len(sizes) == self.parts and (not self.balanced or np.ptp(sizes) <= 1)

    def answers(self, fixed=()):
        """Unless some vertices are fixed, one of those that differ only in the parts' numbers."""
        for answer in super().answers(fixed):
            order = [*dict.fromkeys(answer.values())]
            if fixed or order == [*range(len(order))]:
                yield answer
