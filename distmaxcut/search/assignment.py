"""Taillard's robust tabu search on a permutation: the best swap that undoes no recent one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distmaxcut.kernels.jit import helper, kernel
from distmaxcut.kernels.random import below, following
from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import WORK_PER_CALL, Budget
from distmaxcut.search.fields import sides_of
from distmaxcut.search.grid import Grid

_NEGLECT = 5  # times the number of cells; a cell that was left alone for so many moves is forced


class _Walk(NamedTuple):
    order: Array
    best: Array
    fields: Array  # what each cell costs, with the other rows as they are
    pairs: Array  # what a swap of two rows costs beyond their fields
    tabu_until: Array  # by cell


class AssignmentTabu:
    """One thread's search."""

    def __init__(
        self,
        grid: Grid,
        resolution: float,
        rng: np.random.Generator,
        offer: Callable[[Array], None],
    ) -> None:
        self._grid, self._resolution, self._rng, self._offer = grid, resolution, rng, offer
        width = len(grid.costs)
        order, (fields, pairs) = rng.permutation(width), np.zeros((2, width, width))
        self.walk = _Walk(order, order.copy(), fields, pairs, -rng.permutation(width**2))
        self._lead, self._moves = 0.0, 0

    def run(self, budget: Budget) -> None:
        """Go on until the budget is spent."""
        width = len(self._grid.costs)
        work = 3 * width * len(self._grid.cells)
        while True:
            self.step(moves := WORK_PER_CALL // work + width)
            budget.spend(moves * work + 10_000)
            if budget.exhausted:
                return self._offer(sides_of(self._grid.spins(self.walk.best)))

    def step(self, moves: int) -> None:
        """So many swaps."""
        grid, first, self._moves = self._grid, self._moves, self._moves + moves
        tables, state = (grid.starts, grid.links, grid.tables), int(self._rng.integers(2**63))
        span = first, self._moves, self._lead, self._resolution, state
        self._lead = _search(grid.costs, tables, len(grid.cells), self.walk, *span)


@helper
def _place(linked: tuple[Array, ...], walk: _Walk, row: int, sign: float) -> None:
    """Add a row's choice to the others' fields, or take it away."""
    starts, links, tables = linked
    own = walk.order[row]
    for link in range(starts[row], starts[row + 1]):
        other, line = links[link], tables[link, own]
        fields, theirs = walk.fields[other], walk.order[other]
        for column in range(len(fields)):
            fields[column] += sign * line[column]
        walk.pairs[row, other] = walk.pairs[other, row] = line[theirs] + tables[link, theirs, own]


@kernel
def _search(
    costs: Array,
    linked: tuple[Array, ...],
    rows: int,
    walk: _Walk,
    first: int,
    last: int,
    lead: float,
    resolution: float,
    state: int,
) -> float:
    """Returns how far the cut is above that of `walk.best`."""
    order, fields, until, width = walk.order, walk.fields, walk.tabu_until, len(walk.order)
    for row in range(width):  # afresh, so that the floats do not drift
        for column in range(width):
            fields[row, column] = costs[row, column]
    for row in range(rows):
        _place(linked, walk, row, 1.0)
    for move in range(first, last):
        urgency, cost, a, b, neglected = 1, np.inf, 0, 0, move - _NEGLECT * width * width
        for i in range(rows):
            p = order[i]
            for j in range(i + 1, width):
                q = order[j]
                own = fields[i, q] - fields[i, p] + fields[j, p] - fields[j, q] + walk.pairs[i, j]
                free_at = min(until[i * width + q], until[j * width + p])
                # A new best comes first, then a neglected cell, then any that is not tabu.
                rank = 3 if own < lead - resolution else (free_at < move) + (free_at < neglected)
                if rank > urgency or (rank == urgency and own < cost):
                    urgency, cost, a, b = rank, own, i, j
        if a == b:
            continue
        for row in (a, b):
            state = following(state)
            until[row * width + order[row]] = move + width // 4 + below(state, 2 * width)
            _place(linked, walk, row, -1.0)
        order[a], order[b] = order[b], order[a]
        for row in (a, b):
            _place(linked, walk, row, 1.0)
        lead -= cost
        if lead > resolution:
            lead = 0.0
            for row in range(width):
                walk.best[row] = order[row]
    return lead
