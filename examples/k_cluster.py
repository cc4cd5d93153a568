"""Choose the 10 of 30 nodes with the most edges between them, in the fastest way for SCIP."""

import random
from itertools import combinations

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_qcr  # noqa: F401

rng = random.Random(0)
edges = [edge for edge in combinations(range(30), 2) if rng.random() < 0.5]

model = pyo.ConcreteModel()
model.chosen = x = pyo.Var(range(30), domain=pyo.Binary)
model.edges = pyo.Objective(expr=sum(x[i] * x[j] for i, j in edges), sense=pyo.maximize)
model.size = pyo.Constraint(expr=sum(x.values()) == 10)

report = pyo.TransformationFactory("core.qcr_convexify").apply_to(model, target="scip")
print(report)

SolverFactory("scip_direct").solve(
    model,
    solver_options={"display/verblevel": 0, **report.solver_options},
    warmstart_discrete_vars=report.incumbent is not None,
)
print("Nodes:", [i for i in x if x[i].value > 0.5])
print(f"Optimum: {pyo.value(report.original_objective):.6g}")
