"""The kinds of task, as the driver sees them."""

import pickle
from collections.abc import Callable
from typing import Any

from distmaxcut._base.errors import RunError
from distmaxcut._version import __version__
from distmaxcut.branch.log import LeafLog
from distmaxcut.branch.subtree import Harvest, Loan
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
    standings = {node.leaf.part: tree.parts[node.leaf.part].standing for node in nodes}
    return pickle.dumps(Loan(nodes, standings, seconds, log.keeps_bounds))


def bring_in(tree: Tree, log: LeafLog, nodes: list[Open], result: bytes) -> None:
    """The leaves and the open nodes replace the lent ones in one step, so the proof stays whole."""
    harvest: Harvest = pickle.loads(result)
    for number, spins in harvest.better_spins.items():
        tree.parts[number].offer(spins)
    with tree.lock:
        log.extend(harvest.records)
        tree.take_back(nodes, harvest.status, harvest.forecast)
