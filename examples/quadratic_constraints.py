"""Pick projects for their joint profit, with a nonconvex limit on their joint risk."""

import random
from itertools import combinations

import pyomo.environ as pyo

import pyomo_qcr  # noqa: F401

rng = random.Random(0)
pairs = list(combinations(range(12), 2))

model = pyo.ConcreteModel()
model.picked = x = pyo.Var(range(12), domain=pyo.Binary)
profit = sum(rng.randint(-4, 9) * x[i] * x[j] for i, j in pairs)
model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
model.risk = pyo.Constraint(expr=sum(rng.randint(-2, 6) * x[i] * x[j] for i, j in pairs) <= 30)
model.one_partner = pyo.Constraint(expr=x[0] * x[1] + x[0] * x[2] == x[0])

report = pyo.TransformationFactory("core.qcr_convexify").apply_to(model)
print(report)

pyo.SolverFactory("scip_direct").solve(model, options={"display/verblevel": 0})
print("Projects:", [i for i in x if x[i].value > 0.5])
print(f"Optimum: {pyo.value(report.original_objective):.6g}")
