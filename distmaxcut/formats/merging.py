"""One weight for each pair of vertices, however often and in whichever direction it is listed."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from distmaxcut._base.text import counted
from distmaxcut.formats.arcs import Arcs, check_weights
from distmaxcut.formats.reading import Reading
from distmaxcut.problem.exact import EXACT_INTEGER_LIMIT, Array, adds_exactly, coefficients
from distmaxcut.problem.graph import sorting_order
from distmaxcut.problem.model import Terms

# Two directions that were computed separately may differ in their last digits.
_SAME_WEIGHT = 1e-13


class Merged(NamedTuple):
    """A float for each unordered pair, sorted by pair, and the originals if any was rounded."""

    rounded: Terms
    listed: Terms | None

    @property
    def exact(self) -> Terms:
        """Terms that add up to each pair's weight."""
        return self.rounded if self.listed is None else self.listed


def merge_pairs(arcs: Arcs, reading: Reading, mirrors_are_one: bool = True) -> Merged:
    """Conflicts are refused, unless the option `duplicates` settles them."""
    check_weights(arcs, reading)
    if reading.options.duplicates == "sum-all" and arcs.matrix == "half" and len(arcs.weights):
        reading.note("added up the two triangles of the matrix")
        arcs = replace(arcs, weights=arcs.terms().values)
    n = len(arcs.labels)
    tails, heads = np.minimum(arcs.tails, arcs.heads), np.maximum(arcs.tails, arcs.heads)
    keys = tails.astype(np.int64) * n + heads
    if np.all(keys[1:] > keys[:-1]) and arcs.matrix != "full":
        return _rounded(Terms(tails, heads, arcs.weights))
    order = sorting_order(keys)
    keys, weights = keys[order], arcs.weights[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    tails, heads = np.divmod(keys[starts], n)
    if len(starts) == len(keys):
        if arcs.matrix == "full" and len(keys):
            reading.note(
                "the matrix lists each pair on one side of its diagonal only: each is an edge"
            )
        return _rounded(Terms(tails, heads, weights))
    merged, addends = _merge_groups(arcs, order, starts, reading, mirrors_are_one)
    if addends is None or addends.dtype == object or adds_exactly(addends):
        return _rounded(Terms(tails, heads, merged))
    return Merged(Terms(tails, heads, merged), Terms(*np.divmod(keys, n), addends))


def as_fractions(values: Array) -> Array:
    """The same values, in a form whose arithmetic does not round."""
    return np.array([Fraction(value) for value in values], object)


def _rounded(terms: Terms) -> Merged:
    exact = terms._replace(values=coefficients(terms.values))
    if exact.values.dtype != object:
        return Merged(exact, None)
    return Merged(exact._replace(values=exact.values.astype(np.float64)), exact)


def _merge_groups(
    arcs: Arcs, order: Array, starts: Array, reading: Reading, mirrors_are_one: bool
) -> tuple[Array, Array | None]:
    """Each pair's weight and, if those are sums, what each arc adds."""
    weights = arcs.weights[order]
    sizes = np.diff(starts, append=len(order))
    forward = np.add.reduceat((arcs.tails < arcs.heads)[order].astype(np.int64), starts)
    highest, lowest = np.maximum.reduceat(weights, starts), np.minimum.reduceat(weights, starts)
    repeated = (sizes > 1) & ((sizes > 2) | (forward != 1) | (not mirrors_are_one))
    one_sided = (sizes == 1) & (arcs.matrix == "full")
    conflicts = repeated | one_sided | _differ(highest, lowest)
    rule = reading.options.duplicates
    if not conflicts.any() and (rule != "sum-all" or arcs.lists_both_ends):
        if arcs.matrix != "full" and not arcs.lists_both_ends:
            pairs = counted(int((sizes == 2).sum()), "pair")
            text = f"{pairs} listed in both directions with equal weight: one edge each"
            if rule == "sum":
                reading.warn(f"{text}; --duplicates sum-all adds the two directions")
            else:
                reading.note(text)
        return highest, None

    rule = "sum" if rule == "sum-all" else rule
    if rule is None:
        last_listed = np.maximum.reduceat(order, starts)
        group = np.flatnonzero(conflicts)[last_listed[conflicts].argmin()]
        at = int(last_listed[group])
        if repeated[group]:
            cause = f"the edge {arcs.pair(at)} is repeated"
        else:
            both = highest[group], 0 if one_sided[group] else lowest[group]
            pair = [int(weight) if weight % 1 == 0 else float(weight) for weight in both]
            cause = f"{arcs.pair(at)} has unequal weights in its two directions, {pair}"
            cause = f"the matrix is not symmetric: {cause}" if arcs.matrix else cause
        raise reading.error(
            f"{cause}; {counted(int(conflicts.sum()), 'pair')} in conflict: "
            "choose --duplicates sum, max or mean",
            arcs.line(at),
        )
    merged = counted(int(((sizes > 1) | one_sided).sum()), "pair")
    reading.note(f"took the {rule} of all the weights listed for each of {merged}")
    if rule == "max":
        return np.where(one_sided, np.maximum(highest, 0), highest), None
    if rule == "sum":
        return np.add.reduceat(weights, starts), weights
    return _means(weights, starts, sizes, sizes + one_sided)


def _differ(highest: Array, lowest: Array) -> Array:
    differ = highest != lowest
    high, low = highest[differ], lowest[differ]
    are_whole = (high % 1 == 0) & (low % 1 == 0)
    differ[differ] = are_whole | (high - low > _SAME_WEIGHT * np.abs(high))
    return differ


def _means(
    weights: Array, starts: Array, sizes: Array, divisors: Array
) -> tuple[Array, Array | None]:
    """Halves are exact. A third is a float, like a decimal, unless that would lose whole units."""
    if divisors.max() > 2 and np.abs(weights).max() >= EXACT_INTEGER_LIMIT / int(divisors.max()):
        weights = as_fractions(weights)
    means = np.add.reduceat(weights, starts) / divisors
    return means, weights / np.repeat(divisors, sizes) if divisors.max() == 2 else None
