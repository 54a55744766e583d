"""Choose four of 24 assets within a budget, at most one a sector, for return against risk."""

import numpy as np

import distmaxcut
from distmaxcut import Constraint

ASSETS, SECTORS, CHOSEN, BUDGET, RISK_AVERSION = 24, 6, 4, 300.00, 2.0

# A year of daily returns in percent: the market, the sector and the asset each play a part.
rng = np.random.default_rng(0)
sector = np.arange(ASSETS) % SECTORS
market, by_sector = rng.normal(0, 0.5, (250, 1)), rng.normal(0, 0.7, (250, SECTORS))
daily = market + by_sector[:, sector] + rng.normal(0.05, rng.uniform(0.5, 2, ASSETS), (250, ASSETS))
mean, covariance = 250 * daily.mean(axis=0), np.cov(daily.T)
price = rng.uniform(20, 200, ASSETS).round(2)

constraints = [Constraint(dict(enumerate(price)), "<=", BUDGET, name="budget")]
for k in range(SECTORS):
    members = dict.fromkeys(range(k, ASSETS, SECTORS), 1)
    constraints.append(Constraint(members, "<=", 1, name=f"sector {k}"))

Q = RISK_AVERSION * covariance - np.diag(mean)
result = distmaxcut.solve_qubo(Q, constraints=constraints, size=CHOSEN, exact=True)
if not result.feasible:
    raise SystemExit(f"no portfolio is allowed; the nearest one misses {result.violations}")

chosen = [k for k in range(ASSETS) if result.assignment[k]]
print("assets:", chosen)
print(f"price: {price[chosen].sum():.2f} of {BUDGET:.2f}")
print(f"objective: {result.objective:.4f}")
print("proven optimal:", result.optimal)
