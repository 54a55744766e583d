"""The work itself, as plain functions that know nothing of Ray."""

import hashlib
import socket
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distmaxcut._base.text import describe_error
from distmaxcut.kernels.cuts import recount
from distmaxcut.lake import records, schema
from distmaxcut.lake.store import GraphFacts, Settings
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph, from_edges
from distmaxcut.rounding.embedding import Embedding, Rounded
from distmaxcut.rounding.registry import METHODS, Method
from distmaxcut.search.registry import LOCAL_SEARCHES

_warmed_up: set[tuple[str, ...]] = set()


class Slice(NamedTuple):
    """Trials of one method that become one file: each seed under each local search."""

    method: Method
    seeds: Array
    searches: tuple[str, ...]

    @property
    def size(self) -> int:
        """The number of trials."""
        return len(self.seeds) * len(self.searches)


@dataclass(frozen=True)
class Failure:
    """Trials that raised the same error. With no method, the graph's relaxation failed."""

    graph: str
    method: str | None
    seeds: tuple[int, ...]
    local_searches: tuple[str, ...]
    error: str

    @property
    def trials(self) -> int:
        """How many trials are listed."""
        return len(self.seeds) * len(self.local_searches)

    def __str__(self) -> str:
        if self.method is None:
            return f"{self.graph}: the relaxation failed: {self.error}"
        more = f" and {len(self.seeds) - 5} more" if len(self.seeds) > 5 else ""
        seeds = ", ".join(map(str, self.seeds[:5])) + more
        return (
            f"{self.graph}, {self.method}, seed{'s' * (len(self.seeds) > 1)} {seeds} "
            f"({', '.join(self.local_searches)}): {self.error}"
        )


class Outcome(NamedTuple):
    """What a worker sends back: files for the lake, in the order to write them."""

    files: list[tuple[str, bytes]]
    trials: int
    failures: list[Failure]
    host: str
    cpu_seconds: float


def run_relaxation(
    facts: GraphFacts, graph: Graph, settings: Settings, threads: int = 1
) -> tuple[Array, Outcome]:
    """Solve the relaxation. Returns the Gram factor, and the files that record it."""
    # Here, to spare the trials' workers SciPy.
    from distmaxcut.bounds.sdp.relaxation import helpers_for, solve_relaxation

    if _first_use("relaxation"):
        solve_relaxation(_small_embedding().graph, settings.gap)
    started = time.process_time()
    with helpers_for(graph, threads) as helpers:
        relaxation = solve_relaxation(graph, settings.gap, settings.sdp, helpers=helpers)
    summary = records.encode_relaxation(graph, facts.digest, relaxation)
    files = [
        (schema.FACTORS.path(facts.name), records.encode_factor(relaxation)),
        (schema.RELAXATIONS.path(facts.name), summary),
    ]
    outcome = Outcome(files, 0, [], socket.gethostname(), time.process_time() - started)
    return relaxation.vectors, outcome


def run_slices(facts: GraphFacts, graph: Graph, vectors: Array, slices: list[Slice]) -> Outcome:
    """Run a batch of trials. One that raises is reported and stops no other."""
    for part in slices:
        _warm_up(part)
    started = time.thread_time()
    embedding = Embedding(graph, vectors)
    files, failures, trials = [], [], 0
    for part in slices:
        rows, errors = _run_slice(embedding, facts.digest, part)
        for (error, searches), seeds in errors.items():
            failures.append(Failure(facts.name, part.method.name, tuple(seeds), searches, error))
        if rows:
            first = rows[0]["seed"], rows[0]["local_search"]
            files.append((schema.trials_file(facts.name, part.method.name, *first), _encode(rows)))
            trials += len(rows)
    return Outcome(files, trials, failures, socket.gethostname(), time.thread_time() - started)


def generator_for(digest: str, stream: str, seed: int) -> np.random.Generator:
    """Randomness that depends on the graph's content, its use and the seed, and on nothing else."""
    key = hashlib.sha256(f"{digest}/{stream}/{seed}".encode()).digest()
    return np.random.default_rng(np.frombuffer(key[:16], "<u4"))


def _run_slice(
    embedding: Embedding, digest: str, part: Slice
) -> tuple[list[dict[str, Any]], dict[tuple[str, tuple[str, ...]], list[int]]]:
    method, graph = part.method, embedding.graph
    rows: list[dict[str, Any]] = []
    errors: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for seed in part.seeds.tolist():
        finished = 0
        try:
            rng = generator_for(digest, method.shares_draws_with or method.name, seed)
            started = time.thread_time()
            rounded = method.round(embedding, rng)
            seconds = time.thread_time() - started
            shared = _rounding_columns(rounded)
            shared |= {"seed": seed, "seconds_rounding": seconds, "method_version": method.version}
            for search in part.searches:
                rows.append(shared | _search_columns(graph, digest, rounded.sides, search, seed))
                finished += 1
        except (Exception, SystemExit) as error:
            errors.setdefault((describe_error(error), part.searches[finished:]), []).append(seed)
    return rows, errors


def _rounding_columns(rounded: Rounded) -> dict[str, Any]:
    return {
        "cut_start": rounded.cuts[0],
        "cut_rounded": rounded.cuts[rounded.best_step],
        "distortion": rounded.distortions[rounded.best_step],
        "steps": len(rounded.cuts),
        "best_step": rounded.best_step,
        "trajectory": np.stack([rounded.distortions, rounded.cuts]),
        "size_a": rounded.sizes[0],
        "size_b": rounded.sizes[1],
        "angle_a": rounded.angles[0],
        "angle_b": rounded.angles[1],
    }


def _search_columns(
    graph: Graph, digest: str, start: Array, search: str, seed: int
) -> dict[str, Any]:
    started = time.thread_time()
    sides = LOCAL_SEARCHES[search].improve(
        graph, start, lambda: generator_for(digest, search, seed)
    )
    seconds = time.thread_time() - started
    return {
        "local_search": search,
        "cut": recount(graph, sides),
        "partition": np.packbits(sides).tobytes(),
        "seconds_search": seconds,
    }


def _encode(rows: list[dict[str, Any]]) -> bytes:
    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    fields = list(schema.TRAJECTORY.value_type)
    points = pa.StructArray.from_arrays(list(np.hstack(columns["trajectory"])), fields=fields)
    offsets = np.cumsum([0, *columns["steps"]], dtype=np.int32)
    columns["trajectory"] = pa.ListArray.from_arrays(offsets, points)
    return records.encode(schema.TRIALS, columns)


def _warm_up(part: Slice) -> None:
    """Compile or load the kernels on a toy graph, so that no trial's time includes that."""
    if _first_use(part.method.name, *part.searches):
        method = METHODS["rr"] if part.method.version else part.method  # a user's code runs once
        _run_slice(_small_embedding(), "", Slice(method, np.zeros(1, int), part.searches))


def _first_use(*names: str) -> bool:
    fresh = names not in _warmed_up
    _warmed_up.add(names)
    return fresh


def _small_embedding() -> Embedding:
    ring = np.arange(5)
    angles = 0.8 * np.pi * ring
    graph = from_edges(5, ring, np.roll(ring, 1), np.ones(5))
    return Embedding(graph, np.column_stack([np.cos(angles), np.sin(angles)]))
