"""Cut as many edges of a graph as possible, in the fastest way for Gurobi."""

import random
from itertools import combinations

import pyomo.environ as pyo

import pyomo_qcr  # noqa: F401

rng = random.Random(0)
edges = [edge for edge in combinations(range(24), 2) if rng.random() < 0.6]

model = pyo.ConcreteModel()
model.side = x = pyo.Var(range(24), domain=pyo.Binary)
model.cut = pyo.Objective(expr=sum((x[i] - x[j]) ** 2 for i, j in edges), sense=pyo.maximize)

report = pyo.TransformationFactory("core.qcr_convexify").apply_to(model, target="gurobi", tee=True)

pyo.SolverFactory("gurobi_direct").solve(model, options=report.solver_options, warmstart=True)
print("One side:", [i for i in x if x[i].value > 0.5])
print(f"Optimum: {pyo.value(report.original_objective):.6g}")
