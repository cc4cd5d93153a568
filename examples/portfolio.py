"""A portfolio of at most 4 assets, with a discount on fees for each pair from one broker."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo

import pyomo_qcr  # noqa: F401

rng, assets = np.random.default_rng(0), range(12)
exposure, own_risk, gain = rng.normal(size=(3, 12)), rng.uniform(1, 3, 12), rng.uniform(1, 4, 12)

model = pyo.ConcreteModel()
model.held = held = pyo.Var(assets, domain=pyo.Binary)
model.share = share = pyo.Var(assets, bounds=(0, 1))
model.invested = pyo.Constraint(expr=sum(share.values()) == 1)
model.only_if_held = pyo.Constraint(assets, rule=lambda _, i: share[i] <= held[i])
model.cardinality = pyo.Constraint(expr=sum(held.values()) <= 4)

variance = sum(sum(factor[i] * share[i] for i in assets) ** 2 for factor in exposure)
variance += sum(own_risk[i] * share[i] ** 2 for i in assets)
discount = sum(held[i] * held[j] for i, j in combinations(assets, 2) if i % 3 == j % 3)
fees = 0.2 * sum(held.values()) - 0.1 * discount
model.loss = pyo.Objective(expr=variance - sum(gain[i] * share[i] for i in assets) + fees)

report = pyo.TransformationFactory("core.qcr_convexify").apply_to(model)
print(report)

pyo.SolverFactory("scip_direct").solve(model, options={"display/verblevel": 0})
print("Shares:", {i: round(share[i].value, 3) for i in assets if held[i].value > 0.5})
print(f"Optimum: {pyo.value(report.original_objective):.6g}")
