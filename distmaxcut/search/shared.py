"""Set-up that the searches of all cores share."""

import threading
from collections.abc import Callable
from typing import Any


class Shared:
    """Keeps what the first who asks has made."""

    def __init__(self) -> None:
        self._made: dict[str, Any] = {}
        self._lock = threading.RLock()

    def once(self, name: str, make: Callable[[], Any]) -> Any:
        """What `make` returns, or returned for this name before."""
        with self._lock:
            if name not in self._made:
                self._made[name] = make()
            return self._made[name]
