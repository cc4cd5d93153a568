"""Solve one dense max-cut problem with SCIP, without and with the transformation."""

import random
import sys
import time
from itertools import combinations
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_qcr  # noqa: F401

LIMIT = float(sys.argv[1]) if len(sys.argv) > 1 else 15.0


def max_cut(nodes: int = 50) -> pyo.ConcreteModel:
    rng = random.Random(1)
    edges = [edge for edge in combinations(range(nodes), 2) if rng.random() < 0.5]
    model = pyo.ConcreteModel()
    model.side = x = pyo.Var(range(nodes), domain=pyo.Binary)
    model.cut = pyo.Objective(expr=sum((x[i] - x[j]) ** 2 for i, j in edges), sense=pyo.maximize)
    return model


def solve(model: pyo.ConcreteModel, options: dict[str, Any], start: bool) -> Any:
    return SolverFactory("scip_direct").solve(
        model,
        time_limit=LIMIT,
        solver_options={"display/verblevel": 0, **options},
        warmstart_discrete_vars=start,
        raise_exception_on_nonoptimal_result=False,
    )


def show(label: str, results: Any, started: float) -> None:
    best, bound = results.incumbent_objective, results.objective_bound
    ending = "optimal" if bound - best < 1 else "time limit"
    print(f"{label:<14} {time.perf_counter() - started:>8.1f} {best:>9.0f} {bound:>8.1f}  {ending}")


print(f"Max-cut on 50 nodes, with {LIMIT:g} s for each solve.\n")
print(f"{'':<14} {'seconds':>8} {'best cut':>9} {'bound':>8}", flush=True)

model, started = max_cut(), time.perf_counter()
show("SCIP alone", solve(model, {}, start=False), started)

model, started = max_cut(), time.perf_counter()
report = pyo.TransformationFactory("core.qcr_convexify").apply_to(model, target="scip")
show("SCIP with QCR", solve(model, report.solver_options, report.incumbent is not None), started)
print(f"\n{report}")
