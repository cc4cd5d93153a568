"""A floor is a bound written into the model. A solver stops once its incumbent meets it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_qcr._choice.plan import Landing, Plan
from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._prepare.products import has_usable_bounds
from pyomo_qcr._relaxation.parts import Part
from pyomo_qcr._search.goal import Goal

_DIP = 2e-5
"""With our own gap, this stays within the 1e-4 at which Gurobi stops."""
_SMALL = 10
"""A solver needs no leading among as many points as this few binaries have."""


def with_floor(plan: Plan, bound: float, part: Part, point: Floats | None, goal: Goal) -> Plan:
    floor, problem = max(goal.rounded(bound), plan.bound), part.problem
    plan = replace(plan, bound=floor, floor=floor)
    # Once these are fixed, what is left is convex.
    is_led = problem.is_integer.copy()
    is_led[1 : part.order] |= not part.is_convex_in_the_rest
    own = np.flatnonzero(is_led & has_usable_bounds(problem) & (problem.lower < problem.upper))
    bounds, is_integer = (problem.lower[own], problem.upper[own]), problem.is_integer[own].all()
    if point is None or (is_integer and np.log2(bounds[1] - bounds[0] + 1).sum() <= _SMALL):
        return plan
    depth = _DIP * (goal.size(problem.cost(point)) + min(goal.magnitude, 5.0) * bool(goal.step))
    landing = Landing(part.variables[own], point[own], *bounds, bool(is_integer), depth)
    return replace(plan, landing=landing)
