"""Branch and bound as a stage of a solve: when it pays, and what it adds to the state."""

import hashlib
import math
import threading
import time
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.log import LeafLog
from distmaxcut.branch.part import Part
from distmaxcut.branch.tree import Tree, roots
from distmaxcut.check.tree import Split
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.presolve.presolved import Presolved, presolve
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.searching import LEAST_ENUMERATION_WORK
from distmaxcut.solver.state import Incumbent, State, TreeProof
from distmaxcut.solver.threads import run_in_parallel
from distmaxcut.solver.unit import choose_grid

LARGEST_PART = 2000
_LARGEST_UNASKED, _USUALLY_CLOSED = 1000, 100
_SPLIT_SECONDS_PER_EDGE, _SPLIT_SHARE = 2e-6, 0.15
_ROUNDED_SPLIT_FACTOR = 6  # the exact weights are then fractions
_ROOT_SECONDS_PER_ENTRY, _ROOT_SHARE = 2.5e-6, 0.25
_PUBLISH_SECONDS = 0.05
_HOPELESS_SECONDS, _NODES_TO_JUDGE = 7 * 86_400, 15
_MOST_WORK_SPACE_ENTRIES = 2e7  # over all threads


def largest_part(presolved: Presolved) -> int:
    """The most vertices that hang together in what is left."""
    indptr, indices = (array.view(np.int32) for array in presolved.rest.adjacency[:2])
    pattern = csr_array((np.ones(len(indices)), indices, indptr), shape=[presolved.rest.n] * 2)
    return int(np.bincount(connected_components(pattern, connection="strong")[1]).max(initial=0))


def may_branch(problem: Problem, limits: Limits) -> bool:
    """Decided before the clock starts, so that the tree's kernels are compiled only if needed."""
    most = LARGEST_PART if limits.gap is not None else _affordable_part(problem, limits)
    return (
        bool(most)
        and 0 < largest_part(presolve(problem.graph, Deadline(), LEAST_ENUMERATION_WORK)) <= most
    )


def _affordable_part(problem: Problem, limits: Limits) -> int:
    """The most vertices for a tree that was not asked for."""
    if not limits.bound or limits.seconds is None:
        return 0
    seconds, splitting = (
        max(limits.seconds, limits.grace),
        problem.graph.m * _SPLIT_SECONDS_PER_EDGE,
    )
    if splitting * (_ROUNDED_SPLIT_FACTOR if problem.slack else 1) > _SPLIT_SHARE * seconds:
        return 0
    return int(min(math.sqrt(_ROOT_SHARE * seconds / _ROOT_SECONDS_PER_ENTRY), _LARGEST_UNASKED))


class Branching:
    """One tree over all parts. It goes on from the state's tree if that still serves."""

    def __init__(
        self, problem: Problem, limits: Limits, state: State, log: LeafLog, afresh: bool = False
    ) -> None:
        self._problem, self._limits, self._state, self._log = problem, limits, state, log
        earlier = None if afresh else state.snapshot.tree
        self._grid = earlier.grid if earlier else choose_grid(problem, state.snapshot.incumbent)
        self._split = split = Split(problem, *self._grid)
        self._digest = hashlib.sha256(
            b"|".join(w.astype("<i8").tobytes() for w in split.parts)
        ).hexdigest()
        heaviest = max(split.units, default=1)
        self._parts = [
            Part(weights, float(unit / heaviest))
            for weights, unit in zip(split.parts, split.units, strict=True)
        ]
        self._publishing, self._due, self._offered = threading.Lock(), 0.0, [-1]
        self._exchange_cuts()
        status, self._first = roots(self._parts), log.size
        if earlier and earlier.digest == self._digest:
            pairs = zip(earlier.status.closed, self._parts, strict=True)
            if all(closed <= part.enough for closed, part in pairs):  # not so after a wider gap
                status, self._first = earlier.status, earlier.first
        self._tree = Tree(self._parts, status, log.append)
        n = max((part.n for part in self._parts), default=1)
        threads = 1 if limits.sweeps else min(limits.threads, int(_MOST_WORK_SPACE_ENTRIES / n**2))
        self._expanders = [
            Expander(n, np.random.default_rng([limits.seed, k])) for k in range(threads)
        ]
        self.proof = self._publish()

    def run(self, deadline: Deadline) -> None:
        """On all threads, until the tree is closed or the time is up."""
        self._exchange_cuts()
        deadline = Deadline(None, deadline)
        after_each = partial(self._publish_if_due, deadline)
        tasks = [partial(self._tree.work, one, deadline, after_each) for one in self._expanders]
        with single_threaded_blas():
            run_in_parallel(tasks, len(tasks), deadline)
        self.proof = self._publish()

    def may_close_within(self, seconds: float) -> bool:
        """By the forecast. Before there is one, a small problem has the benefit of the doubt."""
        if self.proof.seconds_left is None:
            return sum(part.n for part in self._parts) <= _USUALLY_CLOSED
        return self.proof.seconds_left < seconds

    def _publish_if_due(self, deadline: Deadline) -> None:
        if time.monotonic() >= self._due and self._publishing.acquire(blocking=False):
            self._publish()
            self._due = time.monotonic() + _PUBLISH_SECONDS
            self._publishing.release()
        if not self._limits.sweeps and self._limits.stop_for(self._problem, self._state.snapshot):
            deadline.cancel()

    def _publish(self) -> TreeProof:
        if self._offered != [part.best_cut for part in self._parts]:
            self._exchange_cuts()
        with self._tree.lock:
            status, last = self._tree.status(), self._log.size
        left = self._tree.seconds_left(status)
        left = left and left / len(self._expanders)
        ceiling = self._split.ceiling(status.ceilings())
        proof = TreeProof(
            self._grid, self._digest, status, self._log, self._first, last, ceiling, left
        )
        self._state.prove(ceiling, proof, tree=proof)
        is_hopeless = left and left > _HOPELESS_SECONDS and status.nodes >= _NODES_TO_JUDGE
        if is_hopeless and self._limits.gap is not None and not self._state.snapshot.warning:
            advice = "a time limit or a wider gap gives the best answer so far, with its bound"
            self._state.learn(warning=f"the proof looks out of reach, over a week away; {advice}")
        return proof

    def _exchange_cuts(self) -> None:
        """The parts learn of the search's cut, and the state of theirs."""
        problem, reduced = self._problem, self._split.reduced
        spins = 1 - 2 * self._state.snapshot.incumbent.sides.astype(np.int8)
        for part, vertices in zip(self._parts, reduced.parts, strict=True):
            part.offer(spins[vertices])
        self._offered = [part.best_cut for part in self._parts]
        sides = reduced.expand((part.best_spins < 0).tolist() for part in self._parts)
        self._state.offer(Incumbent(sides, problem.cut(sides), Incumbent.LAST_FINDER))
        if self._limits.gap:
            cut = self._state.snapshot.incumbent.cut
            slope = abs(problem.objective(cut + 1) - problem.objective(cut))
            room = Fraction(0.999 * self._limits.gap) * abs(problem.objective(cut)) / slope
            room = max(room - (self._split.ceiling(self._offered) - cut), Fraction())
            sizes = sum(part.n**2 for part in self._parts)
            for part, unit in zip(self._parts, self._split.units, strict=True):
                part.allowance = min(math.floor(room * part.n**2 / sizes / unit), 2**61)
