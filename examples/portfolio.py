"""Hold at most 10 of 70 assets, at the least risk. Gurobi tries alone first."""

import time

import numpy as np
import pyomo.environ as pyo

import pyomo_qcr  # noqa: F401

SECONDS_ALONE = 3

rng, assets = np.random.default_rng(0), range(70)
exposure = rng.normal(0.3, 1, (5, 70))
covariance = (exposure.T @ exposure + np.diag(rng.uniform(2, 10, 70))).tolist()

model = pyo.ConcreteModel()
model.held = held = pyo.Var(assets, domain=pyo.Binary)
model.share = share = pyo.Var(assets, bounds=(0, 1))
model.invested = pyo.Constraint(expr=sum(share.values()) == 1)
model.only_if_held = pyo.Constraint(assets, rule=lambda _, i: share[i] <= held[i])
model.few = pyo.Constraint(expr=sum(held.values()) <= 10)
model.risk = pyo.Objective(
    expr=sum(covariance[i][j] * share[i] * share[j] for i in assets for j in assets)
)

gurobi = pyo.SolverFactory("gurobi_direct")
alone = gurobi.solve(model, options={"TimeLimit": SECONDS_ALONE}, load_solutions=False).problem
print(
    f"Alone, after {SECONDS_ALONE} s: between {alone.lower_bound:.6g} and {alone.upper_bound:.6g}"
)

started = time.perf_counter()
report = pyo.TransformationFactory("core.qcr_convexify").apply_to(model, target="gurobi")
pyo.SolverFactory("gurobi_direct").solve(model, options=report.solver_options, warmstart=True)
print(report)
print(f"Transformed and solved in {time.perf_counter() - started:.1f} s.")
print("Shares:", {i: round(share[i].value, 3) for i in assets if held[i].value > 0.5})
print(f"Optimum: {pyo.value(report.original_objective):.6g}")
