"""Cutting a graph's trials into batches.

A batch costs the driver a few milliseconds however long it is, so long ones let it feed more cores.
Short ones lose less when a run or a node is stopped, and let all cores end together. So batches are
long while much work is left, and shrink towards the end. No result depends on them.
"""

import math
from collections import deque

from distmaxcut.study.plan import GraphWork, seconds_per_seed
from distmaxcut.study.trial import Slice

_SHORTEST_SECONDS = 0.4
_LONGEST_SECONDS = 10.0
# Two batches for each core are in flight, and should hold at most half of the work that is left.
_BATCHES_LEFT_PER_CORE = 4
# With batches shorter than this for each core, the cores would wait for the driver.
_DRIVER_SECONDS_PER_BATCH = 0.01


class Pace:
    """How long each method really takes, against the estimate. A user's may take any time."""

    def __init__(self) -> None:
        self._slowness: dict[str, float] = {}

    def record(self, work: GraphWork, slices: list[Slice], cpu_seconds: float) -> None:
        """A method that shared its batch is taken to be the one that made it slow."""
        estimates = [work.seconds_of([part]) for part in slices]
        for part, estimate in zip(slices, estimates, strict=True):
            self._slowness[part.method.name] = max(
                cpu_seconds / sum(estimates), (cpu_seconds - sum(estimates)) / estimate
            )

    def length(self, method: str, seconds_left: float, cores: int) -> float:
        """The estimated seconds of this method that fill a batch. It is short until measured."""
        share = seconds_left / (_BATCHES_LEFT_PER_CORE * max(cores, 1))
        wanted = max(share, cores * _DRIVER_SECONDS_PER_BATCH)
        longest = _LONGEST_SECONDS / max(self._slowness.get(method, math.inf), 0.1)
        return max(_SHORTEST_SECONDS, min(wanted, longest))


class Batches:
    """The trials of one graph that have not been handed out."""

    def __init__(self, work: GraphWork, pace: Pace) -> None:
        self._facts, self._pace = work.facts, pace
        self._left = deque(work.slices)

    def take(self, seconds_left: float, cores: int) -> list[Slice]:
        """Empty once all are taken. Long slices are split evenly, and short ones share a batch."""
        batch: list[Slice] = []
        filled = 0.0
        while self._left:
            part = self._left[0]
            length = self._pace.length(part.method.name, seconds_left, cores)
            batches = len(part.seeds) * seconds_per_seed(self._facts, part) / length
            if batch and filled + batches > 1:
                break
            count = math.ceil(len(part.seeds) / max(1, round(batches)))
            batch.append(self._left.popleft()._replace(seeds=part.seeds[:count]))
            filled += batches
            if count < len(part.seeds):
                self._left.appendleft(part._replace(seeds=part.seeds[count:]))
                break
        return batch
