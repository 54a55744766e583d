"""What a solve may use."""

from dataclasses import dataclass
from numbers import Integral

from distmaxcut._base.cores import usable_cores
from distmaxcut._base.errors import InputError, check_positive
from distmaxcut.problem.graph import Graph

_MOST_THREADS = 1024


@dataclass(frozen=True)
class Limits:
    """Exactly one of `seconds` and `sweeps` is set."""

    seconds: float | None
    sweeps: int | None
    threads: int
    seed: int
    bound: bool


def make_limits(
    graph: Graph,
    seconds: float | None,
    sweeps: int | None,
    threads: int | None,
    seed: int,
    bound: bool,
) -> Limits:
    """Check the options and fill in the defaults."""
    check_positive(time_limit=seconds, sweeps=sweeps, threads=threads)
    if seconds is not None and sweeps is not None:
        raise InputError("give a time limit or a number of sweeps, not both")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    if not all(value is None or isinstance(value, Integral) for value in (sweeps, threads)):
        raise InputError("sweeps and threads must be whole numbers")
    if seconds is None and sweeps is None:
        seconds = default_seconds(graph.n, graph.m)
    return Limits(seconds, sweeps, min(threads or usable_cores(), _MOST_THREADS), int(seed), bound)


def default_seconds(n: int, m: int) -> float:
    """From 0.1 for a few dozen vertices to 10 for thousands; more if set-up would eat those."""
    return max(0.1, min(10.0, n / 400 + m / 50_000), m / 500_000)
