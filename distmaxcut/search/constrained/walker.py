"""A point that moves by flips through a binary program, and remembers its best place."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array

from distmaxcut.kernels.jit import helper
from distmaxcut.problem.exact import Array
from distmaxcut.search.constrained.program import BinaryProgram

_MOST_FULL, _LEAST_DENSITY = 2500, 0.2  # of the couplings, for a full copy and for adding its rows
_DRIFT = 1e-11  # of a total that is not whole, between two recounts

# The entries of `Position.tally`.
VALUE, VIOLATION, BEST_VALUE, BEST_VIOLATION = range(4)
# And those of `Position.counts`: the rows that are violated, and the flips since the best.
VIOLATED, LOGGED = range(2)


class Layout(NamedTuple):
    """A program for kernels. Rows are scaled by powers of two, to a largest entry from 1 to 2."""

    coupling_starts: Array
    neighbours: Array
    couplings: Array
    full: Array  # the same matrix, or no rows
    adds_full: bool
    row_starts: Array
    variables: Array  # these two by rows
    values: Array
    column_starts: Array
    rows: Array  # these three by columns
    column_values: Array
    entries: Array  # the same entry's place by rows
    lower: Array
    upper: Array


class Position(NamedTuple):
    """What changes with a flip."""

    bits: Array
    fields: Array  # what setting each bit gains
    totals: Array
    violated: Array  # the first counts[VIOLATED] are rows
    places: Array  # of each row in that list
    best: Array
    log: Array  # the flips since the best, if there is room for them
    tally: Array
    counts: Array


def layout_of(program: BinaryProgram) -> Layout:
    """Threads share it."""
    scales, couplings, n = np.ldexp(2.0, -np.frexp(program.scales)[1]), program.couplings, program.n
    matrix = (diags_array(scales) @ program.matrix).tocsr()
    row_of = np.repeat(np.arange(matrix.shape[0], dtype=np.uint32), np.diff(matrix.indptr))
    entries = np.argsort(matrix.indices, kind="stable").astype(np.uint32)
    drift = _DRIFT * (np.bincount(row_of, matrix.data / scales[row_of] % 1, len(scales)) > 0)
    return Layout(
        couplings.indptr.astype(np.uint32),
        couplings.indices.astype(np.uint32),
        couplings.data,
        couplings.toarray() if n <= _MOST_FULL else np.zeros((0, 0)),
        bool(n <= _MOST_FULL and couplings.nnz > _LEAST_DENSITY * n * n),
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data,
        np.append(0, np.bincount(matrix.indices, minlength=n).cumsum()).astype(np.uint32),
        row_of[entries],
        matrix.data[entries],
        entries,
        program.lower * scales - drift,
        program.upper * scales + drift,
    )


class Walker:
    """Holds a `Position` for a search's kernel, and offers its best as a partition."""

    def __init__(self, program: BinaryProgram, offer: Callable[[Array], None]) -> None:
        self.program, self._offer = program, offer
        self.layout: Layout = program.once("layout", lambda: layout_of(program))
        n, m = program.n, len(program.lower)
        self.row_of = np.repeat(np.arange(m), np.diff(self.layout.row_starts))
        self.position = Position(
            bits=np.zeros(n, np.int8),
            fields=np.zeros(n),
            totals=np.zeros(m),
            violated=np.zeros(m, np.uint32),
            places=np.zeros(m, np.uint32),
            best=np.zeros(n, np.int8),
            log=np.zeros(n, np.uint32),
            tally=np.array([0, 0, -np.inf, np.inf]),
            counts=np.zeros(2, np.int64),
        )
        self._offered = -np.inf, np.inf
        self.typical_gain = float(program.flip_gains.mean())  # weights and heat start from it

    def move_to(self, bits: Array) -> None:
        """Count everything afresh there, which also clears the floats' drift."""
        program, layout, position = self.program, self.layout, self.position
        position.bits[:] = bits
        position.fields[:] = program.linear + program.couplings @ bits
        terms = layout.values * bits[layout.variables]
        position.totals[:] = totals = np.bincount(self.row_of, terms, len(layout.lower))
        amounts = np.maximum(np.maximum(layout.lower - totals, totals - layout.upper), 0)
        violated = np.flatnonzero(amounts)
        position.violated[: len(violated)], position.places[violated] = (
            violated,
            range(len(violated)),
        )
        position.tally[:2] = (program.linear + position.fields) @ bits / 2, amounts.sum()
        position.counts[:] = len(violated), program.n + 1

    def report(self) -> None:
        """Offer the best, if that is new."""
        if (best := tuple(self.position.tally[2:])) != self._offered:
            self._offered = best
            self._offer(self.program.sides(self.position.best))


@helper
def missed(layout: Layout, row: int, total: float) -> float:
    """By how much a row with this total is violated."""
    return max(layout.lower[row] - total, total - layout.upper[row], 0.0)


@helper
def flip(layout: Layout, position: Position, k: int) -> None:
    """Flip one bit, and keep the position's sums and lists true."""
    fields, tally, counts = position.fields, position.tally, position.counts
    step = 1.0 - 2.0 * position.bits[k]
    position.bits[k] ^= 1
    tally[VALUE] += step * fields[k]
    if layout.adds_full:
        row = layout.full[k]
        for j in range(len(fields)):
            fields[j] += step * row[j]
    else:
        for e in range(layout.coupling_starts[k], layout.coupling_starts[k + 1]):
            fields[layout.neighbours[e]] += step * layout.couplings[e]
    for e in range(layout.column_starts[k], layout.column_starts[k + 1]):
        r = layout.rows[e]
        before = missed(layout, r, position.totals[r])
        position.totals[r] += step * layout.column_values[e]
        after = missed(layout, r, position.totals[r])
        tally[VIOLATION] += after - before
        # Totals drift as flips are tried and undone, so only the list can say what it holds.
        place = position.places[r]
        is_listed = place < counts[VIOLATED] and position.violated[place] == r
        if after and not is_listed:
            position.violated[counts[VIOLATED]], position.places[r] = r, counts[VIOLATED]
            counts[VIOLATED] += 1
        elif is_listed and not after:
            counts[VIOLATED] -= 1
            last = position.violated[counts[VIOLATED]]
            position.violated[place], position.places[last] = last, place
    if counts[LOGGED] < len(fields):
        position.log[counts[LOGGED]] = k
    counts[LOGGED] += 1


@helper
def keep_if_best(position: Position) -> bool:
    """By the violation first, and then by the value. True if it is."""
    tally, counts = position.tally, position.counts
    if not counts[VIOLATED]:
        tally[VIOLATION] = 0.0
        if not tally[BEST_VIOLATION] and tally[VALUE] <= tally[BEST_VALUE] + 1e-13 * abs(
            tally[VALUE]
        ):
            return False
    elif not tally[BEST_VIOLATION] or tally[VIOLATION] >= (1 - 1e-9) * tally[BEST_VIOLATION]:
        return False
    if counts[LOGGED] <= len(position.bits):
        for place in range(counts[LOGGED]):
            position.best[position.log[place]] ^= 1
    else:
        for k in range(len(position.bits)):
            position.best[k] = position.bits[k]
    tally[BEST_VALUE], counts[LOGGED] = tally[VALUE], 0
    tally[BEST_VIOLATION] = max(tally[VIOLATION], 1e-300) if counts[VIOLATED] else 0.0
    return True
