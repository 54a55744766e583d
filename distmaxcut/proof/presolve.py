"""What a presolve did: how it made the weights whole, and the steps that it took."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from distmaxcut.problem.exact import Array


class Grid(NamedTuple):
    """Weights are counted in `unit`s, rounded to the nearest or `towards` a partition.

    The latter means down where it cuts an edge and up where it does not, so that it loses nothing.
    """

    unit: Fraction
    towards: Array | None = None


class Round(NamedTuple):
    """Steps of one rule, each a list of vertices. docs/proof-format.md defines the rules."""

    rule: str
    steps: Sequence[Array]


class Log(NamedTuple):
    """All the steps of a presolve, in order."""

    rounds: tuple[Round, ...] = ()

    def summary(self) -> str:
        """How many vertices each rule removed, and how many blocks were split off."""
        counts = Counter[str]()
        for rule, steps in self.rounds:
            counts[rule] += len(steps) if rule in ("join", "block") else sum(map(len, steps))
        return ", ".join(f"{rule} {count:,}" for rule, count in counts.items()) or "no steps"
