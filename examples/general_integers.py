"""Integers in a nonconvex objective. Their upper bounds follow from the budget."""

import pyomo.environ as pyo

import pyomo_qcr  # noqa: F401

model = pyo.ConcreteModel()
model.batches = n = pyo.Var(["a", "b", "c"], domain=pyo.NonNegativeIntegers)
model.budget = pyo.Constraint(expr=3 * n["a"] + 4 * n["b"] + 5 * n["c"] <= 38)
synergy = 3 * n["a"] * n["b"] + 4 * n["b"] * n["c"] - n["a"] * n["c"]
model.profit = pyo.Objective(expr=synergy + 9 * n["a"] - n["b"] ** 2, sense=pyo.maximize)

report = pyo.TransformationFactory("core.qcr_convexify").apply_to(model)
print(report)

pyo.SolverFactory("scip_direct").solve(model, options={"display/verblevel": 0})
print("Batches:", {product: round(n[product].value) for product in n})
print(f"Optimum: {pyo.value(report.original_objective):.6g}")
