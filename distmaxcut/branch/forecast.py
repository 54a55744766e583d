"""How long the open nodes will take, if each level goes on lowering the bound as the last did."""

import numpy as np

_LEAST_BRANCHES = 3
_MEMORY = 0.98
_MOST_LEVELS = 200


class Forecast:
    """The mean time of a node and the mean fall of a branch, both favouring recent nodes."""

    def __init__(self) -> None:
        self._seconds = self._nodes = self._fall = self._branches = 0.0

    def record(self, seconds: float, fall: float | None) -> None:
        """Count a node. If it was branched, `fall` is how far it lies below its parent."""
        self._seconds, self._nodes = _MEMORY * self._seconds + seconds, _MEMORY * self._nodes + 1
        if fall is not None:
            self._fall, self._branches = _MEMORY * self._fall + fall, _MEMORY * self._branches + 1

    def absorb(self, other: "Forecast") -> None:
        """Add what was recorded elsewhere, as the most recent."""
        kept = _MEMORY**other._nodes
        self._seconds = kept * self._seconds + other._seconds
        self._nodes = kept * self._nodes + other._nodes
        kept = _MEMORY**other._branches
        self._fall = kept * self._fall + other._fall
        self._branches = kept * self._branches + other._branches

    def seconds_for(self, distances: list[float], most_levels: list[int]) -> float | None:
        """The time for nodes whose parents lie so far above the best cut, with so many levels."""
        if self._branches < _LEAST_BRANCHES:
            return None
        levels = np.array(distances) * self._branches / max(self._fall, 1e-9)
        levels = np.maximum(np.minimum(levels, np.minimum(most_levels, _MOST_LEVELS)), 1)
        return float((np.exp2(levels) - 1).sum() * self._seconds / self._nodes)
