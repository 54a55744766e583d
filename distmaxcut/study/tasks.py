"""The study's two kinds of task, as its driver sees them: a relaxation, and a batch of trials."""

from dataclasses import dataclass
from typing import Any

import ray

from distmaxcut._version import __version__
from distmaxcut.lake.store import Settings
from distmaxcut.runtime.pool import ActorTask, Task
from distmaxcut.study.batching import Batches
from distmaxcut.study.ledger import Ledger
from distmaxcut.study.plan import GraphWork
from distmaxcut.study.trial import Failure, Outcome, Slice
from distmaxcut.study.workers import SdpSolver, solver_bytes


@dataclass(eq=False)
class OpenGraph:
    """A graph whose edges and factor are held in Ray's object store, as long as this lives."""

    work: GraphWork
    ledger: Ledger
    graph: Any
    batches: Batches
    vectors: Any = None  # set once the factor is in the lake

    def load_factor(self) -> None:
        """Take the vectors from the lake."""
        self.vectors = ray.put(self.ledger.factor(self.work.facts))


class RelaxationTask(ActorTask[Outcome]):
    """Solves a graph's relaxation, which its trials wait for."""

    actor_class = SdpSolver

    def __init__(self, owner: OpenGraph, settings: Settings, threads: int) -> None:
        self.memory_bytes = solver_bytes(owner.work.facts, settings.sdp)
        self._owner, self._settings, self._threads = owner, settings, threads

    def start(self, actor: Any) -> Any:
        facts, graph = self._owner.work.facts, self._owner.graph
        solve = actor.solve.options(num_returns=2)
        self._vectors, outcome = solve.remote(
            __version__, facts, graph, self._settings, self._threads
        )
        return outcome

    def finished(self, result: Outcome) -> None:
        self._owner.ledger.record_relaxation(self._owner.work, result)
        self._owner.vectors = self._vectors

    def failed(self, reason: str) -> None:
        work = self._owner.work
        failure = Failure(work.facts.name, None, (), (), reason)
        self._owner.ledger.settle(work, work.slices, [failure])


class BatchTask(Task[Outcome]):
    """Runs trials on a solved graph. `run_batch` is that function, made remote."""

    def __init__(self, owner: OpenGraph, slices: list[Slice], run_batch: Any) -> None:
        self._owner, self._slices, self._run_batch = owner, slices, run_batch

    def start(self) -> Any:
        owner = self._owner
        self._vectors = owner.vectors
        facts = owner.work.facts
        return self._run_batch.remote(__version__, facts, owner.graph, owner.vectors, self._slices)

    def finished(self, result: Outcome) -> None:
        self._owner.ledger.record_trials(self._owner.work, self._slices, result)

    def replacements(self, input_was_lost: bool) -> list["BatchTask"]:
        if input_was_lost and self._vectors is self._owner.vectors:  # else it is restored already
            self._owner.load_factor()
        # Apart, so that a method which kills its worker takes no other with it.
        return [BatchTask(self._owner, [part], self._run_batch) for part in self._slices]

    def failed(self, reason: str) -> None:
        work = self._owner.work
        name = work.facts.name
        failures = [
            Failure(name, part.method.name, tuple(part.seeds.tolist()), part.searches, reason)
            for part in self._slices
        ]
        self._owner.ledger.settle(work, self._slices, failures)
