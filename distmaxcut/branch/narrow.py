"""The engine for narrow parts: dynamic programming along an order of the vertices.

A node whose tables would not fit the memory is branched on two vertices that wait for long, which
then share one place in the order.
"""

import math
from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut._base.memory import free_bytes
from distmaxcut.bounds.narrow.order import first_turns, narrow_order, widths
from distmaxcut.bounds.narrow.sweep import Cost, Sweep, cost_of, warm_up_sweep
from distmaxcut.branch.dense import ENUMERATED_IF_OPEN
from distmaxcut.branch.engine import ROOT, Expansion, Next, NodeEngine
from distmaxcut.branch.part import Affordable, Part
from distmaxcut.problem.exact import Array
from distmaxcut.problem.model import Terms
from distmaxcut.proof.leaf import BRANCH, Leaf, LeafKind

LEAST_SIZE = ENUMERATED_IF_OPEN + 1  # of a part that is worth an order
_MOST_TABLE_BYTES = 1 << 30  # the checker accepts no more
_SMALL_BYTES, _MEMORY_SHARE = 1 << 24, 0.5  # so much is always there, and this of what is free
_MOST_JOINS = 16


class _Node(NamedTuple):
    """Its vertices are numbered in the part's order, and each stands where its last member does."""

    order: Array  # the vertex of the part that leads each
    edges: Terms
    turns: Array  # for each vertex of the part, the one that it is in
    turned: Array  # and −1 if it lies opposite that one's leader
    base: int  # what a cut of the part weighs more than that of the node

    @property
    def cost(self) -> Cost:
        return cost_of(len(self.order), self.edges)


class NodeSweep(NamedTuple):
    """The work on one node, which threads share."""

    node: _Node
    sweep: Sweep


class NarrowEngine(NodeEngine):
    """It starts on no part: the solver hands over those on which the others take too long."""

    name = "narrow"

    @staticmethod
    def warm_up(affordable: Affordable) -> None:
        """One small sweep for each type of entry."""
        if affordable.narrow:
            warm_up_sweep()

    def expand(
        self, part: Part, leaf: Leaf, bound: int, start: NodeSweep | None, deadline: Deadline
    ) -> Expansion:
        """A node's first turn branches or sets up its sweep, and the later ones work on that."""
        if start is None:
            return _set_up(part, leaf, bound, deadline)
        try:
            if (best := start.sweep.advance(deadline)) is None:
                return Expansion(Next.RESUME, leaf, bound, start=start)
        except MemoryError:
            return Expansion(Next.GIVE_UP, leaf, bound)
        node = start.node
        if best.sides is not None:
            part.offer(best.sides[node.turns] ^ node.turned)
        found = Leaf(LeafKind.NARROW, leaf.path, order=node.order.astype(np.int32))
        return Expansion(Next.CLOSE, found, max(node.base + best.cut, part.least))


def seconds_to_solve(part: Part, deadline: Deadline) -> float:
    """What the engine would take for the whole part on one core. Infinite if it cannot do that."""
    if not _has_order(part, deadline):
        return math.inf
    path = ROOT
    while len(path) <= _MOST_JOINS and not (len(path) and deadline.expired):
        if _fits(cost := (node := _node_at(part, path)).cost):
            return cost.seconds * 2 ** len(path)
        path = np.vstack([path, [*_widest_pair(node), BRANCH]])
    return math.inf


def _has_order(part: Part, deadline: Deadline) -> bool:
    if part.order is None:
        part.order = narrow_order(part.n, part.edges.tails, part.edges.heads, deadline)
    return part.order is not None


def _set_up(part: Part, leaf: Leaf, bound: int, deadline: Deadline) -> Expansion:
    if not _has_order(part, deadline):
        return Expansion(Next.RESUME if deadline.expired else Next.GIVE_UP, leaf, bound)
    node = _node_at(part, leaf.path)
    if not _fits(node.cost):
        return Expansion(Next.BRANCH, leaf, bound, pair=_widest_pair(node))
    sweep = Sweep(len(node.order), node.edges, _room(), lambda cut: node.base + cut > part.best_cut)
    return Expansion(Next.RESUME, leaf, bound, start=NodeSweep(node, sweep))


def _room() -> int:
    return max(int(_MEMORY_SHARE * free_bytes()), _SMALL_BYTES)


def _fits(cost: Cost) -> bool:
    is_small = cost.least_bytes <= _SMALL_BYTES
    return cost.table_bytes <= _MOST_TABLE_BYTES and (is_small or cost.least_bytes <= _room())


def _node_at(part: Part, path: Array) -> _Node:
    assert part.order is not None
    (leaders, is_opposite), (tails, heads, weights) = part.groups(path), part.edges
    last = np.full(part.n, -1)
    np.maximum.at(last, leaders, np.argsort(part.order))
    order = np.argsort(last)[len(path) :]
    turns, n = np.searchsorted(last[order], last[leaders]), len(order)
    is_turned, ends = is_opposite[tails] != is_opposite[heads], (turns[tails], turns[heads])
    pairs, places = np.unique(np.minimum(*ends) * n + np.maximum(*ends), return_inverse=True)
    totals = np.zeros(len(pairs), np.int64)
    np.add.at(totals, places, np.where(is_turned, -weights, weights))
    kept = (totals != 0) & (pairs // n != pairs % n)
    edges = Terms(pairs[kept] // n, pairs[kept] % n, totals[kept])
    return _Node(order, edges, turns, -is_opposite.view(np.int8), int(weights[is_turned].sum()))


def _widest_pair(node: _Node) -> tuple[int, int]:
    """Of the vertices in the largest table, the two that wait during the most work."""
    turns, (tails, heads, _) = np.arange(len(node.order)), node.edges
    firsts, sizes = first_turns(turns, tails, heads), np.exp2(widths(turns, tails, heads))
    work, peak = np.append(0, sizes.cumsum()), sizes.argmax()
    waiting = np.flatnonzero((firsts <= peak) & (peak <= turns))
    pair = waiting[np.argsort(work[waiting + 1] - work[firsts[waiting]], kind="stable")[-2:]]
    return int(node.order[pair.max()]), int(node.order[pair.min()])
