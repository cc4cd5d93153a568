"""The MIP solvers, as the tests call them."""

import tempfile
from pathlib import Path

import gurobipy
import pyomo.environ as pyo

SCIP_OPTIONS = {"display/verblevel": 0, "limits/time": 60}


def solve(model, solver="gurobi_direct", **options):
    """Solve to optimality, and return the active objective's value."""
    defaults = SCIP_OPTIONS if "scip" in solver else {"MIPGap": 0, "Threads": 1, "TimeLimit": 60}
    optimiser = pyo.SolverFactory(solver)
    if solver == "gurobi_persistent":
        optimiser.set_instance(model)
    pyo.assert_optimal_termination(optimiser.solve(model, options={**defaults, **options}))
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


class InGurobi:
    """A model read back from its LP file, to ask many quick questions of."""

    def __init__(self, model):
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder) / "model.lp")
            symbols = model.solutions.symbol_map[model.write(path)[1]]
            self.model = gurobipy.read(path, gurobipy.Env(params={"OutputFlag": 0}))
        self.model.Params.MIPGap, self.model.Params.Threads = 0, 1
        self._names = symbols.byObject

    def cost_at(self, variables, values):
        """The best cost with these variables fixed, or None if that is infeasible."""
        rows = [
            self.model.addConstr(self.model.getVarByName(self._names[id(variable)]) == value)
            for variable, value in zip(variables, values, strict=True)
            if id(variable) in self._names
        ]
        self.model.optimize()
        cost = self.model.ObjVal if self.model.SolCount else None
        self.model.remove(rows)
        return cost

    def accepts_as_convex(self):
        self.model.update()
        relaxed = self.model.relax()
        relaxed.Params.NonConvex, relaxed.Params.Presolve = 0, 0
        try:
            relaxed.optimize()
        except gurobipy.GurobiError as error:
            if error.errno not in (10020, 10021):  # a matrix that is not PSD, a quadratic equation
                raise
            return False
        return True
