"""Set a graph up for annealing in lanes: integer widths, vertex order and temperatures."""

import math
import threading
from functools import cache
from typing import NamedTuple

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.layout import renumbered
from distmaxcut.presolve.graph import IntegerGraph
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import frozen
from distmaxcut.search import lanes
from distmaxcut.search.budget import WORK_PER_CALL, Budget
from distmaxcut.search.cooling import exponential_noise
from distmaxcut.search.lanes import LANES

# Weights that have to be rounded keep at least about this many levels for a typical edge.
_LEAST_LEVELS = 48
_BYTE, _SHORT, _INT = 127, 32767, 2**30
_WORK_BY_KIND = np.array([1, 1.5, 2.5, 4])
# Vertices share a temperature if their scales are within this ratio.
_GROUP_RATIO = 1.25
_MOST_GROUP_STEPS = 12
_ACCEPTED_SHARES = 0.05, 5e-5  # of the flips, at either end of a measured range
_USUAL_HEAT = 0.9, 0.12
# Sweeps are repeated at one temperature until scaling the noise is a small cost.
_WORK_PER_GROUP_TEMPERATURE = 10_000


class Schedule(NamedTuple):
    """Geometric cooling, in units of half of a typical vertex's scale, √(Σ_j w_ij²).

    A random graph starts to freeze at about 1. Vertices with larger scales would freeze long before
    the others, so a vertex's temperature is also proportional to (its scale)^tilt, where the tilt
    falls from `hot_tilt` to `cold_tilt`.
    """

    hot: float
    cold: float
    hot_tilt: float
    cold_tilt: float

    def part(self, start: float, end: float) -> "Schedule":
        """The stretch between two points of the way, each from 0 to 1."""
        ratio, change = self.cold / self.hot, self.cold_tilt - self.hot_tilt
        hot, cold = (self.hot * ratio**point for point in (start, end))
        return Schedule(hot, cold, self.hot_tilt + change * start, self.hot_tilt + change * end)


class Heat(NamedTuple):
    """Temperatures in the graph's own weights, which stand for 0.9 and 0.12 in a `Schedule`."""

    hot: float
    cold: float


def measured_heat(costs: Array) -> Heat | None:
    """From what the flips cost at a local optimum. It serves where weights are no guide."""
    if not len(costs):
        return None
    costs = np.quantile(costs, np.linspace(0, 1, 200))
    temperatures = np.geomspace(costs[0] / 20, costs[-1], 200)
    accepted = np.exp(-costs / temperatures[:, None]).mean(axis=1)
    return Heat(*np.interp(_ACCEPTED_SHARES, accepted, temperatures).tolist())


@cache
def _noise() -> Array:
    return frozen(exponential_noise(lanes.NOISE_SIZE + LANES), np.float32)


class Annealer:
    """Anneals a graph without isolated vertices. Vertex k of `model` is the given `order[k]`."""

    def __init__(self, given: IntegerGraph, heat: Heat | None = None) -> None:
        self.heat = heat
        indptr, _, exact = given.adjacency
        degrees = np.diff(indptr).astype(np.int64)

        def by_vertex(values: Array, combine: np.ufunc = np.add) -> Array:
            return combine.reduceat(values, indptr[:-1])

        self._factor = _lane_factor(given, by_vertex(np.abs(exact)), heat)
        weights = np.rint(exact * self._factor)
        strengths = by_vertex(np.abs(weights))
        is_unit = (strengths == degrees) & (by_vertex(np.abs(weights), np.maximum) == 1)
        kinds = np.select(
            [strengths > _SHORT, strengths > _BYTE, is_unit],
            [lanes.WIDEST, lanes.WIDE, lanes.UNIT],
            lanes.NARROW,
        )
        scales = np.sqrt(by_vertex(weights * weights))
        self._unit = float(scales.mean()) / 2
        steps = np.log(np.maximum(scales, 0.5) / scales.mean()) / math.log(_GROUP_RATIO)
        steps = np.clip(np.rint(steps), -_MOST_GROUP_STEPS, _MOST_GROUP_STEPS).astype(np.int64)

        # Within a group, runs of like vertices let the CPU predict each vertex's loops.
        groups = steps * 4 + kinds
        positives = by_vertex((exact > 0).astype(np.int64)) * (kinds == lanes.UNIT)
        self.order = np.argsort(
            (groups * given.n + degrees) * (_BYTE + 1) + positives, kind="stable"
        )
        self.model = IntegerGraph(renumbered(given.adjacency, self.order))
        starts = np.flatnonzero(np.diff(groups[self.order], prepend=groups.min() - 1))
        self._groups = np.append(starts, given.n), kinds[self.order[starts]]
        self._log_scales = steps[self.order[starts]] * math.log(_GROUP_RATIO)
        indptr, indices, exact = self.model.adjacency
        weights = np.rint(exact * self._factor).astype(np.int32)
        positives_end = (indptr[:-1] + positives[self.order]).astype(np.uint32)
        totals = np.add.reduceat(weights, indptr[:-1]).astype(np.int32)
        self._graph = indptr, positives_end, indices * np.uint32(LANES), weights, totals
        self._scratch = threading.local()
        self.sweep_work = int((degrees + 6) @ _WORK_BY_KIND[kinds])

    def random_replicas(self, rng: np.random.Generator) -> Array:
        """Independent random partitions, n × LANES."""
        replicas = simd.aligned_zeros((self.model.n, LANES), np.int8)
        bits = np.unpackbits(rng.integers(256, size=replicas.size // 8, dtype=np.uint8))
        return np.negative(bits.view(np.int8).reshape(replicas.shape), out=replicas)

    def copies(self, sides: Array) -> Array:
        """One partition in every lane."""
        replicas = simd.aligned_zeros((self.model.n, LANES), np.int8)
        replicas[:] = sides[:, None]
        return replicas

    def anneal(
        self, replicas: Array, schedule: Schedule, budget: Budget, rng: np.random.Generator
    ) -> None:
        """Cool for as long as the budget lasts."""
        repeats = math.ceil(_WORK_PER_GROUP_TEMPERATURE * len(self._log_scales) / self.sweep_work)
        while (used := budget.used) < 1:
            sweeps_left = max(1, int(budget.work_left / self.sweep_work))
            repeats = min(repeats, math.ceil(sweeps_left / 8))
            steps_left = sweeps_left // repeats
            steps = min(math.ceil(WORK_PER_CALL / (repeats * self.sweep_work)), steps_left)
            progress = used + (1 - used) * np.arange(steps) / steps_left
            self._sweep(replicas, self._temperatures(schedule, progress), repeats, budget, rng)

    def quench(
        self, replicas: Array, budget: Budget, rng: np.random.Generator, sweeps: int = 4
    ) -> None:
        """Sweeps that accept no loss."""
        self._sweep(replicas, np.zeros((1, len(self._log_scales))), sweeps, budget, rng)

    def cuts(self, replicas: Array, budget: Budget) -> Array:
        """Every replica's cut, with the exact weights."""
        twice = np.empty(LANES, np.int64)
        lanes.lane_cuts(*self.model.adjacency, replicas, twice)
        budget.spend(4 * self.model.size)
        return twice // 2

    def ranked(self, replicas: Array, budget: Budget) -> tuple[Array, Array]:
        """The replicas as rows, best first, and their cuts."""
        cuts = self.cuts(replicas, budget)
        order = np.argsort(-cuts, kind="stable")
        return replicas.T[order].copy(order="C"), cuts[order]

    def restore(self, sides: Array) -> Array:
        """A partition of `model` as one of the given graph."""
        restored = np.empty_like(sides)
        restored[self.order] = sides
        return restored

    def _temperatures(self, schedule: Schedule, progress: Array) -> Array:
        hot, cold, hot_tilt, cold_tilt = schedule
        if self.heat:
            top, bottom = _USUAL_HEAT
            way = (math.log(hot / top) + math.log(cold / hot) * progress) / math.log(bottom / top)
            measured = self._factor * self.heat.hot * (self.heat.cold / self.heat.hot) ** way
            return np.outer(measured, np.ones(len(self._log_scales)))
        tilts = np.multiply.outer(hot_tilt + (cold_tilt - hot_tilt) * progress, self._log_scales)
        return self._unit * hot * np.exp(tilts + math.log(cold / hot) * progress[:, None])

    def _sweep(
        self,
        replicas: Array,
        temperatures: Array,
        repeats: int,
        budget: Budget,
        rng: np.random.Generator,
    ) -> None:
        state = int(rng.integers(2**63))
        if not hasattr(self._scratch, "thresholds"):
            shape = len(self._log_scales), len(_noise())
            self._scratch.thresholds = tuple(np.empty(shape, kind) for kind in ("i1", "i2", "i4"))
        lanes.sweep(
            self._graph,
            *self._groups,
            replicas,
            _noise(),
            self._scratch.thresholds,
            temperatures,
            repeats,
            state,
        )
        budget.spend(len(temperatures) * repeats * self.sweep_work)


def _lane_factor(model: IntegerGraph, strengths: Array, heat: Heat | None) -> float:
    """From exact weights to lane weights: lossless, if that leaves most vertices within 16 bits."""
    usual = np.partition(strengths, 9 * len(strengths) // 10)[9 * len(strengths) // 10]
    rounded = max(
        0.98 * _SHORT / usual, _LEAST_LEVELS * len(model.adjacency.weights) / strengths.sum()
    )
    if heat:  # the objective must not be rounded away under the penalties
        rounded = max(rounded, _LEAST_LEVELS / heat.cold)
    return min(1 / model.divisor, rounded, 0.9 * _INT / strengths.max())
