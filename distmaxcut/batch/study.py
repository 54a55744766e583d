"""One run of the grid: check the request, find what is missing, and have it computed."""

import os
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distmaxcut._suggest import check_choice
from distmaxcut.batch.plan import GraphWork, Grid, missing_work, seconds_per_seed
from distmaxcut.batch.progress import Tally, Watcher
from distmaxcut.batch.sources import Source, read_sources, with_lake_names
from distmaxcut.batch.trial import Failure
from distmaxcut.errors import InputError, RunError
from distmaxcut.graph import Graph
from distmaxcut.lake import schema
from distmaxcut.lake.store import Lake, Settings
from distmaxcut.rounding.registry import GROUPS, METHODS, Method
from distmaxcut.sdp.options import check_options, check_size
from distmaxcut.search.registry import LOCAL_SEARCHES

Executor = Callable[[list[GraphWork], Lake, Settings, Watcher], Tally]

_MOST_SEEDS = 1_000_000
_SLOW_TRIAL_SECONDS = 120
_FAILURES_SHOWN = 20


@dataclass(frozen=True)
class Request:
    """A run as the user wrote it."""

    graphs: Any
    methods: Any
    seeds: int
    local_search: Any
    settings: Settings
    out: str | os.PathLike[str]
    load: Callable[[Any], Graph]


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """What a run did: `computed` trials are new, and `reused` ones were in the lake already."""

    out: str
    computed: int
    reused: int
    _failures: tuple[Failure, ...] = field(repr=False)

    def _raise_for_failures(self) -> None:
        if self._failures:
            lines = sorted(map(str, self._failures))
            if len(lines) > _FAILURES_SHOWN:
                lines[_FAILURES_SHOWN:] = [f"… all {len(lines)} are listed in {self.out}/runs/"]
            heading = "some work failed; the rest is saved, and the same run retries only these:"
            raise RunError("\n  ".join([heading, *lines]))


def run_study(request: Request, executor: Executor, watcher: Watcher) -> RunResult:
    """Nothing is written, and no Ray starts, until every option and every graph has passed."""
    lake = Lake(request.out)
    with tempfile.TemporaryDirectory() as spool:
        methods, searches, sources = _check(request, lake, Path(spool), watcher)
        with lake.writing(request.settings):
            contents = lake.survey()
            lake.repair(contents, watcher.note)
            sources = with_lake_names(sources, contents.digests, watcher.note)
            for facts, spooled in sources:
                if spooled and facts.name not in contents.graphs:
                    lake.write(schema.edges_file(facts.name, facts.digest), spooled.read_bytes())
            grid = Grid([source.facts for source in sources], methods, request.seeds, searches)
            work = missing_work(grid, contents)
            _warn_of_slow_trials(work, watcher)
            tally = executor(work, lake, request.settings, watcher) if work else Tally()
    return RunResult(
        out=lake.location,
        computed=tally.trials_by_host.total(),
        reused=grid.size - sum(item.trials for item in work),
        _failures=tuple(tally.failures),
    )


def _check(
    request: Request, lake: Lake, spool: Path, watcher: Watcher
) -> tuple[list[Method], list[str], list[Source]]:
    settings = request.settings
    check_options(settings.sdp, settings.gap)
    if not (isinstance(request.seeds, int) and 1 <= request.seeds <= _MOST_SEEDS):
        raise InputError(f"seeds must be a whole number from 1 to {_MOST_SEEDS:,}")
    methods = _methods(request.methods)
    searches = [
        check_choice("local search", name, LOCAL_SEARCHES)
        for name in _listed("local search", request.local_search)
    ]
    stored = lake.survey("graphs").graphs if lake.check_compatible(settings) else {}
    sources = read_sources(request.graphs, stored, spool, request.load, watcher.note)
    for facts, _ in sources:
        check_size(settings.sdp, facts.name, facts.n)
    return methods, searches, sources


def _methods(spec: Any) -> list[Method]:
    chosen = {}
    for word in _listed("method", spec):
        check_choice("method", word, [*METHODS, *GROUPS])
        chosen |= {name: METHODS[name] for name in GROUPS.get(word, [word])}
    return list(chosen.values())


def _listed(kind: str, spec: Any) -> list[Any]:
    """The distinct items of a comma-separated string, or of a list of such."""
    items = spec if isinstance(spec, Iterable) and not isinstance(spec, str) else [spec]
    words = []
    for item in items:
        words += filter(None, map(str.strip, item.split(","))) if isinstance(item, str) else [item]
    if not words:
        raise InputError(f"no {kind} was given")
    return list(dict.fromkeys(words))


def _warn_of_slow_trials(work: list[GraphWork], watcher: Watcher) -> None:
    for item in work:
        for part in item.slices:
            seconds = seconds_per_seed(item.facts, part)
            if part.method.quadratic and seconds > _SLOW_TRIAL_SECONDS:
                watcher.note(
                    f"{part.method.name} takes time quadratic in the vertices: expect about "
                    f"{seconds / 60:,.0f} minutes on {item.facts.name}, or drop it from --methods"
                )
