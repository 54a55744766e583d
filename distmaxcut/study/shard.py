"""One share of a run, done in this process: no Ray, no port and no lock."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from distmaxcut._base.errors import InputError, brief
from distmaxcut._base.spelling import spelled
from distmaxcut._base.text import describe_error, natural_key
from distmaxcut._version import __version__
from distmaxcut.lake import schema
from distmaxcut.lake.shard_storage import ShardStorage
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.runtime.progress import Watcher
from distmaxcut.study.batching import Batches
from distmaxcut.study.ledger import Ledger
from distmaxcut.study.plan import GraphWork, Grid
from distmaxcut.study.provenance import recorded
from distmaxcut.study.solves.ledger import SolveLedger
from distmaxcut.study.solves.plan import Contest
from distmaxcut.study.solves.worker import run_pieces, stop_outside_solvers
from distmaxcut.study.tally import Tally
from distmaxcut.study.trial import Failure, run_relaxation, run_slices


@dataclass(frozen=True)
class Shard:
    """The shares are dealt from the whole grid, so they do not depend on what a lake holds."""

    index: int
    count: int

    @classmethod
    def parse(cls, text: Any) -> "Shard":
        """From `I/N`."""
        match = isinstance(text, str) and re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not match or int(match[1]) >= int(match[2]):
            raise InputError(
                spelled("--shard is I/N, where I counts from 0 to N-1, such as 0/4; ")
                + f"found {brief(text)}"
            )
        return cls(int(match[1]), int(match[2]))

    def lake_at(self, location: Any) -> Lake:
        """A bucket keeps its lease, which needs nothing of a file system."""
        lake = Lake(location)
        if not lake.storage.is_remote:
            lake.storage = ShardStorage(location, self.index)
        return lake

    def share_of(self, grid: Grid) -> Grid:
        """Solves are dealt singly. A graph's trials stay together, on its one relaxation."""
        graphs = sorted(grid.graphs, key=lambda facts: (-facts.n - facts.m, facts.name))
        entries = sorted(
            grid.solves.entries,
            key=lambda one: (-one.longest, one.solver, natural_key(one.facts.name), one.facts.name),
        )
        dealt = []
        for place, entry in enumerate(entries):
            # Seed by seed, so that more seeds move no earlier solve to another shard.
            turns = ((seed, seed * len(entries) + place) for seed in entry.seeds)
            if seeds := tuple(seed for seed, turn in turns if turn % self.count == self.index):
                dealt.append(entry._replace(seeds=seeds))
        return replace(
            grid,
            graphs=graphs[self.index :: self.count] if grid.methods else [],
            solves=replace(grid.solves, entries=dealt),
        )

    def describe(self) -> list[str]:
        """Where the work would run."""
        return [f"Shard {self.index} of {self.count}: this process, on one core, with no Ray"]

    def execute(
        self,
        work: list[GraphWork],
        solves: Contest,
        lake: Lake,
        settings: Settings,
        watcher: Watcher,
    ) -> Tally:
        """The lake must be open for writing."""
        place = {"shard": f"{self.index}/{self.count}"}
        with recorded(lake, settings, place, f"-shard-{self.index}") as (record, tally):
            with threadpool_limits(1):  # as on a worker of Ray's
                _run_trials(work, Ledger(work, lake, tally), settings, watcher)
                _run_solves(SolveLedger(solves, lake, tally), watcher)
            record["finished"] = True
        return tally


def gaps_among(lake: Lake) -> list[str]:
    """What the records of a merged lake say is missing, in sentences."""
    is_whole: dict[int, dict[int, bool]] = {}
    for path in lake.storage.list(schema.RUNS):  # the oldest first
        with suppress(ValueError, KeyError, TypeError):  # no shard's record
            record = json.loads(lake.read(path))
            shard = Shard.parse(record["shard"])
            is_done = record["finished"] and not record["failures"]
            is_whole.setdefault(shard.count, {})[shard.index] = is_done
    if any(sum(shards.values()) == count for count, shards in is_whole.items()):
        return []
    found = []
    for count, shards in is_whole.items():
        lacking = (str(k) for k in range(count) if not shards.get(k))
        some, left = ", ".join(islice(lacking, 10)), count - sum(shards.values())
        found.append(
            f"{left:,} of {count:,} shards missing or unfinished: {some}{', …' * (left > 10)}"
        )
    return found


def _run_trials(
    work: list[GraphWork], ledger: Ledger, settings: Settings, watcher: Watcher
) -> None:
    with ledger.writer:
        for item in work:
            graph = ledger.graph(item.facts)
            if not item.solved:
                try:
                    outcome = run_relaxation(item.facts, graph, settings)[1]
                except Exception as error:
                    failure = Failure(item.facts.name, None, (), (), describe_error(error))
                    ledger.settle(item, item.slices, [failure])
                    continue
                ledger.record_relaxation(item, outcome)
            vectors, batches = ledger.factor(item.facts), Batches(item, ledger.pace)
            while slices := batches.take(ledger.seconds_left, 1):
                ledger.record_trials(item, slices, run_slices(item.facts, graph, vectors, slices))
                watcher.update(ledger.progress)


def _run_solves(ledger: SolveLedger, watcher: Watcher) -> None:
    contest = ledger.contest
    try:
        with ledger.writer:
            while pieces := ledger.take(cores=1):
                done = run_pieces(__version__, pieces, contest.solvers, contest.keeps_proofs)
                ledger.record(pieces, *done)
                ledger.writer.wait()  # it would take its time from the next solve's one core
                watcher.update(ledger.progress())
    finally:
        stop_outside_solvers()
