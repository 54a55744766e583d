"""A problem: a model as Max-Cut on a graph, with the way from that graph's cuts back to the model.

Solvers work on `graph`, whose weights are floats and may have been rounded. What is reported (the
objective, the bound, and whether they meet) is computed from the model, exactly. A graph needs no
reformulation; other models get a subclass from `reformulate`.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from distmaxcut.problem.exact import (
    Array,
    adds_exactly,
    are_whole,
    exact_sum,
    nearest_number,
    number_beyond,
)
from distmaxcut.problem.graph import Graph, sorting_order
from distmaxcut.problem.model import Model, Terms
from distmaxcut.problem.rows import Rows

if TYPE_CHECKING:
    from distmaxcut.problem.discrete import DiscreteModel

# With coefficients that are not whole, an answer this close to the bound counts as optimal.
OPTIMAL_WITHIN = Fraction(1, 10**12)


def merged(n: int, terms: Terms) -> Terms:
    """One float for each unordered pair, sorted by pair."""
    first, second = (np.asarray(ends, np.int64) for ends in (terms.tails, terms.heads))
    keys = np.minimum(first, second) * n + np.maximum(first, second)
    order = sorting_order(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    values = terms.values.astype(np.float64, copy=False)[order]
    sums = np.add.reduceat(values, starts) if len(starts) else values
    tails, heads = np.divmod(keys[order[starts]], max(n, 1))
    return Terms(tails, heads, sums)


class Verdict(NamedTuple):
    """What is known of one partition. `cut` and `bound` are exact weights of the graph."""

    cut: Fraction
    bound: Fraction
    optimal: bool
    exactly: bool  # optimal with no tolerance at all


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Max-Cut on `graph`. If its weights are rounded values or sums, `listed` has the originals."""

    graph: Graph
    listed: Terms | None = None
    read_options: Mapping[str, Any] = field(default_factory=dict)  # to read the source again
    added_rows: int = 0  # so many of the model's last rows were not in that source

    def __post_init__(self) -> None:
        if self.listed is not None:
            self.listed.check_range()

    @cached_property
    def model(self) -> "Model | DiscreteModel":
        """What the user gave."""
        return Model(self.graph.labels, self.exact_edges(), maximize=True, is_cut=True)

    @property
    def binary(self) -> "Problem":
        """The same with a variable for each vertex, which it has unless its model is encoded."""
        return self

    @property
    def is_encoded(self) -> bool:
        """Whether the model has integers, higher powers or parts."""
        return self.binary is not self

    @property
    def rows(self) -> Rows:
        """Those of `binary`, which a partition must meet. An encoded model always has some."""
        return self.binary.model.rows

    @property
    def whole(self) -> "Problem":
        """The problem with nothing fixed."""
        return self

    @property
    def fixed(self) -> Mapping[int, int]:
        """The values that are held, by the positions of their labels."""
        return {}

    @property
    def base(self) -> Fraction:
        """What a cut weighs more in the graph of `whole`."""
        return Fraction()

    @property
    def labels(self) -> Sequence[Hashable]:
        """The user's names for the entries of `values`."""
        return self.model.labels

    @property
    def pairs(self) -> int:
        """How many pairs of variables are coupled."""
        return self.graph.m

    @property
    def domain(self) -> tuple[int, int]:
        """The two values of a variable of `binary`."""
        return (1, -1) if self.model.spins else (0, 1)

    @property
    def direction(self) -> int:
        """1 if the objective is maximized, −1 if it is minimized."""
        return self.model.direction

    @property
    def sense(self) -> str:
        """`minimize` or `maximize`."""
        return "maximize" if self.direction > 0 else "minimize"

    def lift(self, sides: Array) -> Array:
        """A partition as one of the graph of `whole`: 0 and 1, the way round that is shown."""
        return (sides != sides[0]).view(np.uint8)

    def answer_key(self, sides: Array) -> bytes:
        """A partition's bits, packed. They are the same for all that count as one answer."""
        return np.packbits(sides != sides[0]).tobytes()

    def values(self, sides: Array) -> Array:
        """A partition of the graph as the user's answer."""
        return sides

    def answer(self, sides: Array) -> Array:
        """A partition of the graph as the model's values, the way round that is shown."""
        return self.whole.values(self.lift(sides))

    def violation(self, sides: Array) -> float:
        """How far a partition is from meeting the model's rows; 0 if it does."""
        return self.model.violation(self.answer(sides)) if self.rows else 0.0

    def sides(self, values: Array) -> Array:
        """The inverse of `values`."""
        return values.astype(np.uint8)

    def canonical(self, sides: Array) -> Array:
        """The one partition that encodes this one's answer."""
        return sides

    def cut(self, sides: Array) -> Fraction:
        """The exact weight of a partition."""
        return self.model.value(sides)

    def objective(self, cut: Fraction) -> Fraction:
        """What a cut of this weight is worth in the user's terms."""
        return cut

    def cut_for(self, objective: Fraction) -> Fraction:
        """The inverse of `objective`."""
        uncut = self.objective(Fraction())
        return (objective - uncut) / (self.objective(Fraction(1)) - uncut)

    def exact_edges(self) -> Terms:
        """The graph without rounding."""
        graph = self.graph
        if self.listed is not None and self.slack:
            return self.listed
        return Terms(graph.tails, graph.heads, graph.weights)

    @cached_property
    def slack(self) -> Fraction:
        """No cut's exact weight differs by more than this from its weight in `graph`."""
        if self.listed is None or adds_exactly(self.listed.values):
            return Fraction()
        tails, heads, values = self.listed
        longest_sum = int((np.bincount(tails).max() + np.bincount(heads).max()) + 2)
        total = Fraction(np.abs(values.astype(np.float64, copy=False)).sum())
        return longest_sum * total / 2**52 + Fraction(len(values), 2**1070)

    @cached_property
    def plain_bound(self) -> Fraction:
        """The bound that needs no proof: every term at its best."""
        bound = exact_sum(np.maximum(self.graph.weights, 0))
        return min(bound + self.slack, self.best_of_each_term()) if self.slack else bound

    def verdict(self, cut: Fraction, bound: Fraction | None, certain: bool = True) -> Verdict:
        """`bound` holds for every exact cut. Unless it is `certain`, it proves no optimum."""
        plain = self.plain_bound
        bound = plain if bound is None else min(bound, plain)
        excess = (bound if certain else plain) - cut
        is_near = not self.slack and 0 < excess < self._largest_step  # which spares finding it
        exactly = excess == 0 or (is_near and excess < self._step)
        return Verdict(cut, bound, exactly or 0 < excess <= self.leeway(cut), exactly)

    def judge(self, sides: Array, bound: Fraction | None, certain: bool = True) -> Verdict:
        """The verdict on a partition, which is recounted."""
        return self.verdict(self.cut(sides), bound, certain)

    @cached_property
    def _largest_step(self) -> Fraction:
        return 2 * Fraction(np.abs(self.graph.weights).min()) if self.graph.m else Fraction()

    @cached_property
    def _step(self) -> Fraction:
        return cut_step(self.graph)

    def ratio(self, cut: Fraction, upper_bound: float | None, optimal: bool) -> float | None:
        """How far a cut is along the way from the sum of the negative weights to the bound."""
        if optimal or cut == upper_bound:
            return 1.0
        if upper_bound is None:
            return None
        floor = exact_sum(np.minimum(self.graph.weights, 0)) - self.slack
        return float((cut - floor) / (Fraction(upper_bound) - floor))

    def shown_bound(self, bound: Fraction) -> float:
        """A bound on cuts in the user's terms, rounded so that it still holds."""
        return number_beyond(self.objective(bound), self.direction)

    def label_texts(self) -> list[str]:
        """The labels as distinct strings, even where 1 stands beside "1"."""
        for spell in (str, repr):
            texts = [spell(label) for label in self.labels]
            if len(set(texts)) == len(texts):
                return texts
        return [f"{k}: {text}" for k, text in enumerate(texts)]

    def as_graph(self) -> Graph:
        """What `load` returns."""
        if self.listed is None and not self.read_options:
            return self.graph
        parts = {part.name: getattr(self.graph, part.name) for part in fields(Graph)}
        return StandIn(**parts, problem=self)

    def nameless(self) -> "Problem":
        """With numbers for labels and no reading options, so none of a user's objects."""
        return replace(self, graph=replace(self.graph, labels=range(self.graph.n)), read_options={})

    def best_of_each_term(self) -> Fraction:
        """Like `plain_bound`, from the coefficients as they were listed."""
        weights = self.exact_edges().values
        return exact_sum(weights[weights > 0])

    def tolerance(self, cut: Fraction) -> Fraction:
        """How far below a bound this cut may be and still count as optimal."""
        return OPTIMAL_WITHIN * abs(cut)

    def leeway(self, cut: Fraction) -> Fraction:
        """The tolerance where it applies: whole coefficients have none."""
        return Fraction() if self.whole.is_whole else self.tolerance(cut)

    @cached_property
    def is_whole(self) -> bool:
        """Whether every coefficient is an integer."""
        return are_whole(self.graph.weights if self.listed is None else self.listed.values)


@dataclass(frozen=True, eq=False, repr=False)
class StandIn(Graph):
    """A graph that came from `load`, with the problem that it stands for."""

    problem: Problem = field(kw_only=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem.as_graph, (self.problem,)

    def _weigh(self, sides: Array) -> float:
        return nearest_number(self.problem.cut(sides))


def as_sides(partition: Array) -> Array:
    """A partition as the solver has it everywhere: int8, of 0 and −1, which serve as masks."""
    return -(partition != 0).view(np.int8)


def gap_between(value: float | None, bound: float | None, optimal: bool) -> float | None:
    """|bound − value| / |value|, rounded up. Infinite at an unproven value of 0."""
    if optimal or value is None or bound is None:
        return 0.0 if optimal else None
    distance = abs(Fraction(bound) - Fraction(value))
    if distance > 1e300 * abs(Fraction(value)) or not value:
        return math.inf if distance else 0.0
    return float(number_beyond(distance / abs(Fraction(value)), 1))


def problem_of(graph: Graph) -> Problem:
    """The inverse of `Problem.as_graph`."""
    return graph.problem if isinstance(graph, StandIn) else Problem(graph=graph)


def cut_step(graph: Graph) -> Fraction:
    """Every cut is a multiple of this.

    It is the weights' greatest common divisor, and twice that if every vertex's total is an even
    multiple of it, since moving a vertex then changes a cut by an even multiple.
    """
    if not graph.m:
        return Fraction()
    mantissas, exponents = np.frexp(graph.weights)
    whole = np.abs(np.ldexp(mantissas, 53)).astype(np.int64)
    lowest_bits = whole & -whole
    twos = exponents - 54 + np.frexp(lowest_bits)[1]
    divisor = int(np.gcd.reduce(whole // lowest_bits)) * Fraction(math.ldexp(1, int(twos.min())))
    is_odd = twos == twos.min()
    odd_edges = np.bincount(np.concatenate([graph.tails[is_odd], graph.heads[is_odd]]))
    return divisor * (1 if np.any(odd_edges % 2) else 2)
