"""QUBOs that encode constraints as penalties, written the way textbooks and users write them.

Each generator takes the penalty's strength, where 1 is about the least that makes every optimum
feasible. All are minimized.
"""

import itertools
from collections.abc import Callable
from functools import partial

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from distmaxcut.problem.exact import Array


class Qubo:
    """offset + xᵀQx, built term by term. `optimum` finds the best value by other means."""

    def __init__(self, n: int) -> None:
        self.Q, self.offset = np.zeros((n, n)), 0.0
        self.optimum: Callable[[], float] | None = None

    def add(self, first: Array, second: Array, values: Array | float) -> None:
        """Products of two variables; a variable with itself is linear."""
        np.add.at(self.Q, (first, second), values)

    def equal(self, variables: Array, sizes: Array | float, total: float, penalty: float) -> None:
        """penalty · (Σ size · x − total)²"""
        sizes = np.broadcast_to(sizes, len(variables))
        self.Q[np.ix_(variables, variables)] += penalty * np.outer(sizes, sizes)
        self.add(variables, variables, -2 * penalty * total * sizes)
        self.offset += penalty * total**2

    def at_most(self, variables: Array, sizes: Array | float, total: int, penalty: float) -> None:
        """With new slack bits, which can make up any shortfall."""
        sizes = np.broadcast_to(sizes, len(variables))
        room = int(total - np.minimum(sizes, 0).sum())
        bits = [2**k for k in range(room.bit_length() - 1)]
        bits += [room - sum(bits)] * (room > 0)
        slack = len(self.Q) + np.arange(len(bits))
        self.Q = np.pad(self.Q, (0, len(bits)))
        self.equal(np.append(variables, slack), np.append(sizes, bits), total, penalty)

    def value(self, x: Array) -> float:
        """The objective."""
        return float(self.offset + x @ self.Q @ x)


def _permutation(n: int, penalty: float) -> tuple[Qubo, Array]:
    qubo, cells = Qubo(n * n), np.arange(n * n).reshape(n, n)
    for line in (*cells, *cells.T):
        qubo.equal(line, 1, 1, penalty)
    return qubo, cells


def tsp(n: int, strength: float, seed: int = 0) -> Qubo:
    """Cities in a square; a variable for each city at each place in the tour."""
    points = 100 * np.random.default_rng(seed).random((n, 2))
    distances = np.rint(np.linalg.norm(points[:, None] - points, axis=2))
    qubo, cells = _permutation(n, strength * distances.max())
    for place in range(n):
        qubo.Q[np.ix_(cells[:, place], cells[:, (place + 1) % n])] += distances
    qubo.optimum = partial(_shortest_tour, distances)
    return qubo


def _shortest_tour(distances: Array) -> float:
    """An integer programme, to which subtours are forbidden as they appear."""
    n = len(distances)
    tails, heads = np.triu_indices(n, 1)
    rows = [LinearConstraint((tails == city) | (heads == city), 2, 2) for city in range(n)]
    while True:
        best = milp(distances[tails, heads], integrality=1, bounds=Bounds(0, 1), constraints=rows)
        used = best.x > 0.5
        tours = list(nx.connected_components(nx.Graph(zip(tails[used], heads[used], strict=True))))
        if len(tours) == 1:
            return round(best.fun)
        for tour in map(list, tours):
            rows.append(LinearConstraint(np.isin(tails, tour) ^ np.isin(heads, tour), 2))


def qap(n: int, strength: float, seed: int = 0) -> Qubo:
    """Facilities with random flows, on the sites of a grid of width 5."""
    rng = np.random.default_rng(seed)
    flows = np.triu(rng.integers(10, size=(n, n)) * (rng.random((n, n)) < 0.6), 1)
    sites = np.array(np.divmod(np.arange(n), 5)).T
    distances = np.abs(sites[:, None] - sites).sum(axis=2)
    qubo, _ = _permutation(n, strength * (flows + flows.T).sum(axis=1).max() * distances.max() / 2)
    qubo.Q += np.kron(flows, distances)
    qubo.optimum = partial(_best_of_many_descents, flows + flows.T, distances)
    return qubo


def _best_of_many_descents(flows: Array, distances: Array) -> float:
    """No proof, but at 20 sites every seed gives the same value."""
    rng, n, best = np.random.default_rng(0), len(flows), np.inf
    for _ in range(30_000):
        order = rng.permutation(n)
        while True:
            placed = distances[np.ix_(order, order)]
            moved = flows @ placed
            change = moved + moved.T - np.add.outer(*[moved.diagonal()] * 2) + 2 * flows * placed
            pair = list(np.divmod(change.argmin(), n))
            if change.min() >= 0:
                break
            order[pair] = order[pair[::-1]]
        best = min(best, moved.trace() / 2)
    return best


def colouring(n: int, strength: float, seed: int = 0) -> Qubo:
    """Four colours and a mean degree of 7.6, with a planted solution."""
    rng, qubo, cells = np.random.default_rng(seed), Qubo(4 * n), np.arange(4 * n).reshape(n, 4)
    pairs = [(i, j) for i, j in itertools.combinations(range(n), 2) if i % 4 != j % 4]
    for i, j in rng.permutation(pairs)[: round(3.8 * n)]:
        qubo.add(cells[i], cells[j], 1)
    for colours in cells:
        qubo.equal(colours, 1, 1, strength)
    qubo.optimum = lambda: 0
    return qubo


def independent_set(n: int, strength: float, seed: int = 0) -> Qubo:
    """In a random graph of density 0.05."""
    qubo = Qubo(n)
    qubo.Q += 2 * strength * np.triu(np.random.default_rng(seed).random((n, n)) < 0.05, 1)
    qubo.Q -= np.eye(n)
    return qubo


def knapsack(n: int, strength: float, seed: int = 0) -> Qubo:
    """Half of the total weight fits."""
    weights, values = np.random.default_rng(seed).integers(1, 101, (2, n))
    qubo, items, capacity = Qubo(n), np.arange(n), int(weights.sum() // 2)
    qubo.add(items, items, -values)
    qubo.at_most(items, weights, capacity, strength * values.max())
    limit = LinearConstraint(weights, ub=capacity)
    exactly = {"integrality": 1, "bounds": Bounds(0, 1), "options": {"mip_rel_gap": 0}}
    qubo.optimum = lambda: round(milp(-values, constraints=limit, **exactly).fun)
    return qubo


def partitioning(n: int, strength: float, seed: int = 0) -> Qubo:
    """Numbers into two sets of equal sum. There is no penalty, so the numbers grow instead."""
    numbers, qubo = np.random.default_rng(seed).integers(1, 20_000 * strength, n), Qubo(n)
    qubo.equal(np.arange(n), 2 * numbers, numbers.sum(), 1)
    return qubo


def portfolio(n: int, strength: float, seed: int = 0) -> Qubo:
    """A tenth of the assets, by return and risk. The coefficients are real."""
    rng, qubo = np.random.default_rng(seed), Qubo(n)
    factors = rng.normal(0.02, 0.1, (n, 40))
    qubo.Q += factors @ factors.T - np.diag(rng.normal(0.1, 0.05, n))
    qubo.equal(np.arange(n), 1, n // 10, 2 * strength)
    return qubo


def bisection(n: int, strength: float, seed: int = 0) -> Qubo:
    """A 6-regular graph into equal halves, with few edges between them."""
    qubo = Qubo(n)
    qubo.Q += nx.laplacian_matrix(nx.random_regular_graph(6, n, seed), range(n)).toarray()
    qubo.equal(np.arange(n), 1, n // 2, 2 * strength)
    return qubo


def set_partitioning(n: int, strength: float, seed: int = 0) -> Qubo:
    """The cheapest of n subsets that cover each of 60 elements once."""
    rng, qubo = np.random.default_rng(seed), Qubo(n)
    covers = np.vstack([np.eye(60, dtype=bool), rng.random((n - 60, 60)) < 0.06])
    qubo.Q += np.diag(rng.integers(20, 60, n) + 5 * covers.sum(axis=1))
    for element in covers.T:
        qubo.equal(np.flatnonzero(element), 1, 1, 70 * strength)
    return qubo


def weighted_cover(n: int, strength: float, seed: int = 0) -> Qubo:
    """The lightest vertices that touch every edge of a sparse graph."""
    qubo = Qubo(n)
    qubo.Q += np.diag(np.random.default_rng(seed).integers(20, 121, n))
    for i, j in nx.gnm_random_graph(n, 8 * n, seed).edges:
        qubo.add(np.array([i, j, i]), np.array([i, j, j]), 125 * strength * np.array([-1, -1, 1]))
        qubo.offset += 125 * strength
    return qubo


def quadratic_knapsack(n: int, strength: float, seed: int = 0) -> Qubo:
    """Pairs of items have a value too, and there are two capacities."""
    rng, qubo = np.random.default_rng(seed), Qubo(n)
    qubo.Q -= np.triu(rng.integers(1, 101, (n, n)) * (rng.random((n, n)) < 0.25))
    for weights in rng.integers(1, 51, (2, n)):
        qubo.at_most(np.arange(n), weights, int(weights.sum() // 3), 500 * strength)
    return qubo


def assignment(n: int, strength: float, seed: int = 0) -> Qubo:
    """Each job to one of five machines of limited capacity."""
    rng, qubo, cells = np.random.default_rng(seed), Qubo(5 * n), np.arange(5 * n).reshape(n, 5)
    qubo.Q += np.diag(rng.integers(10, 51, 5 * n))
    for job in cells:
        qubo.equal(job, 1, 1, 100 * strength)
    for machine, sizes in zip(cells.T, rng.integers(5, 26, (5, n)), strict=True):
        qubo.at_most(machine, sizes, int(0.16 * sizes.sum()), 20 * strength)
    return qubo


def queens(n: int, strength: float, seed: int = 0) -> Qubo:
    """The cheapest way to place n queens on squares with random prices."""
    qubo, _ = _permutation(n, 100 * strength)
    rows, columns = np.divmod(np.arange(n * n), n)
    for diagonal in (rows + columns, rows - columns):
        qubo.Q += 100 * strength * np.triu(diagonal[:, None] == diagonal, 1)
    qubo.Q += np.diag(np.random.default_rng(seed).integers(100, size=n * n))
    return qubo


def clustering(n: int, strength: float, seed: int = 0) -> Qubo:
    """Points into six clusters of equal size, with short distances inside each."""
    points = np.random.default_rng(seed).normal(size=(n, 8))
    qubo, cells = Qubo(6 * n), np.arange(6 * n).reshape(n, 6)
    qubo.Q += np.kron(np.triu(np.linalg.norm(points[:, None] - points, axis=2)), np.eye(6))
    for point in cells:
        qubo.equal(point, 1, 1, n * strength)
    for cluster in cells.T:
        qubo.equal(cluster, 1, n // 6, 3 * strength)
    return qubo


TUNED = {
    "TSP, 20 cities": partial(tsp, 20),
    "TSP, 50 cities": partial(tsp, 50),
    "QAP, 20 sites": partial(qap, 20),
    "Colouring, 150 vertices": partial(colouring, 150),
    "Independent set, 1,000 vertices": partial(independent_set, 1000),
    "Knapsack, 200 items": partial(knapsack, 200),
    "Number partitioning, 100": partial(partitioning, 100),
    "Portfolio, 400 assets": partial(portfolio, 400),
    "Bisection, 500 vertices": partial(bisection, 500),
    "Set partitioning, 800 subsets": partial(set_partitioning, 800),
}
# These families play no part in tuning the search. Keep it so.
HELD_OUT = {
    "Weighted vertex cover, 1,000": partial(weighted_cover, 1000),
    "Quadratic knapsack, 200 items": partial(quadratic_knapsack, 200),
    "Generalised assignment, 60 jobs": partial(assignment, 60),
    "Priced queens, 24": partial(queens, 24),
    "Balanced clustering, 120 points": partial(clustering, 120),
}
