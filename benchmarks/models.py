"""Generated models with constraints, as plain data that every peer can take."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import distmaxcut
from distmaxcut.problem.maxcut import problem_of


class Plain(NamedTuple):
    """Minimize offset + xᵀQx over bits, with lower ≤ A x ≤ upper. Q is upper triangular."""

    Q: sparse.csr_array
    A: sparse.csr_array
    lower: Any
    upper: Any
    offset: float = 0.0

    def value(self, x: Any) -> float:
        """Of an answer; infinite if it is infeasible."""
        return float(self.values(x[None])[0])

    def values(self, answers: Any) -> Any:
        """Of an answer in each line."""
        totals, slack = answers @ self.A.T, 1e-9 * (1 + answers @ abs(self.A).T)
        is_feasible = (self.lower - slack <= totals) & (totals <= self.upper + slack)
        values = self.offset + np.einsum("ij,ij->i", answers @ self.Q, answers)
        return np.where(is_feasible.all(axis=1), values, np.inf)

    def solved(self, **options: Any) -> Any:
        """By this product, on one core."""
        rows = LinearConstraint(self.A, self.lower, self.upper)
        return distmaxcut.solve_qubo(
            self.Q, offset=self.offset, constraints=rows, threads=1, **options
        )


def plain(Q: Any, *rows: tuple[Any, Any, Any], offset: float = 0.0) -> Plain:
    """From any square Q, and blocks of rows as (matrix, lower, upper)."""
    Q, blocks = sparse.csr_array(Q, dtype=float), [sparse.csr_array(block) for block, *_ in rows]
    lower, upper = (
        np.concatenate(
            [
                np.broadcast_to(one[side], block.shape[:1])
                for one, block in zip(rows, blocks, strict=True)
            ]
        )
        for side in (1, 2)
    )
    Q = sparse.csr_array(sparse.triu(Q) + sparse.triu(Q.T, 1))
    return Plain(Q, sparse.csr_array(sparse.vstack(blocks), dtype=float), lower, upper, offset)


def from_file(path: Any) -> Plain:
    """One that is maximized has its signs turned."""
    model = problem_of(distmaxcut.load(path)).model
    (tails, heads, values), rows, n = model.terms, model.rows, len(model.labels)
    Q = sparse.csr_array((-model.direction * values.astype(float), (tails, heads)), (n, n))
    A = sparse.csr_array((rows.rounded.values, rows.variables, rows.starts), (len(rows), n))
    return plain(
        Q,
        (A, rows.rounded.lower, rows.rounded.upper),
        offset=-model.direction * float(model.offset),
    )


def lattice_with_conflicts(seed: int = 0, side: int = 60) -> Plain:
    """Choose sites of a torus with ±1 couplings. A third of the neighbours exclude each other."""
    rng, sites = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    tails, heads = np.tile(sites.ravel(), 2), np.append(*(np.roll(sites, 1, k) for k in (0, 1)))
    n, ends = sites.size, np.c_[tails, heads][rng.random(len(tails)) < 1 / 3]
    Q = sparse.csr_array((rng.choice([-4, 4], len(tails)), (tails, heads)), (n, n))
    A = sparse.csr_array((np.ones(ends.size), ends.ravel(), np.arange(0, ends.size + 1, 2)))
    A.resize(len(ends), n)
    return plain(Q + sparse.diags_array(1.0 * rng.integers(-3, 2, n)), (A, -np.inf, 1))


def features(seed: int = 0, n: int = 500, chosen: int = 50) -> Plain:
    """Relevant features that are not alike."""
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(400, 30)) @ rng.normal(size=(30, n)) + 4 * rng.normal(size=(400, n))
    alike = np.abs(np.corrcoef(np.c_[data, data[:, :20].sum(axis=1)].T))
    Q = np.triu(alike[:n, :n], 1) / chosen - np.diag(alike[n, :n])
    return plain(Q, (np.ones((1, n)), chosen, chosen))


def portfolio(seed: int = 0, n: int = 200) -> Plain:
    """Risk less return, with a budget in cents that must be nearly spent, and caps on sectors."""
    rng = np.random.default_rng(seed)
    prices, loadings = rng.integers(20_000, 500_000, n), rng.normal(0.05, 0.08, (n, 8))
    budget, sectors = int(prices.sum() // 5), rng.integers(10, size=n)
    shares = prices / budget
    risk = (loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.09, n))) * np.outer(shares, shares)
    Q = 3 * risk - np.diag(rng.normal(0.07, 0.04, n) * shares)
    caps = (sectors == np.arange(10)[:, None]) * prices
    return plain(Q, (prices[None], budget - 10_000, budget), (caps, -np.inf, budget // 6))


def roster(seed: int = 0, people: int = 20, days: int = 28) -> Plain:
    """Three shifts a day at least cost: one each at most, rest after nights, and fair totals."""
    rng, eye, kron = np.random.default_rng(seed), sparse.eye_array, sparse.kron
    any_shift, n = np.ones((1, 3)), people * days * 3
    night_then_early = kron(eye(days - 1, days), [[0, 0, 1]]) + kron(
        eye(days - 1, days, k=1), [[1, 1, 0]]
    )
    six_days = kron(sum(eye(days - 5, days, k=k) for k in range(6)), any_shift)
    needed = np.tile([5, 5, 3], days)
    return plain(
        sparse.diags_array(rng.integers(10, size=n).astype(float)),
        (kron(eye(people * days), any_shift), -np.inf, 1),
        (kron(np.ones((1, people)), eye(days * 3)), needed, needed),
        (kron(eye(people), night_then_early), -np.inf, 1),
        (kron(eye(people), six_days), -np.inf, 5),
        (kron(eye(people), np.ones((1, days * 3))), 17, 20),
    )


def assignment(seed: int = 0, agents: int = 10, jobs: int = 100) -> Plain:
    """Generalised assignment, with capacities at 80% of the mean need."""
    rng = np.random.default_rng(seed)
    needs, costs = rng.integers(5, 26, (agents, jobs)), rng.integers(10, 51, agents * jobs)
    loads = sparse.block_diag([row[None] for row in needs])
    capacities = needs.sum(axis=1) * 4 // (5 * agents)
    once = sparse.kron(np.ones((1, agents)), sparse.eye_array(jobs))
    return plain(
        sparse.diags_array(costs.astype(float)), (once, 1, 1), (loads, -np.inf, capacities)
    )


GENERATORS = {
    "50 of 500 features": features,
    "A portfolio of 200 assets": portfolio,
    "A roster of 20 people over 28 days": roster,
    "Generalised assignment, 10 by 100": assignment,
}
