"""The grid that was asked for, what is missing of it, and how long that should take."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distmaxcut.lake.store import Contents, GraphFacts
from distmaxcut.rounding.registry import Method
from distmaxcut.search.registry import LOCAL_SEARCHES
from distmaxcut.study.solves.plan import NO_CONTEST, Contest
from distmaxcut.study.trial import Slice

# Rough costs on one core. They size batches and estimate progress; no result depends on them.
_SECONDS_PER_TRIAL = 2e-4
_SECONDS_PER_VERTEX_PASS = 8e-9
_SECONDS_PER_EDGE_PASS = 5e-9
_RELAXATION_SECONDS_PER_ITEM = 5e-6


@dataclass(frozen=True)
class Grid:
    """Everything that a run is to leave in the lake."""

    graphs: list[GraphFacts]
    methods: list[Method]
    seeds: int
    searches: list[str]
    solves: Contest = NO_CONTEST

    def seeds_of(self, method: Method) -> int:
        """How many seeds a method runs with."""
        return 1 if method.deterministic else self.seeds

    @property
    def size(self) -> int:
        """The number of trials, without the solves."""
        return len(self.graphs) * sum(map(self.seeds_of, self.methods)) * len(self.searches)


@dataclass(frozen=True)
class GraphWork:
    """What is still to do for one graph."""

    facts: GraphFacts
    solved: bool
    slices: list[Slice]

    @property
    def trials(self) -> int:
        """The number of trials to run."""
        return sum(part.size for part in self.slices)

    @property
    def relaxation_seconds(self) -> float:
        """The estimated time of the relaxation, if it is still to solve."""
        return 0 if self.solved else (self.facts.n + self.facts.m) * _RELAXATION_SECONDS_PER_ITEM

    @cached_property
    def seconds(self) -> float:
        """The estimated time of all of it."""
        return self.relaxation_seconds + self.seconds_of(self.slices)

    def seconds_of(self, slices: list[Slice]) -> float:
        """The estimated time of these trials."""
        return sum(len(part.seeds) * seconds_per_seed(self.facts, part) for part in slices)


def seconds_per_seed(facts: GraphFacts, part: Slice) -> float:
    """The estimated time of one rounding with its local searches."""
    edge_passes = 2 + sum(LOCAL_SEARCHES[search].passes for search in part.searches)
    return (
        _SECONDS_PER_TRIAL
        + facts.n * part.method.passes * _SECONDS_PER_VERTEX_PASS
        + (facts.n + facts.m) * edge_passes * _SECONDS_PER_EDGE_PASS
        + facts.n**2 * part.method.seconds_per_pair
    )


def missing_work(grid: Grid, contents: Contents) -> list[GraphWork]:
    """What a lake lacks of the grid."""
    if not grid.methods:  # then no relaxation is needed either
        return []
    searches = tuple(grid.searches)
    slices = [Slice(method, np.arange(grid.seeds_of(method)), searches) for method in grid.methods]
    return still_missing([GraphWork(facts, False, slices) for facts in grid.graphs], contents)


def still_missing(wanted: list[GraphWork], contents: Contents) -> list[GraphWork]:
    """Costliest graph first, so that the run ends on small batches."""
    work = []
    for item in wanted:
        name = item.facts.name
        slices = [rest for part in item.slices for rest in _missing(name, part, contents)]
        if slices or name not in contents.solved or name not in contents.graphs:
            work.append(GraphWork(item.facts, name in contents.solved, slices))
    return sorted(work, key=lambda item: -item.seconds)


def _missing(graph: str, part: Slice, contents: Contents) -> Iterator[Slice]:
    """Seeds that lack the same searches form one slice, and share their rounding."""
    lacking = np.zeros(len(part.seeds), int)
    for bit, search in enumerate(part.searches):
        lacking |= ~np.isin(part.seeds, contents.seeds(graph, part.method.name, search)) << bit
    for pattern in np.unique(lacking[lacking > 0]):
        searches = tuple(name for bit, name in enumerate(part.searches) if pattern >> bit & 1)
        yield Slice(part.method, part.seeds[lacking == pattern], searches)
