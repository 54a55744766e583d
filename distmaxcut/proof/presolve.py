"""What a presolve did: how it made the weights whole, and the steps that it took."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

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
        return (
            ", ".join(f"{count:,} by the rule {rule}" for rule, count in counts.items())
            or "no steps"
        )


def presolve_entries(grid: Grid | None, log: Log) -> dict[str, Any]:
    """What a certificate or a checkpoint says of a presolve."""
    towards = None if grid is None else grid.towards
    return {
        "unit": grid and grid.unit.as_integer_ratio(),
        "towards": None if towards is None else (towards != 0).view(np.uint8).tolist(),
        "presolve": [[rule, *(step.tolist() for step in steps)] for rule, steps in log.rounds],
    }


def read_presolve(entries: dict[str, Any]) -> tuple[Grid | None, Log]:
    """The inverse of `presolve_entries`."""
    unit, bits = entries["unit"], entries["towards"]
    grid = unit and Grid(Fraction(*unit), bits and -np.array(bits, np.int8))
    rounds = (
        Round(rule, [np.array(step, np.uint32) for step in steps])
        for rule, *steps in entries["presolve"]
    )
    return grid, Log(tuple(rounds))
