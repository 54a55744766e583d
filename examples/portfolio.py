"""Choose four of 24 assets, at most one from each sector, for the best return against risk.

The model is written with constraints in dimod, which turns them into penalties. An inequality
must have whole coefficients for that. Needs the extra [dimod].
"""

import dimod
import numpy as np

import distmaxcut

ASSETS, SECTORS, CHOSEN, RISK_AVERSION = 24, 6, 4, 2.0
TOLERANCE = 1e-6  # objectives that differ by less count as equal

# A year of daily returns in percent: the market, the sector and the asset each play a part.
rng = np.random.default_rng(0)
sector = np.arange(ASSETS) % SECTORS
market, by_sector = rng.normal(0, 0.5, (250, 1)), rng.normal(0, 0.7, (250, SECTORS))
daily = market + by_sector[:, sector] + rng.normal(0.05, rng.uniform(0.5, 2, ASSETS), (250, ASSETS))
mean, covariance = 250 * daily.mean(axis=0), np.cov(daily.T)

x = [dimod.Binary(f"asset{k}") for k in range(ASSETS)]
risk = dimod.quicksum(covariance[i, j] * x[i] * x[j] for i, j in np.ndindex(ASSETS, ASSETS))
model = dimod.ConstrainedQuadraticModel()
model.set_objective(RISK_AVERSION * risk - dimod.quicksum(mean[k] * x[k] for k in range(ASSETS)))
model.add_constraint(dimod.quicksum(x) == CHOSEN)
for k in range(SECTORS):
    model.add_constraint(dimod.quicksum(x[k::SECTORS]) <= 1)

penalised, decode = dimod.cqm_to_bqm(model)
result = distmaxcut.solve_qubo(penalised, exact=True)
answer = decode(result.assignment)

# Penalties cost nothing where the constraints hold, so a feasible optimum is the model's too. But
# the proof is for the penalised floats, and large penalties round the objective's digits away.
terms = [penalised.offset, *penalised.linear.values(), *penalised.quadratic.values()]
rounding = np.finfo(float).eps * (len(model.constraints) + 2) * np.abs(terms).sum()
feasible, precise = model.check_feasible(answer), rounding < TOLERANCE

print("chosen:", ", ".join(name for name in model.variables if answer[name]))
print(f"objective: {model.objective.energy(answer):.4f}")
print("feasible:", feasible)
print("proven optimal:", bool(result.optimal and feasible and precise))
if not precise:
    print(f"Rounding may have moved the objective by {rounding:.1g}: use smaller whole numbers")
    print("in the constraints, such as prices divided by their greatest common divisor.")
