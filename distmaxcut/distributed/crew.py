"""The cores of a Ray, as a solve's crew. Import it only once Ray is connected."""

import itertools
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import ray

from distmaxcut._base.deadline import Deadline
from distmaxcut.branch.log import LeafLog
from distmaxcut.branch.part import Affordable
from distmaxcut.branch.tree import Tree
from distmaxcut.distributed import pace, workers
from distmaxcut.distributed.tasks import Call, Island, bring_in, loan_of
from distmaxcut.problem.exact import Array
from distmaxcut.runtime.capacity import Capacity
from distmaxcut.runtime.pool import TaskPool, remote_function
from distmaxcut.search.budget import Budget
from distmaxcut.search.team import Team

_TURN_SECONDS, _FORECAST_SECONDS = 0.05, 1.0
_SEARCH_SHARE, _LEAST_ROUND_SECONDS = 0.92, 0.05  # the rest of a round is for the way back
_COMBINING_SHARE = 0.05
_ANY_NUMBER = 10**6


class RayCrew:
    """See `solver.crew.Crew`. Make one with `ray_crew`."""

    def __init__(self, pool: TaskPool, capacity: Capacity, seed: int) -> None:
        self._pool, self._capacity, self._seed = pool, capacity, seed
        self._grow = remote_function(workers.grow_subtree)
        self._search = remote_function(workers.search_island)
        self._reach: Affordable | None = None
        self._stored: dict[Any, Any] = {}
        self._islands, self._rounds, self._growing_since = itertools.count(), 0, 0.0
        self._lock, self._is_dismissed = threading.Lock(), False

    @property
    def cores(self) -> int:
        """How many there are at present."""
        return self._capacity.cores

    def get_ready(self, reach: Affordable | None) -> None:
        """Workers that come later get ready in their first task."""
        self._reach, function = reach, remote_function(workers.get_ready)
        while not self.cores:
            self._turn(1.0, 1)
        for _ in range(self.cores):
            self._pool.add(Call(function, lambda _: None, reach))
        while self._pool.unfinished:
            self._turn(1.0, 1)

    def grow(
        self, tree: Tree, log: LeafLog, deadline: Deadline, after_each: Callable[[], None]
    ) -> None:
        """Lend nodes for as long as there is room for tasks."""
        self._growing_since = self._growing_since or time.monotonic()
        graphs = self._store(
            tree, lambda: pickle.dumps([(part.n, part.edges) for part in tree.parts])
        )

        def next_task() -> Call | None:
            gone = time.monotonic() - self._growing_since
            count, seconds = pace.next_loan(tree.waiting, self._pool.unfinished, self.cores, gone)
            if not (nodes := tree.check_out(count)):
                return None
            receive = partial(bring_in, tree, log, nodes)
            return Call(
                self._grow, receive, self._reach, graphs, loan_of(tree, log, nodes, seconds)
            )

        forecast, seconds, count = Deadline(0), 1.0, 1
        while tree.has_work and not deadline.expired:
            if forecast.expired:
                forecast, status = Deadline(_FORECAST_SECONDS), tree.status()
                # Each open node soon has two children.
                seconds, count = tree.seconds_left(status) or 1.0, 2 * len(status.open)
            self._turn(seconds, count, next_task, deadline)
            after_each()

    def search(self, team: Team, start: Array, deadline: Deadline) -> None:
        """An island on every core. After each round the next starts from their child."""
        adjacency, deadline = (
            self._store(team, lambda: team.model.adjacency),
            Deadline(None, deadline),
        )

        def receive(waiting: set[int], number: int, found: bytes | None) -> None:
            waiting.discard(number)
            if found and team.adopt(number, np.frombuffer(found, np.int8).copy()):
                deadline.cancel()

        while deadline.remaining > _LEAST_ROUND_SECONDS and not self._is_dismissed:
            turn = Deadline(pace.round_seconds(self._rounds, deadline.remaining), deadline)
            self._rounds, length = self._rounds + 1, turn.remaining
            seconds, waiting = _SEARCH_SHARE * length, set[int]()
            for number in itertools.islice(self._islands, self.cores):
                work = workers.Round(
                    start.tobytes(), self._seed, number, seconds, time.time() + seconds
                )
                waiting.add(number)
                self._pool.add(
                    Island(self._search, partial(receive, waiting, number), adjacency, work)
                )
            while (waiting or not self.cores) and not turn.expired:
                self._turn(
                    _ANY_NUMBER if deadline.remaining > 60 else 1.0, _ANY_NUMBER, deadline=turn
                )
            start = team.breed(start, Budget(Deadline(_COMBINING_SHARE * length, deadline)))

    def dismiss(self) -> None:
        """From any thread. Once this returns, Ray is no longer used."""
        with self._lock:
            self._is_dismissed = True

    def _store(self, owner: Any, content: Callable[[], Any]) -> Any:
        with self._lock:
            if owner not in self._stored and not self._is_dismissed:
                self._stored[owner] = ray.put(content())
            return self._stored.get(owner)

    def _turn(
        self,
        seconds_left: float,
        tasks_left: int,
        next_task: Callable[[], Call | None] = lambda: None,
        deadline: Deadline | None = None,
    ) -> None:
        with self._lock:
            if not self._is_dismissed:
                self._capacity.adjust(seconds_left, tasks_left)
                self._pool.fill(next_task)
                self._pool.collect(_TURN_SECONDS)
            elif deadline:
                deadline.cancel()


@contextmanager
def ray_crew(capacity: Capacity, seed: int) -> Iterator[RayCrew]:
    """At the end, tasks in flight are dropped. Their nodes are still open in the proof."""
    with TaskPool(capacity) as pool:
        crew = RayCrew(pool, capacity, seed)
        try:
            yield crew
        finally:
            crew.dismiss()
