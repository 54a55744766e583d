"""Tabu search, restarted from a shaken copy of its best cut whenever it stalls."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.search import flips
from distmaxcut.search.budget import WORK_PER_CALL, Budget
from distmaxcut.search.fields import Couplings, sides_of


class Style(NamedTuple):
    """Spins of −1 are the minority, which in most QUBOs are the chosen variables."""

    tenure: int  # about the most moves for which a flipped vertex stays put
    patience: float  # moves without a gain before a restart, for each vertex
    adds_first: bool  # where every flip loses, add to the minority, and so force another out


class Tabu:
    """One thread's search. With `offers_all` it offers the best of every episode, however poor."""

    def __init__(
        self,
        couplings: Couplings,
        style: Style,
        start: Array,
        rng: np.random.Generator,
        offer: Callable[[Array], None],
        offers_all: bool = False,
    ) -> None:
        self._couplings, self._style, self._rng, self._offer = couplings, style, rng, offer
        n = couplings.n
        self._spins, self._home, self._best = start.copy(), start.copy(), start.copy()
        self._fields = np.pad(couplings.matrix @ start, (0, -n % flips.BLOCK))
        self._bars = np.empty((2, len(self._fields)))
        self._waiting = np.empty((n + 1, 2), np.int64)
        self._move_work = couplings.flip_work + 30 + n / 8
        # How far the cut is above the episode's best, and how far that is above `_home`.
        self._lead = self._best_lead = 0.0
        self._stalled, self._offers_all = math.inf, offers_all
        self._restart_work = 20_000 + 20 * n
        self.episode_work = self._restart_work + 2 * style.patience * n * self._move_work

    def run(self, budget: Budget) -> None:
        """Spend the budget."""
        couplings, patience = self._couplings, self._style.patience * self._couplings.n
        while not budget.exhausted:
            if self._stalled >= patience:
                self._restart()
                budget.spend(self._restart_work)
            moves = math.ceil(min(WORK_PER_CALL / self._move_work, patience - self._stalled))
            self._lead, gained, age = flips.tabu_walk(
                couplings.rows,
                self._spins,
                self._fields,
                self._bars,
                self._waiting,
                self._best,
                self._lead,
                couplings.resolution,
                self._tenure,
                self._style.adds_first,
                moves,
                int(self._rng.integers(2**63)),
            )
            budget.spend(moves * self._move_work)
            self._stalled = age if gained else self._stalled + moves
            self._best_lead += gained
            if gained and self._best_lead > couplings.resolution:
                self._home, self._best_lead = self._best.copy(), 0.0
                self._offer(sides_of(self._best))

    def _restart(self) -> None:
        couplings, rng, n = self._couplings, self._rng, self._couplings.n
        if self._offers_all:
            self._offer(sides_of(self._best))
        if self._best_lead > -couplings.resolution:  # drift across a plateau
            self._home = self._best.copy()
        wanted = self._home.copy()
        shaken = rng.integers(n, size=round(2 * (n / 6) ** rng.random()))
        shaken = np.unique(shaken[shaken != couplings.anchor])
        wanted[shaken] *= -1
        gain = flips.move_to(couplings.rows, self._spins, self._fields, wanted)
        self._best_lead += self._lead + gain
        self._best[:], self._lead, self._stalled = wanted, 0.0, 0

        self._tenure = int(min(self._style.tenure * 2 ** rng.uniform(-0.5, 0.5), n / 3 + 1))
        self._bars[:] = -np.inf
        self._bars[(wanted < 0).view(np.int8), np.arange(n)] = (
            rng.random(n) * couplings.resolution / 2
        )
        self._bars[:, couplings.anchor] = self._bars[:, shaken] = -np.inf
        self._waiting[: len(shaken), 0] = shaken
        self._waiting[: len(shaken), 1] = rng.integers(1, len(shaken) + 2, len(shaken))
        self._waiting[len(shaken), 0] = -1
