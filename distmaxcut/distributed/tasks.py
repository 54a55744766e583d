"""The kinds of task, as the driver sees them."""

import pickle
from collections.abc import Callable
from typing import Any

from distmaxcut._base.errors import RunError
from distmaxcut._version import __version__
from distmaxcut.branch.log import LeafLog
from distmaxcut.branch.subtree import SubtreeResult, SubtreeTask
from distmaxcut.branch.tree import Open, Tree
from distmaxcut.runtime.pool import Task


class Call(Task[Any]):
    """A function of `workers`, made remote, whose result goes to `receive`. It is retried."""

    def __init__(self, function: Any, receive: Callable[[Any], None], *arguments: Any) -> None:
        self._function, self._receive, self._arguments = function, receive, arguments

    def start(self) -> Any:
        return self._function.remote(__version__, *self._arguments)

    def finished(self, result: Any) -> None:
        self._receive(result)

    def failed(self, reason: str) -> None:
        raise RunError(f"a task failed: {reason}")


class Island(Call):
    """A search that loses its worker gives None. The next round makes up for it."""

    def replacements(self, input_was_lost: bool) -> list[Call]:
        self._receive(None)
        return []


def loan_of(tree: Tree, log: LeafLog, nodes: list[Open], seconds: float) -> bytes:
    """With the best cuts as they are now."""
    states = {node.leaf.part: tree.parts[node.leaf.part].state for node in nodes}
    return pickle.dumps(SubtreeTask(nodes, states, seconds, log.keeps_bounds))


def bring_in(tree: Tree, log: LeafLog, nodes: list[Open], result: bytes) -> None:
    """The leaves and the open nodes replace the lent ones in one step, so the proof stays whole."""
    harvest: SubtreeResult = pickle.loads(result)
    for number, sides in harvest.better_sides.items():
        tree.parts[number].offer(sides)
    with tree.lock:
        log.extend(harvest.records)
        tree.check_in(nodes, harvest.status, harvest.forecast)
