"""Multilevel search, for large sparse programs whose neighbours want the same value.

A lightest bisection is one. Neighbours are merged in pairs again and again, the smallest program is
annealed, and each larger one is annealed gently from its answer. So whole regions move at once.
"""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from distmaxcut._base.deadline import Deadline
from distmaxcut.kernels.jit import kernel
from distmaxcut.presolve.graph import from_pairs
from distmaxcut.problem.exact import Array
from distmaxcut.reformulate.bits import BitRows
from distmaxcut.search.budget import Budget
from distmaxcut.search.constrained.chains import ChainAnnealer
from distmaxcut.search.constrained.program import BinaryProgram

SMALLEST, _LEAST_SHRINKAGE = 100, 0.9
_HOTTEST, _HOT, _COLD = 3.0, 0.4, 0.06  # in mean couplings; the first is for the smallest program
_FIRST_SWEEPS, _MOST_SWEEPS, _WORK_PER_FLIP, _LEAST_WORK = 10, 320, 35, 2e6


class Multilevel:
    """One core's search. It makes its first cycle at once, since only a whole one has an answer."""

    def __init__(
        self,
        program: BinaryProgram,
        budget: Budget,
        rng: np.random.Generator,
        offer: Callable[[Array], None],
    ) -> None:
        self._program, self._rng, self._offer = program, rng, offer
        self._sweeps, self._steps = _FIRST_SWEEPS, self._cycle(_FIRST_SWEEPS)
        self.run(Budget(budget.deadline, np.inf))

    def run(self, budget: Budget) -> None:
        """Go on to the end of a cycle, or of the budget."""
        for work in self._steps:
            budget.spend(work)
            if budget.exhausted:
                return
        self._sweeps = min(2 * self._sweeps, _MOST_SWEEPS)
        self._steps = self._cycle(self._sweeps)

    def _cycle(self, sweeps: int) -> Iterator[float]:
        """Down and up once, in steps whose work it yields."""
        program, finer = self._program, []
        while program.n > SMALLEST:
            groups = _paired(program, self._rng)
            if groups[-1] > _LEAST_SHRINKAGE * program.n:
                break
            finer.append((program, groups))
            program = _merged(program, groups, self._program)
            yield 40 * program.size
        bits = yield from self._annealed(program, np.zeros(program.n, np.int8), _HOTTEST, sweeps)
        for program, groups in reversed(finer):
            bits = yield from self._annealed(program, bits[groups[:-1]], _HOT, sweeps)

    def _annealed(
        self, program: BinaryProgram, bits: Array, hot: float, sweeps: int
    ) -> Generator[float, None, Array]:
        annealer = ChainAnnealer(program, 1, self._rng, self._offer)
        cooling = Budget(Deadline(), max(sweeps * program.n * _WORK_PER_FLIP, _LEAST_WORK))
        annealer.move_to(bits, Budget(Deadline()))
        unit = np.abs(program.couplings.data).sum() / max(program.couplings.nnz, 1)
        while not cooling.exhausted:
            before = cooling.spent
            annealer.step(unit * hot * (_COLD / hot) ** cooling.used, cooling)
            yield cooling.spent - before
        if program is self._program:
            annealer.walker.report()
        return annealer.walker.position.best


def _paired(program: BinaryProgram, rng: np.random.Generator) -> Array:
    """The number of each vertex's pair. The anchor stays alone, and last."""
    couplings, partners = program.couplings, np.arange(program.n + 1)
    matrix = couplings.indptr.astype(np.uint32), couplings.indices.astype(np.uint32), couplings.data
    _match(*matrix, rng.permutation(program.n), partners)
    vertices = np.arange(program.n + 1)
    return (np.cumsum(partners >= vertices) - 1)[np.minimum(partners, vertices)].astype(np.uint32)


@kernel
def _match(
    starts: Array, neighbours: Array, couplings: Array, order: Array, partners: Array
) -> None:
    """Each in turn takes the free neighbour that attracts it most."""
    for i in order:
        chosen, strongest = i, 0.0
        for e in range(starts[i], starts[i + 1] if partners[i] == i else starts[i]):
            if partners[neighbours[e]] == neighbours[e] and couplings[e] > strongest:
                chosen, strongest = neighbours[e] + 0, couplings[e]
        if chosen != i:
            partners[i], partners[chosen] = chosen, i


def _merged(program: BinaryProgram, groups: Array, first: BinaryProgram) -> BinaryProgram:
    """A row may be missed there by its largest coefficient, since finer levels can mend that."""
    (tails, heads, weights), entries, n = (
        program.graph.edges,
        program.matrix.tocoo(),
        int(groups[-1]) + 1,
    )
    rows = BitRows(entries.row, groups[entries.col], entries.data, first.lower, first.upper)
    merged = BinaryProgram(from_pairs(n, groups[tails], groups[heads], weights), rows, np.arange(n))
    merged.lower, merged.upper = first.lower - merged.scales, first.upper + merged.scales
    return merged
