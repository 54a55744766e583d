"""Find the slack variables of inequality constraints, from the weights alone.

The bits of one slack variable are twins: bit s has the weight a_s u_j to every other vertex j, and
κ a_s a_t to bit t. So only the total t = Σ a_s s_s matters, and if the sizes a can make up every
total, as powers of two can, then the best one follows from the other spins by a division.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import Budget
from distmaxcut.search.fields import Couplings

_TOLERANCE = 1e-12
_LEADERS = 3  # the least and the greatest bit are among so many weakest and strongest vertices


class Slack(NamedTuple):
    """One slack variable. `sizes` are whole, signed, and in order of rising magnitude."""

    bits: Array
    sizes: Array
    stiffness: float  # κ
    neighbours: Array
    pulls: Array  # u / κ at the neighbours

    @property
    def span(self) -> float:
        """The totals are −span, −span + 2, …, span."""
        return float(np.abs(self.sizes).sum())

    def settle(self, spins: Array) -> None:
        """Give the bits their best values."""
        left = np.clip(np.rint((self.span - self.pulls @ spins[self.neighbours]) / 2), 0, self.span)
        for bit, size in zip(self.bits[::-1], self.sizes[::-1].tolist(), strict=True):
            is_used = left >= abs(size)
            left -= is_used * abs(size)
            spins[bit] = 1 if is_used == (size > 0) else -1


def find_slack(couplings: Couplings, budget: Budget) -> list[Slack]:
    """Slack variables of two bits or more, no two of them coupled."""
    found = []
    for alike in _with_equal_neighbours(couplings):
        if budget.exhausted:
            break
        rows = couplings.matrix[alike]
        columns = np.flatnonzero(np.bincount(rows.indices))
        block, own = rows[:, columns].toarray(), np.searchsorted(columns, alike)
        by_strength = np.argsort(couplings.scales[alike])
        leaders = {*by_strength[:_LEADERS].tolist(), *by_strength[-_LEADERS:].tolist()}
        budget.spend(100_000 + 20 * block.size)
        found += [_twins(block, columns, own, leader) for leader in sorted(leaders)]
    chosen, taken = [], np.zeros(couplings.n, bool)
    for slack in sorted(filter(None, found), key=lambda slack: -slack.span):
        if not taken[slack.bits].any():
            chosen.append(slack)
            taken[slack.bits] = taken[slack.neighbours] = True
    return chosen


def _with_equal_neighbours(couplings: Couplings) -> list[Array]:
    """Sets of adjacent vertices that have the same other neighbours, the anchor aside."""
    marks = np.random.default_rng(0).integers(2**62, size=couplings.n)
    marks[couplings.anchor] = 0
    keys = marks + couplings.by_vertex(marks[couplings.matrix.indices])
    order = np.argsort(keys, kind="stable")
    order = order[order != couplings.anchor]
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[0]] - 1))
    ends = np.append(starts[1:], len(order))
    several = ends - starts > 1
    return [order[a:b] for a, b in zip(starts[several], ends[several], strict=True)]


def _twins(block: Array, columns: Array, own: Array, leader: int) -> Slack | None:
    """Row k of `block` belongs to the vertex `columns[own[k]]`."""
    everyone, model = np.arange(len(own)), block[leader]
    # The two entries between a row and the leader take no part in their comparison.
    overlap = model @ model - np.square(model[own])
    with np.errstate(all="ignore"):
        ratios = block @ model / overlap
        misfit = block - np.outer(ratios, model)
        misfit[everyone, own] = misfit[:, own[leader]] = 0
        twins = np.flatnonzero(np.abs(misfit).max(axis=1) <= _TOLERANCE * np.abs(block).max(axis=1))
    twins = twins[ratios[twins] != 0]
    if len(twins) < 2:
        return None
    twins = twins[np.argsort(np.abs(ratios[twins]), kind="stable")]
    sizes = ratios[twins] / ratios[twins[0]]
    is_whole = np.abs(sizes - np.rint(sizes)) < 1e-6
    twins, sizes = twins[is_whole], np.rint(sizes[is_whole])
    leaves_no_hole = np.logical_and.accumulate(2 * np.abs(sizes) <= np.abs(sizes).cumsum() + 1)
    twins, sizes = twins[leaves_no_hole], sizes[leaves_no_hole]
    if len(twins) < 2 or (stiffness := block[twins[0], own[twins[1]]] / sizes[1]) <= 0:
        return None
    outside = np.setdiff1d(np.flatnonzero(block[twins[0]]), own[twins])
    pulls = block[twins[0], outside] / stiffness
    return Slack(columns[own[twins]], sizes, stiffness, columns[outside], pulls)


def pull_matrix(slacks: list[Slack], n: int) -> csr_array:
    """Entry (i, k) is vertex i's pull on slack variable k."""
    starts = np.cumsum([0, *(len(slack.pulls) for slack in slacks)])
    pulls = np.concatenate([np.zeros(0), *(slack.pulls for slack in slacks)])
    neighbours = np.concatenate([np.zeros(0, int), *(slack.neighbours for slack in slacks)])
    return csr_array((pulls, neighbours, starts), shape=(len(slacks), n)).T.tocsr()
