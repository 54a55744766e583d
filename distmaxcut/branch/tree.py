"""The open nodes of branch and bound, which any number of threads work through.

The node with the highest ceiling goes first, so that the bound falls steadily. Once the open nodes
fill their share of memory, each is finished depth first.
"""

import heapq
import itertools
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.errors import VerificationError
from distmaxcut.bounds.certify.dense import Certificate
from distmaxcut.bounds.tight.relaxation import Start
from distmaxcut.branch.expand import Expander, Expansion, levels_below
from distmaxcut.branch.forecast import Forecast
from distmaxcut.branch.log import NOTHING
from distmaxcut.branch.part import Part
from distmaxcut.check.tree import Leaf
from distmaxcut.problem.exact import Array

_MOST_OPEN_BYTES = 64 << 20
_WAIT_SECONDS = 0.02

Close = Callable[[Leaf, int], None]  # is given each closed leaf and its ceiling


class Open(NamedTuple):
    """`leaf` holds the best certificate of an ancestor, which proves `ceiling`."""

    leaf: Leaf
    ceiling: int
    start: Start | None = None


class Status(NamedTuple):
    """The tree at one moment. The closed leaves and `open` together cover every cut."""

    closed: tuple[int, ...]  # the highest ceiling of each part's closed leaves
    open: tuple[Open, ...]
    nodes: int

    def ceilings(self) -> list[int]:
        """One for each part."""
        highest = list(self.closed)
        for node in self.open:
            highest[node.leaf.part] = max(highest[node.leaf.part], node.ceiling)
        return highest


def roots(parts: Sequence[Part]) -> Status:
    """A tree that has not been started."""
    nodes = [
        _unbounded(number, part, np.zeros((0, 3), np.int16)) for number, part in enumerate(parts)
    ]
    return Status((0,) * len(parts), tuple(nodes), 0)


def _unbounded(number: int, part: Part, path: Array) -> Open:
    dominant = Certificate(*NOTHING[:2], part.strengths * (1 + 2.0**-20))
    return Open(Leaf(number, path, *dominant), part.ceiling(dominant))


class Tree:
    """`lock` is held while `close` is called."""

    def __init__(self, parts: Sequence[Part], status: Status, close: Close) -> None:
        self._parts, self._close, self.lock = parts, close, threading.Condition()
        self._closed, self._nodes = list(status.closed), status.nodes
        self._queue: list[tuple[float, int, Open]] = []
        self._dive: list[Open] = []
        self._taken: dict[int, Open] = {}
        self._bytes, self._order = 0, itertools.count()
        self._forecast = Forecast()
        self._push(status.open, may_dive=False)

    def work(self, expander: Expander, deadline: Deadline, after_each: Callable[[], None]) -> None:
        """Until no node is left, or the time is up."""
        while (node := self._take(deadline)) is not None:
            part, started = self._parts[node.leaf.part], time.thread_time()
            expansion = None
            if node.ceiling > part.enough:
                expansion = expander.expand(part, node.leaf.path, node.start, deadline)
            with self.lock:
                self._settle(node, expansion, time.thread_time() - started)
                del self._taken[id(node)]
                self.lock.notify_all()
            after_each()

    def status(self) -> Status:
        """Nodes that are being worked on count as open."""
        with self.lock:
            waiting = (*(entry[-1] for entry in self._queue), *self._dive, *self._taken.values())
            return Status(tuple(self._closed), waiting, self._nodes)

    def seconds_left(self, status: Status) -> float | None:
        """A rough guess, for one core. None until a few nodes have been branched."""
        distances = [self._distance(node) for node in status.open]
        sizes = [self._parts[node.leaf.part].n - len(node.leaf.path) for node in status.open]
        with self.lock:
            return self._forecast.seconds_for(distances, [levels_below(size) for size in sizes])

    def _distance(self, node: Open) -> float:
        """How far the parent's estimate is above what closes a node, in the part's own scale."""
        part = self._parts[node.leaf.part]
        estimate = node.start.estimate + part.total / 2 if node.start else node.ceiling
        return (min(estimate, node.ceiling) - part.enough - part.step) / part.scale

    def _take(self, deadline: Deadline) -> Open | None:
        with self.lock:
            while not deadline.expired and (self._dive or self._queue or self._taken):
                if self._dive or self._queue:
                    node = self._dive.pop() if self._dive else heapq.heappop(self._queue)[-1]
                    self._taken[id(node)] = node
                    self._bytes -= _bytes_of(node)
                    return node
                self.lock.wait(_WAIT_SECONDS)
        return None

    def _settle(self, node: Open, expansion: Expansion | None, seconds: float) -> None:
        number, leaf, ceiling = node.leaf.part, node.leaf, node.ceiling
        if expansion:
            self._nodes += 1
            if expansion.start is None or expansion.ceiling < ceiling:
                certificate = expansion.start.certificate if expansion.start else NOTHING
                leaf, ceiling = Leaf(number, leaf.path, *certificate), expansion.ceiling
            leaf = leaf._replace(path=expansion.path)
        if expansion and expansion.pair:
            paths = (
                np.vstack([leaf.path, [[*expansion.pair, how]]], dtype=np.int16) for how in (1, -1)
            )
            children = [Open(leaf._replace(path=path), ceiling, expansion.start) for path in paths]
            self._push(children, may_dive=True)
            fall = self._distance(node) - self._distance(children[0]) if node.start else None
            self._forecast.record(seconds, fall)
            return
        self._close(leaf, ceiling)
        self._closed[number] = max(self._closed[number], ceiling)
        if expansion and node.start:
            self._forecast.record(seconds, None)

    def _push(self, nodes: Iterable[Open], may_dive: bool) -> None:
        for node in nodes:
            self._bytes += _bytes_of(node)
            if may_dive and (self._dive or self._bytes > _MOST_OPEN_BYTES):
                self._dive.append(node)
            else:
                part = self._parts[node.leaf.part]
                urgency = float(node.ceiling - part.best_cut) * part.worth
                heapq.heappush(self._queue, (-urgency, next(self._order), node))


def _bytes_of(node: Open) -> int:
    return 15 * len(node.leaf.terms) + 100 * len(node.leaf.dual) + 1000


def derive(weights: Array, leaf: Leaf) -> Iterator[Leaf]:
    """Leaves that prove the claim of one that kept only its path."""
    part, found = Part(weights), []
    part.granted = max(leaf.claim or 0, 0)
    root = Status((0,), (_unbounded(0, part, leaf.path.astype(np.int16)),), 0)

    def close(derived: Leaf, ceiling: int) -> None:
        found.append(derived)
        if ceiling > part.granted:
            raise VerificationError("the bound of a leaf does not hold: it has a larger cut")

    Tree([part], root, close).work(
        Expander(part.n, np.random.default_rng(0)), Deadline(), lambda: None
    )
    return iter(found)
