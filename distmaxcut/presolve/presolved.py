"""The presolve: round the weights to a grid, take the steps that are found, and keep their log."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.enumeration import enumerate_components, solve_small_components
from distmaxcut.presolve.graph import TOTAL_BITS, from_pairs
from distmaxcut.presolve.grid import on_grid
from distmaxcut.presolve.reduce import Reduction
from distmaxcut.presolve.steps import reduce_further
from distmaxcut.problem.exact import Array
from distmaxcut.problem.graph import from_edges
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Terms
from distmaxcut.proof.presolve import Grid, Log

# Of enumeration: about 21 vertices even when the time is up, and no more than the checker allows.
_LEAST_WORK, _MOST_WORK, _WORK_PER_SECOND, _SET_UP_PASSES = 3e7, 5e8, 1e9, 20


class Component(NamedTuple):
    """A connected part of what is left. Its vertex k is the vertex `vertices[k]` of `rest`.

    The edges are sorted, each with its lower end first. Their weights have no common divisor, and
    count in `unit`s of the problem's.
    """

    vertices: Array
    n: int
    edges: Terms
    unit: Fraction


class _Rounded:
    """A problem on a grid, scaled to fill `TOTAL_BITS` so that steps can halve the weights."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        (tails, heads, counts), self.loss, self.gain = on_grid(problem, grid)
        spare_bits = TOTAL_BITS - int(np.abs(counts).sum()).bit_length()
        self.graph = from_pairs(problem.graph.n, tails, heads, counts << spare_bits)
        self.grid, self.unit, self.slack = grid, grid.unit / 2**spare_bits, problem.slack


class Presolved:
    """`rest` is what is left to search, and `log` is how it came about. Nothing here changes.

    No exact cut of the problem differs from its rounded weight by more than `rounding_error`.
    Vertex k of `rest` stands for the problem's vertex `origins[k]`.
    """

    def __init__(self, rounded: _Rounded, reduction: Reduction) -> None:
        self.rest, self.grid, self.log = reduction.core, rounded.grid, reduction.log
        self.origins = reduction.origins[reduction.kept]
        self.rounding_error = max(rounded.loss, rounded.gain) + rounded.slack
        self.positive_weight = rounded.graph.positive_weight * rounded.unit
        self._reduction, self._unit, self._loss = reduction, rounded.unit, rounded.loss
        self._base = rounded.graph.cut(self.postsolve(np.zeros(self.rest.n, np.int8)))

    def weight(self, cut: int) -> Fraction:
        """The rounded graph's cut that goes with this cut of `rest`."""
        return (self._base + int(cut)) * self._unit

    def postsolve(self, rest_sides: Array) -> Array:
        """The partition of the problem's graph that has that `weight`."""
        return self._reduction.expand(rest_sides)

    def project(self, sides: Array) -> Array:
        """The part of a partition of the problem's graph that concerns `rest`."""
        return sides[self.origins]

    @cached_property
    def components(self) -> list[Component]:
        """In the order of their lowest vertices, as the checker numbers them.

        Protected vertices are tied by something other than edges, so then all that is left is one.
        """
        found, is_tied = [], self._reduction.is_protected.any()
        for vertices, edges in [self._everything()] if is_tied else self.rest.components():
            divisor = int(np.gcd.reduce(edges.values)) or 1
            own = edges._replace(values=edges.values // divisor)
            found.append(Component(vertices, len(vertices), own, divisor * self._unit))
        return found

    def _everything(self) -> tuple[Array, Terms]:
        tails, heads, weights = (column.astype(np.int64) for column in self.rest.edges)
        order = np.lexsort((heads, tails))
        return np.arange(self.rest.n), Terms(tails[order], heads[order], weights[order])

    def bound(self, bounds: Sequence[int]) -> Fraction:
        """On the problem's exact cuts, from one on the cuts of each component."""
        pairs = zip(self.components, bounds, strict=True)
        return self.weight(0) + sum(own.unit * int(bound) for own, bound in pairs) + self._loss


def presolve(
    problem: Problem,
    grid: Grid,
    deadline: Deadline,
    *,
    enumeration_work: float,
    table_entries: float | None = None,
    protected: Sequence[int] | Array = (),
) -> Presolved:
    """Without `table_entries` for the pieces, only the rules `vertex` and `component` apply.

    The `protected` vertices stay, and every choice of their sides keeps its best completion.
    """
    rounded = _Rounded(problem, grid)
    reduction = Reduction(rounded.graph, protected)
    reduction.simplify(deadline)
    _enumerate(reduction, enumeration_work, deadline)
    if table_entries is not None:
        core = reduction.core
        reduce_further(reduction, table_entries, deadline)
        if reduction.core is not core:
            _enumerate(reduction, enumeration_work, deadline)
    return Presolved(rounded, reduction)


def replayed(
    problem: Problem, grid: Grid, log: Log, protected: Sequence[int] | Array = ()
) -> Presolved:
    """What the presolve that wrote this log returned. The steps are not tested again."""
    rounded = _Rounded(problem, grid)
    reduction = Reduction(rounded.graph, protected)
    for rule, named in log.rounds:
        steps = [np.searchsorted(reduction.kept, step) for step in named]
        if rule == "piece":
            reduction.remove_pieces(steps, Deadline())
        elif rule == "block":
            reduction.split_blocks(steps)
        elif rule == "component":
            reduction.settle(steps[0], enumerate_components(reduction.core, steps[0]))
        else:
            reduction.remove(rule, steps if rule == "vertex" else [np.array(steps)], None)
    return Presolved(rounded, reduction)


def _enumerate(reduction: Reduction, work: float, deadline: Deadline) -> None:
    core = reduction.core
    affordable = _LEAST_WORK + deadline.remaining * _WORK_PER_SECOND - _SET_UP_PASSES * core.size
    if core.n and (work := min(work, affordable, _MOST_WORK)) > 0:
        reduction.settle(*solve_small_components(core, work, reduction.is_protected))


@cache
def warm_up_presolve(for_tree: bool) -> None:
    """Take a small graph through the kernels, so that none compiles inside a budget."""
    tails, heads = np.triu_indices(8, 1)
    problem = Problem(graph=from_edges(8, tails, heads, np.ones(len(tails))))
    for work, entries in ((_LEAST_WORK, None), (0, 0))[: 1 + for_tree]:
        presolve(
            problem, Grid(Fraction(1)), Deadline(), enumeration_work=work, table_entries=entries
        )
