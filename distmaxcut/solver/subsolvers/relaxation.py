"""The semidefinite relaxation: a dual bound, and cuts from clustering its vectors."""

import threading
from fractions import Fraction

import numpy as np

from distmaxcut.bounds.certify.bound import Bound
from distmaxcut.bounds.sdp.options import DEFAULT_GAP
from distmaxcut.bounds.sdp.relaxation import can_use_helpers, solve_relaxation, warm_up_relaxation
from distmaxcut.kernels.cuts import recount
from distmaxcut.kernels.parallel import Helpers
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.maxcut import as_sides
from distmaxcut.rounding.embedding import Embedding
from distmaxcut.rounding.registry import METHODS
from distmaxcut.search.walk import walk
from distmaxcut.solver.state import DualBound, State
from distmaxcut.solver.subsolvers.base import Place, Role, Subsolver, Task

_BEFORE_ROUNDING = 0.95  # of the task


class Relaxation(Subsolver):
    """It works on the problem's whole graph, so that the checker needs no presolve.

    The first task does the work. On a large graph, each core that comes free then helps it.
    """

    name, role, needs_bound = "relaxation", Role.BOUND, True

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.uses_all_cores = can_use_helpers(state.problem.graph) and not state.limits.sweeps
        self._helpers, self._first, self._is_sweeping = Helpers(), threading.Lock(), False

    @classmethod
    def warm_up(cls) -> None:
        warm_up_relaxation()
        graph = from_edges(3, [0, 0, 1], [1, 2, 2], [1, 2, 2])
        embedding = Embedding(graph, solve_relaxation(graph, DEFAULT_GAP).vectors)
        for method in "rr", "kmeans-nm":  # with real weights they recount as well
            recount(graph, METHODS[method].round(embedding, np.random.default_rng(0)).sides)

    def has_task(self, place: Place) -> bool:
        if self.tasks:
            return place == Place.HERE and self.uses_all_cores and self._is_sweeping
        return place != Place.WORKER and not self.state.space.is_linear

    def run(self, task: Task) -> None:
        if not self._first.acquire(blocking=False):
            self._helpers.serve()
            return
        problem, limits, parameters = self.state.problem, self.state.limits, self.state.parameters
        graph, deadline = problem.graph, task.budget.deadline
        is_huge = graph.n >= parameters.huge_vertices
        gap, self._is_sweeping = parameters.huge_gap if is_huge else DEFAULT_GAP, True
        try:
            ends = limits.sweeps, deadline.share(_BEFORE_ROUNDING)
            relaxed = solve_relaxation(graph, gap, "lowrank", *ends, helpers=self._helpers)
        finally:
            self._is_sweeping = False
            self._helpers.dismiss()
        proof = Bound(relaxed.upper_bound, relaxed.bound_kind, relaxed.dual)
        self.state.prove(DualBound(Fraction(proof.upper_bound) + problem.slack, proof), self.name)
        embedding, rng = Embedding(graph, relaxed.vectors), np.random.default_rng(limits.seed)
        for method in ["rr"] if is_huge else ["kmeans-nm"] * parameters.roundings:
            if relaxed.iterations and not deadline.expired:
                task.offer(as_sides(walk(graph, METHODS[method].round(embedding, rng).sides)))
