"""One core's search by annealing and recombination, a round at a time.

Two kinds of graph need two kinds of round, and a short probe tells them apart by what works.
Where good cuts differ in separate regions, as on lattices, independent replicas are recombined.
Elsewhere the lanes are one population, whose best replace the worst as it cools.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.search.anneal import Annealer, Schedule
from distmaxcut.search.budget import Budget
from distmaxcut.search.crossover import cross
from distmaxcut.search.lanes import LANES, copy_lanes
from distmaxcut.search.recombine import PARENTS, recombine

_PROBE_SWEEPS = 200
_PROBE_SCHEDULE = Schedule(hot=0.9, cold=0.12, hot_tilt=1.5, cold_tilt=0.5)
# Recombination suits a graph if it gains this many standard deviations of the lanes' cuts.
_TELLING_GAIN = 1.5
_FIRST_RECOMBINING_SWEEPS, _MOST_RECOMBINING_SWEEPS = 1000, 16_000
# Sweeps for each vertex, and how many of the worst lanes each selection replaces.
_SELECTING_ROUNDS = ((6.0, 16), (1.5, 6), (0.5, 8), (0.3, 8))
_LEAST_SIZE = 500
_MOST_SELECTIONS = 100
_SWEEPS_PER_SELECTION = 50
# The work of one crossover, per unit of the graph's size.
_CROSS_PASSES = 4


class Island:
    """Searches the graph that the annealer was given, and offers every new best partition of it."""

    def __init__(
        self, annealer: Annealer, rng: np.random.Generator, offer: Callable[[Array], None]
    ) -> None:
        self._annealer, self._rng, self._offer = annealer, rng, offer
        self._model = annealer.model
        self._best = np.zeros(self._model.n, np.int8)
        self._best_cut = 0
        self._elite: list[tuple[int, Array]] = []  # the best results of earlier rounds
        self._recombines: bool | None = None
        self._recombining_sweeps = _FIRST_RECOMBINING_SWEEPS
        self._spent = dict.fromkeys(_SELECTING_ROUNDS, 0.0)

    def share(self, sides: Array, budget: Budget) -> None:
        """Take what is better in a partition from elsewhere."""
        self._absorb(sides[self._annealer.order], budget)

    def run(self, budget: Budget) -> None:
        """One round, as long as suits the budget. The first is the probe."""
        sweep_work = self._annealer.sweep_work
        if self._recombines is None:
            self._recombines = self._probe(budget)
        elif self._recombines:
            cooling = budget.at_most(self._recombining_sweeps * sweep_work, 0.4)
            self._remember(self._recombining_round(cooling, budget), budget)
            self._recombining_sweeps = min(2 * self._recombining_sweeps, _MOST_RECOMBINING_SWEEPS)
        else:
            # A long round finds a deep valley; many short ones find the rare deepest. Each length
            # gets an equal share. The longest goes first, since there may be time for no other.
            length, replaced = kind = min(self._spent, key=self._spent.__getitem__)
            self._spent[kind] += length
            work = length * max(self._model.n, _LEAST_SIZE) * sweep_work
            work = work if work < 0.7 * budget.work_left else math.inf
            found = self._selecting_round(budget.at_most(work, 0.98), replaced, budget)
            self._remember(found, budget)

    def _probe(self, budget: Budget) -> bool:
        cooling = budget.at_most(_PROBE_SWEEPS * self._annealer.sweep_work, 0.1)
        replicas, cuts = self._independent_replicas(cooling, budget)
        best = replicas[0]
        self._absorb(best, budget)
        gain = self._recombine(best, replicas[1 : 1 + PARENTS], budget.share(0.15))
        self._absorb(best, budget)
        return bool(gain > _TELLING_GAIN * cuts.std())

    def _independent_replicas(self, cooling: Budget, budget: Budget) -> tuple[Array, Array]:
        replicas = self._annealer.random_replicas(self._rng)
        self._annealer.anneal(replicas, _PROBE_SCHEDULE, cooling, self._rng)
        self._annealer.quench(replicas, budget, self._rng)
        return self._annealer.ranked(replicas, budget)

    def _recombining_round(self, cooling: Budget, budget: Budget) -> Array:
        replicas, _ = self._independent_replicas(cooling, budget)
        found = replicas[0]
        for first in range(1, LANES - 1, PARENTS):
            if not budget.exhausted:
                parents = [*replicas[first : first + PARENTS], self._best]
                self._recombine(found, parents, budget)
            self._absorb(found, budget)
        return found

    def _selecting_round(self, cooling: Budget, replaced: int, budget: Budget) -> Array:
        annealer, rng = self._annealer, self._rng
        schedule = Schedule(rng.uniform(0.68, 0.82), rng.uniform(0.13, 0.17), 1.5, 0.5)
        stages = int(cooling.work_left / annealer.sweep_work / _SWEEPS_PER_SELECTION)
        stages = min(max(stages, 1), _MOST_SELECTIONS)
        replicas = annealer.random_replicas(rng)
        for stage in range(stages):
            stretch = schedule.part(stage / stages, (stage + 1) / stages)
            annealer.anneal(replicas, stretch, cooling.share(1 / (stages - stage)), rng)
            if stage < stages // 8 and not cooling.exhausted:
                continue
            # A replica is judged by the valley it is in, not by its thermal noise.
            quenched = replicas.copy()
            annealer.quench(quenched, budget, rng)
            cuts = annealer.cuts(quenched, budget)
            order = np.argsort(-cuts, kind="stable")
            if cuts[order[0]] > self._best_cut:
                self._adopt(quenched[:, order[0]].copy(), int(cuts[order[0]]))
            if cooling.exhausted:
                break
            copy_lanes(replicas, order[:replaced], order[-replaced:])
        found = quenched[:, order[0]].copy()
        for lane in order[1:]:
            if not budget.exhausted:
                cross(self._model, found, quenched[:, lane])
                budget.spend(_CROSS_PASSES * self._model.size)
        return found

    def _remember(self, found: Array, budget: Budget) -> None:
        """Recombine a round's result with those of earlier rounds."""
        self._absorb(found, budget)
        if self._elite and not budget.exhausted:
            parents = [self._best, *(sides for _, sides in self._elite)]
            improved = found.copy()
            self._recombine(improved, parents, budget)
            self._absorb(improved, budget)
        self._elite.append((self._model.cut(found), found))
        self._elite = sorted(self._elite, key=lambda entry: -entry[0])[: PARENTS - 2]

    def _recombine(self, sides: Array, parents: Iterable[Array], budget: Budget) -> int:
        return recombine(self._model, sides, parents, budget, self._rng, self._annealer.heat)

    def _absorb(self, sides: Array, budget: Budget) -> None:
        """The child of a crossover is as good as either parent."""
        child = self._best.copy()
        gain = cross(self._model, child, sides)
        budget.spend(_CROSS_PASSES * self._model.size)
        if gain:
            self._adopt(child, self._best_cut + gain)

    def _adopt(self, sides: Array, cut: int) -> None:
        self._best, self._best_cut = sides, cut
        self._offer(self._annealer.restore(sides))
