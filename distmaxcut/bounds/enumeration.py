"""The exact bound of a small node of the tree, by trying every partition."""

import numpy as np

from distmaxcut.kernels import simd
from distmaxcut.kernels.jit import kernel
from distmaxcut.problem.exact import Array

_LONGS = simd.lanes(np.int64, 16)
_TABLE_BITS = 9


def best_spins(weights: Array) -> Array:
    """The s of ±1 with the least sᵀWs. The first vertices vary along a table, the rest in turn."""
    n = len(weights)
    if n <= 5:  # fewer partitions than a vector has lanes
        return best_spins(np.pad(weights, (0, 6 - n)))[:n]
    low = min(_TABLE_BITS, n - 1)
    table = 1 - 2 * (np.arange(1 << low)[:, None] >> np.arange(low) & 1)
    pulls = np.ascontiguousarray((table @ weights[:low]).T)
    energies = (pulls[:low].T * table).sum(axis=1) // 2 + pulls[low:].sum(axis=0)
    high = weights[low:, low:] - np.diag(weights.diagonal()[low:])
    spins = np.ones(n - low, np.int64)
    code = _enumerate(energies.copy(), 2 * pulls[low:], high, spins.copy(), high.sum(axis=1))
    spins -= 2 * (code >> np.arange(n - low) & 1)
    best = (energies + (spins - 1) @ pulls[low:]).argmin()
    return np.concatenate([table[best], spins]).astype(np.int8)


@kernel
def _enumerate(energies: Array, pulls: Array, weights: Array, spins: Array, fields: Array) -> int:
    """In Gray code order, with the last vertex at +1. Returns the code of the least energy."""
    own = best_code = 0
    best = energies[0]
    for k in range(len(energies)):
        best = min(best, energies[k])
    for step in range(1, 1 << (len(spins) - 1)):
        i = simd.lowest_bit(step)
        own -= 2 * spins[i] * fields[i]
        spins[i] = -spins[i]
        for j in range(len(spins)):
            fields[j] += 2 * spins[i] * weights[i, j]
        sign, record = simd.splat(spins[i] >> 1, _LONGS), simd.splat(best - own, _LONGS)
        beaten = simd.splat(0, _LONGS)
        for k in range(0, len(energies), 16):
            pull = (simd.load(pulls, i * len(energies) + k, _LONGS) ^ sign) - sign
            energy = simd.load(energies, k, _LONGS) + pull
            simd.store(energies, k, energy)
            beaten = beaten | energy - record
        if simd.to_bits(beaten < simd.splat(0, _LONGS)):
            for k in range(len(energies)):
                best = min(best, own + energies[k])
            best_code = step ^ step >> 1
    return best_code
