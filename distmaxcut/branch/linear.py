"""The engine for branch and cut: the linear relaxation with cycles, with some edges held."""

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.graph import Held
from distmaxcut.bounds.cycles.proximal import Point, Proximal
from distmaxcut.bounds.cycles.rows import NO_ROWS, rows_from
from distmaxcut.branch.engine import Expansion, Next, NodeEngine
from distmaxcut.branch.part import Affordable, Part, complete_part
from distmaxcut.proof.leaf import NO_CYCLES, Leaf, LeafKind

# A node branches once so many times the gain of the last half of its rounds would not close it.
_LEAST_ROUNDS, _PATIENCE = 6, 3
_FRACTIONAL = 1e-6
_FLOAT_NOISE = 1e-14  # of the sum of the weights' sizes
_SIMPLEX_SECONDS, _SIMPLEX_SECONDS_PER_WORK = 1.0, 5e-8  # some ten times the node's own time


class LinearEngine(NodeEngine):
    """Branches on edges. It starts on no part: a sparse root hands over those that suit it."""

    name = "linear"

    @staticmethod
    def warm_up(affordable: Affordable) -> None:
        """One round on a small graph, and its rounding."""
        if affordable.sparse:
            part = complete_part(8)
            relaxation = Proximal(part.sparse, Point(NO_ROWS), np.random.default_rng(0))
            relaxation.advance(Deadline())
            part.offer_rounded(relaxation.x, Deadline())

    def expand(
        self, part: Part, leaf: Leaf, bound: int, start: Point | None, deadline: Deadline
    ) -> Expansion:
        """Close the node by its bound, or choose the edge to branch on."""
        graph, (leaders, held) = part.sparse, part.follow(leaf.path)
        start = start or Point(rows_from(leaf.cycles or NO_CYCLES, graph))
        relaxation = Proximal(graph, start, self._rng, held)
        _tighten(part, relaxation, deadline)
        part.offer_rounded(relaxation.x, deadline)
        is_settled = not deadline.expired and _finish(part, relaxation, deadline)
        cycles = relaxation.best.as_cycles(graph.unit)
        bound = part.linear_bound(leaf.path, cycles)
        found = Leaf(LeafKind.CYCLES, leaf.path, cycles=cycles), bound, relaxation.estimate
        if bound <= part.cutoff or is_settled or held.edges.all():
            return Expansion(Next.CLOSE, *found)
        if deadline.expired:
            return Expansion(Next.RESUME, *found, relaxation.point)
        edge = _choose_edge(part, relaxation, held)
        pair = int(leaders[graph.tails[edge]]), int(leaders[graph.heads[edge]])
        return Expansion(Next.BRANCH, *found, relaxation.point, pair)


def _tighten(part: Part, relaxation: Proximal, deadline: Deadline) -> None:
    estimates: list[float] = []
    while True:
        relaxation.advance(deadline)
        estimates.append(relaxation.estimate)
        gain = estimates[len(estimates) // 2 - 1] - estimates[-1]
        distance = part.distance(estimates[-1])
        is_slow = len(estimates) >= _LEAST_ROUNDS and _PATIENCE * gain <= distance
        if distance < 0 or is_slow or deadline.expired:
            return


def _finish(part: Part, relaxation: Proximal, deadline: Deadline) -> bool:
    """Whether what the bound still lacks is rounding alone, which no branch would remove."""
    noise = _FLOAT_NOISE * part.strengths.sum()
    # If x itself closes the node, only the multipliers lag, and the simplex method settles them.
    if part.distance(relaxation.value) < noise and part.distance(relaxation.estimate) >= 0:
        seconds = _SIMPLEX_SECONDS + _SIMPLEX_SECONDS_PER_WORK * relaxation.work
        is_optimal = relaxation.finish_by_simplex(Deadline(seconds, deadline))
        part.offer_rounded(x := relaxation.x, deadline)
        if is_optimal and np.allclose(part.sparse.cut_edges(part.sparse.rounded(x)), x, 0, 1e-9):
            return True  # the optimum is a cut
    return noise > part.step and part.distance(relaxation.estimate) < noise


def _choose_edge(part: Part, relaxation: Proximal, held: Held) -> int:
    """An undecided one that carries much of the bound."""
    rows, x, graph = relaxation.rows, relaxation.x, part.sparse
    loads = np.bincount(
        rows.literals >> 1, np.repeat(rows.multipliers, np.diff(rows.starts)), graph.m
    )
    scores = (loads + np.abs(graph.weights)) * (np.minimum(x, 1 - x) + _FRACTIONAL)
    return int(np.where(held.edges, -1, scores).argmax())
