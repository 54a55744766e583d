"""Many distinct good answers under rows: those that an annealer passes near the best ones."""

import heapq
from collections.abc import Callable

import numpy as np

from distmaxcut.problem.exact import Array
from distmaxcut.search.budget import Budget
from distmaxcut.search.constrained.chains import ChainAnnealer
from distmaxcut.search.constrained.program import BinaryProgram
from distmaxcut.search.constrained.walker import VALUE, VIOLATED

_LONGEST_CHAIN, _STEPS_PER_WALK = 8, 30
_COLDEST = 1e-3  # of a typical flip's gain
_IDLE_WALKS = 100  # with nothing new for so long, and as long again as it took, all is found


def alternatives(
    program: BinaryProgram,
    best: Array,
    count: int,
    budget: Budget,
    rng: np.random.Generator,
    key_of: Callable[[Array], bytes],
) -> list[Array]:
    """Up to `count` partitions with distinct keys, which meet the rows as far as floats tell."""
    annealer = ChainAnnealer(program, _LONGEST_CHAIN, rng, lambda _: None)
    position, seen = annealer.walker.position, set[bytes]()
    kept: list[tuple[float, int, Array]] = []  # a heap: the worst and latest comes first
    start, walks, idle = program.bits(best), 0, 0

    def floor() -> float:
        return kept[0][0] if len(kept) == count else -np.inf

    while not walks or (not budget.exhausted and idle < _IDLE_WALKS + walks / 2):
        annealer.move_to(start, budget)
        temperature, before = annealer.walker.typical_gain * _COLDEST ** rng.random(), len(seen)
        for _ in range(_STEPS_PER_WALK):
            value, sides = position.tally[VALUE], program.sides(position.bits)
            if not position.counts[VIOLATED] and value > floor() and key_of(sides) not in seen:
                seen.add(key_of(sides))
                (heapq.heappushpop if len(kept) == count else heapq.heappush)(
                    kept, (value, -len(seen), sides)
                )
            if budget.exhausted:
                break
            annealer.step(temperature, budget, floor())
        walks, idle = walks + 1, 0 if len(seen) > before else idle + 1
        start = program.bits(kept[rng.integers(len(kept))][-1]) if kept else start
    return [sides for *_, sides in kept]
