"""A few open nodes, worked on away from their tree. All that goes either way is plain data."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.expand import Expander
from distmaxcut.branch.forecast import Forecast
from distmaxcut.branch.log import LeafLog, bare, encode
from distmaxcut.branch.part import Part, PartState
from distmaxcut.branch.tree import Open, Status, Tree
from distmaxcut.problem.exact import Array
from distmaxcut.proof.leaf import Leaf


class SubtreeTask(NamedTuple):
    """Nodes for a worker to grow. None is begun after `seconds`, but for the first."""

    nodes: Sequence[Open]
    states: dict[int, PartState]  # of their parts
    seconds: float
    keeps_bounds: bool


class SubtreeResult(NamedTuple):
    """What became of a task. The closed leaves and the open nodes together cover its nodes."""

    status: Status
    records: bytes  # the closed leaves, as the log keeps them
    better_sides: dict[int, Array]
    forecast: Forecast


def grow(parts: Sequence[Part], task: SubtreeTask, expander: Expander) -> SubtreeResult:
    """Do a task, depth first. It ends early with a better cut, so that others soon hear of it."""
    for number, state in task.states.items():
        parts[number].adopt(state)
    records, stop, end = [], Deadline(), time.monotonic() + task.seconds

    def better_sides() -> dict[int, Array]:
        given = task.states.items()
        return {k: parts[k].best_sides for k, state in given if parts[k].best_cut > state.best_cut}

    def close(leaf: Leaf, bound: int) -> None:
        records.append(encode(leaf if task.keeps_bounds else bare(leaf, bound)))

    def after_each() -> None:
        if time.monotonic() >= end or better_sides():
            stop.cancel()

    status = Status(tuple(part.least for part in parts), tuple(task.nodes), 0)
    tree = Tree(parts, status, close, most_open_bytes=0)
    tree.work(expander, stop, after_each)
    return SubtreeResult(tree.status(), b"".join(records), better_sides(), tree.forecast)


def bring_in(tree: Tree, log: LeafLog, nodes: Sequence[Open], result: SubtreeResult) -> None:
    """Replace a task's nodes by its result in one step, so that the proof stays whole."""
    for number, sides in result.better_sides.items():
        tree.parts[number].offer(sides)
    with tree.lock:
        log.extend(result.records)
        tree.check_in(nodes, result.status, result.forecast)
