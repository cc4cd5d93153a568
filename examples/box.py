"""A nonconvex function of continuous variables. It has no convex form, but it gets our bound."""

import numpy as np
import pyomo.environ as pyo

import pyomo_qcr  # noqa: F401

size = 25
weights = np.random.default_rng(0).integers(-50, 51, (size, size)).tolist()

model = pyo.ConcreteModel()
model.y = y = pyo.Var(range(size), bounds=(0, 1))
model.cost = pyo.Objective(expr=sum(weights[i][j] * y[i] * y[j] for i in y for j in y if i <= j))

qcr = pyo.TransformationFactory("core.qcr_convexify")
report = qcr.apply_to(model, target="scip", on_nonconvex="tighten")
print(report)

pyo.SolverFactory("scip_direct").solve(model, options={"display/verblevel": 0, "limits/gap": 1e-4})
print(f"Optimum: {pyo.value(report.original_objective):.6g}")
