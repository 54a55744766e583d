"""What a solve knows so far: the best cut and the proofs. Threads only ever add to it."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from distmaxcut.bounds.certify.bound import Bound
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.proof.presolve import Grid, Log

if TYPE_CHECKING:  # these load numba and SciPy, which a tiny problem does without
    from distmaxcut.branch.log import LeafLog
    from distmaxcut.branch.tree import Status
    from distmaxcut.proof.leaf import Leaf

_HISTORY_RATIO = 1.02


@dataclass(frozen=True)
class Incumbent:
    """The best partition so far, as 0 and 1, with its exact cut."""

    sides: Array
    cut: Fraction
    finder: int = 0  # of equal cuts the lowest finder's wins, so that timing does not choose

    LAST_FINDER: ClassVar[int] = 10**6  # after any island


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
    ceiling: Fraction
    seconds_left: float | None = None

    def leaves(self) -> Iterator["Leaf"]:
        """The closed ones and the open ones, which together cover every cut."""
        yield from self.log.read(self.first, self.last)
        yield from (node.leaf for node in self.status.open)


Proof = Bound | Elimination | TreeProof


class Step(NamedTuple):
    """The best cut and the lowest ceiling at a moment when one of them changed."""

    seconds: float
    cut: Fraction
    ceiling: Fraction | None


@dataclass(frozen=True)
class Snapshot:
    """Plain data, which can be saved or sent, and from which the result follows."""

    incumbent: Incumbent
    proof: Proof | None = None  # the best one
    ceiling: Fraction | None = None  # by that proof, no exact cut weighs more
    tree: TreeProof | None = None  # even while another proof is better
    warning: str | None = None  # that the proof which was asked for is out of reach
    settled: bool = False  # the rounded graph has no better cut, so searching on is pointless
    alternatives: tuple[Incumbent, ...] = ()
    history: tuple[Step, ...] = ()


Watch = Callable[[float, Problem, Snapshot], None]  # the first argument is the seconds gone


class State:
    """Holds the latest snapshot. Its clock started at `started`, by `time.monotonic`."""

    def __init__(self, snapshot: Snapshot, started: float) -> None:
        self._lock, self._started = threading.Lock(), started
        self._publish(snapshot)

    def offer(self, found: Incumbent) -> None:
        """Keep a partition if it is the best."""
        with self._lock:
            best = self.snapshot.incumbent
            if (found.cut, -found.finder) > (best.cut, -best.finder):
                self._publish(replace(self.snapshot, incumbent=found))

    def learn(self, **facts: Any) -> None:
        """Set fields of the snapshot."""
        with self._lock:
            self._publish(replace(self.snapshot, **facts))

    def prove(self, ceiling: Fraction, proof: Proof, **facts: Any) -> None:
        """Keep a proof if its ceiling is the lowest, and set fields of the snapshot in any case."""
        with self._lock:
            if self.snapshot.ceiling is None or ceiling <= self.snapshot.ceiling:
                facts |= {"ceiling": ceiling, "proof": proof}
            self._publish(replace(self.snapshot, **facts))

    def _publish(self, snapshot: Snapshot) -> None:
        step = Step(time.monotonic() - self._started, snapshot.incumbent.cut, snapshot.ceiling)
        history = snapshot.history
        if not history or history[-1][1:] != step[1:]:
            # A tree lowers the bound many times a second, perhaps for days.
            is_close = len(history) > 2 and step.seconds < _HISTORY_RATIO * history[-2].seconds
            kept = history[:-1] if is_close and history[-2].cut == step.cut else history
            snapshot = replace(snapshot, history=(*kept, step))
        self.snapshot = snapshot
