"""Find violated pentagon inequalities on the graph's cliques of five, greedily from each edge."""

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.bounds.cycles.graph import Incidence, SparseGraph
from distmaxcut.bounds.cycles.rows import Rows, rows_of
from distmaxcut.kernels import slices
from distmaxcut.kernels.jit import kernel
from distmaxcut.problem.exact import Array

_FIRST, _SECOND = np.triu_indices(5, 1)
_VIOLATION = 1e-3


def find_pentagons(
    graph: SparseGraph, x: Array, edges: Array, work: int, deadline: Deadline | None = None
) -> tuple[Rows, int]:
    """Violated pentagons on these edges, and how many cliques were met, violated or not."""
    terms, ends = np.zeros((graph.n + 1, 5), np.int64), (graph.tails, graph.heads)
    arguments = (
        graph.incidence,
        x,
        *ends,
        edges,
        terms,
        np.zeros(graph.n, np.int64),
        np.zeros(graph.n),
    )
    done = count = cliques = 0
    while done < len(edges) and work > 0 and count < graph.n:
        done, count, cliques, work = _grow(*arguments, done, count, cliques, work, slices.SLICE)
        if deadline and deadline.expired:
            break
    first, second = terms[:count, _FIRST], terms[:count, _SECOND]
    literals = 2 * graph.edge_between(abs(first) - 1, abs(second) - 1) + (first * second > 0)
    return rows_of(
        np.full(count, 10), literals.ravel(), np.full(count, 4), np.zeros(count)
    ), cliques


@kernel
def _grow(
    graph: Incidence,
    x: Array,
    tails: Array,
    heads: Array,
    edges: Array,
    terms: Array,
    stamps: Array,
    fields: Array,
    done: int,
    count: int,
    cliques: int,
    work: int,
    pause_after: int,
) -> tuple[int, int, int, int]:
    """Grow a clique from each edge after `done`. Returns the four counters, to go on from.

    Σ b_i b_j (1 − 2 x_ij) is at least −2 on a cut. Each new vertex lowers it the most.
    """
    pause = max(work - pause_after, 0)
    for k in range(done, len(edges)):
        if work <= pause or count == len(stamps):
            return k, count, cliques, work
        vertex, total, size = tails[edges[k]], 0.0, 0
        fields[vertex] = 0
        while vertex >= 0 and work > 0 and count < len(stamps):
            sign = -1 if fields[vertex] > 0 else 1
            terms[count, size], total = sign * (vertex + 1), total - abs(fields[vertex])
            size, best = size + 1, -1
            if size == 5:
                count, cliques = count + (total < -2 - _VIOLATION), cliques + 1
                break
            for at in range(graph.indptr[vertex], graph.indptr[vertex + 1]):
                j, work = graph.neighbours[at] + 0, work - 1
                if size == 1 or stamps[j] == 5 * k + size - 1:  # it touches all those chosen
                    pull = sign * (1 - 2 * x[graph.edges[at]])
                    stamps[j], fields[j] = 5 * k + size, pull + (fields[j] if size > 1 else 0)
                    if best < 0 or abs(fields[j]) > abs(fields[best]):
                        best = j
            vertex = heads[edges[k]] if size == 1 else best
    return len(edges), count, cliques, work
