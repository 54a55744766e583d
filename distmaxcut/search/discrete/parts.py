"""Annealing of a graph's parts, by moving one vertex at a time to another.

Balance is kept by a price on the squares of the parts' sizes, which rises at the end.
Where neighbours attract, they are first merged again and again, so that whole regions can move.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.random import below, following
from distmaxcut.problem.discrete import DiscreteModel
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import WORK_PER_CALL, Budget
from distmaxcut.search.cooling import exponential_noise

_NOISE_SIZE = 1 << 12
# Temperatures, in units of the length of each vertex's weights.
_HOT, _WARM, _COLD = 0.45, 0.55, 0.03  # the second is a share of the first
_FIRST_SWEEPS, _GROWTH, _MOST_SWEEPS = 30, 6, 40_000
_COARSEST_PER_PART, _LEAST_SHRINKAGE = 30, 0.9
_LEAST_PRICE, _PRICE_GROWTH, _MOST_PRICE_RISES = 0.01, 1.6, 200
_ITERATIONS = 20
_REFINING_SWEEPS, _PATIENCE = 200, 3  # so many gentle coolings follow one that gained


class Level(NamedTuple):
    """A graph whose cut is to be maximized. A vertex stands for `masses` of the original ones."""

    starts: Array
    neighbours: Array
    weights: Array
    scales: Array
    masses: Array
    is_free: Array


def level_of(matrix: csr_array, masses: Array, is_free: Array) -> Level:
    """From the symmetric weights."""
    scales = np.sqrt(matrix.power(2).sum(axis=1))
    starts, neighbours = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Level(starts, neighbours, matrix.data, scales, masses, is_free)


class PartsTerrain:
    """What the threads share. `count` parts can be used, and `lower` has each fixed vertex's."""

    def __init__(self, model: DiscreteModel, lower: Array, upper: Array) -> None:
        self.n, self.count, self.lower = len(lower), int(upper.max()) + 1, lower
        weights = model.direction * model.coefficients.astype(float)
        weights = np.ldexp(weights, -math.frexp(np.abs(weights).max(initial=0))[1])  # to be squared
        matrix = csr_array((weights, tuple(model.factors.T)), (self.n, self.n))
        self.matrix, self.balanced = (matrix + matrix.T).tocsr(), model.balanced
        self.level = level_of(self.matrix, np.ones(self.n), lower < upper)


class PartsAnnealer:
    """One core's. Its coolings grow longer, and gentle ones from the best come between them."""

    def __init__(
        self, terrain: PartsTerrain, rng: np.random.Generator, offer: Callable[[Array], None]
    ) -> None:
        self._terrain, self._rng, self._offer, self._sweeps = terrain, rng, offer, _FIRST_SWEEPS
        self._hot, self._refinements_left = _HOT * math.sqrt(2 / max(terrain.count, 2)), 0
        self._sweep_work = 12 * terrain.n + terrain.matrix.nnz / 3

    def run(self, budget: Budget, start: Array) -> None:
        """One cooling. It takes the rest of the budget if the next would not fit."""
        work = self._sweeps * self._sweep_work
        is_last = (1 + _GROWTH) * work > budget.work_left and self._sweeps < _MOST_SWEEPS
        if self._refinements_left:
            self._refinements_left -= 1
            sweeps = self._sweeps / _GROWTH if self._terrain.balanced else _REFINING_SWEEPS
            self.refine(start, budget.at_most(sweeps * self._sweep_work, 0.1))
        else:
            self._afresh(budget.share(1) if is_last else budget.at_most(work, 1))
            self._sweeps, self._refinements_left = min(self._sweeps * _GROWTH, _MOST_SWEEPS), 1

    def refine(self, start: Array, budget: Budget) -> None:
        """A gentle cooling from these parts. Without balance, only its gains are kept."""
        terrain = self._terrain
        old = np.where(terrain.level.is_free, start, terrain.lower)
        new = self._cool(terrain.level, old.copy(), _WARM * self._hot, budget)
        if not terrain.balanced:
            new, gain = fused(terrain.matrix, old, new)
            budget.spend(200_000 + 20 * self._sweep_work)
            self._refinements_left = _PATIENCE if gain > 0 else self._refinements_left
        self._offer(new)

    def single_steps(self, values: Array) -> tuple[Array, Array, Array]:
        """From an answer: each move's gain, its vertex, and that one's new part."""
        terrain, pulls = self._terrain, _pulls(self._terrain.level, values, self._terrain.count)
        is_move = terrain.level.is_free[:, None] & (values[:, None] != np.arange(terrain.count))
        vertices, parts = np.nonzero(is_move)
        return pulls[vertices, values[vertices]] - pulls[vertices, parts], vertices, parts

    def _afresh(self, budget: Budget) -> None:
        terrain = self._terrain
        levels, groups, matrix, held = [terrain.level], list[Array](), terrain.matrix, terrain.lower
        while (
            matrix.data.sum() < 0
            and len(held) > _COARSEST_PER_PART * terrain.count
            and not budget.exhausted
        ):
            level, group = levels[-1], np.full(len(held), -1)
            heaviest = 3 * terrain.n / (_COARSEST_PER_PART * terrain.count)
            size = _match(level, self._rng.permutation(len(held)), heaviest, group)
            if size > _LEAST_SHRINKAGE * len(held):
                break
            merging = csr_array((np.ones(len(held)), (group, np.arange(len(held)))))
            matrix = (merging @ matrix @ merging.T).tocsr()
            matrix.setdiag(0)
            matrix.eliminate_zeros()
            levels.append(level_of(matrix, merging @ level.masses, merging @ level.is_free > 0))
            held, groups = (merging @ held).astype(np.int64), [*groups, group]
            budget.spend(100_000 + 30 * len(level.weights))
        parts = np.where(
            levels[-1].is_free, self._rng.integers(terrain.count, size=len(held)), held
        )
        hot = self._hot
        while levels:
            level = levels.pop()
            parts = self._cool(level, parts, hot, budget.share(1 / (1 + len(levels))))
            parts, hot = parts[groups.pop()] if groups else parts, _WARM * self._hot
        self._offer(parts)

    def _cool(self, level: Level, parts: Array, hot: float, budget: Budget) -> Array:
        terrain, n = self._terrain, len(parts)
        sizes, pulls = (
            np.bincount(parts, level.masses, terrain.count),
            _pulls(level, parts, terrain.count),
        )
        strength = np.abs(level.weights).sum() / n or 1.0
        price = max(2 * strength * terrain.count / n, _LEAST_PRICE * level.scales.mean())
        price, first = terrain.balanced * price / level.masses.mean() ** 2, 0

        def step(heat: float, trials: int) -> None:
            nonlocal first
            thresholds, state = (
                heat * exponential_noise(_NOISE_SIZE),
                int(self._rng.integers(2**63)),
            )
            budget.spend(
                15_000 + _sweep(level, parts, pulls, sizes, price, thresholds, first, trials, state)
            )
            first = (first + trials) % n

        while (used := budget.used) < 1:
            step(
                hot + used * (_COLD - hot),
                min(8 * n, int(WORK_PER_CALL / (12 + len(level.weights) / n))),
            )
        step(0.0, min(terrain.count, 4) * n)
        for _ in range(_MOST_PRICE_RISES * (terrain.balanced and level is terrain.level)):
            if np.ptp(sizes) <= 1:
                break
            price *= _PRICE_GROWTH
            step(0.0, max(n, 1000))
        return parts


def fused(matrix: csr_array, old: Array, new: Array) -> tuple[Array, float]:
    """The better of the two in each connected region where they differ, and its gain on `old`."""
    changed = np.flatnonzero(old != new)
    rows = matrix[changed].tocoo()
    count, regions = connected_components(matrix[changed][:, changed], directed=False)
    tails, heads = changed[rows.row], rows.col
    gains = rows.data * ((new[tails] != new[heads]).astype(float) - (old[tails] != old[heads]))
    gains /= 1 + (old[heads] != new[heads])  # an edge within a region is met from both ends
    gains = np.bincount(regions[rows.row], gains, count)
    better, taken = old.copy(), changed[gains[regions] >= 0]
    better[taken] = new[taken]
    return better, float(gains[gains > 0].sum())


def clustered(vectors: Array, count: int, rng: np.random.Generator, budget: Budget) -> Array:
    """Spherical k-means, from the vectors of random vertices. Each vertex's cluster."""
    centres, clusters = vectors[rng.choice(len(vectors), count, count > len(vectors))], np.zeros(0)
    for _ in range(_ITERATIONS):
        before, clusters = clusters, (vectors @ centres.T).argmax(axis=1)
        budget.spend(vectors.size * count)
        if budget.exhausted or np.array_equal(before, clusters):
            break
        members = np.ones(len(vectors), vectors.dtype), (clusters, np.arange(len(vectors)))
        centres = csr_array(members, (count, len(vectors))) @ vectors + 1e-3 * centres
        centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    return clusters


def _pulls(level: Level, parts: Array, count: int) -> Array:
    """The weight from each vertex to each part."""
    tails = np.repeat(np.arange(len(parts)), np.diff(level.starts))
    places = tails * count + parts[level.neighbours]
    return np.bincount(places, level.weights, len(parts) * count).astype(float).reshape(-1, count)


@kernel
def _sweep(
    level: Level,
    parts: Array,
    pulls: Array,
    sizes: Array,
    price: float,
    thresholds: Array,
    v: int,
    trials: int,
    state: int,
) -> int:
    """Metropolis steps, from vertex v on. Returns their work."""
    count, work = len(sizes), 12 * trials
    for _ in range(trials):
        v, state = v + 1 if v + 1 < len(parts) else 0, following(state)
        first, last, old = level.starts[v], level.starts[v + 1], parts[v]
        new = old + 1 + below(state, count - 1)
        new -= count * (new >= count)
        if count > 3 and last > first and state >> 31 & 1:  # an attracting neighbour's is likelier
            e = first + below(state << 20, last - first)
            new = parts[level.neighbours[e]] if level.weights[e] < 0 else new
        mass, least = (
            level.masses[v],
            -level.scales[v] * thresholds[state >> 18 & (_NOISE_SIZE - 1)],
        )
        gain = pulls[v, old] - pulls[v, new] - 2 * price * mass * (sizes[new] - sizes[old] + mass)
        if gain >= least and new != old and level.is_free[v]:
            parts[v], sizes[old], sizes[new] = new, sizes[old] - mass, sizes[new] + mass
            for e in range(first, last):
                pulls[level.neighbours[e], old] -= level.weights[e]
                pulls[level.neighbours[e], new] += level.weights[e]
            work += 5 + last - first
    return work


@kernel
def _match(level: Level, order: Array, heaviest: float, groups: Array) -> int:
    """Pair each free vertex with the one that attracts it most for its mass. Counts the groups."""
    size = 0
    for v in order:
        if groups[v] < 0:
            partner, most = v, 0.0
            for e in range(
                level.starts[v], level.starts[v + 1] if level.is_free[v] else level.starts[v]
            ):
                u = level.neighbours[e] + 0
                fits = level.is_free[u] and level.masses[u] + level.masses[v] <= heaviest
                if groups[u] < 0 and fits and -level.weights[e] / level.masses[u] > most:
                    partner, most = u, -level.weights[e] / level.masses[u]
            groups[v] = groups[partner] = size
            size += 1
    return size
