"""The ground state of a spin glass on a 24 × 24 torus, with a proof that is checked again.

Writes ground-state.json, the answer with its proof, and ground-state.csv, the spins.
"""

import numpy as np

import distmaxcut

SIDE = 24

rng = np.random.default_rng(0)
couplings = {}
for row, column in np.ndindex(SIDE, SIDE):
    for neighbour in (((row + 1) % SIDE, column), (row, (column + 1) % SIDE)):
        couplings[(row, column), neighbour] = int(rng.choice([-1, 1]))

result = distmaxcut.solve_ising(None, couplings, exact=True)
result.save("ground-state.json")
result.save("ground-state.csv")

spins = result.assignment
frustrated = sum(J * spins[a] * spins[b] > 0 for (a, b), J in couplings.items())
verified = distmaxcut.verify((None, couplings), "ground-state.json")
print(f"energy: {result.objective:.0f}, or {result.objective / SIDE**2:.4f} for each spin")
print(f"frustrated bonds: {frustrated} of {len(couplings)}")
print("proof accepted:", verified.optimal)
