"""One tree of branch and bound over a presolved problem, and what it adds to the shared state."""

import hashlib
import itertools
import math
import pickle
import threading
import time
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.dense import DenseEngine
from distmaxcut.branch.linear import LinearEngine
from distmaxcut.branch.narrow import NarrowEngine
from distmaxcut.branch.part import Affordable, Part
from distmaxcut.branch.root import SparseRootEngine
from distmaxcut.branch.row_part import part_of
from distmaxcut.branch.tree import Tree, roots
from distmaxcut.presolve.grid import choose_grid
from distmaxcut.presolve.presolved import presolve, replayed
from distmaxcut.presolve.whole_rows import whole_rows
from distmaxcut.problem.exact import Array
from distmaxcut.proof.rows import Derivation
from distmaxcut.solver.handover import Handover
from distmaxcut.solver.state import DualBound, Incumbent, State, TreeProof

_HASHED_AS_MATRIX = 100  # stored checkpoints depend on this
_PUBLISH_SECONDS = 0.05
_USED_ROOM = Fraction(999, 1000)
_HOPELESS = (
    "the proof looks out of reach, over a week away; "
    "a time limit or a wider gap gives the best answer so far, with its bound"
)


class Branching:
    """The parts that a presolve leaves, and their tree. It resumes `earlier` if that serves."""

    def __init__(
        self,
        state: State,
        affordable: Affordable,
        earlier: TreeProof | None,
        deadline: Deadline,
        cores: int,
    ) -> None:
        problem, parameters, best = state.problem, state.parameters, state.snapshot.incumbent
        rows, protected = None, np.zeros(0, np.int64)
        self._derivations: Sequence[Derivation] | None = None
        if affordable.rows:  # a reduction keeps only some optimum, which a row may forbid
            rows, self._derivations = whole_rows(problem)
            protected = np.append(rows.vertices, problem.graph.n - 1)
        if earlier and earlier.rows == self._derivations:
            presolved = replayed(problem, earlier.grid, earlier.steps, protected)
        else:
            entries = parameters.table_entries_per_second * state.limits.longest
            presolved = presolve(
                problem,
                choose_grid(problem, best.sides),
                deadline,
                enumeration_work=0,
                table_entries=None if rows else min(entries, parameters.most_table_entries),
                protected=protected,
            )
        rows = rows and rows._replace(vertices=np.searchsorted(presolved.origins, rows.vertices))
        self._state, self.presolved, towards = state, presolved, presolved.grid.towards
        # The rounding of the weights, and the room that a gap leaves, are fitted to this cut.
        self.fitted_cut = best.cut if towards is None else problem.cut(towards)
        heaviest = max((component.unit for component in presolved.components), default=1)
        self._parts = [
            part_of(own.n, own.edges, rows, worth=float(own.unit / heaviest), affordable=affordable)
            for own in presolved.components
        ]
        self._digest = _digest_of(self._parts)
        self._publishing, self._due = threading.RLock(), 0.0
        self._exchanged: tuple[Incumbent | None, list[int]] = None, [-1]
        self._exchange_cuts(best.task + 1)
        status, self._first = roots(self._parts), state.leaves.size
        restarts: dict[int, int] = {}
        if earlier and rows and not affordable.sparse and SparseRootEngine.name in earlier.engines:
            earlier = None  # under rows, a leaf with cycles cannot be branched on
        if earlier and earlier.digest == self._digest:
            pairs = zip(earlier.status.closed, self._parts, strict=True)
            if all(closed <= part.cutoff for closed, part in pairs):  # not so after a wider gap
                status, self._first = earlier.status, earlier.first
                restarts = dict(earlier.restarts)
                for part, engine in zip(self._parts, earlier.engines, strict=False):
                    part.engine = engine if rows else _affordable_engine(engine, affordable)
        self.tree = Tree(self._parts, status, state.leaves.append)
        self.handover = Handover(state, self.tree, restarts, cores, deadline)
        largest = max((part.n for part in self._parts if part.may_be_dense), default=1)
        self.most_threads = max(int(parameters.most_work_space_entries / largest**2), 1)
        self.core_seconds_left: float | None = None
        self._hopeful_at = 0.0

    @cached_property
    def pickled(self) -> bytes:
        """The parts' graphs, for workers elsewhere."""
        return pickle.dumps([(part.n, part.edges, part.rows) for part in self._parts])

    @property
    def is_misled(self) -> bool:
        """Whether its best cut meets the rows only as they were rounded."""
        part = self._parts[0] if self._derivations is not None else None
        if part is None or part.best_cut == part.least:
            return False
        return self._state.problem.binary.violation(self.presolved.postsolve(part.best_sides)) > 0

    def publish_if_due(self, task: int, cores: int) -> None:
        """Like `publish`, unless that was done a moment ago."""
        if time.monotonic() >= self._due and self._publishing.acquire(blocking=False):
            try:
                self.publish(task, cores)
            finally:
                self._publishing.release()

    def publish(self, task: int, cores: int) -> TreeProof:
        """Exchange cuts with the state, and give it the proof as it stands."""
        state, presolved, parameters = self._state, self.presolved, self._state.parameters
        with self._publishing:
            with self.tree.lock:
                status, last = self.tree.status(), state.leaves.size
                engines = tuple(part.engine for part in self._parts)
                restarts = tuple(self.handover.restarts.items())
            self._exchange_cuts(task)
            self.core_seconds_left = left = self.handover.seconds_left(status)
            left, bound = left and left / cores, presolved.bound(status.bounds())
            made = presolved.grid, presolved.log, self._digest, engines
            leaves = status, state.leaves, self._first, last
            proof = TreeProof(*made, *leaves, bound, left, self._derivations, restarts)
            if self._derivations is not None and status.bounds() == [self._parts[0].least]:
                state.learn(infeasible=proof, tree=proof)
            else:
                state.prove(DualBound(bound, proof), "tree", tree=proof)
            self._due = time.monotonic() + _PUBLISH_SECONDS
        # A forecast swings widely, so it must have been hopeless for most of the time.
        if left is not None and left <= parameters.hopeless_seconds:
            self._hopeful_at = state.seconds
        is_judged = state.limits.gap is not None and status.nodes >= parameters.nodes_to_judge
        is_judged &= state.seconds > max(parameters.seconds_to_judge, 4 * self._hopeful_at)
        if is_judged and left and not state.snapshot.warning:
            state.learn(warning=_HOPELESS)
        return proof

    def _exchange_cuts(self, task: int) -> None:
        """The parts learn of the incumbent, and the state of the parts' best cuts."""
        state, presolved, best = self._state, self.presolved, self._state.snapshot.incumbent
        pairs = list(zip(self._parts, presolved.components, strict=True))
        if best is not self._exchanged[0]:
            sides = presolved.project(best.sides)
            for part, component in pairs:
                part.offer(sides[component.vertices])
        elif self._exchanged[1] == [part.best_cut for part in self._parts]:
            return
        cuts = [part.best_cut for part in self._parts]
        if cuts != self._exchanged[1]:
            sides = np.zeros(presolved.rest.n, np.int8)
            for part, component in pairs:
                sides[component.vertices] = part.best_sides
            sides = presolved.postsolve(sides)
            state.offer(Incumbent.of(state.problem, sides, task), "tree")
        self._exchanged = best, cuts
        if not (best := state.snapshot.incumbent).violation:
            self._share_room(best.cut, cuts)

    def _share_room(self, cut: Fraction, part_cuts: list[int]) -> None:
        """Say by how much the gap, or the tolerance of real weights, lets each part's bound be off.

        What the rounding takes of that room is lost. But the parts' cuts may also add up to less
        than the incumbent, and that gives no room: they will rise.
        """
        problem, presolved = self._state.problem, self.presolved
        slope = abs(problem.objective(cut + 1) - problem.objective(cut))
        room = Fraction(self._state.limits.gap or 0) * abs(problem.objective(cut)) / slope
        room = _USED_ROOM * max(room, problem.leeway(cut))
        room = max(room - max(presolved.bound(part_cuts) - cut, Fraction()), Fraction())
        sizes = sum(part.n**2 for part in self._parts)
        for part, component in zip(self._parts, presolved.components, strict=True):
            part.allowance = min(math.floor(room * part.n**2 / sizes / component.unit), 2**61)


def _affordable_engine(name: str, affordable: Affordable) -> str:
    """The one that a checkpoint names, or else one that can go on from its nodes."""
    if name == NarrowEngine.name:
        if affordable.narrow:
            return name
        name = LinearEngine.name
    return name if affordable.sparse else DenseEngine.name


def _digest_of(parts: list[Part]) -> str:
    contents: Iterable[Array] = (
        part.matrix if part.n <= _HASHED_AS_MATRIX else np.stack(part.edges) for part in parts
    )
    contents = itertools.chain(contents, *(part.rows or () for part in parts))
    return hashlib.sha256(b"|".join(one.astype("<i8").tobytes() for one in contents)).hexdigest()
