"""What a solve knows so far: the best cut and the proofs. Threads only ever add to it."""

import threading
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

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


@dataclass(frozen=True)
class Snapshot:
    """Plain data, which can be saved or sent, and from which the result follows."""

    incumbent: Incumbent
    bound: Bound | None = None
    elimination: Elimination | None = None
    settled: bool = False  # the rounded graph has no better cut, so searching on is pointless


class State:
    """Holds the latest snapshot."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._lock = threading.Lock()

    def offer(self, found: Incumbent) -> None:
        """Keep a partition if it is the best."""
        with self._lock:
            best = self.snapshot.incumbent
            if (found.cut, -found.finder) > (best.cut, -best.finder):
                self.snapshot = replace(self.snapshot, incumbent=found)

    def learn(self, **facts: Any) -> None:
        """Set fields of the snapshot."""
        with self._lock:
            self.snapshot = replace(self.snapshot, **facts)
