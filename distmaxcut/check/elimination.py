"""The exact maximum cut of a graph that the rules of `reduction` take apart, in Python's integers.

What they leave is enumerated.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from distmaxcut._base.errors import VerificationError
from distmaxcut.check.reduction import Reduced, subset_sums
from distmaxcut.problem.exact import Array
from distmaxcut.problem.maxcut import Terms

LARGEST_COMPONENT = 26
_SPARE_HALVINGS = 64  # the triangle rule halves weights


def whole_numbers(values: Array) -> tuple[Array, int]:
    """Python's integers, and the common denominator that they stand over."""
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    denominator = math.lcm(*{bottom for _, bottom in ratios})
    return np.array([top * (denominator // bottom) for top, bottom in ratios], object), denominator


def as_matrix(n: int, edges: Terms) -> Array:
    """Symmetric. A pair may repeat, and then adds up."""
    matrix = np.zeros((n, n), edges.values.dtype)
    np.add.at(matrix, (edges.tails, edges.heads), edges.values)
    return matrix + matrix.T


def maximum_cut(
    n: int, edges: Terms, order: Iterable[int], largest: int = LARGEST_COMPONENT
) -> tuple[Fraction, Array]:
    """The optimum and its sides. Each rule is tested before it is used, whatever the `order`."""
    weights, denominator = whole_numbers(edges.values)
    reduced = Reduced(n, edges._replace(values=weights << _SPARE_HALVINGS), order)
    best = reduced.earned
    found: dict[int, int] = {}
    for part in reduced.parts():
        if len(part) > largest:
            raise VerificationError(
                f"the certificate leaves {len(part)} vertices, too many to enumerate"
            )
        matrix = as_matrix(len(part), reduced.edges(part, object))
        sides = best_partitions(matrix, 1)[0]
        best += matrix[sides == 0][:, sides == 1].sum()
        found.update(zip(part, sides.tolist(), strict=True))
    return Fraction(best, denominator << _SPARE_HALVINGS), reduced.expand(found, found.values())


def best_partitions(matrix: Array, count: int) -> Array:
    """Compare all cuts as in long division: 50 bits of the weights at a time, from the top.

    The bits still to come add from 0 to less than 1 for each of at most 325 edges, so a cut that is
    1024 from the last one to be kept is in or out, and it no longer matters how far.
    """
    weights = matrix // (math.gcd(*matrix.ravel()) or 1)
    to_come = max(int(np.abs(weights).sum()).bit_length() - 61, 0)
    lead = all_cuts(weights >> to_come)
    count = min(count, len(lead))
    while to_come:
        lead = np.clip(lead - np.partition(lead, -count)[-count], -1024, 1024)
        if np.count_nonzero(lead > -1024) == count:
            break
        bits = min(to_come, 50)
        to_come -= bits
        lead = (lead << bits) + all_cuts((weights >> to_come) % (1 << bits))
    codes = np.argpartition(lead, -count)[-count:] if count > 1 else np.array([lead.argmax()])
    return (2 * codes[:, None] >> np.arange(len(matrix)) & 1).astype(np.uint8)


def all_cuts(weights: Array) -> Array:
    """Entry c has vertex 0 on side 0, and vertex k + 1 on the side that bit k of c gives."""
    cuts: Array = np.zeros(1, np.int64)
    for k, row in enumerate(weights.tolist()[1:], 1):
        to_side_1 = subset_sums(row[1:k])
        cuts = np.concatenate([cuts + to_side_1, cuts + (sum(row[:k]) - to_side_1)])
    return cuts
