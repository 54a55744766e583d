"""The open nodes of branch and bound, which any number of threads work through.

The node with the highest bound goes first, so that the bound falls steadily. Once the open nodes
fill their share of memory, each is finished depth first. A node with a sweep is shared: all threads
work on it together, so that only its tables take memory.
"""

import heapq
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.errors import VerificationError
from distmaxcut.branch.constrained import ConstrainedEngine
from distmaxcut.branch.dense import DenseEngine, levels_below
from distmaxcut.branch.engine import ROOT, Expansion, Next
from distmaxcut.branch.expand import ENGINES, Expander
from distmaxcut.branch.forecast import Forecast
from distmaxcut.branch.linear import LinearEngine
from distmaxcut.branch.narrow import NarrowEngine, NodeSweep
from distmaxcut.branch.part import Part
from distmaxcut.branch.root import SparseRootEngine
from distmaxcut.branch.row_part import part_of
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms
from distmaxcut.proof.leaf import Leaf, LeafKind
from distmaxcut.proof.rows import WholeRows

_MOST_OPEN_BYTES = 64 << 20
_WAIT_SECONDS = 0.02

Close = Callable[[Leaf, int], None]  # is given each closed leaf and its bound


class Open(NamedTuple):
    """An open node. `leaf` holds the best certificate of an ancestor, which proves `bound`."""

    leaf: Leaf
    bound: int
    estimate: float | None = None  # these two are the parent's
    start: Any = None


class Status(NamedTuple):
    """The tree at one moment. The closed leaves and `open` together cover every cut."""

    closed: tuple[int, ...]  # the highest bound of each part's closed leaves
    open: tuple[Open, ...]
    nodes: int

    def bounds(self) -> list[int]:
        """The dual bound of each part."""
        highest = list(self.closed)
        for node in self.open:
            highest[node.leaf.part] = max(highest[node.leaf.part], node.bound)
        return highest


def roots(parts: Sequence[Part]) -> Status:
    """The status of a tree that has not been started."""
    nodes = [_unbounded(number, part, ROOT) for number, part in enumerate(parts)]
    return Status(tuple(part.least for part in parts), tuple(nodes), 0)


def _unbounded(number: int, part: Part, path: Array) -> Open:
    leaf, bound = part.plain_leaf(path)
    return Open(leaf._replace(part=number), bound)


class Tree:
    """The open nodes of all parts. It hands each closed leaf to `close`, holding `lock`."""

    def __init__(
        self,
        parts: Sequence[Part],
        status: Status,
        close: Close,
        most_open_bytes: int | None = None,
    ) -> None:
        self.parts, self._close, self.lock = parts, close, threading.Condition()
        for part in parts:
            part.engine = part.engine or next(e.name for e in ENGINES if e.applies_to(part))
        self._closed, self.nodes = list(status.closed), status.nodes
        self._queue: list[tuple[float, int, Open]] = []
        self._dive: list[Open] = []
        self._given_up: list[Open] = []
        self._shared: list[Open] = []  # they stay here while they are worked on
        self._taken: dict[int, Open] = {}
        self._bytes, self._order = 0, itertools.count()
        self._most_open_bytes = _MOST_OPEN_BYTES if most_open_bytes is None else most_open_bytes
        self.forecast = Forecast()
        self._push(status.open, may_dive=False)

    def work(self, expander: Expander, deadline: Deadline, after_each: Callable[[], None]) -> None:
        """Expand nodes until none is left to work on, or the time is up."""
        while (node := self._take(deadline)) is not None:
            part, started = self.parts[node.leaf.part], time.thread_time()
            expansion = None
            if node.bound > part.cutoff:
                expansion = expander.expand(part, node.leaf, node.bound, node.start, deadline)
            with self.lock:
                if not isinstance(node.start, NodeSweep):
                    self._settle(node, expansion, time.thread_time() - started)
                    del self._taken[id(node)]
                elif not (expansion and expansion.next == Next.RESUME) and self._is_first(node):
                    self._settle(self._shared.pop(0), expansion, time.thread_time() - started)
                self.lock.notify_all()
            after_each()

    def restart(self, number: int, engine: str) -> None:
        """Forget what a part's tree has done, and give its root to an engine.

        No node may be `in_hand`, and the part's closed leaves must be left out of the proof.
        """
        with self.lock:
            part, own = self.parts[number], self.status().open
            assert not any(
                node.leaf.part == number for node in (*self._taken.values(), *self._shared)
            )
            own = tuple(node for node in own if node.leaf.part == number)
            self._queue = sorted(entry for entry in self._queue if entry[-1].leaf.part != number)
            for nodes in self._dive, self._given_up:
                nodes[:] = [node for node in nodes if node.leaf.part != number]
            self._bytes = sum(map(_bytes_of, (*(entry[-1] for entry in self._queue), *self._dive)))
            part.engine, self._closed[number] = engine, part.least
            root = Open(own[0].leaf, own[0].bound)
            self._push([_unbounded(number, part, ROOT) if len(root.leaf.path) else root], False)
            self.lock.notify_all()

    def check_out(self, count: int) -> list[Open]:
        """Take up to so many of the next nodes. They count as open until they are checked in."""
        with self.lock:
            return [self._pop() for _ in range(min(count, self.waiting))]

    def check_in(self, nodes: Iterable[Open], grown: Status, forecast: Forecast) -> None:
        """Replace nodes by what grew of them. Log their leaves under the same hold of `lock`."""
        with self.lock:
            for node in nodes:
                del self._taken[id(node)]
            self._closed = list(map(max, self._closed, grown.closed))
            self.nodes += grown.nodes
            self._push(grown.open, may_dive=True)
            self.forecast.absorb(forecast)

    def status(self) -> Status:
        """The tree as it is now. Nodes that are being worked on count as open."""
        with self.lock:
            waiting = (*(entry[-1] for entry in self._queue), *self._dive, *self._taken.values())
            shared = (node._replace(start=None) for node in self._shared)  # which holds gigabytes
            return Status(tuple(self._closed), (*waiting, *shared, *self._given_up), self.nodes)

    @property
    def waiting(self) -> int:
        """How many nodes nobody is working on."""
        return len(self._dive) + len(self._queue)

    @property
    def in_hand(self) -> int:
        """How many nodes a thread or a worker has to itself."""
        return len(self._taken)

    @property
    def unfinished(self) -> int:
        """How many nodes an engine can still do something for, those being worked on included."""
        return self.waiting + self.in_hand + len(self._shared)

    @property
    def has_work(self) -> bool:
        """Whether there are any."""
        return self.unfinished > 0

    @property
    def sparse_roots(self) -> int:
        """How many of them are sparse roots, each of which is work for one thread."""
        return self._nodes_of(SparseRootEngine.name)

    @property
    def has_local_nodes(self) -> bool:
        """Whether any are sparse roots or narrow, whose state is too large to send to a worker."""
        return self._nodes_of(SparseRootEngine.name, NarrowEngine.name) > 0

    def _nodes_of(self, *engines: str) -> int:
        with self.lock:
            numbers = {k for k, part in enumerate(self.parts) if part.engine in engines}
            queued = (entry[-1] for entry in self._queue)
            nodes = itertools.chain(queued, self._dive, self._taken.values(), self._shared)
            return sum(node.leaf.part in numbers for node in nodes) if numbers else 0

    def seconds_left(self, status: Status) -> float | None:
        """A rough guess at one core's time to finish. None until a few nodes have been branched."""
        distances = [self._distance(node) for node in status.open]
        sizes = [self.parts[node.leaf.part].n - len(node.leaf.path) for node in status.open]
        with self.lock:
            return self.forecast.seconds_for(distances, [levels_below(size) for size in sizes])

    def share_left(self, leaf: Leaf) -> float:
        """Of the sweep of the open node with this leaf; 1 if it has none."""
        with self.lock:
            return next((one.start.sweep.share_left for one in self._shared if one.leaf is leaf), 1)

    def _distance(self, node: Open) -> float:
        """How far the parent's estimate is above what closes a node, in the part's own scale."""
        part = self.parts[node.leaf.part]
        estimate = node.bound if node.estimate is None else min(node.estimate, node.bound)
        return part.distance(estimate) / part.scale

    def _take(self, deadline: Deadline) -> Open | None:
        with self.lock:
            while not deadline.expired and self.has_work:
                if self._shared:
                    return self._shared[0]
                if self.waiting:
                    return self._pop()
                self.lock.wait(_WAIT_SECONDS)
        return None

    def _is_first(self, node: Open) -> bool:
        """Of the shared nodes. If not, another thread has settled it."""
        return bool(self._shared) and self._shared[0] is node

    def _pop(self) -> Open:
        node = self._dive.pop() if self._dive else heapq.heappop(self._queue)[-1]
        self._taken[id(node)] = node
        self._bytes -= _bytes_of(node)
        return node

    def _settle(self, node: Open, expansion: Expansion | None, seconds: float) -> None:
        number, leaf, bound = node.leaf.part, node.leaf, node.bound
        if expansion and expansion.bound <= bound:
            leaf, bound = expansion.leaf._replace(part=number), expansion.bound
        if expansion:
            leaf = leaf._replace(path=expansion.leaf.path)
            self.nodes += expansion.next != Next.RESUME
        if expansion is None or expansion.next == Next.CLOSE:
            self._close(leaf, bound)
            self._closed[number] = max(self._closed[number], bound)
            if expansion and node.estimate is not None:
                self.forecast.record(seconds, None)
        elif expansion.next == Next.GIVE_UP:
            self._given_up.append(Open(leaf, bound))
        elif expansion.next == Next.RESUME:
            self._push([Open(leaf, bound, node.estimate, expansion.start)], may_dive=True)
        else:
            joins = [[*expansion.pair, expansion.how]], [[*expansion.pair, -expansion.how]]
            paths = (np.vstack([leaf.path, join], dtype=np.int32) for join in joins)
            inherited = bound, expansion.estimate, expansion.start
            children = [Open(leaf._replace(path=path), *inherited) for path in paths]
            self._push(children, may_dive=True)
            fall = self._distance(node) - self._distance(children[0])
            self.forecast.record(seconds, None if node.estimate is None else fall)

    def _push(self, nodes: Iterable[Open], may_dive: bool) -> None:
        for node in nodes:
            if isinstance(node.start, NodeSweep):
                self._shared.append(node)
                continue
            part, self._bytes = self.parts[node.leaf.part], self._bytes + _bytes_of(node)
            is_crowded = self._dive or self._bytes > self._most_open_bytes
            has_none = part.best_cut < 0 and part.best_cut == part.least  # feasible cuts lie deep
            if may_dive and len(node.leaf.path) and (is_crowded or has_none):
                self._dive.append(node)
            elif may_dive or len(node.leaf.path):
                urgency = float(node.bound - part.best_cut) * part.worth
                heapq.heappush(self._queue, (-urgency, next(self._order), node))
            else:  # every root gets a first turn, the smallest first
                heapq.heappush(self._queue, (-math.inf, part.n * 2**32 + next(self._order), node))


def _bytes_of(node: Open) -> int:
    literals = len(node.leaf.cycles.literals) if node.leaf.cycles else 0
    products = len(node.leaf.products.forms) if node.leaf.products else 0
    return 15 * (len(node.leaf.terms) + literals + products) + 100 * len(node.leaf.dual) + 1000


class _Graph(Protocol):
    n: int
    edges: Terms
    rows: WholeRows | None


def derive(graph: _Graph, leaf: Leaf, deadline: Deadline | None = None) -> Iterator[Leaf]:
    """Leaves that prove the claim of one that kept only its path; or some, by the deadline."""
    part, found = part_of(graph.n, graph.edges, graph.rows), []
    part.claim = claim = max(leaf.claim or 0, part.least)
    engines = {LeafKind.CYCLES: LinearEngine, LeafKind.DENSE_SEMIDEFINITE: DenseEngine}
    part.engine = engines.get(leaf.kind, ConstrainedEngine).name
    root = Status((part.least,), (_unbounded(0, part, leaf.path),), 0)

    def refuse(bound: int) -> None:
        if bound > claim:
            raise VerificationError("the bound of a leaf does not hold: it has a larger cut")

    def close(derived: Leaf, bound: int) -> None:
        found.append(derived)
        refuse(bound)

    def after_each() -> None:  # the engine's best cut may lie outside the leaf
        if part.obeys(part.best_sides, leaf.path):
            refuse(part.best_cut)

    expander = Expander(np.random.default_rng(0))
    Tree([part], root, close).work(expander, deadline or Deadline(), after_each)
    return iter(found)
