"""The loop that decides what the task pool runs next.

A graph is opened, solved once by an actor, fanned out in batches, and closed, which frees its
factor. Few graphs are open and few batches in flight, so memory does not grow with the grid.
"""

from collections import deque

import ray

from distmaxcut._version import __version__
from distmaxcut.lake.store import GraphFacts, Settings
from distmaxcut.runtime.capacity import Capacity
from distmaxcut.runtime.pool import TaskPool, remote_function
from distmaxcut.runtime.progress import Watcher
from distmaxcut.study.batching import Batches
from distmaxcut.study.ledger import Ledger
from distmaxcut.study.plan import GraphWork
from distmaxcut.study.tasks import BatchTask, OpenGraph, RelaxationTask
from distmaxcut.study.workers import get_ready, run_batch

_OPEN_BYTES = 512 << 20
# A turn ends as soon as any task does, so this only bounds how late a new node is noticed.
_LONGEST_TURN_SECONDS = 2.0


class Driver:
    """Runs a list of work on the Ray that is connected."""

    def __init__(
        self,
        work: list[GraphWork],
        ledger: Ledger,
        settings: Settings,
        capacity: Capacity,
        watcher: Watcher,
    ) -> None:
        self._ledger, self._settings = ledger, settings
        self._capacity, self._watcher = capacity, watcher
        self._pool = TaskPool(capacity)
        self._run_batch = remote_function(run_batch)
        self._waiting = deque(work)
        self._open: list[OpenGraph] = []

    def run(self, first_status: str) -> None:
        """Return when everything has finished or failed."""
        try:
            with self._ledger.writer, self._pool:
                # Idle cores load the code while the first relaxation is being solved.
                for _ in range(self._capacity.cores - self._capacity.most_actors):
                    remote_function(get_ready).remote(__version__)
                while self._waiting or self._open:
                    self._turn(first_status)
                self._watcher.update(self._ledger.progress)
        finally:
            self._ledger.tally.retries += self._pool.retries

    def _turn(self, first_status: str) -> None:
        ledger, pool = self._ledger, self._pool
        progress = ledger.progress
        trials = progress.counts["trials"]
        self._capacity.adjust(ledger.seconds_left, trials.left + len(self._waiting))
        while self._waiting and self._has_room_for(self._waiting[0]):
            self._open_graph(self._waiting.popleft())
        pool.actors.dismiss_idle(more_to_come=bool(self._waiting))
        pool.fill(self._next_batch)
        progress.status = "" if trials.done else first_status
        if not self._capacity.cores:
            progress.status = "waiting for a node with a free core"
        self._watcher.update(progress)
        if self._waiting or self._open:
            pool.collect(_LONGEST_TURN_SECONDS)
        ledger.writer.check()
        self._open = [owner for owner in self._open if not ledger.is_done(owner.work)]

    def _has_room_for(self, work: GraphWork) -> bool:
        # On a cluster, solvers run ahead and then give their cores back; memory is the limit.
        few = self._capacity.is_cluster or len(self._open) < 2 + self._capacity.cores
        small = sum(_bytes_held(owner.work.facts) for owner in self._open) < _OPEN_BYTES
        return few and small and (work.solved or self._pool.actors.has_room)

    def _open_graph(self, work: GraphWork) -> None:
        graph = self._ledger.graph(work.facts)
        if work.solved and not work.slices:  # only the graph's own file was missing
            self._ledger.settle(work, [], [])
            return
        owner = OpenGraph(work, self._ledger, ray.put(graph), Batches(work, self._ledger.pace))
        self._open.append(owner)
        if work.solved:
            owner.load_factor()
        else:
            # On one machine, graphs that are fewer than the cores share them out.
            graphs, capacity = len(self._open) + len(self._waiting), self._capacity
            threads = 1 if capacity.is_cluster else max(1, capacity.cores // graphs)
            self._pool.add(RelaxationTask(owner, self._settings, threads))

    def _next_batch(self) -> BatchTask | None:
        left, cores = self._ledger.seconds_left, self._capacity.cores
        for owner in self._open:
            if owner.vectors is not None and (slices := owner.batches.take(left, cores)):
                return BatchTask(owner, slices, self._run_batch)
        return None


def _bytes_held(facts: GraphFacts) -> int:
    return 16 * facts.m + 128 * facts.n
