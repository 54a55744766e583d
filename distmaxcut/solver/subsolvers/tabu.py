"""Tabu search: in three styles that compete, and briefly from each new incumbent."""

import numpy as np

from distmaxcut.search.budget import Budget
from distmaxcut.search.fields import oriented, spins_of
from distmaxcut.search.landscape import Landscape
from distmaxcut.search.tabu import Style, Tabu
from distmaxcut.solver.space import Found, Space
from distmaxcut.solver.state import Incumbent, State
from distmaxcut.solver.subsolvers.base import Place, Role, Subsolver, Task
from distmaxcut.solver.subsolvers.heuristic import Heuristic, Offer, Search


def _suits_tabu(state: State, space: Space) -> bool:
    return space.is_contested and space.graph.n <= state.parameters.most_tabu_vertices


class ShortTabu(Heuristic):
    """With a short tenure and frequent restarts."""

    name, style = "short tabu", Style(tenure=11, patience=3, adds_first=False)

    def suits(self, space: Space) -> bool:
        return _suits_tabu(self.state, space)

    @classmethod
    def begin(
        cls, landscape: Landscape, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search:
        return Tabu(landscape.couplings, cls.style, landscape.local_optimum, rng, offer)


class LongTabu(ShortTabu):
    """With a long tenure."""

    name, style = "long tabu", Style(tenure=28, patience=6, adds_first=False)


class AddingTabu(ShortTabu):
    """Adds a variable where every flip loses, which suits independent sets."""

    name, style = "adding tabu", Style(tenure=29, patience=50, adds_first=True)


class Polishing(Subsolver):
    """A short tabu search from the incumbent, whenever a search has replaced that."""

    name, role = "polishing", Role.FOLLOW_UP
    _polished: Incumbent | None = None

    def has_task(self, place: Place) -> bool:
        state = self.state
        is_new = state.snapshot.incumbent is not self._polished
        return (
            place != Place.WORKER
            and not self.running
            and is_new
            and _suits_tabu(state, state.space)
        )

    def run(self, task: Task) -> None:
        self._polished, space = task.snapshot.incumbent, task.space
        assert isinstance(space.landscape, Landscape)
        Tabu(
            space.landscape.couplings,
            ShortTabu.style,
            oriented(spins_of(task.start)),
            np.random.default_rng([self.state.limits.seed, task.number]),
            lambda sides: task.offer_found(Found(space.graph.cut(sides), sides)),
        ).run(task.budget)
