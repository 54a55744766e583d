"""What a solve knows so far: the best cut and the proofs. Threads only ever add to it."""

import threading
import time
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from distmaxcut.bounds.certify.bound import Bound
from distmaxcut.problem.exact import Array


@dataclass(frozen=True)
class Incumbent:
    """The best partition so far, as 0 and 1, with its exact cut."""

    sides: Array
    cut: Fraction
    finder: int = 0  # of equal cuts the lowest finder's wins, so that timing does not choose


@dataclass(frozen=True)
class Elimination:
    """With the weights rounded to multiples of 2^−shift, removing these vertices leaves little."""

    shift: int
    order: Array
    ceiling: Fraction  # no exact cut weighs more


class Step(NamedTuple):
    """The best cut and the lowest ceiling at a moment when one of them changed."""

    seconds: float
    cut: Fraction
    ceiling: Fraction | None


@dataclass(frozen=True)
class Snapshot:
    """Plain data, which can be saved or sent, and from which the result follows."""

    incumbent: Incumbent
    bound: Bound | None = None
    elimination: Elimination | None = None
    ceiling: Fraction | None = None  # by the best of those proofs, no exact cut weighs more
    settled: bool = False  # the rounded graph has no better cut, so searching on is pointless
    alternatives: tuple[Incumbent, ...] = ()
    history: tuple[Step, ...] = ()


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

    def prove(self, ceiling: Fraction, **proof: Any) -> None:
        """Keep a proof, and its ceiling if that is the lowest."""
        with self._lock:
            lowest = (
                ceiling if self.snapshot.ceiling is None else min(ceiling, self.snapshot.ceiling)
            )
            self._publish(replace(self.snapshot, ceiling=lowest, **proof))

    def _publish(self, snapshot: Snapshot) -> None:
        step = Step(time.monotonic() - self._started, snapshot.incumbent.cut, snapshot.ceiling)
        if not snapshot.history or snapshot.history[-1][1:] != step[1:]:
            snapshot = replace(snapshot, history=(*snapshot.history, step))
        self.snapshot = snapshot
