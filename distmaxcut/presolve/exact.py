"""Solve in Python's unbounded integers: tiny problems, and weights that 60 bits cannot hold."""

import math
from fractions import Fraction

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Terms
from distmaxcut.proof.presolve import Log, Round

MOST_ENUMERATED = 21  # vertices of a problem that needs no reduction, and so no kernels
_LARGEST_COMPONENT, _MOST_CUTS = 26, 2**29  # the checker accepts no more
_SECONDS_PER_EDGE, _SECONDS_PER_CUT = 2e-5, 1e-8
_SPARE_BITS = 64  # the triangle rule halves weights
_DIGIT_BITS, _DECIDED = 50, 1024


def as_integers(values: Array) -> tuple[Array, int]:
    """Python's integers, and their least common denominator."""
    tops, bottoms = np.frompyfunc(lambda value: value.as_integer_ratio(), 1, 2)(values)
    common = math.lcm(*set(bottoms))
    return tops * (common // bottoms), common


def best_partitions(problem: Problem, count: int, allowed: Array | None = None) -> list[Array]:
    """Exactly the best ones, in any order. A partition and its mirror image count as one.

    `allowed` says which may be chosen. Bit k of an entry's number is the side of vertex k, with the
    last vertex on side 0.
    """
    n, (tails, heads, values) = problem.graph.n, problem.exact_edges()
    last_first = Terms((tails + 1) % n, (heads + 1) % n, as_integers(values)[0])
    return [np.roll(sides, -1) for sides in _best(n, last_first, count, allowed)]


def solve_exactly(problem: Problem, seconds: float) -> tuple[Fraction, Array, Log] | None:
    """The optimum, its sides, and a log that needs no grid. None if it would take longer."""
    n = problem.graph.n
    if n <= MOST_ENUMERATED:
        sides, log = best_partitions(problem, 1)[0], Log((Round("component", [np.arange(n)]),))
    elif problem.graph.m * _SECONDS_PER_EDGE > seconds:
        return None
    else:
        from distmaxcut.presolve.graph import from_pairs  # these load numba
        from distmaxcut.presolve.reduce import reduce

        tails, heads, values = problem.exact_edges()
        graph = from_pairs(n, tails, heads, as_integers(values)[0] << _SPARE_BITS)
        reduction = reduce(graph, Deadline())
        components = reduction.core.components()
        sizes = [len(vertices) for vertices, _ in components]
        most_cuts = min(seconds / _SECONDS_PER_CUT, _MOST_CUTS)
        if max(sizes, default=0) > _LARGEST_COMPONENT or sum(2**k for k in sizes) / 2 > most_cuts:
            return None
        best = np.zeros(reduction.core.n, np.int8)
        for vertices, edges in components:
            best[vertices] = _best(len(vertices), edges, 1)[0]
        reduction.settle(np.arange(len(best)), best)
        sides, log = reduction.expand(best[:0]), reduction.log
    return problem.cut((sides != 0).view(np.uint8)), sides, log


def _best(n: int, edges: Terms, count: int, allowed: Array | None = None) -> list[Array]:
    """Rank all cuts by the weights' leading digits, and take further digits while that is unclear.

    The digits still to come add less than 1 for each of at most 325 edges. So a cut that is
    `_DECIDED` away from the last one to be kept stays on its side of it, however far away it is.
    """
    matrix = np.zeros((n, n), object)
    np.add.at(matrix, (edges.tails, edges.heads), edges.values)
    matrix = np.tril(matrix + matrix.T, -1)
    matrix //= math.gcd(*matrix.flat) or 1
    shift = max(int(np.abs(matrix).sum()).bit_length() - 61, 0)
    scores, count = _all_cuts(matrix >> shift), min(count, 2 ** (n - 1))
    if allowed is not None:
        scores[~allowed], count = -(2**62), min(count, int(np.count_nonzero(allowed)))
    while shift and count:
        scores -= np.partition(scores, -count)[-count] if count > 1 else scores.max()
        scores.clip(-_DECIDED, _DECIDED, out=scores)
        if np.count_nonzero(scores > -_DECIDED) == count:
            break
        bits = min(shift, _DIGIT_BITS)
        shift -= bits
        scores = (scores << bits) + _all_cuts(matrix >> shift & (1 << bits) - 1)
    codes = np.argpartition(scores, -count)[-count:] if count > 1 else [scores.argmax()] * count
    return [-(2 * code >> np.arange(n) & 1).astype(np.int8) for code in codes]


def _all_cuts(lower: Array) -> Array:
    """Bit k of an entry's number is the side of vertex k + 1. `lower` is a triangle of weights."""
    cuts, pull = np.zeros((2, 2 ** (len(lower) - 1)), np.int64)
    for k, row in enumerate(lower.tolist()[1:]):
        for j in range(k):
            np.add(pull[: 1 << j], row[j + 1], out=pull[1 << j : 2 << j])
        np.subtract(cuts[: 1 << k], pull[: 1 << k], out=cuts[1 << k : 2 << k])
        cuts[1 << k : 2 << k] += sum(row)
        cuts[: 1 << k] += pull[: 1 << k]
    return cuts
