"""The stages of one solve, on background threads. A result can be had at any time."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from distmaxcut._base.cores import SOLVER_THREAD
from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import Bound, BoundKind, dominance_bound
from distmaxcut.bounds.sdp.options import DEFAULT_GAP
from distmaxcut.bounds.sdp.relaxation import solve_relaxation
from distmaxcut.kernels.cuts import recount
from distmaxcut.problem.graph import Graph
from distmaxcut.rounding.embedding import Embedding
from distmaxcut.rounding.registry import METHODS
from distmaxcut.search.budget import Budget
from distmaxcut.search.pipeline import Search
from distmaxcut.search.walk import greedy_cut, walk
from distmaxcut.solver.solution import OPTIMAL_WITHIN, Elimination, Solution, Stop

# A budget in sweeps is shared by this many searches, so that the threads do not matter.
_ISLANDS_WITHOUT_CLOCK = 4
_COMBINING_WORK = 1e9
_ROUNDINGS = 4
# Shares of the time left. With a second thread the search does not wait for the relaxation.
_RELAXATION_SHARE_ALONE, _RELAXATION_SHARE_BESIDE = 0.55, 0.8
_SEARCH_SHARE = 0.97
# From this size, a tighter bound would cost more time than it is worth beside the search's own gap.
_HUGE_VERTICES, _HUGE_GAP = 100_000, 4e-3


@dataclass(frozen=True)
class Limits:
    """What a solve may use."""

    seconds: float | None
    sweeps: int | None
    threads: int
    seed: int
    bound: bool


class Job:
    """One solve in progress."""

    def __init__(self, graph: Graph, limits: Limits, deadline: Deadline) -> None:
        self._graph, self._limits, self._deadline = graph, limits, deadline
        sides = greedy_cut(graph)
        self._polished = recount(graph, sides), sides
        self._search: Search | None = None
        self.bound: Bound | None = None
        self.finished = threading.Event()
        self._errors: list[BaseException] = []

    def start(self) -> None:
        """The threads are daemons: a step that cannot be interrupted must not hold up the exit."""

        def run() -> None:
            self._guarded(self._run)
            self.finished.set()

        threading.Thread(target=run, name=SOLVER_THREAD, daemon=True).start()

    @property
    def cut(self) -> float:
        """The best cut so far, for display."""
        search = self._search
        return max(
            self._polished[0], float(search.in_graph_units(search.cut)) if search else -math.inf
        )

    def check_target(self) -> None:
        """End the other islands once one is optimal, unless that race would spoil repeatability."""
        if self._search and self._limits.sweeps is None and self._search.reached_target:
            self._deadline.cancel()

    def result(self, stop: Stop, seconds: Callable[[], float]) -> Solution:
        """The best so far, with what is proven about it."""
        if self._errors:
            raise self._errors[0]
        finished = self.finished.is_set()  # read first: the threads may still be at work
        graph, search = self._graph, self._search
        cut, sides = self._polished
        solved = search is not None and search.reached_target
        if search and not finished:
            latest = search.sides()
            if solved or recount(graph, latest) > cut:
                sides = latest
        sides = sides ^ sides[0]
        cut = graph.cut_value(sides)
        proof: Bound | Elimination | None = self.bound
        upper_bound = self.bound.upper_bound if self.bound else None
        optimal = False
        if search and solved:
            optimal = search.rounding_error <= OPTIMAL_WITHIN * cut
            stop = Stop.OPTIMAL if optimal else Stop.PRECISION
            if search.is_exact:
                proof = Elimination(search.shift, search.reduction.order)
                exact = search.in_graph_units(search.cut) + Fraction(search.rounding_error)
                upper_bound = max(cut, _rounded_up(exact))
        if proof is None or (
            solved and isinstance(proof, Bound) and proof.kind != BoundKind.CERTIFIED
        ):
            proof = dominance_bound(graph) if self._limits.bound else None
            upper_bound = proof.upper_bound if proof else None
        kind = proof.kind if isinstance(proof, Bound) else BoundKind.CERTIFIED
        return Solution(
            cut=cut,
            upper_bound=upper_bound if self._limits.bound else None,
            bound_kind=kind if self._limits.bound else None,
            optimal=optimal,
            stop_reason=stop,
            sides=sides,
            _graph=graph,
            _proof=proof,
            seconds=seconds(),
        )

    def _run(self) -> None:
        limits, deadline = self._limits, self._deadline
        search = Search(self._graph, deadline)
        search.offer_start(self._polished[1])
        self._search = search
        if not search.reached_target:
            searching = deadline.share(_SEARCH_SHARE)
            count = _ISLANDS_WITHOUT_CLOCK if limits.sweeps else limits.threads
            sweeps = limits.sweeps and limits.sweeps / count
            tasks = [
                partial(search.run_island, k, limits.seed, searching, sweeps) for k in range(count)
            ]
            if limits.bound and count > 1 and not limits.sweeps:
                first = tasks[0]
                tasks[0] = partial(self._relax, search, _RELAXATION_SHARE_BESIDE, then=first)
                self._in_parallel(tasks)
            elif limits.bound:
                self._relax(search, _RELAXATION_SHARE_ALONE, then=partial(self._in_parallel, tasks))
            else:
                self._in_parallel(tasks)
            if count > 1 and not search.reached_target:
                search.combine(limits.seed, Budget(deadline, limits.sweeps and _COMBINING_WORK))
        sides = search.sides()
        if not search.is_exact or search.rounding_error:
            sides = walk(self._graph, sides)
        self._polished = recount(self._graph, sides), sides

    def _relax(self, search: Search, share: float, then: Callable[[], None]) -> None:
        """The bound, and the clustered cut that the search starts from."""
        graph, deadline = self._graph, self._deadline
        is_huge = graph.n >= _HUGE_VERTICES
        relaxation = solve_relaxation(
            graph,
            _HUGE_GAP if is_huge else DEFAULT_GAP,
            max_sweeps=self._limits.sweeps,
            deadline=deadline.share(share),
        )
        self.bound = Bound(relaxation.upper_bound, relaxation.bound_kind, relaxation.dual)
        if relaxation.bound_kind == BoundKind.CERTIFIED:
            search.learn_bound(relaxation.upper_bound)
        embedding, rng = (
            Embedding(graph, relaxation.vectors),
            np.random.default_rng(self._limits.seed),
        )
        rounding = deadline.share(0.03)
        for _ in range(1 if is_huge else _ROUNDINGS):
            if not rounding.expired:
                method = METHODS["rr" if is_huge else "kmeans-nm"]
                search.offer_start(walk(graph, method.round(embedding, rng).sides))
        del embedding, relaxation
        if not search.reached_target:
            then()

    def _in_parallel(self, tasks: Sequence[Callable[[], None]]) -> None:
        waiting = iter(tasks)

        def work() -> None:
            for task in waiting:
                self._guarded(task)

        helpers = [
            threading.Thread(target=work, name=SOLVER_THREAD, daemon=True)
            for _ in tasks[1 : self._limits.threads]
        ]
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()

    def _guarded(self, task: Callable[[], None]) -> None:
        try:
            task()
        except BaseException as error:
            self._errors.append(error)
            self._deadline.cancel()


def _rounded_up(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)
