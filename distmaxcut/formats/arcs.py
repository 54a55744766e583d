"""What every reader returns: pairs with their weights, as the source lists them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distmaxcut.formats.reading import Reading, quoted
from distmaxcut.problem.exact import Array, coefficients
from distmaxcut.problem.graph import LARGEST_TOTAL_WEIGHT
from distmaxcut.problem.model import Terms


@dataclass(frozen=True)
class Arcs:
    """Pairs as a file lists them, as indices into `labels`."""

    labels: Sequence[Hashable]
    tails: Array
    heads: Array
    weights: Array  # as `exact.coefficients` makes them
    lines: Array | None = None
    # "full": a matrix, in which a missing entry is a zero. "half": one triangle of a symmetric one.
    matrix: str | None = None
    lists_both_ends: bool = False  # by the format's rules, so that doing so needs no note
    may_be_terms: bool = False  # a QUBO or an Ising problem could be written the same way

    def take(self, chosen: Array) -> "Arcs":
        """The arcs where `chosen` is true."""
        if chosen.all():
            return self
        lines = None if self.lines is None else self.lines[chosen]
        tails, heads, weights = self.tails[chosen], self.heads[chosen], self.weights[chosen]
        return replace(self, tails=tails, heads=heads, weights=weights, lines=lines)

    def terms(self) -> Terms:
        """Each entry counted once, so that one triangle of a symmetric matrix counts twice."""
        if self.matrix != "half":
            return Terms(self.tails, self.heads, self.weights)
        with np.errstate(over="ignore"):
            doubled = np.where(self.tails == self.heads, self.weights, 2 * self.weights)
        return Terms(self.tails, self.heads, doubled)

    def row_sums(self, values: Array) -> Array:
        """Of the matrix with these values in place of the weights."""
        mirrored = values * (self.tails != self.heads) * (self.matrix == "half")
        n = len(self.labels)
        return np.bincount(self.tails, values, n) + np.bincount(self.heads, mirrored, n)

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
    weights = coefficients(matrix[present])
    lines = None if lines is None else lines[tails]
    return Arcs(labels, tails, heads, weights, lines, kind, may_be_terms=True)


def are_mirrored(tails: Array, heads: Array, n: int) -> Array:
    """Whether each pair is also listed in the other direction."""
    return np.isin(heads * n + tails, tails * n + heads)


def joined_terms(*parts: Terms) -> Terms:
    """Several lists of terms as one, in which no float stands beside a Fraction."""
    tails, heads, values = zip(*parts, strict=True)
    return Terms(np.concatenate(tails), np.concatenate(heads), coefficients(np.concatenate(values)))


def check_weights(arcs: Arcs, reading: Reading) -> None:
    """Refuse NaN, infinity, and weights whose sums could overflow."""
    sizes = np.abs(arcs.weights.astype(np.float64, copy=False))
    if not (finite := np.isfinite(sizes)).all():
        at = int(finite.argmin())
        cause = f"the weight of {arcs.pair(at)} is {arcs.weights[at]}: NaN and infinity are refused"
        raise reading.error(cause, arcs.line(at))
    if (sizes / LARGEST_TOTAL_WEIGHT).sum() >= 2:
        raise reading.error(f"the weights must sum to less than {LARGEST_TOTAL_WEIGHT}")
