"""Galli and Letchford's two examples: what slacks and binary expansion add to the relaxation."""

from itertools import combinations

import pyomo.environ as pyo

import pyomo_qcr  # noqa: F401

qcr = pyo.TransformationFactory("core.qcr_convexify")


def relaxation(model: pyo.ConcreteModel) -> float:
    relaxed = pyo.TransformationFactory("core.relax_integer_vars").create_using(model)
    pyo.SolverFactory("scip_direct").solve(relaxed, options={"display/verblevel": 0})
    return round(pyo.value(relaxed.cost), 2)


first = pyo.ConcreteModel()
first.x = x = pyo.Var(range(6), domain=pyo.Binary)
first.cost = pyo.Objective(expr=-sum(x.values()))
first.conflict = pyo.Constraint(list(combinations(x, 2)), rule=lambda _, i, j: x[i] * x[j] <= 0)
for slacks in ("none", "single", "each"):
    print(
        f"Example 1, slacks={slacks}:", relaxation(qcr.create_using(first, cuts=(), slacks=slacks))
    )

second = pyo.ConcreteModel()
second.x = pyo.Var(domain=pyo.Integers, bounds=(0, 3))
second.cost = pyo.Objective(expr=second.x**2 - 3 * second.x)
print("Example 2, as written:", relaxation(second))
print("Example 2, with bits:", relaxation(qcr.create_using(second, cuts=())))
