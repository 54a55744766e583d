"""The subtractive random number generator of the Stanford GraphBase, which rudy draws from."""

import numpy as np

from distmaxcut.problem.exact import Array

_MODULUS = 2**31
_WORDS = 55
_SHORT_LAG = 24
_WARM_UP_REFRESHES = 5


class RandomStream:
    """Integers in [0, 2³¹), the same as the GraphBase gives for the seed."""

    def __init__(self, seed: int) -> None:
        rotated = previous = seed % _MODULUS
        current = 1
        self._words = [0] * (_WORDS - 1) + [previous]
        for k in range(1, _WORDS):
            self._words[21 * k % _WORDS - 1] = current
            rotated = rotated >> 1 | (rotated & 1) << 30
            previous, current = current, (previous - current - rotated) % _MODULUS
        for _ in range(_WARM_UP_REFRESHES):
            self._refresh()
        self._unused = self._words[:-1]  # drawn from the end; the first batch skips its last word

    def raw(self) -> int:
        """The next number."""
        if not self._unused:
            self._refresh()
            self._unused = self._words.copy()
        return self._unused.pop()

    def below(self, limit: int) -> int:
        """A uniform integer in [0, limit)."""
        while (draw := self.raw()) >= _MODULUS - _MODULUS % limit:
            pass
        return draw % limit

    def many_below(self, limit: int, count: int) -> Array:
        """What `count` calls of `below` give, several times as fast."""
        draws = self._unused[::-1][:count]
        del self._unused[len(self._unused) - len(draws) :]
        while (missing := count - len(draws)) > 0:
            self._refresh()
            draws += self._words[: -missing - 1 : -1]
            self._unused = self._words[:-missing]
        raw = np.array(draws, dtype=np.int64)
        accepted = raw[raw < _MODULUS - _MODULUS % limit] % limit
        replacements = [self.below(limit) for _ in range(count - len(accepted))]
        return np.concatenate([accepted, np.array(replacements, dtype=np.int64)])

    def _refresh(self) -> None:
        words = self._words
        for i in range(_WORDS):
            # A negative index wraps round to the word 31 places ahead, as the definition asks.
            words[i] = (words[i] - words[i - _SHORT_LAG]) % _MODULUS
