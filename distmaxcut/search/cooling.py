"""Cooling by measurement: temperatures are chosen for the share of losses that they accept.

Penalties and objective can lie orders of magnitude apart, with nothing in between. A schedule that
is even in the accepted share spends its time wherever something freezes, on any scale.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import frozen
from distmaxcut.search.budget import Budget

# Runs for a moment at a temperature, and returns the share of its steps that were accepted losses.
Step = Callable[[float], float]

_SURVEY_RATIO = 0.5
_FROZEN_STEPS = 2


@cache
def exponential_noise(size: int) -> Array:
    """Evenly spaced quantiles of the exponential distribution, shuffled."""
    quantiles = -np.log((np.arange(size) + 0.5) / size)
    return frozen(np.random.default_rng(0).permutation(quantiles))


class Thermometer:
    """The accepted share at each temperature, from one quick survey."""

    def __init__(self, step: Step, hottest: float, coldest: float, budget: Budget) -> None:
        self._step = step
        temperatures, shares = [hottest], [step(hottest)]
        while temperatures[-1] > coldest and not budget.exhausted:
            if len(shares) > _FROZEN_STEPS and not any(shares[-_FROZEN_STEPS:]):
                break
            temperatures.append(temperatures[-1] * _SURVEY_RATIO)
            shares.append(step(temperatures[-1]))
        self.is_complete = not budget.exhausted
        falling = np.maximum.accumulate(shares[::-1])
        self._log_shares = np.log(falling + 1e-7) + 1e-6 * np.arange(len(shares))
        self._log_temperatures = np.log(temperatures[::-1])

    def cool(self, hot_share: float, cold_share: float, budget: Budget) -> None:
        """From one accepted share down to another, for as long as the budget lasts."""
        while (used := budget.used) < 1:
            wanted = math.log(hot_share) + used * math.log(cold_share / hot_share)
            self._step(math.exp(np.interp(wanted, self._log_shares, self._log_temperatures)))
        self._step(0.0)
