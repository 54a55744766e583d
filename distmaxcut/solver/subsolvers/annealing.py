"""Simulated annealing: of many replicas at once, or of one on a large dense graph."""

from typing import Any

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.search.anneal import Annealer, measured_heat
from distmaxcut.search.budget import Budget
from distmaxcut.search.dense import DenseSearch, dense_matrix, suits_dense_search
from distmaxcut.search.island import Island
from distmaxcut.search.landscape import Landscape
from distmaxcut.solver.space import Space
from distmaxcut.solver.subsolvers.heuristic import Heuristic, Offer, Search


class Annealing(Heuristic):
    """With temperatures that follow from the weights. Most graphs need no other search."""

    name = "annealing"

    def suits(self, space: Space) -> bool:
        graph, parameters = space.graph, self.state.parameters
        if not space.is_contested:
            return not suits_dense_search(graph, space.work)
        is_sparse = graph.size < parameters.sparse_degree * graph.n
        return is_sparse or space.work > parameters.least_annealing_passes * graph.size

    @classmethod
    def begin(
        cls, landscape: Landscape, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search:
        return Island(landscape.annealer, rng, offer)

    @classmethod
    def share(cls, search: Any, sides: Array, budget: Budget) -> None:
        search.share(sides, budget)


class MeasuredAnnealing(Annealing):
    """With temperatures from what flips cost, for penalties that make the weights no guide."""

    name = "measured annealing"

    def suits(self, space: Space) -> bool:
        return space.is_contested and super().suits(space)

    @classmethod
    def begin(
        cls, landscape: Landscape, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search:
        graph, costs = landscape.graph, landscape.flip_costs
        costs = costs[costs > landscape.couplings.resolution] * graph.divisor
        annealer = landscape.once(cls.name, lambda: Annealer(graph, measured_heat(costs)))
        return Island(annealer, rng, offer)


class DenseAnnealing(Heuristic):
    """Of one replica, where the time would allow many replicas only a few sweeps."""

    name = "dense annealing"

    def suits(self, space: Space) -> bool:
        return not space.is_contested and suits_dense_search(space.graph, space.work)

    @classmethod
    def begin(
        cls, landscape: Landscape, budget: Budget, rng: np.random.Generator, offer: Offer
    ) -> Search:
        matrix = landscape.once(cls.name, lambda: dense_matrix(landscape.graph))
        return DenseSearch(matrix, rng, offer)
