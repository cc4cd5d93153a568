"""Any solver of convex mixed-integer quadratic models. It may be pip's Gurobi."""

from pyomo_qcr._targets.gurobi import GUROBI
from pyomo_qcr._targets.target import Target

ANY = Target(needs_convexity=True, most_variables=GUROBI.most_variables, largest_for_a_bound=200)
