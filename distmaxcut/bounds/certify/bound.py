"""An upper bound on every cut, and the dual vector that proves it.

If W + Diag(d) is positive semidefinite then xᵀWx ≥ −Σd for every x of ±1, so no cut weighs more
than (total weight) / 2 + Σd / 4.
"""

import math
from dataclasses import dataclass
from enum import StrEnum
from itertools import chain

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import Graph, has_exact_sums

# A relative gap needs a denominator even where the relaxation's value is 0.
_LEAST_GAP_SCALE = 1e-3


class BoundKind(StrEnum):
    """How sure a bound is."""

    CERTIFIED = "certified"
    PROBABILISTIC = "probabilistic"
    NUMERICAL = "numerical"  # on the word of HiGHS


@dataclass(frozen=True)
class Bound:
    """`upper_bound` follows from `dual`, for which W + Diag(dual) ⪰ 0 was shown as `kind` says."""

    upper_bound: float
    kind: BoundKind
    dual: Array


def bound_from_dual(graph: Graph, dual: Array, kind: BoundKind) -> Bound:
    """Sum the bound exactly, and round it upward."""
    total = graph.total_weight  # correctly rounded, so within an ulp
    error = 0.0 if has_exact_sums(graph) else math.ulp(total)
    terms = np.concatenate([[2 * total, 2 * error], dual]).data
    rounded = math.fsum(terms)
    if math.fsum(chain(terms, [-rounded])) > 0:
        rounded = math.nextafter(rounded, math.inf)
    quarter = rounded / 4
    return Bound(quarter if 4 * quarter >= rounded else math.nextafter(quarter, 1), kind, dual)


def dominance_bound(graph: Graph) -> Bound:
    """The sum of the positive weights, proven by a diagonal that dominates its rows."""
    sizes, ends = np.abs(graph.weights), (graph.tails, graph.heads)
    dual = np.add(*(np.bincount(end, sizes, graph.n) for end in ends), dtype=np.float64)
    if not has_exact_sums(graph):
        dual *= 1 + (np.add(*(np.bincount(end, minlength=graph.n) for end in ends)) - 1) * 2.0**-51
    return bound_from_dual(graph, dual, BoundKind.CERTIFIED)


def gap_scale(graph: Graph, value: float) -> float:
    """What a gap is relative to: the value, unless that is almost 0."""
    return max(value, _LEAST_GAP_SCALE * graph.positive_weight)


def relative_gap(graph: Graph, value: float, upper_bound: float) -> float:
    """(upper_bound − value) / value, and 0 for a graph with no positive weight."""
    scale = gap_scale(graph, value)
    return max(0.0, upper_bound - value) / scale if scale > 0 else 0.0
