"""The processor time that a tree's leaves, and alternatives under rows, may take to check.

A few bytes can ask for hours of work, so the time is in proportion to the proof and the problem.
The rates leave the solver's own proofs a wide margin.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.errors import VerificationError
from distmaxcut._base.spelling import spelled

_BASE_SECONDS, _SECONDS_PER_BYTE, _SECONDS_PER_EDGE = 5.0, 3e-5, 5e-5
_TABLE_SECONDS = 120.0  # for all the narrow leaves of a proof, whose size does not show their work
_LEAST_BYTES_PER_LEAF = 16  # in a file that the solver wrote


class UnfinishedError(VerificationError):
    """The budget ran out, so the result is neither verified nor shown to be wrong."""


class Budget(Deadline):
    """A deadline on this thread's processor time, which other work on the machine leaves alone.

    Several proofs may share one. A `time_limit` replaces all that they would be granted.
    """

    def __init__(self, time_limit: float | None = None) -> None:
        super().__init__()
        self._is_users = time_limit is not None
        self._granted = _BASE_SECONDS if time_limit is None else float(time_limit)
        self._spent, self._most_leaves, self._for_tables = 0.0, 0, 0.0
        self._running_since: float | None = None

    @property
    def remaining(self) -> float:
        """Seconds left."""
        running = 0.0 if self._running_since is None else time.thread_time() - self._running_since
        return max(0.0, self._granted - self._spent - running)

    def grant(self, proof_bytes: int, edges: int) -> None:
        """Add the share of one proof."""
        if not self._is_users:
            self._spent = min(self._spent, self._granted)
            self._granted += _SECONDS_PER_BYTE * proof_bytes + _SECONDS_PER_EDGE * edges
            self._most_leaves = proof_bytes // _LEAST_BYTES_PER_LEAF
            self._for_tables = _TABLE_SECONDS

    def add(self, seconds: float) -> None:
        """For work whose cost follows from the problem alone."""
        self._granted += 0 if self._is_users else seconds

    def expect_tables(self, least: float, most: float) -> None:
        """Add the seconds for a narrow leaf; or refuse it at once, if the least are too many."""
        added = min(most, self._for_tables)
        self._granted, self._for_tables = self._granted + added, self._for_tables - added
        if least > self.remaining:
            self._refuse()

    def excuses(self, leaves: int) -> bool:
        """Whether the solver could have written so many leaves in a proof of this size.

        What its own proofs need, and their size does not show, is then done off the clock.
        """
        return leaves <= self._most_leaves

    @contextmanager
    def clock(self, runs: bool) -> Iterator[None]:
        """Count the time spent inside, or do not."""
        ran = self._running_since is not None
        self._switch(runs)
        try:
            yield
        finally:
            self._switch(ran)

    def check(self) -> None:
        """Raise UnfinishedError once the time is used up."""
        if self.expired:
            self._refuse()

    def _refuse(self) -> None:
        raise UnfinishedError(
            f"its proof takes more than {self._granted:.3g} s of processor time to check; "
            f"allow more with {spelled('--time-limit')}"
        )

    def _switch(self, runs: bool) -> None:
        now = time.thread_time()
        if self._running_since is not None:
            self._spent += now - self._running_since
        self._running_since = now if runs else None
