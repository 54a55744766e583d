"""What a search may spend: time, or an amount of work that does not depend on the machine."""

import time
from copy import copy

from distmaxcut._base.deadline import Deadline

# Roughly, on one core. It only decides how a search divides its time.
WORK_PER_SECOND = 6e8
# Work between two looks at the budget: about a millisecond.
WORK_PER_CALL = 700_000


class Budget:
    """A span on a meter. With `work`, the meter counts what `spend` reports; else seconds.

    Either way the budget is used up as soon as the deadline expires.
    """

    def __init__(self, deadline: Deadline, work: float | None = None) -> None:
        self.deadline = deadline
        self._spent = [0.0]  # shared with every part
        self._parent: Budget | None = None
        self._counts_work = work is not None
        self._start = self._now()
        self._length = deadline.remaining if work is None else work

    @property
    def used(self) -> float:
        """The share that is gone, from 0 to 1."""
        outer_is_gone = self._parent.exhausted if self._parent else self.deadline.expired
        if outer_is_gone or self._length <= 0:
            return 1.0
        return min(1.0, (self._now() - self._start) / self._length)

    @property
    def exhausted(self) -> bool:
        """Whether nothing is left."""
        return self.used >= 1

    @property
    def work_left(self) -> float:
        """About how much work the rest affords. The unit is one end of an edge, in all lanes."""
        left = (1 - self.used) * self._length
        return left if self._counts_work else left * WORK_PER_SECOND

    @property
    def spent(self) -> float:
        """All the work that has been reported."""
        return self._spent[0]

    def spend(self, work: float) -> None:
        """Report work done."""
        self._spent[0] += work

    def share(self, fraction: float) -> "Budget":
        """This fraction of what is left."""
        return self._part(self._counts_work, fraction * (1 - self.used) * self._length)

    def at_most(self, work: float, fraction: float) -> "Budget":
        """This much work, or this fraction of what is left, whichever looks smaller."""
        return self._part(True, work) if work < fraction * self.work_left else self.share(fraction)

    def _part(self, counts_work: bool, length: float) -> "Budget":
        part = copy(self)
        part._parent, part._counts_work, part._length = self, counts_work, length
        part._start = part._now()
        return part

    def _now(self) -> float:
        return self._spent[0] if self._counts_work else time.monotonic()
