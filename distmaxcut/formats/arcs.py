"""The rules that turn listed pairs into a graph: loops, mirrored pairs, repeats and Laplacians."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distmaxcut._base.errors import InputError
from distmaxcut._base.text import counted
from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import EXACT_INTEGER_LIMIT, Array, plain_number
from distmaxcut.problem.graph import Graph, from_edges, sorting_order

# Two directions that were computed separately may differ in their last digits.
_SAME_WEIGHT = 1e-13
_ZERO_ROW_SUM = 1e-5


@dataclass(frozen=True)
class Arcs:
    """Pairs as a file lists them, as indices into `labels`."""

    labels: Sequence[Hashable]
    tails: Array
    heads: Array
    weights: Array
    lines: Array | None = None
    # "full": a matrix, in which a missing entry is a zero. "half": one triangle of a symmetric one.
    matrix: str | None = None
    lists_both_ends: bool = False  # by the format's rules, so that doing so needs no note

    def take(self, chosen: Array) -> "Arcs":
        """The arcs where `chosen` is true."""
        if chosen.all():
            return self
        lines = None if self.lines is None else self.lines[chosen]
        tails, heads, weights = self.tails[chosen], self.heads[chosen], self.weights[chosen]
        return replace(self, tails=tails, heads=heads, weights=weights, lines=lines)

    def line(self, index: int) -> int | None:
        """Where an arc was listed."""
        return None if self.lines is None else int(self.lines[index])

    def pair(self, index: int) -> str:
        """An arc's ends, for a message."""
        ends = (self.labels[int(end[index])] for end in (self.tails, self.heads))
        return " – ".join(quoted(end) if isinstance(end, str) else str(end) for end in ends)


def matrix_arcs(matrix: Array, labels: Sequence[Hashable], lines: Array | None = None) -> Arcs:
    """The non-zero entries of a square array whose rows stand on `lines`."""
    present, kind = matrix != 0, "full"
    if np.array_equal(matrix, matrix.T):  # half the entries, and already in order
        present, kind = np.triu(present), "half"
    tails, heads = np.nonzero(present)
    weights = matrix[present].astype(np.float64, copy=False)
    return Arcs(labels, tails, heads, weights, None if lines is None else lines[tails], kind)


def to_graph(arcs: Arcs, reading: Reading, name: str, format_name: str) -> Graph:
    """Apply every rule, with a note for each that changes anything."""
    reading.check_size(len(arcs.labels), len(arcs.weights))
    check_finite(arcs, reading)
    if arcs.matrix:
        arcs = _unless_laplacian(arcs.take(arcs.weights != 0), reading)
    if reading.options.ignores_weights:
        arcs = replace(arcs, weights=np.ones(len(arcs.weights)))
    if (loops := arcs.tails == arcs.heads).any():
        reading.note(f"dropped {counted(int(loops.sum()), 'self-loop')}, which no cut can contain")
        arcs = arcs.take(~loops)
    tails, heads, weights = merge_pairs(arcs, reading)
    if zeros := int((weights == 0).sum()):
        reading.note(f"{counted(zeros, 'edge')} of weight 0 left out of m; their ends are kept")
    if len(weights) and np.abs(weights).max() > EXACT_INTEGER_LIMIT:
        reading.note("weights beyond 2^53 are rounded to the nearest 64-bit float")
    description = {"name": name, "format": format_name, "notes": tuple(reading.notes)}
    try:
        return from_edges(len(arcs.labels), tails, heads, weights, arcs.labels, **description)
    except InputError as error:
        raise reading.error(str(error)) from None


def check_finite(arcs: Arcs, reading: Reading) -> None:
    """Refuse NaN and infinity."""
    if not (finite := np.isfinite(arcs.weights)).all():
        at = int(finite.argmin())
        cause = f"the weight of {arcs.pair(at)} is {arcs.weights[at]}: NaN and infinity are refused"
        raise reading.error(cause, arcs.line(at))


def merge_pairs(arcs: Arcs, reading: Reading, mirrors_are_one: bool = True) -> tuple[Array, ...]:
    """One weight for each unordered pair, sorted by pair."""
    n = len(arcs.labels)
    keys = np.minimum(arcs.tails, arcs.heads).astype(np.int64) * n + np.maximum(
        arcs.tails, arcs.heads
    )
    if np.all(keys[1:] > keys[:-1]) and arcs.matrix != "full":
        return np.minimum(arcs.tails, arcs.heads), np.maximum(arcs.tails, arcs.heads), arcs.weights
    order = sorting_order(keys)
    keys, weights = keys[order], arcs.weights[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    if len(starts) < len(keys):
        weights = _merge_groups(arcs, order, starts, reading, mirrors_are_one)
        keys = keys[starts]
    elif arcs.matrix == "full" and len(keys):
        reading.note("the matrix lists each pair on one side of its diagonal only: each is an edge")
    tails = keys // n
    return tails, keys - tails * n, weights


def _merge_groups(
    arcs: Arcs, order: Array, starts: Array, reading: Reading, mirrors_are_one: bool
) -> Array:
    weights = arcs.weights[order]
    sizes = np.diff(starts, append=len(order))
    forward = np.add.reduceat((arcs.tails < arcs.heads)[order].astype(np.int64), starts)
    highest, lowest = np.maximum.reduceat(weights, starts), np.minimum.reduceat(weights, starts)
    repeated = (sizes > 1) & ((sizes > 2) | (forward != 1) | (not mirrors_are_one))
    one_sided = (sizes == 1) & (arcs.matrix == "full")
    with np.errstate(over="ignore"):
        unequal = one_sided | (highest - lowest > _SAME_WEIGHT * np.abs(highest))
    conflicts = repeated | unequal
    if not conflicts.any():
        if arcs.matrix != "full" and not arcs.lists_both_ends:
            pairs = counted(int((sizes == 2).sum()), "pair")
            reading.note(f"{pairs} listed in both directions with equal weight: one edge each")
        return highest

    rule = reading.options.duplicates
    if rule is None:
        last_listed = np.maximum.reduceat(order, starts)
        group = np.flatnonzero(conflicts)[last_listed[conflicts].argmin()]
        at = int(last_listed[group])
        if repeated[group]:
            cause = f"the edge {arcs.pair(at)} is repeated"
        else:
            pair = [
                plain_number(highest[group]),
                0 if one_sided[group] else plain_number(lowest[group]),
            ]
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
        return np.where(one_sided, np.maximum(highest, 0), highest)
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.add.reduceat(weights, starts)
    return sums if rule == "sum" else sums / (sizes + one_sided)


def _unless_laplacian(arcs: Arcs, reading: Reading) -> Arcs:
    on_diagonal = arcs.tails == arcs.heads
    if reading.options.laplacian == "convert":
        reading.note("read as a Laplacian: the weights are the negated off-diagonal entries")
        return replace(arcs, weights=-arcs.weights).take(~on_diagonal)
    if reading.options.laplacian == "keep" or on_diagonal.all() or not on_diagonal.any():
        return arcs

    def row_sums(values: Array) -> Array:
        sums = np.bincount(arcs.tails, values, len(arcs.labels))
        mirrored = np.bincount(arcs.heads, values * ~on_diagonal, len(arcs.labels))
        one_triangle = (arcs.tails <= arcs.heads).all() or (arcs.tails >= arcs.heads).all()
        return sums + mirrored if arcs.matrix == "half" or one_triangle else sums

    scaled = arcs.weights / np.abs(arcs.weights).max()
    if np.all(np.abs(row_sums(scaled)) <= _ZERO_ROW_SUM * row_sums(np.abs(scaled))):
        sign = "its rows sum to 0"
    elif np.all((arcs.weights > 0) == on_diagonal):
        sign = "positive diagonal, negative elsewhere"
    else:
        return arcs
    raise reading.error(
        f"the matrix looks like a Laplacian ({sign}); --laplacian convert takes the negated "
        "off-diagonal entries as weights, and --laplacian keep takes them as they are"
    )
