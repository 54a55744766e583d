"""95% intervals from resampling the problems. A time may be endless: no run succeeded."""

import math
from typing import NamedTuple

import numpy as np

from distmaxcut.problem.exact import Array

FEWEST_PROBLEMS = 5  # the whole range of fewer misses their median in over 12% of all studies
_RESAMPLES, _DRAWS_AT_ONCE = 4000, 1 << 21


class Estimate(NamedTuple):
    """Without an interval if the problems are too few."""

    value: float
    low: float | None = None
    high: float | None = None


def median(values: Array, at_least: Array | None = None) -> Estimate:
    """Of two middle values the higher. `at_least` has a lower limit for each endless one."""
    ordered, n = np.sort(values), len(values)
    if n < FEWEST_PROBLEMS:
        return Estimate(float(ordered[n // 2]))
    floors = ordered if at_least is None else np.sort(np.where(np.isinf(values), at_least, values))
    rng = np.random.default_rng(0)
    lower, higher = floors[_ranks(n, (n - 1) // 2, rng)], ordered[_ranks(n, n // 2, rng)]
    return Estimate(float(ordered[n // 2]), *_ends(lower, higher, n))


def mean(values: Array) -> Estimate:
    """Of finite values."""
    if (n := len(values)) < FEWEST_PROBLEMS:
        return Estimate(float(values.mean()))
    rng, step = np.random.default_rng(0), max(_DRAWS_AT_ONCE // n, 1)
    sizes = np.diff([*range(0, _RESAMPLES, step), _RESAMPLES])
    means = np.concatenate([values[rng.integers(n, size=(k, n))].mean(axis=1) for k in sizes])
    return Estimate(float(values.mean()), *_ends(means, means, n))


def slope(places: Array, groups: list[Array]) -> Estimate:
    """Of the least-squares line through the logarithms of the groups' medians, which are finite.

    A resample in which one is endless counts as endlessly steep.
    """
    centred = places - places.mean()
    weights, logs = centred / (centred @ centred), [np.log(np.sort(group)) for group in groups]
    value = float(weights @ [group[len(group) // 2] for group in logs])
    if (fewest := min(map(len, groups))) < FEWEST_PROBLEMS:
        return Estimate(value)
    rng = np.random.default_rng(0)
    medians = np.array([group[_ranks(len(group), len(group) // 2, rng)] for group in logs])
    with np.errstate(invalid="ignore"):
        slopes = (weights[:, None] * medians)[weights != 0].sum(axis=0)
    lower, higher = (np.where(np.isnan(slopes), end, slopes) for end in (-np.inf, np.inf))
    return Estimate(value, *_ends(lower, higher, fewest))


def _ranks(n: int, rank: int, rng: np.random.Generator) -> Array:
    """Which of n sorted values has this rank in each resample. None has to be drawn whole."""
    return np.minimum((n * rng.beta(rank + 1, n - rank, _RESAMPLES)).astype(int), n - 1)


def _ends(lower: Array, higher: Array, n: int) -> tuple[float, float]:
    """Plain percentiles are too narrow for few problems, so they are widened as Student's t is."""
    from scipy.special import ndtr, stdtrit

    tail = ndtr(stdtrit(n - 1, 0.025) * math.sqrt(n / (n - 1)))
    low, high = (
        np.quantile(lower, tail, method="lower"),
        np.quantile(higher, 1 - tail, method="higher"),
    )
    return float(low), float(high)
