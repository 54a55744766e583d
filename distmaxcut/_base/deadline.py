"""A point in time at which work should stop, which another thread can also bring forward."""

import math
import time
from typing import Self


class Deadline:
    """Expires after `seconds`, when cancelled, or with its parent."""

    def __init__(self, seconds: float | None = None, parent: "Deadline | None" = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._parent = parent

    @property
    def remaining(self) -> float:
        """Seconds left: 0 once expired, infinity if there is no limit."""
        own = max(0.0, self._end - time.monotonic())
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def expired(self) -> bool:
        """Whether work should stop."""
        return self.remaining == 0

    def share(self, fraction: float) -> Self:
        """A deadline after this fraction of the time left."""
        return type(self)(self.remaining * fraction, self)

    def cancel(self) -> None:
        """Expire now."""
        self._end = -math.inf
