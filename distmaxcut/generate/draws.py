"""Random numbers that are the same on every machine and with every NumPy.

NumPy's distributions may change between releases, so these are made from SHAKE-256.
"""

import hashlib

import numpy as np

from distmaxcut.problem.exact import Array

_WIDEST_RATIO = 0.8577638849607068  # √(2 / e)


class Draws:
    """The stream of one key."""

    def __init__(self, key: str) -> None:
        self._key, self._calls = key, 0

    def uniform(self, count: int) -> Array:
        """In [0, 1)."""
        self._calls += 1
        data = hashlib.shake_256(f"{self._key}/{self._calls}".encode()).digest(8 * count)
        return (np.frombuffer(data, "<u8") >> np.uint64(11)) / 2.0**53

    def below(self, limit: int, count: int) -> Array:
        """Whole numbers from 0."""
        return (self.uniform(count) * limit).astype(np.int64)

    def signs(self, count: int) -> Array:
        """−1 and 1."""
        return 2 * self.below(2, count) - 1

    def order(self, count: int) -> Array:
        """A permutation."""
        return np.argsort(self.uniform(count), kind="stable")

    def gaussian(self, count: int) -> Array:
        """By the ratio of uniforms, in which the platform's logarithm only accepts or rejects."""
        found = np.empty(0)
        while len(found) < count:
            heights = 1 - self.uniform(count)
            ratios = _WIDEST_RATIO * (2 * self.uniform(count) - 1) / heights
            found = np.append(found, ratios[ratios**2 <= -4 * np.log(heights)])
        return found[:count]
