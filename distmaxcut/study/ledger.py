"""The books of a run: results go into the lake, and into the tally and the progress."""

from distmaxcut.lake import records, schema
from distmaxcut.lake.background import BackgroundWriter
from distmaxcut.lake.store import GraphFacts, Lake
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph
from distmaxcut.study.batching import Pace
from distmaxcut.study.plan import GraphWork
from distmaxcut.study.stored import StoredGraphs
from distmaxcut.study.tally import Tally, progress_at_start
from distmaxcut.study.trial import Failure, Outcome, Slice


class Ledger:
    """All that the driver reads from the lake or writes to it passes through here.

    Trials are written in the background, and are all in the lake once `writer` has been left.
    """

    def __init__(self, work: list[GraphWork], lake: Lake, tally: Tally) -> None:
        self.tally = tally
        self.progress = progress_at_start(work)
        self.seconds_left = self._seconds = sum(item.seconds for item in work)
        self.pace = Pace()
        self.writer = BackgroundWriter(lake)
        self._lake = lake
        self._stored = StoredGraphs(lake)
        self._trials_left = {item.facts.name: item.trials for item in work}

    def graph(self, facts: GraphFacts) -> Graph:
        """Without its labels."""
        return records.decode_graph(facts.name, self._stored.graph_file(facts))

    def factor(self, facts: GraphFacts) -> Array:
        """The vectors of a graph that has been solved."""
        return records.decode_factor(self._lake.read(schema.FACTORS.path(facts.name)))

    def record_relaxation(self, work: GraphWork, outcome: Outcome) -> None:
        """Store the factor, before any trial that rests on it."""
        for path, data in outcome.files:
            self._lake.write(path, data)
        self.tally.worker_cpu_seconds += outcome.cpu_seconds
        self.tally.solves_by_host[outcome.host] += 1
        self.seconds_left -= work.relaxation_seconds
        self.settle(work, [], outcome.failures)

    def record_trials(self, work: GraphWork, slices: list[Slice], outcome: Outcome) -> None:
        """Store a batch's rows."""
        self.writer.write(outcome.files)
        self.pace.record(work, slices, outcome.cpu_seconds)
        self.tally.worker_cpu_seconds += outcome.cpu_seconds
        self.tally.trials_by_host[outcome.host] += outcome.trials
        self.settle(work, slices, outcome.failures)

    def settle(self, work: GraphWork, slices: list[Slice], failures: list[Failure]) -> None:
        """Count these trials as dealt with, and the graph too if they were its last."""
        self.tally.failures += failures
        trials, name = sum(part.size for part in slices), work.facts.name
        self.seconds_left -= work.seconds_of(slices)
        self.progress.counts["trials"].done += trials
        self.progress.fraction = 1 - max(self.seconds_left, 0) / (self._seconds or 1)
        self._trials_left[name] -= trials
        if not self._trials_left[name]:
            del self._trials_left[name]
            self.progress.counts["graphs"].done += 1

    def is_done(self, work: GraphWork) -> bool:
        """Whether everything for this graph has finished or failed."""
        return work.facts.name not in self._trials_left
