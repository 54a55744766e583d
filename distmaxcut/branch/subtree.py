"""A few open nodes, worked on away from their tree. All that goes either way is plain data."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.forecast import Forecast
from distmaxcut.branch.log import bare, encode
from distmaxcut.branch.part import Part, Standing
from distmaxcut.branch.tree import Open, Status, Tree
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import Leaf


class Loan(NamedTuple):
    """No node is begun after `seconds`, but for the first."""

    nodes: Sequence[Open]
    standings: dict[int, Standing]  # of their parts
    seconds: float
    keeps_bounds: bool


class Harvest(NamedTuple):
    """The closed leaves and the open nodes together cover all that was lent."""

    status: Status
    records: bytes  # the closed leaves, as the log keeps them
    better_spins: dict[int, Array]
    forecast: Forecast


def grow(parts: Sequence[Part], loan: Loan, expander: Expander) -> Harvest:
    """Depth first. It ends early with a better cut, so that the other loans soon hear of it."""
    for number, standing in loan.standings.items():
        parts[number].adopt(standing)
    records, stop, end = [], Deadline(), time.monotonic() + loan.seconds

    def better_spins() -> dict[int, Array]:
        lent = loan.standings.items()
        return {k: parts[k].best_spins for k, given in lent if parts[k].best_cut > given.best_cut}

    def close(leaf: Leaf, ceiling: int) -> None:
        records.append(encode(leaf if loan.keeps_bounds else bare(leaf, ceiling)))

    def after_each() -> None:
        if time.monotonic() >= end or better_spins():
            stop.cancel()

    tree = Tree(parts, Status((0,) * len(parts), tuple(loan.nodes), 0), close, most_open_bytes=0)
    tree.work(expander, stop, after_each)
    return Harvest(tree.status(), b"".join(records), better_spins(), tree.forecast)
