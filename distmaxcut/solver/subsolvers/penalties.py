"""Annealing by moves that keep the constraints which penalties stand for."""

import numpy as np

from distmaxcut.search.assignment import AssignmentTabu
from distmaxcut.search.budget import Budget
from distmaxcut.search.exchange import Exchange, Swaps
from distmaxcut.search.grid import Grid, find_grid
from distmaxcut.search.landscape import Landscape
from distmaxcut.search.permute import Permuter
from distmaxcut.search.slack import find_slack
from distmaxcut.solver.subsolvers.heuristic import Heuristic, Offer, Search


class Permutations(Heuristic):
    """Where the variables form a grid with one chosen in each row and column."""

    name = "permutations"

    @classmethod
    def begin(
        cls, landscape: Landscape, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search | None:
        grid = _grid_of(landscape)
        return Permuter(landscape.couplings, grid, rng, offer) if grid else None


class Assignments(Heuristic):
    """Tabu search on such a grid, unless it is a route, where swaps are the wrong moves."""

    name = "assignment tabu"

    @classmethod
    def begin(
        cls, landscape: Landscape, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search | None:
        if (grid := _grid_of(landscape)) is None or grid.is_chain:
            return None
        return AssignmentTabu(grid, landscape.couplings.resolution, rng, offer)


def _grid_of(landscape: Landscape) -> Grid | None:
    return landscape.once("grid", lambda: find_grid(landscape.couplings, landscape.local_optimum))


class Swapping(Heuristic):
    """By swaps along heavy edges as well as flips, with slack variables kept at their best."""

    name, swaps_per_flip = "swaps", 2

    @classmethod
    def begin(
        cls, landscape: Landscape, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search:
        couplings = landscape.couplings
        swaps = landscape.once("swaps", lambda: Swaps(couplings, find_slack(couplings, budget)))
        return Exchange(swaps, cls.swaps_per_flip, landscape.local_optimum, rng, offer)


class Flipping(Swapping):
    """By flips alone."""

    name, swaps_per_flip = "flips", 0
