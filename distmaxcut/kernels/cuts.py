"""A fast recount of a cut from the graph's own edges."""

from distmaxcut.kernels.jit import kernel
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph


def recount(graph: Graph, sides: Array) -> float:
    """The weight of the cut; `sides` holds 0 or 1 for each vertex, as uint8."""
    return _compensated_cut(graph.tails, graph.heads, graph.weights, sides)


@kernel
def _compensated_cut(tails: Array, heads: Array, weights: Array, sides: Array) -> float:
    total = lost = 0.0
    for e in range(len(weights)):
        term = weights[e] * (sides[tails[e]] ^ sides[heads[e]])
        # Knuth's two-sum keeps what the addition rounds away.
        rounded = total + term
        absorbed = rounded - total
        lost += (total - (rounded - absorbed)) + (term - absorbed)
        total = rounded
    return total + lost
