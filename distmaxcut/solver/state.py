"""The shared state: the incumbent, the bounds and their proofs. Subsolvers only ever add to it."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.figures import rounded, shortened
from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.problem.exact import Array, nearest_number, plain_number
from distmaxcut.problem.maxcut import Problem, gap_between
from distmaxcut.proof.presolve import Grid, Log
from distmaxcut.solver.limits import Limits, Stop

if TYPE_CHECKING:  # these load numba and SciPy, which a tiny problem does without
    from distmaxcut.branch.log import LeafLog
    from distmaxcut.branch.tree import Status
    from distmaxcut.proof.leaf import Leaf
    from distmaxcut.solver.space import Space

LOG, LOG_LINE = logging.getLogger("distmaxcut"), "%7.3f s  %s"
_HISTORY_RATIO = 1.02


@dataclass(frozen=True)
class Incumbent:
    """A partition of the problem's graph, with its exact cut."""

    sides: Array
    cut: Fraction
    task: int = 0  # of equal cuts the earliest task's wins, so that timing does not choose


@dataclass(frozen=True)
class Elimination:
    """A presolve that leaves nothing. Without a grid it worked on the exact weights."""

    grid: Grid | None
    log: Log


@dataclass(frozen=True)
class TreeProof:
    """Branch and bound at one moment. Its closed leaves lie in the log from `first` to `last`."""

    grid: Grid
    steps: Log  # of the presolve
    digest: str  # of the parts
    engines: tuple[str, ...]  # one for each part, or none yet
    status: "Status"
    log: "LeafLog"
    first: int
    last: int
    bound: Fraction
    seconds_left: float | None = None

    def leaves(self) -> Iterator["Leaf"]:
        """The closed ones and the open ones, which together cover every cut."""
        yield from self.log.read(self.first, self.last)
        yield from (node.leaf for node in self.status.open)


Proof = Bound | Elimination | TreeProof


class DualBound(NamedTuple):
    """By `proof`, no exact cut weighs more than `value`."""

    value: Fraction
    proof: Proof

    @property
    def kind(self) -> BoundKind:
        """How sure it is."""
        return self.proof.kind if isinstance(self.proof, Bound) else BoundKind.CERTIFIED


class Step(NamedTuple):
    """The best cut and the lowest bound at a moment when one of them changed."""

    seconds: float
    cut: Fraction
    bound: Fraction | None


@dataclass(frozen=True)
class Snapshot:
    """The state at one moment: plain data, from which the result follows."""

    incumbent: Incumbent
    lowest: DualBound | None = None
    certified: DualBound | None = None  # the lowest that is certain
    tree: TreeProof | None = None  # even while another proof is better
    warning: str | None = None  # that the proof which was asked for is out of reach
    failure: str | None = None  # why the workers could not go on
    settled: bool = False  # the rounded graph has no better cut, so searching on is pointless
    alternatives: tuple[Incumbent, ...] = ()
    history: tuple[Step, ...] = ()

    def goal_met(self, problem: Problem, limits: Limits, cut: Fraction) -> Stop | None:
        """The reason to stop that an answer with this cut gives. Only a certain bound counts."""
        verdict = problem.verdict(cut, self.certified and self.certified.value)
        if verdict.optimal:
            return Stop.OPTIMAL
        if limits.target_cut is not None and cut >= limits.target_cut:
            return Stop.TARGET
        if limits.gap:
            value = nearest_number(problem.objective(cut))
            if (gap_between(value, problem.shown_bound(verdict.bound), False) or 0) <= limits.gap:
                return Stop.GAP
        return Stop.PRECISION if self.settled else None


# Is called again and again with the seconds gone. A true return stops the solve.
Watch = Callable[[float, Problem, Snapshot], bool | None]


class State:
    """All that the subsolvers of one solve know of each other. Any thread may use it."""

    space: "Space"  # what the latest presolve has left to search
    leaves: "LeafLog"  # where a tree keeps its closed leaves

    def __init__(
        self, problem: Problem, limits: Limits, first: Incumbent, started: float, logs: bool = True
    ) -> None:
        self.problem, self.limits, self.parameters = problem, limits, limits.parameters
        self.started, self.logs = started, logs and LOG.isEnabledFor(logging.INFO)
        self.gains: Counter[str] = Counter()  # how often each finder has improved the state
        self.until_stopped = Deadline()  # is cancelled from outside, or by an error
        self.until_done = Deadline(None, self.until_stopped)  # and this once the goal is met
        self._lock = threading.Lock()
        self.snapshot = Snapshot(first)
        if self.logs:
            self.log(
                f"{problem.graph.n:,} vertices and {problem.graph.m:,} edges; {self.parameters}"
            )
        self._publish(self.snapshot, "first descent")

    @property
    def seconds(self) -> float:
        """On the solve's clock."""
        return time.monotonic() - self.started

    def offer(self, found: Incumbent, finder: str) -> None:
        """Keep a partition if it is the best."""
        with self._lock:
            best = self.snapshot.incumbent
            if (found.cut, -found.task) > (best.cut, -best.task):
                self._publish(replace(self.snapshot, incumbent=found), finder)

    def prove(self, bound: DualBound, finder: str, **facts: Any) -> None:
        """Keep a bound if it is the lowest, and set fields of the snapshot in any case."""
        with self._lock:
            for name in ("lowest", "certified")[: 1 + (bound.kind == BoundKind.CERTIFIED)]:
                if (known := getattr(self.snapshot, name)) is None or bound.value <= known.value:
                    facts[name] = bound
            self._publish(replace(self.snapshot, **facts), finder)

    def learn(self, **facts: Any) -> None:
        """Set fields of the snapshot."""
        with self._lock:
            self._publish(replace(self.snapshot, **facts), "")

    def log(self, text: str) -> None:
        """Write a line to the logger, with the time."""
        if self.logs:
            LOG.info(LOG_LINE, self.seconds, text)

    def _publish(self, snapshot: Snapshot, finder: str) -> None:
        cut, history = snapshot.incumbent.cut, snapshot.history
        step = Step(self.seconds, cut, snapshot.lowest and snapshot.lowest.value)
        if not history or history[-1][1:] != step[1:]:
            self.gains[finder] += 1
            # A tree lowers the bound many times a second, perhaps for days.
            is_close = len(history) > 2 and step.seconds < _HISTORY_RATIO * history[-2].seconds
            if is_close and history[-2].cut == cut:
                history = history[:-1]
            elif self.logs:
                self.log(f"{finder}: {describe(self.problem, snapshot)}")
            snapshot = replace(snapshot, history=(*history, step))
        self.snapshot = snapshot
        self.is_done = bool(snapshot.goal_met(self.problem, self.limits, cut))
        # With a budget in sweeps, one task must not cut another short: that would not repeat.
        if self.is_done and not self.limits.sweeps:
            self.until_done.cancel()


def figures(problem: Problem, snapshot: Snapshot) -> tuple[float, float | None]:
    """The incumbent's value, and the bound if there is one yet, in the problem's own terms."""
    value, lowest = nearest_number(problem.objective(snapshot.incumbent.cut)), snapshot.lowest
    return value, lowest and problem.shown_bound(min(lowest.value, problem.plain_bound))


def describe(problem: Problem, snapshot: Snapshot) -> str:
    """Those figures as text."""
    value, bound = figures(problem, snapshot)
    text = f"best {shortened(plain_number(value))}"
    return text if bound is None else f"{text}, bound {rounded(bound, problem.direction)}"
