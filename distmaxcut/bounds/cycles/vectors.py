"""The low-rank relaxation with cycles, at a cost that is linear in the edges and the rows' length.

Inequalities on the graph's own edges only reweight it. So sweeps of the plain relaxation take turns
with passes over the multipliers, and the plain certificate then applies to the new weights.
"""

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.certify.bound import BoundKind
from distmaxcut.bounds.cycles.graph import SparseGraph
from distmaxcut.bounds.cycles.rows import NO_ROWS
from distmaxcut.bounds.cycles.separation import WORK_PER_LOOK, Separator
from distmaxcut.bounds.sdp.factor import Factor
from distmaxcut.bounds.sdp.relaxation import solve_relaxation
from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import kernel
from distmaxcut.kernels.layout import sweep_layout
from distmaxcut.kernels.slices import Resumable
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Adjacency, from_edges, frozen

_RANK = 32
_ROW = simd.lanes(np.float32, _RANK)
_FIRST_SWEEPS, _SWEEPS, _MOMENTUM = 30, 30, 0.5
# The multipliers move as if x followed them this easily. It rises, so that they settle.
_EASE, _ROUNDS_TO_SETTLE = 2.0, 15
_SEPARATION_SHARE = 0.12
_WORK_PER_EDGE = 5  # of a sweep
_PROVEN_GAP, _PROVING_SWEEPS = 2e-5, 300


class LowRank:
    """The low-rank relaxation of a root.

    `estimate` is the vectors' value under the new weights, a little below what can be proven.
    """

    is_thorough = True

    def __init__(self, graph: SparseGraph, rng: np.random.Generator) -> None:
        self._graph, self._separator = graph, Separator(graph, rng)
        indptr, neighbours, edges = graph.incidence
        layout = sweep_layout(Adjacency(indptr, neighbours, frozen(edges, np.float64)))
        self._edges, self._places = (
            layout.adjacency.weights.astype(np.intp),
            np.argsort(layout.order),
        )
        self._ends = self._places[graph.tails], self._places[graph.heads]
        self._factor = Factor(layout, np.ones(graph.n), _RANK)
        squares = np.add.reduceat(graph.weights[edges] ** 2, indptr[:-1])
        squares[squares == 0] = 1  # under rows, a vertex may have no weight at all
        self._ease = _EASE * (squares[graph.tails] ** -0.5 + squares[graph.heads] ** -0.5)
        self.rows, self.x, self._rounds, self._passed = NO_ROWS, np.zeros(graph.m), 0, 0
        self._factor.reweigh(graph.weights[self._edges])
        self.estimate = np.inf

    def first_sweeps(self) -> Resumable[None]:
        """Bring the random vectors near the plain relaxation's optimum, before the first round."""
        for _ in range(_FIRST_SWEEPS):
            yield
            self._factor.sweep(_MOMENTUM)
        _cut_shares(self._factor.vectors, *self._ends, self.x, _ROW)
        self.estimate = self._graph.unit * float(self._graph.weights @ self.x)

    @property
    def work(self) -> int:
        """The work so far, in literals passed over, each a few nanoseconds."""
        return self._passed + WORK_PER_LOOK * self._separator.work

    def advance(self, deadline: Deadline) -> None:
        """One round of separation, and some sweeps."""
        graph, x = self._graph, self.x
        work = _SWEEPS * (len(self.rows.literals) + _WORK_PER_EDGE * graph.m)
        self.rows = rows = self._separator.renew(
            self.rows, x, int(_SEPARATION_SHARE * work), deadline
        )
        weights = rows.reweighted(graph.weights)[0]
        ease = self._ease * (1 + self._rounds / _ROUNDS_TO_SETTLE) ** 0.5
        for _ in range(_SWEEPS):
            rows.ascend(weights, ease, x, np.inf)
            self._factor.reweigh(weights[self._edges])
            self._factor.sweep(_MOMENTUM)
            _cut_shares(self._factor.vectors, *self._ends, x, _ROW)
            if deadline.expired:
                break
        weights, constant = rows.reweighted(graph.weights)
        self.estimate = graph.unit * float(constant + weights @ x)
        self._rounds, self._passed = self._rounds + 1, self._passed + work

    def prove(self, weights: Array, deadline: Deadline) -> Array | None:
        """A certified dual vector, for the new weights as the checker has them."""
        graph = from_edges(self._graph.n, self._graph.tails, self._graph.heads, weights)
        start = self._factor.vectors[self._places]
        found = solve_relaxation(graph, _PROVEN_GAP, "lowrank", _PROVING_SWEEPS, deadline, start)
        return found.dual if found.bound_kind == BoundKind.CERTIFIED else None


@kernel
def _cut_shares(vectors: Array, tails: Array, heads: Array, x: Array, row: simd.Lanes) -> None:
    for e in range(len(x)):
        first = simd.load(vectors, tails[e] * len(row), row)
        second = simd.load(vectors, heads[e] * len(row), row)
        x[e] = min(max(0.5 - 0.5 * simd.total(first * second), 0.0), 1.0)
