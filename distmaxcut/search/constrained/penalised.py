"""A binary program as a graph without rows, on which the searches for penalties can run.

A whole row whose total may only be l or u, with u ≤ l + 1, costs (total − l)(total − u) times a
price. That covers equations and "at most one of these", and needs no slack variables.
"""

import numpy as np
from scipy.sparse import diags_array, triu

from distmaxcut.presolve.graph import integer_model
from distmaxcut.problem.graph import from_edges
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.search.landscape import Landscape

_MOST_PAIRS, _WORK_PER_PAIR = 2e6, 150  # of those that the rows add to the graph
_PRICE = 2  # times what a flip of the most strongly coupled variable typically gains


def can_penalise(program: BinaryProgram, work: float) -> bool:
    """Whether every row is of that kind, and the graph is small and can be made with this work."""
    matrix = program.matrix
    pairs = np.square(np.diff(matrix.indptr), dtype=float).sum()
    if pairs > _MOST_PAIRS or _WORK_PER_PAIR * (pairs + program.size) > work:
        return False
    lower, upper = program.attainable_limits
    is_whole = np.all(matrix.data % 1 == 0) and np.all(program.scales < 2**20)
    return bool(is_whole and np.all(np.abs(upper - lower) <= 1))


def penalised(program: BinaryProgram) -> Landscape | None:
    """It has the program's vertices. None if one of them would have no edge."""
    return program.once("penalised", lambda: _penalised(program))


def _penalised(program: BinaryProgram) -> Landscape | None:
    matrix, (lower, upper), n = program.matrix, program.attainable_limits, program.n
    price = _PRICE * np.ceil(program.flip_gains.max())
    couplings = program.couplings - 2 * price * (matrix.T @ matrix)
    linear = program.linear + price * ((lower + upper) @ matrix) + couplings.diagonal() / 2
    couplings = couplings - diags_array(couplings.diagonal())
    pairs = triu(couplings, 1, "coo")
    tails, heads = np.append(pairs.row, np.arange(n)), np.append(pairs.col, np.full(n, n))
    weights = np.append(-pairs.data / 2, linear + couplings.sum(axis=1) / 2)
    graph = integer_model(from_edges(n + 1, tails, heads, weights))[0]
    return Landscape(graph, np.zeros(n + 1, np.int8)) if graph.strengths.all() else None
