"""The number of a model's optimal answers, by eliminating its variables one at a time.

It works on the model as the user gave it, in exact arithmetic, since a presolve keeps only some
optimum, and rounding can split or merge ties. It needs no kernels.

A *table* has an axis for each of some variables. It holds the most that the eliminated ones can
earn, and in how many feasible ways. Eliminating a variable combines the terms, rows and tables that
it is the first of into one table over their other variables. A row over all the variables makes
that plain enumeration.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.presolve.exact import as_integers
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Problem
from distmaxcut.problem.model import Model

if TYPE_CHECKING:
    from distmaxcut.problem.discrete import DiscreteModel

MOST_ENTRIES = 1 << 28  # that one elimination looks at
_SECONDS_PER_ENTRY, _SECONDS_PER_TERM, _LONG_INTEGERS = 6e-9, 2e-5, 15  # the last is a factor
_BYTES_PER_ENTRY, _BYTES_PER_LONG_ENTRY = 16, 100
_ENTRIES_AT_ONCE = 1 << 16


class UnfinishedCountError(Exception):
    """The deadline passed."""


class Optima(NamedTuple):
    """How many feasible answers earn the most, and what that is in the tally's own unit."""

    ways: int
    earned: int


class Plan(NamedTuple):
    """An order of the variables, and roughly what it takes."""

    order: list[int]
    seconds: float
    bytes: int


class _Limit(NamedTuple):
    """lower ≤ the sum ≤ upper, where each variable adds its line's entry for its choice."""

    lines: dict[int, Array]
    lower: float
    upper: float


class _Table(NamedTuple):
    scope: tuple[int, ...]  # in the order of elimination
    earned: Array
    ways: Array  # 0 where no way is feasible


class Tally:
    """A problem's free variables, with its terms and rows on them in whole numbers.

    With `parts`, a graph's vertices may use only so many of its parts.
    """

    def __init__(self, problem: Problem, parts: int | None = None) -> None:
        model, self._is_cut = problem.model, problem.model.is_cut
        self._choices = _choices(model, parts)
        for position, value in problem.fixed.items():
            self._choices[position] = range(value, value + 1)
        factors, coefficients = _terms(model)
        if not problem.fixed and (model.is_symmetric or (parts or 0) > 1) and len(self._choices):
            hub = int(np.bincount(factors.ravel(), minlength=1)[: len(self._choices)].argmax())
            self._choices[hub] = self._choices[hub][:1]  # the other choices mirror this one
        self.sizes = [len(choices) for choices in self._choices]
        whole = as_integers(coefficients)[0].tolist() if len(coefficients) else []
        merged = defaultdict[tuple[int, ...], int](int)
        for own, coefficient in zip(factors.tolist(), whole, strict=True):
            merged[tuple(sorted(v for v in own if v < len(self.sizes)))] += coefficient
        divisor = model.direction * math.gcd(*merged.values())
        self._terms = {own: value // divisor for own, value in merged.items() if value}
        self._model, self._parts = model, parts
        most = sum(abs(value) * self._reach(own) for own, value in self._terms.items())
        self._lost, self._dtype = -most - 1, _holding(most)  # what an infeasible entry earns

    def scopes(self) -> Iterator[list[int]]:
        """The sets of variables that must share a table."""
        rows = (row.variables[row.coefficients != 0].tolist() for row in self._model.rows)
        everything = [range(len(self.sizes))] * getattr(self._model, "balanced", False)
        for scope in (*self._terms, *rows, *everything):
            yield self._free(scope)

    @property
    def has_short_scopes(self) -> bool:
        """If not, no order will do."""
        return all(self._entries(scope) <= MOST_ENTRIES for scope in self.scopes())

    def plan(self, order: Sequence[int] | None, deadline: Deadline) -> Plan | None:
        """For this order, or one that takes the fewest neighbours first. None if it is too wide."""
        if not self.has_short_scopes:
            return None
        neighbours: list[set[int]] = [set() for _ in self.sizes]
        for scope in self.scopes():
            _check(deadline)
            for variable in scope:
                neighbours[variable].update(scope)
        ranks = None if order is None else np.argsort(order).tolist()
        queue = [(ranks[v] if ranks else len(own), v) for v, own in enumerate(neighbours)]
        heapq.heapify(queue)
        taken, total, held, most_held = dict[int, None](), 0, 0, 0
        kept, kept_for = dict[int, int](), defaultdict[int, list[int]](list)  # tables, and by whom
        while queue:
            degree, variable = heapq.heappop(queue)
            if variable in taken or not (ranks or degree == len(neighbours[variable])):
                continue
            _check(deadline)
            own, taken[variable] = neighbours[variable] | {variable}, None
            if (entries := self._entries(own)) > MOST_ENTRIES:
                return None
            kept[variable] = entries // self.sizes[variable]
            total, held = total + entries, held + kept[variable]
            most_held = max(most_held, held)
            held -= sum(kept.pop(maker, 0) for maker in kept_for.pop(variable, ()))
            for other in own - {variable}:
                kept_for[other].append(variable)
                neighbours[other] |= own
                neighbours[other].remove(variable)
                if not ranks:
                    heapq.heappush(queue, (len(neighbours[other]), other))
        is_long = self._dtype is object
        seconds = _SECONDS_PER_ENTRY * total * (_LONG_INTEGERS if is_long else 1)
        seconds += _SECONDS_PER_TERM * (len(self._terms) + len(self._model.rows.variables))
        may_be_long = is_long or sum(map(math.log2, self.sizes)) > 62
        entry_bytes = _BYTES_PER_LONG_ENTRY if may_be_long else _BYTES_PER_ENTRY
        return Plan([*taken], seconds, most_held * entry_bytes)

    def optima(self, order: Sequence[int], deadline: Deadline) -> Optima:
        """By eliminating the variables in this order."""
        turn_of, last = np.argsort(order).tolist(), len(order)
        tables, limits = defaultdict[int, list[_Table]](list), defaultdict[int, list[_Limit]](list)
        terms = defaultdict[int, list[tuple[int, ...]]](list)

        def first_turn(scope: Any) -> int:
            return min((turn_of[v] for v in self._free(scope)), default=last)

        for own in self._terms:
            terms[first_turn(own)].append(own)
        for limit in self._limits():
            limits[first_turn(limit.lines)].append(limit)
        for turn in range(last + 1):
            scopes = *terms[turn], *(one.scope for one in tables[turn])
            scope = set(order[turn : turn + 1]).union(*scopes, *(one.lines for one in limits[turn]))
            axes = tuple(sorted(self._free(scope), key=turn_of.__getitem__))
            table = self._eliminate(
                axes, terms.pop(turn), limits.pop(turn), tables.pop(turn), deadline
            )
            tables[first_turn(table.scope)].append(table)
        return Optima(int(table.ways), int(table.earned))

    def _eliminate(
        self,
        axes: tuple[int, ...],
        terms: list[tuple[int, ...]],
        limits: list[_Limit],
        tables: list[_Table],
        deadline: Deadline,
    ) -> _Table:
        """Of the first axis, in blocks that each have one choice for some of the next."""
        shape, split = [self.sizes[v] for v in axes] or [1], 1
        while split < len(shape) and shape[0] * math.prod(shape[split:]) > _ENTRIES_AT_ONCE:
            split += 1
        most_ways = shape[0] * math.prod(int(table.ways.max()) or 1 for table in tables)
        earned, ways = np.empty(shape[1:], self._dtype), np.empty(shape[1:], _holding(most_ways))
        inner, ones = [shape[0], *[1] * (split - 1), *shape[split:]], [1] * len(shape)
        spread = partial(_spread, axes=axes, sizes=self.sizes)
        values = {v: spread(self._values(v), [v]) for term in terms for v in term}
        earlier = [(spread(t.earned, t.scope), spread(t.ways, t.scope)) for t in tables]
        lines = [[spread(line, [v]) for v, line in limit.lines.items()] for limit in limits]
        for at in product(*map(range, shape[1:split])):
            _check(deadline)
            own = {v: _block(array, at) for v, array in values.items()}
            total = sum((self._term(term, own) for term in terms), np.zeros(ones, self._dtype))
            count = np.ones(ones, ways.dtype)
            for more, others in earlier:
                total = total + _block(more, at)
                count = count * _block(others, at).astype(ways.dtype, copy=False)
            for limit, own_lines in zip(limits, lines, strict=True):
                row = sum((_block(line, at) for line in own_lines), np.zeros(ones, np.int8))
                count = count * ((limit.lower <= row) & (row <= limit.upper)).astype(ways.dtype)
            if self._has_limits:
                total = np.where(count != 0, total, np.array(self._lost, self._dtype))
            total = np.broadcast_to(total, inner)
            best = total.max(axis=0, keepdims=True)
            found = np.where(total == best, count, 0).sum(axis=0, dtype=ways.dtype, keepdims=True)
            place: Any = (*at, ...)
            earned[place] = best.reshape(shape[split:])
            ways[place] = found.reshape(shape[split:])
        return _Table(axes[1:], earned, ways)

    @property
    def _has_limits(self) -> bool:
        return bool(self._model.rows) or getattr(self._model, "balanced", False)

    def _term(self, term: tuple[int, ...], values: dict[int, Array]) -> Array:
        coefficient = np.array(self._terms[term], self._dtype)
        if self._is_cut:
            return (values[term[0]] != values[term[-1]]).astype(self._dtype) * coefficient
        return math.prod((values[v].astype(self._dtype) for v in term), start=coefficient)

    def _limits(self) -> Iterator[_Limit]:
        model, n = self._model, len(self.sizes)
        for row in model.judged_rows:
            merged = defaultdict[int, Fraction](Fraction)
            for variable, coefficient in zip(row.variables.tolist(), row.coefficients, strict=True):
                merged[variable] += Fraction(coefficient)
            scale = math.lcm(*(value.denominator for value in merged.values()))
            whole = {v: int(value * scale) for v, value in merged.items() if value}
            most = sum(abs(value) * self._size_of(v) for v, value in whole.items())
            lower = -most if row.lower is None else math.ceil((row.lower - row.tolerance) * scale)
            upper = most if row.upper is None else math.floor((row.upper + row.tolerance) * scale)
            dtype = _holding(most + 1)
            lines = {v: self._values(v).astype(dtype) * value for v, value in whole.items()}
            yield _Limit(lines, min(max(lower, -most), most + 1), max(min(upper, most), -most - 1))
        if not isinstance(model, Model) and model.balanced and model.parts:
            for part in range(self._parts or model.parts):
                lines = {v: (self._values(v) == part).astype(np.int64) for v in range(n)}
                yield _Limit(lines, n // model.parts, -(-n // model.parts))

    def _free(self, variables: Any) -> list[int]:
        return [v for v in set(variables) if self.sizes[v] > 1]

    def _entries(self, scope: Any) -> int:
        return math.prod(self.sizes[v] for v in scope) if len(scope) < 64 else MOST_ENTRIES + 1

    def _values(self, variable: int) -> Array:
        choices = self._choices[variable]
        return np.arange(choices.start, choices.stop, choices.step)

    def _size_of(self, variable: int) -> int:
        """At least 1, so that a type that holds a term holds each of its factors."""
        return max(abs(self._choices[variable][0]), abs(self._choices[variable][-1]), 1)

    def _reach(self, term: tuple[int, ...]) -> int:
        return 1 if self._is_cut else math.prod(map(self._size_of, term))


def _choices(model: "Model | DiscreteModel", parts: int | None) -> list[range]:
    if model.spins or isinstance(model, Model):
        return [range(1, -2, -2) if model.spins else range(2)] * len(model.labels)
    ends = zip(model.lower.tolist(), model.upper.tolist(), strict=True)
    return [range(lower, parts or upper + 1) for lower, upper in ends]


def _terms(model: "Model | DiscreteModel") -> tuple[Array, Array]:
    """As a discrete model has them: lines of factors, padded with the index after the last."""
    if not isinstance(model, Model):
        return model.factors, model.coefficients
    tails, heads, values = model.terms
    is_linear = (tails == heads) & (not model.is_cut)
    return np.column_stack([tails, np.where(is_linear, len(model.labels), heads)]).astype(
        np.int64
    ), values


def _holding(most: int) -> Any:
    """The smallest signed type for numbers of this size, or Python's own integers."""
    return np.min_scalar_type(-most - 1).type if most < 2**63 else object


def _spread(array: Array, scope: Sequence[int], axes: Sequence[int], sizes: list[int]) -> Array:
    """With an axis of length 1 for each variable that it lacks."""
    return array.reshape([sizes[v] if v in scope else 1 for v in axes] or [1])


def _block(array: Array, at: tuple[int, ...]) -> Array:
    """What a spread array has for these choices of the variables after the first."""
    pairs = zip(at, array.shape[1:], strict=False)
    return array[(slice(None), *(slice(k, k + 1) if size > 1 else slice(1) for k, size in pairs))]


def _check(deadline: Deadline) -> None:
    if deadline.expired:
        raise UnfinishedCountError
