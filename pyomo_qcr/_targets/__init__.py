"""One file for each MIP solver holds all that we know of it. No other code tests its name."""

from pyomo_qcr._targets.gurobi import GUROBI
from pyomo_qcr._targets.scip import SCIP
from pyomo_qcr._targets.target import Target
from pyomo_qcr._targets.unknown import ANY

__all__ = ["TARGETS", "Target"]

TARGETS = {"any": ANY, "gurobi": GUROBI, "scip": SCIP}
