"""Integers from -10 to 10 in a dense objective. With a named target they need no binary digits."""

import numpy as np
import pyomo.environ as pyo

import pyomo_qcr  # noqa: F401

size = 12
weights = np.random.default_rng(0).integers(-50, 51, (size, size)).tolist()

model = pyo.ConcreteModel()
model.n = n = pyo.Var(range(size), domain=pyo.Integers, bounds=(-10, 10))
model.cost = pyo.Objective(expr=sum(weights[i][j] * n[i] * n[j] for i in n for j in n if i <= j))

report = pyo.TransformationFactory("core.qcr_convexify").apply_to(model, target="scip")
print(report)

options = {"display/verblevel": 0, **report.solver_options}
pyo.SolverFactory("scip_direct").solve(model, options=options)
print(f"Optimum: {pyo.value(report.original_objective):.6g}")
