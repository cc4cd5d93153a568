"""Linear programs, by SciPy's HiGHS. Its bound and its "infeasible" count only once proved."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pyomo_qcr._core.arrays import Floats, Ints, Mask, sums
from pyomo_qcr._core.clock import Deadline
from pyomo_qcr._core.problem import Problem
from pyomo_qcr._core.proof import proved_sum, rounding
from pyomo_qcr._core.propagation import Box, enclosing_box
from pyomo_qcr._core.quadratics import ONE, Quadratics
from pyomo_qcr._core.reduced_costs import ReducedCosts
from pyomo_qcr._core.tolerances import FEASIBILITY

_INFEASIBLE, _UNBOUNDED = 2, 3
_GRACE = 0.1


class InfeasibleError(Exception):
    """A proof of infeasibility. ``weights`` say how much it leans on each row."""

    def __init__(self, weights: Floats) -> None:
        super().__init__()
        self.weights = weights


@dataclass(frozen=True, eq=False)
class LinearSolution:
    point: Floats | None
    multipliers: Floats | None = None
    seems_infeasible: bool = False
    seems_unbounded: bool = False


class LinearProgram:
    """A problem's bounds and its rows, which must be linear."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self._problem, self._deadline = problem, deadline
        equal, unequal = np.flatnonzero(problem.is_equation), np.flatnonzero(~problem.is_equation)
        below, owner = problem.with_rows(unequal).sides()
        self._origin: Ints = np.concatenate([equal, unequal[owner]])
        self._is_equation: Mask = np.arange(len(self._origin)) < len(equal)
        rows = Quadratics.stack([problem.equations(), below])
        self._scale = 2.0 ** -np.round(np.log2(rows.magnitude))  # a power of two adds no error
        self._matrix = (rows * self._scale).jacobian(problem.size)

    def solve(self, cost: Floats) -> LinearSolution:
        """Minimise ``cost @ x``."""
        return self._solve(cost, self._matrix, self._problem.lower, self._problem.upper)

    def bound(self, cost: Floats, solution: LinearSolution) -> float:
        if solution.multipliers is None:
            return -np.inf
        reduced_costs = ReducedCosts(cost, self._matrix, *self._box)
        multipliers = reduced_costs.repaired(solution.multipliers, self._is_equation)
        moved = rounding(0) * reduced_costs.sizes(multipliers)[ONE]  # the limits became constants
        return proved_sum([reduced_costs.least(multipliers), -moved])

    def refute(self) -> None:
        """Raise ``InfeasibleError`` if a sum of the rows cannot hold, even within tolerance."""
        count, size = self._matrix.shape
        identity = sparse.eye_array(count, format="csc")
        elastic = sparse.hstack([self._matrix, -identity, identity[:, self._is_equation]], "csr")
        added = np.zeros(elastic.shape[1] - size)
        lower, upper = self._problem.lower, self._problem.upper
        cost = np.concatenate([np.zeros(size), added + 1])
        found = self._solve(
            cost, elastic, np.append(lower, added), np.append(upper, added + np.inf)
        )
        if found.multipliers is None:
            return
        weights = np.abs(found.multipliers)
        allowance = FEASIBILITY * weights @ np.maximum(self._scale, 1.0)
        if self.bound(np.zeros(size), found) > allowance:
            raise InfeasibleError(sums(self._origin, weights, self._problem.rows.count))

    @cached_property
    def _box(self) -> Box:
        return enclosing_box(
            replace(self._problem, is_integer=np.zeros(self._problem.size, dtype=bool))
        )

    def _solve(self, cost: Floats, matrix: Any, lower: Floats, upper: Floats) -> LinearSolution:
        equal, below = matrix[self._is_equation], matrix[~self._is_equation]
        unit = float(np.abs(cost[1:]).max(initial=0.0)) or 1.0
        seconds = self._deadline.remaining + _GRACE
        result = linprog(
            np.concatenate([[0.0], cost[1:] / unit]),
            below,
            np.zeros(below.shape[0]),
            equal,
            np.zeros(equal.shape[0]),
            np.column_stack([lower, upper]),
            options={"time_limit": seconds} if math.isfinite(seconds) else None,
        )
        if not result.success:
            status = result.status
            return LinearSolution(None, None, status == _INFEASIBLE, status == _UNBOUNDED)
        marginals = [result.eqlin.marginals, np.minimum(result.ineqlin.marginals, 0.0)]
        return LinearSolution(result.x, -unit * np.concatenate(marginals))


def refute_linear_rows(problem: Problem, deadline: Deadline) -> None:
    """Raise ``InfeasibleError`` if the linear rows alone leave no point."""
    LinearProgram(problem.without_rows(problem.rows.is_quadratic), deadline).refute()
