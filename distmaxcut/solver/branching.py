"""Branch and bound as a stage of a solve: its parts, and what it adds to the state."""

import hashlib
import math
import threading
import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.dense import DenseEngine
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.log import LeafLog
from distmaxcut.branch.part import Affordable, Part
from distmaxcut.branch.tree import Tree, roots
from distmaxcut.kernels.blas import single_threaded_blas
from distmaxcut.presolve.grid import choose_grid
from distmaxcut.presolve.presolved import Presolved, presolve, replayed
from distmaxcut.problem.maxcut import Problem
from distmaxcut.solver.crew import Crew
from distmaxcut.solver.limits import Limits
from distmaxcut.solver.state import Incumbent, State, TreeProof
from distmaxcut.solver.threads import run_in_parallel

_USUALLY_CLOSED = 100
_HASHED_AS_MATRIX = 100  # stored checkpoints depend on this
_PUBLISH_SECONDS = 0.05
_HOPELESS_SECONDS, _NODES_TO_JUDGE = 7 * 86_400, 15
_MOST_WORK_SPACE_ENTRIES = 2e7  # over all threads
_TABLE_ENTRIES_PER_SECOND, _MOST_TABLE_ENTRIES = 1.5e7, 2e8  # of the limit, for the presolve
_USED_ROOM = Fraction(999, 1000)


class Branching:
    """One tree over all parts. It goes on from the state's tree if that still serves."""

    def __init__(
        self,
        problem: Problem,
        limits: Limits,
        state: State,
        log: LeafLog,
        reach: Affordable,
        deadline: Deadline,
        afresh: bool = False,
    ) -> None:
        self._problem, self._limits, self._state, self._log = problem, limits, state, log
        earlier = None if afresh else state.snapshot.tree
        self.presolved = self._presolve(earlier, deadline)
        components = self.presolved.components
        heaviest = max((own.unit for own in components), default=1)
        self._parts = [
            Part(own.n, own.edges, float(own.unit / heaviest), reach) for own in components
        ]
        self._digest = _digest_of(self._parts)
        self._publishing, self._due = threading.Lock(), 0.0
        self._shared: tuple[Incumbent | None, list[int]] = None, [-1]
        self._exchange_cuts()
        status, self._first = roots(self._parts), log.size
        if earlier and earlier.digest == self._digest:
            pairs = zip(earlier.status.closed, self._parts, strict=True)
            if all(closed <= part.cutoff for closed, part in pairs):  # not so after a wider gap
                status, self._first = earlier.status, earlier.first
                self._resume_engines(earlier, reach)
        self.tree = Tree(self._parts, status, log.append)
        n = max((part.n for part in self._parts if part.may_be_dense), default=1)
        threads = 1 if limits.sweeps else min(limits.threads, int(_MOST_WORK_SPACE_ENTRIES / n**2))
        self._expanders = [
            Expander(np.random.default_rng([limits.seed, k])) for k in range(threads)
        ]
        self._count_cores: Callable[[], int] = lambda: threads
        self.proof = self._publish()

    def run(self, deadline: Deadline, threads: int | None = None, crew: Crew | None = None) -> None:
        """Until the tree has no work left or the time is up."""
        self._exchange_cuts()
        deadline, expanders = Deadline(None, deadline), self._expanders[:threads]
        after_each = partial(self._publish_if_due, deadline)
        self._count_cores = lambda: max(crew.cores, 1) if crew else len(expanders)
        if crew:
            crew.grow(self.tree, self._log, deadline, after_each)
        else:
            tasks = [partial(self.tree.work, one, deadline, after_each) for one in expanders]
            with single_threaded_blas():
                run_in_parallel(tasks, len(tasks), deadline)
        self.proof = self._publish()

    def may_close_within(self, seconds: float) -> bool:
        """By the forecast. Before there is one, a small problem has the benefit of the doubt."""
        if self.proof.seconds_left is None:
            return sum(part.n for part in self._parts) <= _USUALLY_CLOSED
        return self.proof.seconds_left < seconds

    def _presolve(self, earlier: TreeProof | None, deadline: Deadline) -> Presolved:
        if earlier:
            return replayed(self._problem, earlier.grid, earlier.steps)
        seconds = max(self._limits.seconds or math.inf, self._limits.grace)
        entries = min(_TABLE_ENTRIES_PER_SECOND * seconds, _MOST_TABLE_ENTRIES)
        grid = choose_grid(self._problem, self._state.snapshot.incumbent.sides)
        return presolve(self._problem, grid, deadline, enumeration_work=0, table_entries=entries)

    def _resume_engines(self, earlier: TreeProof, reach: Affordable) -> None:
        for part, engine in zip(self._parts, earlier.engines, strict=False):
            part.engine = engine if reach.sparse else DenseEngine.name

    def _publish_if_due(self, deadline: Deadline) -> None:
        if time.monotonic() >= self._due and self._publishing.acquire(blocking=False):
            self._publish()
            self._due = time.monotonic() + _PUBLISH_SECONDS
            self._publishing.release()
        if not self._limits.sweeps and self._limits.stop_for(self._problem, self._state.snapshot):
            deadline.cancel()

    def _publish(self) -> TreeProof:
        self._exchange_cuts()
        with self.tree.lock:
            status, last = self.tree.status(), self._log.size
            engines = tuple(part.engine for part in self._parts)
        left = self.tree.seconds_left(status)
        left = left and left / self._count_cores()
        ceiling = self.presolved.bound(status.bounds())
        made = self.presolved.grid, self.presolved.log, self._digest, engines
        proof = TreeProof(*made, status, self._log, self._first, last, ceiling, left)
        self._state.prove(ceiling, proof, tree=proof)
        is_hopeless = left and left > _HOPELESS_SECONDS and status.nodes >= _NODES_TO_JUDGE
        if is_hopeless and self._limits.gap is not None and not self._state.snapshot.warning:
            advice = "a time limit or a wider gap gives the best answer so far, with its bound"
            self._state.learn(warning=f"the proof looks out of reach, over a week away; {advice}")
        return proof

    def _exchange_cuts(self) -> None:
        """The parts learn of the search's cut, and the state of theirs."""
        best = self._state.snapshot.incumbent
        if best is self._shared[0] and self._shared[1] == [part.best_cut for part in self._parts]:
            return
        sides, components = (
            self.presolved.project(-best.sides.view(np.int8)),
            self.presolved.components,
        )
        for part, own in zip(self._parts, components, strict=True):
            part.offer(sides[own.vertices])
        cuts = [part.best_cut for part in self._parts]
        if cuts != self._shared[1]:
            for part, own in zip(self._parts, components, strict=True):
                sides[own.vertices] = part.best_sides
            sides = (-self.presolved.postsolve(sides)).view(np.uint8)
            self._state.offer(Incumbent(sides, self._problem.cut(sides), Incumbent.LAST_FINDER))
        self._shared = best, cuts
        self._share_room(self._state.snapshot.incumbent.cut, cuts)

    def _share_room(self, cut: Fraction, part_cuts: list[int]) -> None:
        """By how much the gap, or the tolerance of real weights, lets each part's bound be off."""
        problem = self._problem
        slope = abs(problem.objective(cut + 1) - problem.objective(cut))
        room = Fraction(self._limits.gap or 0) * abs(problem.objective(cut)) / slope
        room = _USED_ROOM * max(room, problem.leeway(cut))
        room = max(room - (self.presolved.bound(part_cuts) - cut), Fraction())
        sizes = sum(part.n**2 for part in self._parts)
        for part, own in zip(self._parts, self.presolved.components, strict=True):
            part.allowance = min(math.floor(room * part.n**2 / sizes / own.unit), 2**61)


def _digest_of(parts: list[Part]) -> str:
    contents = (
        part.matrix if part.n <= _HASHED_AS_MATRIX else np.stack(part.edges) for part in parts
    )
    return hashlib.sha256(b"|".join(one.astype("<i8").tobytes() for one in contents)).hexdigest()
