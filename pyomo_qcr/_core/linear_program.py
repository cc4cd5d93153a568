"""Linear programs, by SciPy's HiGHS."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from pyomo_qcr._core.arrays import Floats
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.problem import Problem

_INFEASIBLE, _UNBOUNDED = 2, 3
_GRACE = 0.1
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class LinearSolution:
    point: Floats | None
    bound: float = -np.inf
    """The least cost, by weak duality from the multipliers."""
    is_infeasible: bool = False
    is_unbounded: bool = False


def solve_linear_program(problem: Problem, cost: Floats, deadline: Deadline) -> LinearSolution:
    """Minimise ``cost @ x`` over the problem's bounds and its rows, which must be linear."""
    below, equal = (
        (rows * (1 / rows.magnitude)).jacobian(problem.size)
        for rows in (problem.inequalities(), problem.equations())
    )
    unit, seconds = float(np.abs(cost[1:]).max(initial=0.0)) or 1.0, deadline.remaining + _GRACE
    result = linprog(
        np.concatenate([[0.0], cost[1:] / unit]),
        below,
        np.zeros(below.shape[0]),
        equal,
        np.zeros(equal.shape[0]),
        np.column_stack([problem.lower, problem.upper]),
        options={"time_limit": seconds} if math.isfinite(seconds) else None,
    )
    if not result.success:
        infeasible = result.status == _INFEASIBLE and "infeasible" in result.message
        return LinearSolution(None, -np.inf, infeasible, result.status == _UNBOUNDED)
    prices = below.T @ np.minimum(result.ineqlin.marginals, 0.0) + equal.T @ result.eqlin.marginals
    reduced = cost - unit * prices
    end = np.where(reduced > 0, problem.lower, problem.upper)
    end = np.where(np.abs(reduced) > 1e-12 * unit, end, result.x)
    rounding = _ROUNDING * (np.abs(cost) + unit * np.abs(prices)) @ np.abs(end)
    return LinearSolution(result.x, float(reduced @ end - rounding))
