"""Narrow graphs, and the slow, obvious twin of the sweeps that solve them."""

import numpy as np
from support import WEIGHTS, graph_of

from distmaxcut.problem.model import Terms

WHOLE = {
    "unit": lambda rng, m: np.ones(m, np.int64),
    "signed": lambda rng, m: rng.choice([-1, 1], m),
    "short": lambda rng, m: rng.integers(-300, 400, m),
    "wide": lambda rng, m: rng.integers(-(10**6), 10**6, m),
    "mixed": lambda rng, m: rng.integers(-9, 10, m) * 10 ** rng.integers(0, 15, m),
}


def band(seed, n, reach, degree, weights):
    """Sorted edges between vertices at most `reach` apart. Some vertices may have none."""
    rng = np.random.default_rng(seed)
    tails, heads = np.triu_indices(n, 1)
    kept = (heads - tails <= reach) & (rng.random(len(tails)) < degree / 2 / reach)
    if seed % 4 == 3:  # the last vertex is an anchor
        kept |= (heads == n - 1) & (rng.random(len(tails)) < 0.7)
    return Terms(tails[kept], heads[kept], WHOLE[weights](rng, int(kept.sum())))


def layers(seed, size, count):
    """Like a sports schedule: two random matchings join each layer to the next."""
    rng = np.random.default_rng(seed)
    pairs = {
        (size * layer + k, size * (layer + 1) + int(other))
        for layer in range(count - 1)
        for _ in range(2)
        for k, other in enumerate(rng.permutation(size))
    }
    return np.array(sorted(pairs)).T


def shuffled(seed, tails, heads, weights="signed"):
    """As a graph whose numbering gives nothing away."""
    rng, n = np.random.default_rng(seed), int(max(tails.max(), heads.max())) + 1
    names = rng.permutation(n)
    values = WEIGHTS[weights](rng, len(tails))
    return graph_of(n, zip(names[tails], names[heads], values, strict=True))


def largest_cut(n, edges):
    """From the last vertex down, each gets an axis, and loses it after its lowest neighbour."""
    table, axes, lowest = np.zeros((), np.int64), [], np.arange(n)
    np.minimum.at(lowest, edges.heads, edges.tails)
    for vertex in reversed(range(n)):
        table, axes, own = np.stack([table, table]), [vertex, *axes], edges.tails == vertex
        for other, weight in zip(edges.heads[own], edges.values[own], strict=True):
            pair = np.moveaxis(table, axes.index(other), 1)
            pair[0, 1] += weight
            pair[1, 0] += weight
        table = table.max(axis=tuple(k for k, one in enumerate(axes) if lowest[one] >= vertex))
        axes = [one for one in axes if lowest[one] < vertex]
    return int(table)


def sweep_cases():
    """From no edges to tables of several blocks, for each type of entry."""
    kinds = list(WHOLE)
    for seed in range(60):
        n, reach = 1 + seed * 7 % 45, 1 + seed % 13
        yield n, band(seed, n, reach, [0, 1.5, 4, 30][seed // 5 % 4], kinds[seed % 5])
    for strength in 127, 128, 2**15 - 1, 2**15, 2**31 - 1, 2**31:  # the ends of each type
        for sign in 1, -1:
            for hub in 0, 1, 2:
                others = [v for v in range(3) if v != hub]
                ends = np.sort([[hub, other] for other in others]).T
                yield 3, Terms(*ends, sign * np.array([strength - 1, 1]))
    yield 150, Terms(np.arange(149), np.arange(1, 150), np.full(149, 60))  # whose cut wraps


def wide_cases():
    """Their tables have several blocks."""
    yield 21, band(0, 21, 21, 99, "signed")  # complete
    yield 42, band(1, 42, 21, 16, "signed")
    yield 44, band(2, 44, 20, 14, "short")
    yield 44, band(3, 44, 19, 14, "wide")
    yield 60, band(4, 60, 18, 12, "mixed")
