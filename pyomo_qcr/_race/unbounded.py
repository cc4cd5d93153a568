"""A kind of model on which SCIP's proofs cannot be taken as they come."""

from __future__ import annotations

import numpy as np

from pyomo_qcr._core.arrays import mask_of
from pyomo_qcr._core.curvature import STRICTLY_CONVEX, Blocks
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.propagation import box_up_to_cost


def multiplies_unbounded_integers(problem: Problem, cost: float) -> bool:
    """Whether multiplied integers can run off, among the feasible points of at most this cost.

    SCIP 10 calls a poor point optimal on many such models, even with six variables.
    """
    is_multiplied = problem.is_integer & mask_of(problem.functions.products.support, problem.size)
    if np.isfinite(problem.upper - problem.lower)[is_multiplied].all():
        return False
    lower, upper = box_up_to_cost(problem, cost)
    is_open = is_multiplied & np.isinf(upper - lower)
    products = problem.objective.products
    among = products.where(is_open[products.i] & is_open[products.j])
    return len(among.support) < is_open.sum() or not Blocks(among).curved(STRICTLY_CONVEX).all()
