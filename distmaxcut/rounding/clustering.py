"""Run a clustering, or follow given partitions, and keep the step with the best cut."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from distmaxcut.kernels.cuts import recount
from distmaxcut.kernels.jit import compiling_news
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import adjacency_of
from distmaxcut.rounding.embedding import TILE, Embedding, Rounded
from distmaxcut.rounding.steps import (
    CUT,
    DISTORTION,
    LOG_COLUMNS,
    SIZE,
    Centres,
    assign_and_measure,
    take_steps,
)

MAX_STEPS = 300


def cluster(
    embedding: Embedding, start: Array, rule: Centres, max_steps: int = MAX_STEPS
) -> Rounded:
    """Cluster from two unit centres until no vertex changes sides."""
    run = _Run(embedding, max_steps)
    centres = np.array(start, np.float32)
    assign_and_measure(embedding.tiles, run.sides, run.means, centres, run.moves)
    first_moves = run.moves.copy()
    steps = run.advance(centres, rule, 0, max_steps)
    return run.result(steps, lambda: _unpacked(first_moves, embedding.n))


def follow(embedding: Embedding, partitions: Iterable[Array]) -> Rounded:
    """Measure given partitions (0 or 1 for each vertex) as if they were a clustering's steps."""
    steps = [np.asarray(partition, np.uint8) for partition in partitions]
    run = _Run(embedding, len(steps))
    for step, partition in enumerate(steps):
        changes = np.zeros(len(run.sides), np.uint8)
        changes[: embedding.n] = partition != run.sides[: embedding.n]
        run.moves[:] = np.packbits(changes, bitorder="little").view("<u2")
        run.advance(np.zeros_like(run.means), Centres.MEAN, step, step + 1)
    return run.result(len(steps), lambda: steps[0])


def news_before_rounding() -> str:
    """Empty, once a clustering on this machine has compiled the kernels."""
    return compiling_news(take_steps)


def _unpacked(masks: Array, n: int) -> Array:
    return np.unpackbits(masks.astype("<u2").view(np.uint8), count=n, bitorder="little")


class _Run:
    """The arrays of one clustering. It starts with every vertex on side 0."""

    def __init__(self, embedding: Embedding, max_steps: int) -> None:
        self._embedding = embedding
        self.sides = np.zeros(len(embedding.tiles) * TILE, np.int8)
        self.moves = np.zeros(len(embedding.tiles), np.uint16)  # a bit for each vertex to move
        self.means = np.zeros((2, embedding.rank), np.float32)
        self._best_sides = np.zeros(embedding.n, np.uint8)
        self._sums = np.stack([embedding.sum, np.zeros(embedding.rank)])
        self._log = np.zeros((max_steps, LOG_COLUMNS))

    def advance(self, centres: Array, rule: Centres, first_step: int, last_step: int) -> int:
        embedding = self._embedding
        return take_steps(
            *adjacency_of(embedding.graph),
            embedding.vectors,
            embedding.tiles,
            int(rule),
            centres,
            self.sides,
            self.moves,
            self._sums,
            self.means,
            np.empty((2, embedding.rank, TILE), np.float32),
            self._best_sides,
            self._log[:last_step],
            first_step,
        )

    def result(self, steps: int, first_sides: Callable[[], Array]) -> Rounded:
        graph = self._embedding.graph
        cuts, sides = self._log[:steps, CUT], self._best_sides
        best = int(cuts.argmax())
        if not self._embedding.sums_are_exact:  # running sums of real weights drift a little
            first = first_sides()
            cuts[0], cuts[best] = recount(graph, first), recount(graph, sides)
            if cuts[best] <= cuts[0]:
                best, sides = 0, first
            np.minimum(cuts, cuts[best], out=cuts)
        size, *lengths = self._log[best, SIZE:]
        sizes = graph.n - int(size), int(size)
        angle_0, angle_1 = (
            math.degrees(math.acos(min(length, 1))) if members else None
            for length, members in zip(lengths, sizes, strict=True)
        )
        return Rounded(sides, cuts, self._log[:steps, DISTORTION], best, sizes, (angle_0, angle_1))
