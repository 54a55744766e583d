"""The loop that feeds Ray and streams what comes back into the lake.

A graph is opened, solved once by an actor, fanned out in batches, and closed, which frees its
factor. Few graphs are open and few batches in flight, so memory does not grow with the grid.
"""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import ObjectLostError, RayError, RayTaskError

from distmaxcut._base.errors import RunError
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import GraphFacts, Lake, Settings
from distmaxcut.problem import gset
from distmaxcut.problem.graph import Graph
from distmaxcut.runtime.capacity import Capacity
from distmaxcut.runtime.progress import Progress, Tally, Watcher
from distmaxcut.study.actors import Workers
from distmaxcut.study.plan import GraphWork
from distmaxcut.study.trial import Failure, Outcome, Slice, describe

# Work that loses its worker this often is taken to be the cause.
_ATTEMPTS = 4
_OPEN_BYTES = 512 << 20
_TURN_SECONDS = 0.25


@dataclass(eq=False)
class _OpenGraph:
    work: GraphWork
    graph: Any
    batches: Iterator[list[Slice]]
    trials_left: int
    vectors: Any = None  # set once the factor is in the lake


@dataclass
class _Job:
    """A batch or, with no slices, a relaxation."""

    owner: _OpenGraph
    slices: list[Slice]
    attempt: int = 1
    vectors: Any = None


class Driver:
    """Runs a list of work on the Ray that is connected."""

    def __init__(
        self,
        work: list[GraphWork],
        lake: Lake,
        settings: Settings,
        capacity: Capacity,
        watcher: Watcher,
        tally: Tally,
    ) -> None:
        self._lake, self._capacity, self._watcher, self._tally = lake, capacity, watcher, tally
        self._workers = Workers(capacity, settings)
        self._waiting = deque(work)
        self._open: list[_OpenGraph] = []
        self._to_retry: deque[_Job] = deque()
        self._in_flight: dict[Any, _Job] = {}
        self._stored = set(lake.files(schema.GRAPHS))
        self._seconds = self._seconds_left = sum(item.seconds for item in work)
        self._progress = Progress(len(work), sum(item.trials for item in work))

    def run(self, first_status: str) -> None:
        """Return when everything has finished or failed."""
        try:
            while self._waiting or self._open:
                progress = self._progress
                jobs_left = progress.trials - progress.trials_done + len(self._waiting)
                self._capacity.adjust(self._seconds_left, jobs_left)
                self._submit()
                progress.status = "" if progress.trials_done else first_status
                if not self._capacity.cores:
                    progress.status = "waiting for a node with a free core"
                self._watcher.update(progress)
                self._collect()
            self._watcher.update(self._progress)
        except RayError as error:
            raise RunError(f"Ray failed: {_first_line(error)}") from error
        finally:
            for reference, job in self._in_flight.items():
                if job.slices:
                    ray.cancel(reference)
            self._workers.close()
            self._capacity.release()

    def _submit(self) -> None:
        capacity, workers = self._capacity, self._workers
        while self._waiting and self._has_room_for(self._waiting[0]):
            self._open_graph(self._waiting.popleft())
        workers.dismiss_idle(capacity.idle_solver_seconds if self._waiting else 0)
        while len(self._in_flight) - workers.solving < capacity.batches(workers.solving):
            job = self._to_retry.popleft() if self._to_retry else self._next_batch()
            if job is None:
                break
            owner = job.owner
            job.vectors = owner.vectors
            self._in_flight[workers.run(owner.work.facts, owner.graph, job.vectors, job.slices)] = (
                job
            )

    def _has_room_for(self, work: GraphWork) -> bool:
        held = sum(_bytes_held(item.work.facts) for item in self._open)
        fits = len(self._open) < self._capacity.open_graphs and held < _OPEN_BYTES
        return fits and (work.solved or self._workers.solving < self._capacity.solvers)

    def _open_graph(self, work: GraphWork) -> None:
        owner = _OpenGraph(work, ray.put(self._graph(work.facts)), work.batches(), work.trials)
        self._open.append(owner)
        if not work.solved:
            self._solve(_Job(owner, []))
        elif work.slices:
            owner.vectors = self._stored_factor(work.facts)
        else:  # only the graph's own file was missing
            self._finish(owner, [], [])

    def _solve(self, job: _Job) -> None:
        job.vectors, outcome = self._workers.solve(job.owner.work.facts, job.owner.graph)
        self._in_flight[outcome] = job

    def _next_batch(self) -> _Job | None:
        for owner in self._open:
            if owner.vectors is not None and (slices := next(owner.batches, None)):
                return _Job(owner, slices)
        return None

    def _collect(self) -> None:
        if not self._in_flight and self._waiting:
            time.sleep(_TURN_SECONDS)
        ready, _ = ray.wait(list(self._in_flight), timeout=_TURN_SECONDS)
        if ready:
            ready, _ = ray.wait(list(self._in_flight), num_returns=len(self._in_flight), timeout=0)
        for reference in ready:
            job = self._in_flight.pop(reference)
            outcome = None
            try:
                outcome = ray.get(reference)
            except RayError as error:
                problem = error
            if not job.slices:
                self._workers.solved(reference, survived=outcome is not None)
            if outcome is None:
                self._recover(job, problem)
            else:
                self._record(job, outcome)

    def _record(self, job: _Job, outcome: Outcome) -> None:
        for path, data in outcome.files:
            self._lake.write(path, data)
        self._tally.worker_cpu_seconds += outcome.cpu_seconds
        if job.slices:
            self._tally.trials_by_host[outcome.host] += outcome.trials
        else:
            self._tally.solves_by_host[outcome.host] += 1
            job.owner.vectors = job.vectors
            self._seconds_left -= job.owner.work.relaxation_seconds
        self._finish(job.owner, job.slices, outcome.failures)

    def _recover(self, job: _Job, error: RayError) -> None:
        """Retry what lost its worker, its node or its factor. An exception would only recur."""
        owner, name = job.owner, job.owner.work.facts.name
        cause = error.cause if isinstance(error, RayTaskError) else error
        lost = isinstance(cause, RayError)
        if lost and job.attempt < _ATTEMPTS:
            self._tally.retries += 1
            if isinstance(cause, ObjectLostError) and job.vectors is owner.vectors:
                owner.vectors = self._stored_factor(owner.work.facts)
            # Apart, so that a method which kills its worker takes no other with it.
            self._to_retry += [_Job(owner, [part], job.attempt + 1) for part in job.slices]
            if not job.slices:
                self._solve(_Job(owner, [], job.attempt + 1))
            return
        reason = (
            f"its worker died {_ATTEMPTS} times: {_first_line(cause)}" if lost else describe(cause)
        )
        failures = [
            Failure(name, part.method.name, tuple(part.seeds.tolist()), part.searches, reason)
            for part in job.slices
        ]
        if job.slices:
            self._finish(owner, job.slices, failures)
        else:
            self._finish(owner, owner.work.slices, [Failure(name, None, (), (), reason)])

    def _finish(self, owner: _OpenGraph, slices: list[Slice], failures: list[Failure]) -> None:
        self._tally.failures += failures
        trials = sum(part.size for part in slices)
        owner.trials_left -= trials
        self._seconds_left -= owner.work.seconds_of(slices)
        self._progress.trials_done += trials
        self._progress.fraction = 1 - max(self._seconds_left, 0) / (self._seconds or 1)
        if not owner.trials_left:
            self._open.remove(owner)
            self._progress.graphs_done += 1

    def _graph(self, facts: GraphFacts) -> Graph:
        path = schema.edges_file(facts.name, facts.digest)
        if path in self._stored:
            return records.decode_graph(facts.name, self._lake.read(path))
        known = gset.entry_with_digest(facts.digest)
        assert known, "graphs that cannot be generated are stored before the run"
        graph = gset.build(known.name)
        self._lake.write(path, records.encode_graph(graph))
        return graph

    def _stored_factor(self, facts: GraphFacts) -> Any:
        return ray.put(records.decode_factor(self._lake.read(schema.FACTORS.path(facts.name))))


def _bytes_held(facts: GraphFacts) -> int:
    return 16 * facts.m + 128 * facts.n


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]
