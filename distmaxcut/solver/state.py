"""The shared state: the incumbent, the bounds and their proofs. Subsolvers only ever add to it."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.figures import rounded, shortened
from distmaxcut.bounds.certify.bound import Bound, BoundKind
from distmaxcut.problem.exact import Array, nearest_number, plain_number
from distmaxcut.problem.maxcut import Problem, gap_between
from distmaxcut.proof.presolve import Grid, Log
from distmaxcut.proof.rows import Derivation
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
    """A partition of the problem's graph, with its exact cut. Make one with `of`."""

    sides: Array
    cut: Fraction
    task: int = 0  # of equal cuts the earliest task's wins, so that timing does not choose
    violation: float = 0.0  # of the rows; while it is not 0, this is no answer

    @classmethod
    def of(cls, problem: Problem, sides: Array, task: int = 0, cut: Fraction | None = None) -> Self:
        """As the problem judges it. A `cut` that is known already spares the recount."""
        if problem.is_encoded:
            sides, cut = problem.canonical(sides), None
        return cls(
            sides, problem.cut(sides) if cut is None else cut, task, problem.violation(sides)
        )

    @property
    def merit(self) -> tuple[float, Fraction, int]:
        """Higher is better."""
        return -self.violation, self.cut, -self.task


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
    rows: Sequence[Derivation] | None = None
    restarts: tuple[tuple[int, int], ...] = ()  # a part, and where in the log its leaves begin anew

    def leaves(self) -> Iterator["Leaf"]:
        """The closed ones and the open ones, which together cover every cut."""
        starts = dict(self.restarts)
        for first, last in pairwise(sorted({self.first, *starts.values(), self.last})):
            leaves = self.log.read(first, last)
            yield from (leaf for leaf in leaves if starts.get(leaf.part, 0) <= first)
        yield from (node.leaf for node in self.status.open)


@dataclass(frozen=True)
class Enumeration:
    """Every answer was tried against the rows."""


@dataclass(frozen=True)
class PolynomialEnumeration:
    """Every answer of a polynomial was tried, in its own variables."""


@dataclass(frozen=True)
class PartsBound(Bound):
    """A bound on a graph's cuts into two, from which one for more parts follows."""


@dataclass(frozen=True)
class ImpossibleRow:
    """No answer meets the row at this position."""

    position: int


@dataclass(frozen=True)
class Numerical:
    """No proof, but the word of HiGHS."""

    kind: ClassVar = BoundKind.NUMERICAL


Proof = (
    Bound
    | Elimination
    | TreeProof
    | Enumeration
    | PolynomialEnumeration
    | ImpossibleRow
    | Numerical
)


def kind_of(proof: Proof) -> BoundKind:
    """How sure it is."""
    return proof.kind if isinstance(proof, Bound | Numerical) else BoundKind.CERTIFIED


class DualBound(NamedTuple):
    """By `proof`, no exact cut that meets the rows weighs more than `value`."""

    value: Fraction
    proof: Proof


class Step(NamedTuple):
    """The best cut and the lowest bound at a moment when one of them changed."""

    seconds: float
    cut: Fraction
    bound: Fraction | None


class Count(NamedTuple):
    """The number of optimal answers, or else why it is not known."""

    optima: int | None
    reason: str = ""


class Goal(NamedTuple):
    """Why a solve may stop, and the bound to show with that."""

    stop: Stop
    bound: DualBound | None


@dataclass(frozen=True)
class Snapshot:
    """The state at one moment: plain data, from which the result follows."""

    incumbent: Incumbent
    bounds: Mapping[BoundKind, DualBound] = field(default_factory=dict)  # the lowest of each kind
    infeasible: Proof | None = None  # that no answer meets the rows
    tree: TreeProof | None = None  # even while another proof is better
    warning: str | None = None  # that the proof which was asked for is out of reach
    failure: str | None = None  # why the workers could not go on
    settled: bool = False  # the rounded graph has no better cut, so searching on is pointless
    alternatives: tuple[Incumbent, ...] = ()
    history: tuple[Step, ...] = ()
    count: Count = Count(None, "the solve ended before the count began")  # noqa: RUF009

    def lowest(self, problem: Problem) -> DualBound | None:
        """Of any kind."""
        bounds = (self._standing(problem, kind, self.incumbent) for kind in self.bounds)
        return min(filter(None, bounds), key=lambda bound: bound.value, default=None)

    def goal_met(self, problem: Problem, limits: Limits, found: Incumbent) -> Goal | None:
        """The reason to stop that an answer gives. A probabilistic bound gives none."""
        if found.violation:
            return Goal(Stop.INFEASIBLE, None) if self.infeasible else None
        bounds = [self.bounds.get(BoundKind.CERTIFIED)]  # which is preferred
        bounds += filter(None, [self._standing(problem, BoundKind.NUMERICAL, found)])
        verdicts = [(problem.verdict(found.cut, bound and bound.value), bound) for bound in bounds]
        for verdict, bound in verdicts:
            if verdict.optimal:
                return Goal(Stop.OPTIMAL, bound)
        if limits.target_cut is not None and found.cut >= limits.target_cut:
            return Goal(Stop.TARGET, self.lowest(problem))
        for verdict, bound in verdicts if limits.gap else ():
            value, shown = (
                nearest_number(problem.objective(found.cut)),
                problem.shown_bound(verdict.bound),
            )
            if (gap_between(value, shown, False) or 0) <= (limits.gap or 0):
                return Goal(Stop.GAP, bound)
        return Goal(Stop.PRECISION, self.lowest(problem)) if self.settled else None

    def _standing(self, problem: Problem, kind: BoundKind, found: Incumbent) -> DualBound | None:
        """The bound of a kind, unless it is HiGHS's and an answer shows it to be wrong."""
        bound = self.bounds.get(kind)
        if (
            bound
            and kind == BoundKind.NUMERICAL
            and not found.violation
            and found.cut > bound.value
        ):
            is_tied = found.cut - bound.value <= problem.leeway(found.cut)
            return bound._replace(value=found.cut) if is_tied else None
        return bound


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
            if found.merit > self.snapshot.incumbent.merit:
                self._publish(replace(self.snapshot, incumbent=found), finder)

    def prove(self, bound: DualBound, finder: str, **facts: Any) -> None:
        """Keep a bound if it is the lowest, and set fields of the snapshot in any case."""
        with self._lock:
            bounds, kind = self.snapshot.bounds, kind_of(bound.proof)
            if kind not in bounds or bound.value <= bounds[kind].value:
                facts["bounds"] = {**bounds, kind: bound}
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
        best, history, lowest = snapshot.incumbent, snapshot.history, snapshot.lowest(self.problem)
        step = Step(self.seconds, best.cut, lowest and lowest.value)
        if not best.violation and (not history or history[-1][1:] != step[1:]):
            self.gains[finder] += 1
            # A tree lowers the bound many times a second, perhaps for days.
            is_close = len(history) > 2 and step.seconds < _HISTORY_RATIO * history[-2].seconds
            if is_close and history[-2].cut == best.cut:
                history = history[:-1]
            elif self.logs:
                self.log(f"{finder}: {describe(self.problem, snapshot)}")
            snapshot = replace(snapshot, history=(*history, step))
        self.snapshot = snapshot
        self.is_done = bool(snapshot.goal_met(self.problem, self.limits, best))
        # With a budget in sweeps, one task must not cut another short: that would not repeat.
        if self.is_done and not self.limits.sweeps:
            self.until_done.cancel()


def figures(problem: Problem, snapshot: Snapshot) -> tuple[float | None, float | None]:
    """The best feasible value and the bound, where there is one yet, in the problem's own terms."""
    best, lowest = snapshot.incumbent, snapshot.lowest(problem)
    value = None if best.violation else nearest_number(problem.objective(best.cut))
    return value, lowest and problem.shown_bound(min(lowest.value, problem.plain_bound))


def describe(problem: Problem, snapshot: Snapshot) -> str:
    """Those figures as text."""
    value, bound = figures(problem, snapshot)
    text = "nothing feasible" if value is None else f"best {shortened(plain_number(value))}"
    return text if bound is None else f"{text}, bound {rounded(bound, problem.direction)}"
